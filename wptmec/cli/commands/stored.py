"""report and verify: commands that read stored results."""

import argparse
import contextlib
import json
import sys
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from wptmec.cli import options
from wptmec.cli.exits import CLEAN, VIOLATED


def add_parsers(subparsers: Any) -> None:
    summary = "one self-contained HTML page for a stored run, comparison, sweep or paper study"
    parser = subparsers.add_parser("report", help=f"write {summary}", description=f"Write {summary}.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of the results")
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="an .html file, or a folder for report.html (default: DIR)"
    )
    parser.add_argument("--json", action="store_true", help="print the page's path as a JSON object")
    parser.set_defaults(run=_report)

    parser = subparsers.add_parser(
        "verify",
        help="check a stored plan and its lower bound again, without a solver",
        description="Audit a stored plan, compute its lower bound from the stored prices, and compare both "
        "with summary.json. No solver is run.",
        epilog="Exit code: 0 the plan is proved optimal, 1 it is not, 2 bad input.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR/POLICY", help="a policy's folder in a run")
    options.add_trust_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    parser.set_defaults(run=_verify)


def _page(folder: Path) -> str:
    from scenarios.files.disk import decoding
    from wptmec.output.report.pages import run_page
    from wptmec.output.stored_run import REMEDY
    from wptmec.studies import paper, store
    from wptmec.studies.display.findings import paper_page
    from wptmec.studies.display.sweep_page import sweep_page

    kinds = {store.MANIFEST: sweep_page, paper.MANIFEST: paper_page, "summary.json": run_page}
    for name, page in kinds.items():
        if (folder / name).is_file():
            with decoding(folder / name, REMEDY):
                return page(folder)
    state = f"has none of {', '.join(kinds)}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {state}. Give the folder that run, compare, audit, sweep or paper wrote.")


def _report(arguments: argparse.Namespace) -> int:
    from scenarios.files.disk import first_bytes, replacing
    from wptmec.output.report.pages import SIGNATURE

    path = arguments.out or arguments.folder
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        path /= "report.html"
    if path.exists() and SIGNATURE.encode() not in first_bytes(path, 512):
        raise InputError(f"{path} exists and is not a wptmec report. Name another file with --out.")
    page = _page(arguments.folder)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))
    print(json.dumps({"file": str(path)}) if arguments.json else path)
    return CLEAN


def _verify(arguments: argparse.Namespace) -> int:
    from wptmec._verify import verify

    with contextlib.redirect_stdout(sys.stderr):  # a user's harvester may print
        verification = verify(arguments.folder, trust=arguments.trust)
    print(json.dumps(verification.to_dict(), indent=2) if arguments.json else verification)
    return VIOLATED if verification.problems else CLEAN
