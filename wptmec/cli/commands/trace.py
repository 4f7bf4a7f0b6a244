"""trace generate, convert and show."""

import argparse
import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError
from wptmec.cli import options
from wptmec.cli.exits import CLEAN

if TYPE_CHECKING:
    from scenarios.files.formats import Source
    from scenarios.scenario import Scenario

_SOURCE_HELP = (
    "a data file (CSV, .npz, .mat, HDF5 and more), or a scenario: a TOML file, a run folder or a preset"
)
_OUT_HELP = "the file to write: .npz, .mat or .csv"


def add_parsers(subparsers: Any) -> None:
    def add(parent: Any, name: str, summary: str) -> argparse.ArgumentParser:
        return parent.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    trace = add(subparsers, "trace", "generate, convert or inspect a trace")
    actions = trace.add_subparsers(title="commands", metavar="COMMAND", required=True)

    generate = add(actions, "generate", "write the trace that a scenario describes")
    options.add_scenario_options(generate)
    generate.add_argument("--out", type=Path, metavar="FILE", help=f"{_OUT_HELP} (default: one under logs/)")
    generate.set_defaults(run=_generate)

    convert = add(actions, "convert", "write a trace or a plan in another format, without loss")
    convert.add_argument("scenario", metavar="SOURCE", help=_SOURCE_HELP)
    convert.add_argument("target", nargs="?", type=Path, metavar="TARGET", help=_OUT_HELP)
    convert.add_argument("--out", type=Path, metavar="FILE", help="the same as TARGET")
    convert.set_defaults(run=_convert)

    show = add(actions, "show", "print a trace's shape, units and ranges, or what another file holds")
    show.add_argument("scenario", nargs="?", metavar="SOURCE", help=_SOURCE_HELP)
    show.add_argument("--trace", type=Path, metavar="FILE", help="show this trace in place of the scenario's")
    show.set_defaults(run=_show)

    for parser in (convert, show):
        parser.add_argument("--seed", type=int, metavar="N", help="the random seed of generated parts")
        parser.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="set a scenario key, such as trace.slots=100 or trace.arrivals.unit=Mbit; repeatable",
        )
    for parser in (generate, convert):
        parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    for parser in (generate, convert, show):
        parser.add_argument("--json", action="store_true", help="print one JSON object in place of the text")


def _generate(arguments: argparse.Namespace) -> int:
    if _data_file(arguments):
        raise InputError(f"{arguments.scenario} is not a scenario. To write to it, put --out before it.")
    return _write_trace(arguments, arguments.out)


def _convert(arguments: argparse.Namespace) -> int:
    from scenarios.files.plans import PLAN_SUFFIXES, holds_plan, read_plan, write_plan

    if (arguments.target is None) == (arguments.out is None):
        raise InputError("Name one file to write, as in: wptmec trace convert trace.mat trace.csv")
    target, source = arguments.target or arguments.out, _data_file(arguments)
    if source is None or not holds_plan(_open(source, arguments)):
        return _write_trace(arguments, target)
    _check_target(target, PLAN_SUFFIXES, arguments.force)
    plan = read_plan(source)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_plan(plan, target)
    print(json.dumps({"file": str(target)}) if arguments.json else f"Wrote the plan to {target}.")
    return CLEAN


def _show(arguments: argparse.Namespace) -> int:
    from scenarios.files.layouts import is_whole_trace
    from scenarios.files.plans import holds_plan
    from wptmec.output.trace_summary import contents_text, inventory, summarise, trace_text

    path = _data_file(arguments)
    if path and (source := _open(path, arguments)) and not is_whole_trace(source):
        entries = inventory(source)
        text = contents_text(path.name, entries, holds_plan(source))
        print(json.dumps({"contents": entries}, indent=2) if arguments.json else text)
        return CLEAN
    doubts: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as doubts:
            scenario = _scenario(arguments)
    finally:
        for doubt in doubts:
            warnings.warn(doubt.message, stacklevel=1)
    summary = summarise(scenario.trace) | {"warnings": list(dict.fromkeys(str(d.message) for d in doubts))}
    print(json.dumps(summary, indent=2) if arguments.json else trace_text(scenario.name, scenario.trace))
    return CLEAN


def _write_trace(arguments: argparse.Namespace, target: Path | None) -> int:
    from scenarios.files.traces import TRACE_SUFFIXES, write_trace
    from wptmec.output.folders import new_log_folder
    from wptmec.output.trace_summary import size_text, summarise

    if target:
        _check_target(target, TRACE_SUFFIXES, arguments.force)  # before the work, not after it
    trace = _scenario(arguments).trace
    target = target or new_log_folder("trace") / "trace.npz"
    target.parent.mkdir(parents=True, exist_ok=True)
    write_trace(trace, target)
    if arguments.json:
        print(json.dumps({"file": str(target)} | summarise(trace), indent=2))
    else:
        print(f"Wrote {size_text(trace)} to {target}.")
    return CLEAN


def _check_target(target: Path, suffixes: tuple[str, ...], force: bool) -> None:
    from scenarios.files.traces import output_suffix

    output_suffix(target, suffixes)
    if os.path.lexists(target) and not force:
        raise InputError(f"{target} exists already. Name a new file, or add --force to replace it.")


def _data_file(arguments: argparse.Namespace) -> Path | None:
    """The source, unless it is a scenario."""
    from scenarios.files.formats import is_data_file
    from scenarios.settings import preset_names

    name = arguments.scenario
    return Path(name) if name and name not in preset_names() and is_data_file(Path(name)) else None


def _open(path: Path, arguments: argparse.Namespace) -> "Source | None":
    """The file's arrays or table. None if --set does more than say how the file was saved."""
    from scenarios.files.formats import open_source
    from scenarios.files.keys import parse_assignment, tidy_key
    from scenarios.files.options import DialectKeys

    given = {tidy_key(key): value for key, value in map(parse_assignment, arguments.set)}
    dialect = {key: given[f"trace.{key}"] for key in DialectKeys.model_fields if f"trace.{key}" in given}
    return open_source(path, DialectKeys.parse(dialect, "trace")) if len(dialect) == len(given) else None


def _scenario(arguments: argparse.Namespace) -> "Scenario":
    given = {"trace": None} | vars(arguments)
    if source := _data_file(arguments):
        if given["trace"]:
            raise InputError(f"Both {source} and --trace name a trace. Give one of them.")
        given |= {"scenario": None, "trace": source}
    return options.settings_from(argparse.Namespace(**given)).recipe().scenario()
