"""paper: the paper's two figures, and its claims put to the test."""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

from policies.planner import SOLVERS
from simulator.errors import WptmecWarning
from wptmec.cli import options
from wptmec.cli.commands.sweep import add_worker_options, resumable
from wptmec.cli.exits import MEANINGS, exit_code


def add_parsers(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "paper",
        help="draw the paper's two figures and check its claims",
        description="Draw the paper's two figures and check its claims, under the three paper presets. "
        "Runs are saved as they end, and the same command resumes. "
        "With the same --out, more --runs add only what is missing.",
        epilog=f"{MEANINGS} A claim that fails is a result, and does not change it.",
    )
    parser.add_argument(
        "--runs", type=int, default=500, metavar="N", help="runs at each point (default: 500)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")
    options.add_solver_option(parser)
    add_worker_options(parser)
    options.add_output_options(parser, out="a new folder for the results, or one to resume")
    parser.set_defaults(run=_paper)


def _paper(arguments: argparse.Namespace) -> int:
    from wptmec.studies.folder import claimed, read_manifest
    from wptmec.studies.manifest import digest
    from wptmec.studies.paper import MANIFEST, PaperStudy, chart_name
    from wptmec.studies.runner import Workforce

    workforce = Workforce(arguments.jobs, arguments.scheduler)
    study = PaperStudy(arguments.runs, arguments.seed, arguments.solver or SOLVERS[0])
    sweeps = study.sweeps()
    folder = arguments.out or Path("logs", f"paper-{digest(study.manifest())[:10]}")
    with resumable(folder), claimed(folder / MANIFEST):
        results = study.run(sweeps, folder, workforce)
        manifest = read_manifest(folder / MANIFEST)

        from wptmec.studies.display.findings import METHOD, PaperFindings, claims_text, paper_heading
        from wptmec.studies.display.tables import code_notes, json_records

        findings = PaperFindings.of(results)
        findings.write(folder)
    for caution in findings.cautions():
        warnings.warn(caution, WptmecWarning, stacklevel=1)
    if arguments.json:
        figures = {chart_name(chart): json_records(lines) for chart, lines in findings.summaries.items()}
        print(json.dumps(manifest | {"claims": json_records(findings.claims), "figures": figures}, indent=2))
    else:
        print(f"The paper's claims: {paper_heading(manifest)}\n{METHOD}\n")
        print(
            claims_text(findings.claims), "", *findings.remarks, *code_notes(manifest), sep="\n", flush=True
        )
    options.say_saved(folder)
    return exit_code(status for frame in results.values() for status in frame["status"].unique())
