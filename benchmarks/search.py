"""The search on models that are not convex: against exhaustive search, on sensor-network, and on DROO's data.

python -m benchmarks.search [--small 3] [--draws 10] [--droo data_10.mat] [--frames 100]

docs/non-convex.md has the options for its figures. Times are CPU seconds.
"""

import argparse
import itertools
import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.io import loadmat
from scipy.optimize import minimize

import wptmec
from examples.replay_droo import frame, weighted_bits
from policies.offline import offline_problem
from policies.planner.solve import solve_problem
from simulator.harvesters import LogisticHarvester, TableHarvester, ThresholdHarvester

# An invented curve with the usual shape: nothing at first, then an efficiency that rises to about a half.
TABLE = TableHarvester([5e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3], [0, 1e-6, 9e-6, 4.5e-5, 1.6e-4, 5e-4])
MODELS = {
    "binary": {"binary_offloading": True},
    "logistic": {"harvester": LogisticHarvester()},
    "threshold": {"harvester": ThresholdHarvester()},
    "table": {"harvester": TABLE},
}
_PAIR = {"distance": [3.0, 4.0], "antennas": 2, "harvest_efficiency": [0.4, 0.6]}
_THRESHOLD = {"harvester": ThresholdHarvester(1.5e-5, 2e-5)}
_TDMA = {"multiple_access": "tdma", "shared_band": False, "user_deadline": 2}
SMALL = {
    "binary": _PAIR | MODELS["binary"] | {"slots": 4},
    "binary, TDMA": _PAIR | MODELS["binary"] | _TDMA | {"slots": 4},
    "threshold": _PAIR | _THRESHOLD | {"slots": 3},
    "threshold, binary": _PAIR | _THRESHOLD | MODELS["binary"] | {"slots": 2},
    "table": _PAIR
    | {"slots": 2, "harvester": TableHarvester([5e-6, 2e-5, 4e-5, 1e-4], [0, 3e-6, 2e-5, 3e-5])},
    # So steep that these users meet both its convex and its concave part.
    "logistic": _PAIR | {"slots": 2, "antennas": 1, "harvester": LogisticHarvester(1.2e-5, 1.5e5, 2e-5)},
}


def sensors(keys, seed):
    """A draw of sensor-network, with a penalty about 250 times its mean cost of a bit."""
    keys = {"drop_penalty": 1e-3} | keys
    harvester = keys.pop("harvester", None)
    scenario = wptmec.load("sensor-network", seed=seed, overrides=keys)
    return replace(scenario, system=replace(scenario.system, harvester=harvester))


def exhaustive(scenario):
    """The least cost over every case. It uses the convex solver, and nothing of the search."""
    system = scenario.system
    problem = offline_problem(replace(system, harvester=None), scenario.trace)
    if isinstance(system.harvester, LogisticHarvester):
        return _over_powers(problem, system.harvester)
    cases = _modes(problem) if system.binary_offloading else [problem]
    if system.harvester is not None:
        cases = [part for case in cases for part in _curve_parts(case, system.harvester)]
    return min(map(_cost, cases))


def _cost(problem):
    with suppress(wptmec.InfeasibleError):
        return solve_problem(problem, explain=False, prove=False, gap=1e-8).cost
    return math.inf


def _modes(problem):
    for pattern in itertools.product([False, True], repeat=problem.arrivals[:-1].size):
        sends = np.zeros(problem.arrivals.shape, bool)
        sends[:-1].flat = pattern
        yield problem.changed(
            max_local=np.where(sends, 0, problem.max_local),
            max_offload=np.where(sends, problem.max_offload, 0),
        )


def _curve_parts(problem, harvester):
    """Every way to put each slot and user on one straight piece (start, harvest there, width, slope)."""
    if isinstance(harvester, ThresholdHarvester):
        least, most = harvester.sensitivity, harvester.saturation
        pieces = [[(0, 0, 0, 0), (least, eta * least, most / eta - least, eta)] for eta in problem.efficiency]
    else:
        table = zip(
            harvester.received,
            harvester.harvested,
            np.diff(harvester.received),
            harvester.slopes,
            strict=False,
        )
        pieces = [list(table)] * len(problem.efficiency)
    for case in itertools.product(*pieces * len(problem.arrivals)):
        start, base, width, slope = np.reshape(np.transpose(case), (4, *problem.arrivals.shape)).astype(float)
        with_base = problem.changed(ambient=problem.ambient + problem.slot_duration * base)
        yield with_base.with_pieces(width[..., None], slope[..., None], start)


def _over_powers(problem, harvester):
    """With one antenna, each slot's power fixes every harvest. A grid over the powers, and then a descent."""
    gain, duration = np.abs(problem.downlink[:, :, 0]) ** 2, problem.slot_duration
    without_downlink = problem.changed(downlink=0)

    def cost(roots):
        powers = problem.max_power * np.sin(roots) ** 2
        harvest = duration * harvester(gain * powers[:, None], problem.efficiency)
        return duration * powers.sum() + _cost(without_downlink.changed(ambient=problem.ambient + harvest))

    grid = sorted(
        itertools.product(np.linspace(0.02, 1.55, 9), repeat=len(gain)), key=lambda at: cost(np.array(at))
    )
    options = {"xatol": 1e-4, "fatol": 1e-8}
    return min(minimize(cost, start, method="Nelder-Mead", options=options).fun for start in grid[:3])


def timed(scenario):
    start = time.process_time()
    result = wptmec.simulate(scenario, "optimal")
    return result, time.process_time() - start


def small_cases(count):
    print(
        f"{count} small cases each: proved, largest |cost / exhaustive - 1|, largest bound / exhaustive - 1"
    )
    for name, keys in SMALL.items():
        scenarios = [sensors(keys, seed) for seed in range(count)]
        found, truth = (
            [timed(each)[0].solution for each in scenarios],
            np.array([*map(exhaustive, scenarios)]),
        )
        cost, bound = np.transpose([(each.cost, each.lower_bound) for each in found]) / truth - 1
        proved = sum(each.status == "optimal" for each in found)
        print(f"  {name:18} {proved:4} {np.abs(cost).max():9.1e} {bound.max():9.1e}", flush=True)


def sensor_network(draws, names):
    print(f"{draws} draws of sensor-network: clean, proved, median and worst gap, median and longest time")
    for name in names:
        results, times = zip(*(timed(sensors(MODELS[name], seed)) for seed in range(draws)), strict=True)
        gaps = [each.solution.gap for each in results]
        clean, proved = (
            sum(each.audit.clean for each in results),
            sum(each.solution.status == "optimal" for each in results),
        )
        figures = f"{np.median(gaps):9.3%} {max(gaps):8.3%} {np.median(times):6.2f} s {max(times):6.2f} s"
        print(f"  {name:18} {clean:4} {proved:4} {figures}", flush=True)


def droo(path, frames):
    """The rows end at 1300, where the stored modes are not the best."""
    data, rows = loadmat(path), range(max(1301 - frames, 0), max(1301, frames))
    results, times = zip(*(timed(frame(data["input_h"][row])) for row in rows), strict=True)
    gain = np.array([*map(weighted_bits, results)]) / data["output_obj"][rows].ravel() - 1
    clean, proved = (
        sum(each.audit.clean for each in results),
        sum(each.solution.status == "optimal" for each in results),
    )
    better = ", ".join(f"row {rows[index]} by {gain[index]:.3%}" for index in np.flatnonzero(gain > 2e-5))
    print(f"DROO's rows {rows[0]} to {rows[-1]}: {clean} clean, {proved} proved")
    print(f"  least found / stored - 1: {gain.min():.1e}; better than stored: {better or 'none'}")
    print(f"  median time {np.median(times):.2f} s, longest {max(times):.2f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--small", type=int, default=3, help="small cases of each kind")
    parser.add_argument("--draws", type=int, default=10, help="draws of sensor-network for each model")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument(
        "--droo", metavar="FILE", help="DROO's data for ten users; without it, none is solved"
    )
    parser.add_argument("--frames", type=int, default=100)
    arguments = parser.parse_args()
    wptmec.solve(sensors(SMALL["binary"], 0))  # so that no time includes the loading of the solver
    if arguments.small:
        small_cases(arguments.small)
    if arguments.draws:
        sensor_network(arguments.draws, arguments.models)
    if arguments.droo:
        droo(arguments.droo, arguments.frames)


if __name__ == "__main__":
    main()
