"""sweep: policies over a grid of scenarios, many runs at each point."""

import argparse
import contextlib
import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wptmec.cli import options
from wptmec.cli.exits import MEANINGS, exit_code


def add_parsers(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="run policies many times over a grid of scenarios",
        description="Run policies many times over a grid of scenarios. "
        "Runs are saved as they come, and the same command resumes.",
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
    options.add_solver_option(parser)
    add_worker_options(parser)
    options.add_output_options(parser, out="a new folder for the results, or one to resume")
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
    except (KeyboardInterrupt, OSError):
        with contextlib.suppress(OSError):
            if any(folder.rglob("unfinished.csv")):
                print(f"The finished runs are saved in {folder}. The same command resumes.", file=sys.stderr)
        raise


def say_saved(folder: Path) -> None:
    print(f"Saved in {folder}. For pictures: wptmec report {shlex.quote(str(folder))}", file=sys.stderr)


def _sweep(arguments: argparse.Namespace) -> int:
    from wptmec.studies.api import run_and_summarise
    from wptmec.studies.grid import parse_grid
    from wptmec.studies.manifest import FORMAT_VERSION, digest, sweep_manifest
    from wptmec.studies.runner import Workforce
    from wptmec.studies.sweep import plan_sweep

    workforce = Workforce(arguments.jobs, arguments.scheduler)
    with contextlib.redirect_stdout(sys.stderr):
        planned = plan_sweep(
            options.settings_from(argparse.Namespace(**vars(arguments) | {"seed": None})),
            parse_grid(arguments.vary),
            options.policies_from(arguments),
            runs=arguments.runs,
            window=arguments.window,
            # Not through the settings, which would warn that a run folder's stored draw ignores it.
            overrides={} if arguments.seed is None else {"seed": arguments.seed},
        )
    manifest = sweep_manifest(planned)
    # Named after the settings and not the time, so that the same command finds it again.
    folder = arguments.out or Path("logs", f"sweep-{digest(manifest)[:10]}")
    with resumable(folder):
        results, summary = run_and_summarise(planned, folder, workforce, progress=True)

    from wptmec.output.report import tables

    if arguments.json:
        head = {"format_version": FORMAT_VERSION} | {
            key: manifest[key] for key in ("scenario", "runs", "windows")
        }
        print(
            json.dumps(
                head | {"varied": list(planned.grid), "summary": tables.json_records(summary)}, indent=2
            )
        )
    else:
        print(tables.summary_text(manifest, results, summary), flush=True)
    say_saved(folder)
    return exit_code(results["status"].unique())
