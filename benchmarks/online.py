"""The causal policies beside the optimum and the causal bound, and the time that they take.

python -m benchmarks.online [PART ...] [--runs N] [--seed 0] [--jobs 1]

  policies   mean costs with the generator's statistics
  bound      the mean of the causal bound over that of optimal
  recorded   the same draws without their statistics, as recorded traces
  finishing  draws on which a policy ends as infeasible although myopic finishes
  speed      CPU time of a run, and the planner's share of it
  tradeoff   draws docs/images/lyapunov.png

By default all but the last are run, on few draws. The policies were tuned on seeds 1000 to 1299.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import wptmec
from policies import blocks
from policies.causal_bound import CausalBound
from scenarios.generator import Tree
from simulator.errors import WptmecWarning

PRESETS = ("paper", "paper-quiet-end", "paper-shared-band", "sensor-network")
CAUSAL = ("myopic", "lyapunov", "sliding-window")


def costs(preset: str, policies: list[str], options: argparse.Namespace, **overrides: object) -> pd.DataFrame:
    """A row for each run and a column for each policy. A run that did not end clean is NaN."""
    rows = wptmec.sweep(
        preset,
        policies=policies,
        overrides=overrides,
        runs=options.runs,
        seed=options.seed,
        jobs=options.jobs,
        progress=False,
    )
    rows["cost"] = rows["cost"].where(rows["status"] != "violated")
    return rows.pivot(index="run", columns="policy", values="cost")[policies]


def print_ratios(title: str, table: pd.DataFrame, baselines: list[str]) -> None:
    """Ratios of means over the runs that all policies finished, with two standard errors."""
    common = table.dropna()
    print(f"{title}: {len(common)} of {len(table)} runs were finished by all")
    print(f"  {'':16}{'finished':>9}" + "".join(f"{'/ ' + name:>19}" for name in baselines))
    for name in table:
        cells = ""
        for baseline in baselines:
            ratio = common[name].mean() / common[baseline].mean()
            error = (common[name] - ratio * common[baseline]).sem() / common[baseline].mean()
            cells += f"{ratio:11.3f} ± {2 * error:.3f}"
        print(f"  {name:16}{table[name].count():9}{cells}", flush=True)


def policies(options: argparse.Namespace) -> None:
    for preset in PRESETS:
        print_ratios(preset, costs(preset, ["optimal", *CAUSAL], options), ["optimal", "myopic"])


def bound(options: argparse.Namespace) -> None:
    """Each tree is paired with the mean optimum of 30 of its paths, which are draws of the trace."""
    rng = np.random.default_rng(options.seed)
    for preset in PRESETS:
        rows = []
        for run in range(options.runs):
            scenario = wptmec.load(preset, seed=options.seed, overrides={"run": run})
            source = scenario.system, scenario.statistics, scenario.drawn_by
            try:
                tree = CausalBound().tree(*source)
                leaves = rng.choice(np.flatnonzero(tree.slot == tree.slot.max()), 30)
                optima = [
                    wptmec.solve(wptmec.Scenario(source[0], path_to(leaf, tree))).cost for leaf in leaves
                ]
                rows.append((np.mean(optima), CausalBound().lower_bound(*source)))
            except wptmec.InfeasibleError:
                rows.append((np.nan, np.nan))
        print_ratios(preset, pd.DataFrame(rows, columns=["optimal", "causal-bound"]), ["optimal"])


def path_to(leaf: int, tree: Tree) -> wptmec.Trace:
    nodes = [leaf]
    while nodes[0]:
        nodes.insert(0, tree.parent[nodes[0]])
    return wptmec.Trace(tree.trace.arrivals[nodes], tree.trace.downlink[nodes], tree.trace.uplink[nodes])


def recorded(options: argparse.Namespace) -> None:
    for preset in PRESETS:
        past = {"policy.sliding-window.forecaster": "past"}  # what a recorded trace gets
        table = costs(preset, ["myopic", "sliding-window"], options, **past)
        print_ratios(f"{preset}, without statistics", table, ["myopic"])


def finishing(options: argparse.Namespace) -> None:
    for watts in (3.0, 1.5):
        table = costs("sensor-network", list(CAUSAL), options, max_transmit_power=watts)
        finished = table[table["myopic"].notna()]
        missed = ", ".join(f"{name} missed {finished[name].isna().sum()}" for name in CAUSAL[1:])
        print(f"sensor-network at {watts} W: myopic finished {len(finished)} of {len(table)} runs; {missed}")


def speed(options: argparse.Namespace) -> None:
    scenarios = [wptmec.load("paper", seed=options.seed + seed) for seed in range(min(options.runs, 40))]
    solve, solving = blocks.solve_system, [0.0]

    def timed(*arguments: object, **keywords: object) -> object:
        start = time.process_time()
        try:
            return solve(*arguments, **keywords)
        finally:
            solving[0] += time.process_time() - start

    for name in CAUSAL:
        wptmec.simulate(scenarios[0], name)
        with mock.patch.object(blocks, "solve_system", timed):
            solving[0], start = 0.0, time.process_time()
            for scenario in scenarios:
                wptmec.simulate(scenario, name)
            total = time.process_time() - start
        each, share = 1e3 * total / len(scenarios), solving[0] / total
        print(f"{name} on paper: {each:.1f} ms a run, {share:.0%} of it in the planner")
    for preset in PRESETS:
        seconds = []
        for seed in range(3):
            scenario, start = wptmec.load(preset, seed=options.seed + seed), time.process_time()
            try:
                CausalBound().lower_bound(scenario.system, scenario.statistics, scenario.drawn_by)
            except wptmec.InfeasibleError:
                continue
            seconds.append(time.process_time() - start)
        print(f"causal-bound on {preset}: {np.median(seconds):.2f} s a tree")


def tradeoff(options: argparse.Namespace) -> None:
    rows = wptmec.sweep(
        "paper-shared-band",
        {"policy.lyapunov.V": [0.03, 0.1, 0.3, 1, 3, 10]},
        policies=["lyapunov"],
        overrides={"slots": 1000, "quiet_last_slot": True},
        runs=options.runs,
        seed=options.seed,
        jobs=options.jobs,
        progress=False,
    )
    print(rows.groupby("policy.lyapunov.V")[["energy", "mean_delay"]].mean())
    figure = wptmec.studies.plot(rows, x="mean_delay", metric="energy", footnotes=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "lyapunov.png", dpi=200)


def main() -> None:
    parts = {part.__name__: part for part in (policies, bound, recorded, finishing, speed, tradeoff)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts)[:-1])
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)}; choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", WptmecWarning)  # the tables count the unfinished runs themselves
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
