"""The planner's and the simulator's speed, as ratios measured side by side: warm, one thread each.

python -m benchmarks.speed [--only paper,large,slots,users,antennas,limits,ellipsoid]

Every solve is `wptmec.solve`, so it includes repair and certificate. The sides of a ratio take turns on the
same draws. A draw counts with its median turn, as the quickest would favour short jobs on a noisy machine.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import wptmec

Job = Callable[[], Any]


def draws(users: int, slots: int, antennas: int, count: int) -> list[wptmec.Scenario]:
    size = {"users": users, "slots": slots, "antennas": antennas}
    return [wptmec.load("paper", seed=seed, overrides=size) for seed in range(count)]


def solving(scenarios: Sequence[wptmec.Scenario], solver: str = "newton") -> list[Job]:
    return [partial(wptmec.solve, scenario, solver=solver) for scenario in scenarios]


def replaying(scenarios: Sequence[wptmec.Scenario]) -> list[Job]:
    def replay(scenario: wptmec.Scenario, plan: wptmec.Plan) -> None:
        wptmec.simulate(scenario, wptmec.Replay(plan)).audit.assert_clean()

    return [partial(replay, scenario, wptmec.solve(scenario).plan) for scenario in scenarios]


def seconds(sides: Sequence[Sequence[Job]], turns: int) -> list[float]:
    """Each side's mean over its draws."""
    times = np.empty((turns, len(sides), len(sides[0])))
    for turn, side, draw in np.ndindex(times.shape):
        start = time.perf_counter()
        sides[side][draw]()
        times[turn, side, draw] = time.perf_counter() - start
    return np.median(times, axis=0).mean(axis=1).tolist()


def megabytes(job: Job) -> float:
    """The most that the job has allocated at once, NumPy's and Numba's arrays included."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process_megabytes(size: tuple[int, int, int]) -> float:
    """The peak resident memory of a fresh process that solves one draw."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(_solve_once, size).result()


def _solve_once(size: tuple[int, int, int]) -> float:
    warnings.simplefilter("ignore")
    wptmec.solve(draws(*size, 1)[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def paper() -> None:
    from policies.planner.cvxpy_model import Model

    scenarios, clarabel = draws(6, 10, 4, 30), []
    ours, theirs, replay = seconds([solving(scenarios), solving(scenarios, "cvxpy"), replaying(scenarios)], 9)
    solve = Model.solve

    def timed(model: Model, settings: dict[str, float]) -> str:
        outcome = solve(model, settings)
        clarabel.append(model.program.solver_stats.solve_time)
        return outcome

    own = np.empty((5, len(scenarios)))
    with mock.patch.object(Model, "solve", timed):
        for turn, draw in np.ndindex(own.shape):
            clarabel.clear()
            wptmec.solve(scenarios[draw], solver="cvxpy")
            own[turn, draw] = sum(clarabel)
    inner = np.median(own, axis=0).mean()
    print(
        f"K=6 N=10 M=4: newton {1e3 * ours:.2f} ms, cvxpy {1e3 * theirs:.1f} ms, Clarabel {1e3 * inner:.1f}"
    )
    print(f"  {theirs / ours:.0f} times faster than CVXPY (50), {inner / ours:.0f} than Clarabel alone (10)")
    print(f"  replay with audit {1e3 * replay:.2f} ms: 1/{theirs / replay:.0f} of a CVXPY solve (1/20)")


def large() -> None:
    scenarios = draws(50, 100, 8, 1)
    ours, theirs = seconds([solving(scenarios), solving(scenarios, "cvxpy")], 2)
    added, peak = megabytes(solving(scenarios)[0]), process_megabytes((50, 100, 8))
    print(f"K=50 N=100 M=8: newton {ours:.2f} s, cvxpy {theirs:.1f} s: {theirs / ours:.0f} times faster (50)")
    print(f"  allocates {added:.0f} MB; the whole process peaks at {peak:.0f} MB (500)")


def slots() -> None:
    scenarios = [draws(10, horizon, 4, 5) for horizon in (1000, 10000)]
    for name, jobs in (("solve", solving), ("replay", replaying)):
        sides = [jobs(each) for each in scenarios]
        short, long = seconds(sides, 5)
        less, more = (megabytes(side[0]) for side in sides)
        print(f"N=1,000 to 10,000, {name}: {short:.3f} to {long:.3f} s: {long / short:.1f} times (15)")
        if name == "solve":
            steps = [np.mean([job().iterations for job in side]) for side in sides]
            print(f"  {steps[0]:.0f} to {steps[1]:.0f} iterations")
        print(f"  {less:.1f} to {more:.1f} MB: {more / less:.1f} times (11)")


def users() -> None:
    few, many = seconds([solving(draws(count, 20, 4, 5)) for count in (50, 500)], 3)
    print(f"K=50 to 500, N=20 M=4: {1e3 * few:.0f} to {1e3 * many:.0f} ms: {many / few:.1f} times (30)")


def antennas() -> None:
    wide = draws(8, 10, 64, 10)
    few, many = seconds([solving(draws(8, 10, 8, 10)), solving(wide)], 5)
    gap = max(wptmec.solve(scenario).gap for scenario in wide)
    print(f"M=8 to 64, K=8 N=10: {1e3 * few:.1f} to {1e3 * many:.1f} ms; worst gap {gap:.0e} (1e-6)")


def limits() -> None:
    from benchmarks.instances import with_random_limits

    pairs = []
    for seed, free in enumerate(draws(6, 10, 4, 60)):
        limited = replace(free, system=with_random_limits(free.system, free.trace, seed))
        if limited.system != free.system and wptmec.compare(limited, ["optimal"])[0].status == "ok":
            pairs.append((free, limited))
    sensors = [wptmec.load("sensor-network", seed=seed) for seed in range(30)]
    keys = [
        "battery_capacity",
        "max_transmit_power",
        "user_max_frequency",
        "server_max_frequency",
        "user_max_power",
    ]
    unlimited = [replace(each, system=replace(each.system, **dict.fromkeys(keys))) for each in sensors]
    for name, sides in (
        ("paper, random limits", zip(*pairs, strict=True)),
        ("sensor-network", (unlimited, sensors)),
    ):
        without, held = seconds([solving(side) for side in sides], 5)
        print(
            f"{name}: {1e3 * without:.2f} to {1e3 * held:.2f} ms with limits: {held / without:.2f} times (2)"
        )


def ellipsoid() -> None:
    wptmec.solve(draws(2, 2, 2, 1)[0], solver="ellipsoid")
    solutions: list[Any] = []
    scenarios = draws(6, 10, 4, 3)
    jobs = [lambda job=job: solutions.append(job()) for job in solving(scenarios, "ellipsoid")]
    theirs, ours = seconds([jobs], 1)[0], seconds([solving(scenarios)], 5)[0]
    print(f"ellipsoid, K=6 N=10 M=4: {theirs:.1f} s, {theirs / ours:.0f} times newton's time")
    print("  " + ", ".join(f"gap {each.gap:.0e} in {each.iterations:,} steps" for each in solutions))


def main() -> None:
    cases = {case.__name__: case for case in (paper, large, slots, users, antennas, limits, ellipsoid)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(cases))
    names = parser.parse_args().only.split(",")
    warnings.filterwarnings("ignore", "The access point is asked|Inaccurate")  # the gaps are printed
    for solver in ("newton", "cvxpy"):
        wptmec.solve(wptmec.load(), solver=solver)
    print("Targets are in brackets.")
    with threadpool_limits(1):
        for name in names:
            cases[name]()


if __name__ == "__main__":
    main()
