"""The planner's and the simulator's speed, as ratios measured side by side: warm, one thread each.

python -m benchmarks.speed [--only paper,large,wider,slots,users,antennas,limits,ellipsoid]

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
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import wptmec
from benchmarks.references import wider_references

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
    print(f"  {theirs / ours:.0f} times faster than CVXPY, {inner / ours:.0f} than Clarabel alone")
    print(f"  replay with audit {1e3 * replay:.2f} ms: 1/{theirs / replay:.0f} of a CVXPY solve")


def large() -> None:
    scenarios = draws(50, 100, 8, 1)
    ours, theirs = seconds([solving(scenarios), solving(scenarios, "cvxpy")], 2)
    added, peak = megabytes(solving(scenarios)[0]), process_megabytes((50, 100, 8))
    print(f"K=50 N=100 M=8: newton {ours:.2f} s, cvxpy {theirs:.1f} s: {theirs / ours:.0f} times faster")
    print(f"  allocates {added:.0f} MB; the whole process peaks at {peak:.0f} MB")


def wider() -> None:
    shared = Path(__file__).resolve().parents[2] / "shared"
    if not shared.is_dir():
        print(f"The wider references are skipped, as {shared} is absent.")
        return
    cases = wider_references(shared)
    scenarios = [scenario for scenario, _ in cases.values()]
    ratios = []
    for name, scenario in zip(cases, scenarios, strict=True):
        ours, theirs = seconds([solving([scenario]) * 5, solving([scenario], "cvxpy") * 5], 3)
        ratios.append(theirs / ours)
        print(f"{name}: newton {1e3 * ours:.2f} ms, cvxpy {1e3 * theirs:.0f} ms: {ratios[-1]:.0f} times")
    error = max(abs(wptmec.solve(scenario).cost / cost - 1) for scenario, cost in cases.values())
    print(f"  {np.median(ratios):.0f} times at the median; largest error in the cost {error:.0e}")


def with_every_feature(users: int, slots: int, antennas: int, count: int) -> list[wptmec.Scenario]:
    """The preset `deadline-tdma` with leakage, ambient power, and a table and half duplex in turn.

    The band and the server grow with the users.
    """
    keys = {
        "users": users,
        "slots": slots,
        "antennas": antennas,
        "distance": np.linspace(2, 5, users).tolist(),
    }
    keys |= {"bandwidth": 1e3 * users, "server_max_frequency": 1.3e7 * users, "user_deadline": 3}
    keys |= {"battery_leak_rate": 0.1, "ambient_power": 1e-6}
    table = {"model": "table", "received": [0, 5e-6, 2e-5, 8e-5], "harvested": [0, 3e-6, 9e-6, 1.8e-5]}
    either = {"harvester": table}, {"half_duplex": True}  # the two cannot be combined
    return [
        wptmec.load("deadline-tdma", seed=seed, overrides=keys | either[seed % 2]) for seed in range(count)
    ]


def growth(label: str, sides: Sequence[Sequence[Job]]) -> None:
    small, large = seconds(sides, 3)
    less, more = (megabytes(side[0]) for side in sides)
    print(f"{label}: {small:.3f} to {large:.3f} s: {large / small:.1f} times", end="; ")
    print(f"{less:.1f} to {more:.1f} MB: {more / less:.1f} times", flush=True)


def slots() -> None:
    for name, make in (("paper", draws), ("every feature", with_every_feature)):
        scenarios = [make(10, horizon, 4, 2) for horizon in (1000, 10000)]
        growth(f"N=1,000 to 10,000, K=10, {name}", [solving(each) for each in scenarios])
        growth("  its replay", [replaying(each[:1]) for each in scenarios])


def users() -> None:
    for name, make in (("paper", draws), ("every feature", with_every_feature)):
        growth(f"K=50 to 500, N=20, {name}", [solving(make(count, 20, 4, 2)) for count in (50, 500)])


def antennas() -> None:
    wide = draws(8, 10, 64, 10)
    few, many = seconds([solving(draws(8, 10, 8, 10)), solving(wide)], 5)
    gap = max(wptmec.solve(scenario).gap for scenario in wide)
    print(f"M=8 to 64, K=8 N=10: {1e3 * few:.1f} to {1e3 * many:.1f} ms; worst gap {gap:.0e}")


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
        print(f"{name}: {1e3 * without:.2f} to {1e3 * held:.2f} ms with limits: {held / without:.2f} times")


def ellipsoid() -> None:
    wptmec.solve(draws(2, 2, 2, 1)[0], solver="ellipsoid")
    solutions: list[Any] = []
    scenarios = draws(6, 10, 4, 3)
    jobs = [lambda job=job: solutions.append(job()) for job in solving(scenarios, "ellipsoid")]
    theirs, ours = seconds([jobs], 1)[0], seconds([solving(scenarios)], 5)[0]
    print(f"ellipsoid, K=6 N=10 M=4: {theirs:.1f} s, {theirs / ours:.0f} times newton's time")
    print("  " + ", ".join(f"gap {each.gap:.0e} in {each.iterations:,} steps" for each in solutions))


def main() -> None:
    cases = {case.__name__: case for case in (paper, large, wider, slots, users, antennas, limits, ellipsoid)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(cases))
    names = parser.parse_args().only.split(",")
    warnings.filterwarnings("ignore", "The access point is asked|Inaccurate")  # the gaps are printed
    for solver in ("newton", "cvxpy"):
        wptmec.solve(wptmec.load(), solver=solver)
    with threadpool_limits(1):
        for name in names:
            cases[name]()


if __name__ == "__main__":
    main()
