"""compare, run and audit play policies on one trace, and policies lists what can be played."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wptmec.cli import options
from wptmec.cli.exits import CLEAN, MEANINGS, exit_code

if TYPE_CHECKING:
    from policies.registry import PolicySpec
    from scenarios.scenario import Scenario
    from wptmec.output.results import Comparison


def add_parsers(subparsers: Any) -> None:
    def add(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return subparsers.add_parser(name, help=summary, description=description, epilog=MEANINGS)

    compare = add("compare", "run several policies on one trace, side by side")
    options.add_scenario_options(compare)
    options.add_policies_options(compare)
    options.add_solver_option(compare)
    options.add_tolerance_option(compare)
    options.add_trust_option(compare)
    options.add_output_options(compare)
    compare.set_defaults(run=_compare)

    run = add("run", "run one policy and audit it")
    options.add_scenario_options(run)
    run.add_argument(
        "--policy", default="optimal", metavar="NAME", help=f"{options.POLICY_HELP} (default: optimal)"
    )
    options.add_solver_option(run)
    options.add_tolerance_option(run)
    options.add_trust_option(run)
    options.add_output_options(run)
    run.set_defaults(run=_run)

    audit = add("audit", "audit a plan made elsewhere, and compare it with the optimum")
    audit.add_argument(
        "plan",
        type=Path,
        metavar="PLAN",
        help="a .npz or .mat file with local, offload, server and covariance or beams, "
        "or a policy's folder in a run",
    )
    options.add_scenario_options(audit, default="the run folder that holds PLAN, or else the preset paper")
    options.add_tolerance_option(audit)
    options.add_trust_option(audit)
    options.add_output_options(audit)
    audit.add_argument(
        "--no-optimum", action="store_true", help="do not solve for the optimum to compare the plan with"
    )
    audit.set_defaults(run=_audit)

    summary = "the built-in policies and those that installed packages offer"
    listing = subparsers.add_parser("policies", help=f"list {summary}", description=f"List {summary}.")
    listing.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    listing.set_defaults(run=_list)


def _compare(arguments: argparse.Namespace) -> int:
    return _report("compare", _scenario(arguments), options.policies_from(arguments), arguments)


def _run(arguments: argparse.Namespace) -> int:
    return _report("run", _scenario(arguments), [arguments.policy], arguments)


def _audit(arguments: argparse.Namespace) -> int:
    from policies.replay import Replay
    from scenarios.files.plans import read_plan

    path = arguments.plan / "plan.npz" if arguments.plan.is_dir() else arguments.plan
    home = path.resolve().parent.parent
    if arguments.scenario is None and all(
        (home / name).is_file() for name in ("scenario.toml", "summary.json")
    ):
        arguments.scenario = home
    scenario = _scenario(arguments)
    plan = read_plan(path, scenario.trace.downlink.shape)
    return _report("audit", scenario, [Replay(plan)], arguments)


def _scenario(arguments: argparse.Namespace) -> "Scenario":
    with contextlib.redirect_stdout(sys.stderr):  # it may import a user's harvester, which may print
        return options.settings_from(arguments).recipe().scenario().with_code()


def _report(
    command: str, scenario: "Scenario", policies: "Sequence[PolicySpec]", arguments: argparse.Namespace
) -> int:
    from simulator.violations import TOLERANCE
    from wptmec._api import compare, find_optimum
    from wptmec.output.folders import require_unused

    if arguments.out:
        require_unused(arguments.out)  # before the work, not after it
    with contextlib.redirect_stdout(sys.stderr):  # a policy's own prints must not spoil the JSON
        tolerance = TOLERANCE if arguments.tolerance is None else arguments.tolerance
        comparison = compare(scenario, policies, tolerance=tolerance)
        if command == "audit" and not arguments.no_optimum:
            comparison = replace(comparison, optimum=find_optimum(scenario))
    try:
        print(json.dumps(comparison.to_dict(), indent=2) if arguments.json else comparison, flush=True)
    finally:  # a closed pipe, as after `| head`, must not lose the run
        folder = _save(comparison, arguments.out, command)
    options.say_saved(folder)
    return exit_code(result.status for result in comparison)


def _save(comparison: "Comparison", out: Path | None, command: str) -> Path:
    from wptmec.output.folders import new_log_folder, remove_if_empty

    if out is not None:
        return comparison.save(out)
    folder = new_log_folder(command)
    try:
        return comparison.save(folder)
    finally:
        remove_if_empty([folder])


def _list(arguments: argparse.Namespace) -> int:
    from policies.registry import describe_policies
    from wptmec.output.text import aligned

    with contextlib.redirect_stdout(sys.stderr):  # it imports other packages, which may print
        entries = describe_policies()
    if arguments.json:
        print(json.dumps({"policies": entries}, indent=2))
        return CLEAN
    rows = [
        [
            entry["name"],
            "yes" if entry["clairvoyant"] else "no",
            ", ".join(entry["parameters"]),
            entry["summary"],
        ]
        for entry in entries
    ]
    print(aligned([["policy", "non-causal", "parameters", "what it does"], *rows], left=range(4)))
    print(
        "\nYour own: --policy my_file.py:Name or package.module:Name. Parameters: --set policy.NAME.KEY=VALUE"
    )
    return CLEAN
