"""compare, run and audit: policies on one trace."""

import argparse
import contextlib
import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wptmec.cli import options
from wptmec.cli.exits import MEANINGS, exit_code

if TYPE_CHECKING:
    from policies.registry import PolicySpec
    from scenarios.scenario import Scenario


def add_parsers(subparsers: Any) -> None:
    def add(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return subparsers.add_parser(name, help=summary, description=description, epilog=MEANINGS)

    compare = add("compare", "run several policies on one trace, side by side")
    options.add_scenario_options(compare)
    options.add_policies_options(compare)
    options.add_solver_option(compare)
    options.add_output_options(compare)
    compare.set_defaults(run=_compare)

    run = add("run", "run one policy and audit it")
    options.add_scenario_options(run)
    run.add_argument(
        "--policy", default="optimal", metavar="NAME", help=f"{options.POLICY_HELP} (default: optimal)"
    )
    options.add_solver_option(run)
    options.add_output_options(run)
    run.set_defaults(run=_run)

    audit = add("audit", "replay and audit a plan made elsewhere")
    audit.add_argument(
        "plan",
        type=Path,
        metavar="PLAN",
        help="a .npz or .mat file with local, offload, server and covariance, or a policy's folder in a run",
    )
    options.add_scenario_options(audit, default="the run folder that holds PLAN, or else the preset paper")
    options.add_output_options(audit)
    audit.set_defaults(run=_audit)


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
        return options.settings_from(arguments).recipe().scenario()


def _report(
    command: str, scenario: "Scenario", policies: "Sequence[PolicySpec]", arguments: argparse.Namespace
) -> int:
    from wptmec._api import compare
    from wptmec.output.folders import new_log_folder, require_unused

    if arguments.out:
        require_unused(arguments.out)  # before the work, not after it
    with contextlib.redirect_stdout(sys.stderr):  # a policy's own prints must not spoil the JSON
        comparison = compare(scenario, policies)
    try:
        print(json.dumps(comparison.to_dict(), indent=2) if arguments.json else comparison, flush=True)
    finally:  # a closed pipe, as after `| head`, must not lose the run
        folder = comparison.save(arguments.out or new_log_folder(command))
    print(f"Saved in {folder}. For pictures: wptmec report {shlex.quote(str(folder))}", file=sys.stderr)
    return exit_code(result.status for result in comparison)
