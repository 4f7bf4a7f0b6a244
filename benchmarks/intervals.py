"""How often the 95% interval of a mean covers the truth, and how often a heavy tail is warned of.

python -m benchmarks.intervals [--pool 2000] [--samples 2000] [--out FOLDER]

Samples are drawn with replacement from a pool of solved runs, whose mean is then the truth, and from
distributions whose mean is known. A pool lacks the rarest draws, so the distributions are the harder test.
"""

import argparse
import math
import warnings
from collections.abc import Callable

import numpy as np

import wptmec
from wptmec.studies import statistics

SIZES = (20, 100, 500)
Draw = Callable[[int], np.ndarray]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=int, default=2000, help="solved runs for each number of antennas")
    parser.add_argument("--samples", type=int, default=2000, help="samples of each size")
    parser.add_argument("--out", help="a folder that keeps the pool for the next time")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    print(f"{'':36}" + "".join(f"{f'{size} runs':>25}" for size in SIZES))
    print(f"{'':36}" + f"{'warned':>9}{'covered':>8}{'misled':>8}" * len(SIZES))
    for name, draw, truth, implied in [*pools(rng, arguments.pool, arguments.out), *distributions(rng)]:
        print(
            f"{name:36}" + "".join(measure(draw, truth, implied, size, arguments.samples) for size in SIZES)
        )
    print("covered: of the samples without a warning. misled: of all samples, those with neither.")


def pools(rng: np.random.Generator, runs: int, out: str | None) -> list[tuple[str, Draw, float, bool]]:
    with warnings.catch_warnings(action="ignore"):
        rows = wptmec.sweep(
            "paper",
            {"antennas": [1, 2, 3, 4]},
            runs=runs,
            policies=["optimal", "myopic"],
            out=out,
            progress=False,
        )
    cases = []
    for (policy, antennas), pool in rows.groupby(["policy", "antennas"]):
        assert (pool["status"] == "ok").all()
        costs = pool["cost"].to_numpy()
        draw = lambda size, costs=costs: rng.choice(costs, size)  # noqa: E731
        name, implied = f"{policy}, M = {antennas}", (pool["tail"] != "").any()
        cases.append((name, draw, costs.mean(), implied))
        if implied:  # what the test on the sample would do without that knowledge
            cases.append((f"{name}, by the sample alone", draw, costs.mean(), False))
    return cases


def distributions(rng: np.random.Generator) -> list[tuple[str, Draw, float, bool]]:
    """The last three have an infinite variance. No scenario tells the test so."""
    cases = [("exponential", lambda size: rng.exponential(1, size), 1.0)]
    for sigma in (1, 1.5):
        cases.append(
            (
                f"log-normal, sigma = {sigma}",
                lambda n, s=sigma: rng.lognormal(0, s, n),
                math.exp(sigma**2 / 2),
            )
        )
    for order in (4, 3, 2):
        cases.append(
            (f"1/|h|^2, {order} antennas", lambda n, m=order: 1 / rng.gamma(m, 1, n), 1 / (order - 1))
        )
    for index in (2, 1.5):
        cases.append((f"Pareto, index {index}", lambda n, a=index: 1 + rng.pareto(a, n), index / (index - 1)))
    return [(*case, False) for case in cases]


def measure(draw: Draw, truth: float, implied: bool, size: int, samples: int) -> str:
    unwarned = [] if implied else [x for _ in range(samples) if not statistics.heavy_tailed(x := draw(size))]
    covered = sum(low <= truth <= high for _, low, high in map(statistics.mean, unwarned))
    share = f"{covered / len(unwarned):.1%}" if unwarned else "-"
    return f"{1 - len(unwarned) / samples:>9.1%}{share:>8}{(len(unwarned) - covered) / samples:>8.1%}"


if __name__ == "__main__":
    main()
