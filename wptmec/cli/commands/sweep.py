"""sweep: policies over a grid of scenarios, many runs at each point."""

import argparse
import contextlib
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError, MachineError, suggest
from wptmec.cli import options
from wptmec.cli.exits import MEANINGS, exit_code

if TYPE_CHECKING:
    from wptmec.studies.sweep import Sweep


def add_parsers(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="run policies many times over a grid of scenarios",
        description="Run policies many times over a grid of scenarios. "
        "Runs are saved as they end, and the same command resumes. With the same --out, a command with "
        "more runs, points or policies adds only what is missing. "
        "SCENARIO may also be a function that builds one, as my_file.py:name.",
        epilog=MEANINGS,
    )
    options.add_scenario_options(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=V1,V2",
        help="the values of a scenario key, such as users=2,4,6; repeat it for a grid",
    )
    parser.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="runs at each point (default: 100, or as many windows as a recorded trace holds)",
    )
    parser.add_argument(
        "--window",
        type=int,
        metavar="SLOTS",
        help="the length of a run on a recorded trace (default: the trace divided by --runs, or else 10)",
    )
    options.add_policies_options(parser)
    parser.add_argument(
        "--baseline", metavar="POLICY", help="the policy that ratios are to (default: optimal)"
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop a policy that takes longer on one draw; repeat with a higher limit to run those again",
    )
    options.add_solver_option(parser)
    options.add_trust_option(parser)
    add_worker_options(parser)
    options.add_output_options(parser, out="a new folder for the results, or one to resume or extend")
    parser.set_defaults(run=_sweep)


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="J", help="worker processes (default: 1)")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on Dask: tcp://HOST:PORT, or a scheduler file (.json)"
    )


@contextlib.contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Around the runs: keeps policies' prints out of the results, and says how to go on after a stop."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (KeyboardInterrupt, OSError, MemoryError, MachineError):
        with contextlib.suppress(OSError):
            if any(folder.rglob("unfinished.csv")):
                print(f"The finished runs are saved in {folder}. The same command resumes.", file=sys.stderr)
        raise


def _plan(arguments: argparse.Namespace) -> "Sweep":
    from policies.user_code import load_object
    from scenarios.files.toml import parse_assignment
    from scenarios.settings import Settings
    from wptmec.studies.grid import parse_grid
    from wptmec.studies.sweep import plan_sweep

    # Not through the settings, which would apply them to a run folder's stored draw.
    overrides: dict[str, Any] = dict(map(parse_assignment, arguments.set))
    overrides |= {key: value for key in ("seed", "solver") if (value := vars(arguments)[key]) is not None}
    if re.search(r"\.py:\w+$", arguments.scenario or ""):
        source = load_object(arguments.scenario)
        if arguments.trace or not callable(source):
            raise InputError(
                f"{arguments.scenario} must be a function that returns a Scenario, without --trace."
            )
    else:
        source = Settings.read(arguments.scenario or "paper", trust=arguments.trust).changed(
            trace=arguments.trace
        )
    grid, policies = parse_grid(arguments.vary), options.policies_from(arguments)
    return plan_sweep(
        source,
        grid,
        policies,
        runs=arguments.runs,
        window=arguments.window,
        overrides=overrides,
        trust=arguments.trust,
    )


def _sweep(arguments: argparse.Namespace) -> int:
    from wptmec.studies.api import run_and_summarise
    from wptmec.studies.folder import read_manifest
    from wptmec.studies.manifest import FORMAT_VERSION, digest, sweep_manifest
    from wptmec.studies.runner import Workforce
    from wptmec.studies.store import MANIFEST

    workforce = Workforce(arguments.jobs, arguments.scheduler, arguments.time_limit)
    with contextlib.redirect_stdout(sys.stderr):
        planned = _plan(arguments)
    manifest, baseline = sweep_manifest(planned), arguments.baseline
    if baseline is not None and baseline not in manifest["policies"]:
        raise InputError(f"The sweep has no policy '{baseline}'. {suggest(baseline, manifest['policies'])}")
    # Named after the settings and not the time, so that the same command finds it again.
    folder = arguments.out or Path("logs", f"sweep-{digest(manifest)[:10]}")
    with resumable(folder):
        results, summary = run_and_summarise(planned, folder, workforce, progress=True, baseline=baseline)

    from wptmec.studies.display.tables import json_records, summary_text

    if arguments.json:
        head = {"format_version": FORMAT_VERSION} | {
            key: manifest[key] for key in ("scenario", "runs", "windows")
        }
        print(json.dumps(head | {"varied": list(planned.grid), "summary": json_records(summary)}, indent=2))
    else:
        print(summary_text(read_manifest(folder / MANIFEST), results, summary), flush=True)
    options.say_saved(folder)
    return exit_code(results["status"].unique())
