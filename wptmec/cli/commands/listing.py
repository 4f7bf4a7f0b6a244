"""policies: what can be named."""

import argparse
import contextlib
import json
import sys
from typing import Any

from wptmec.cli.exits import CLEAN


def add_parsers(subparsers: Any) -> None:
    summary = "the built-in policies and those that installed packages offer"
    parser = subparsers.add_parser("policies", help=f"list {summary}", description=f"List {summary}.")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    parser.set_defaults(run=_list)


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
    print(aligned([["policy", "sees the future", "parameters", "what it does"], *rows], left=range(4)))
    print(
        "\nYour own: --policy my_file.py:Name or package.module:Name. Parameters: --set policy.NAME.KEY=VALUE"
    )
    return CLEAN
