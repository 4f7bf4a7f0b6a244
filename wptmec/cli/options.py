"""Options and messages that several commands share."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from policies.planner import SOLVERS
from scenarios import presets
from simulator.errors import WptmecWarning

if TYPE_CHECKING:
    from scenarios.settings import Settings

POLICY_HELP = "a name from `wptmec policies`, my_file.py:Name or package.module:Name"


def add_scenario_options(parser: argparse.ArgumentParser, default: str = "the preset paper") -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help=f"a TOML file, a run folder, or a preset: {', '.join(_preset_names())} (default: {default})",
    )
    parser.add_argument("--trace", type=Path, metavar="FILE", help="replay this trace file")
    parser.add_argument(
        "--seed", type=int, metavar="N", help="the random seed (default: the scenario's, or 0)"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set a scenario key, such as users=8, system.bandwidth=1e6 or policy.NAME.KEY=VALUE; repeatable",
    )


def _preset_names() -> list[str]:
    """Read from the folder, as the module that knows them is too slow to import for --help."""
    return sorted(path.stem for path in Path(presets.__file__).parent.glob("*.toml"))


def add_solver_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver", choices=SOLVERS, help=f"for the built-in policies (default: {SOLVERS[0]})"
    )


def add_tolerance_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="X",
        help="the relative excess that the audit accepts as rounding (default: 1e-9)",
    )


def add_trust_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trust",
        action="store_true",
        help="run code that the scenario names although it lies in a run folder",
    )


def add_policies_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--policies", metavar="A,B", help="the policies to run (default: the paper's five)")
    parser.add_argument(
        "--policy",
        action="append",
        default=[],
        metavar="NAME",
        help=f"one more policy: {POLICY_HELP}; repeatable",
    )


def add_output_options(parser: argparse.ArgumentParser, out: str = "a new folder for the results") -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"{out} (default: one under logs/)")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the table")


def settings_from(arguments: argparse.Namespace) -> "Settings":
    """The scenario that `add_scenario_options` and `add_solver_option` describe."""
    from scenarios.files.toml import parse_assignment
    from scenarios.settings import Settings

    overrides = dict(parse_assignment(text) for text in arguments.set)
    if getattr(arguments, "solver", None):
        overrides["solver"] = arguments.solver
    settings = Settings.read(arguments.scenario or "paper", trust=getattr(arguments, "trust", False))
    changed = settings.changed(seed=arguments.seed, trace=arguments.trace, overrides=overrides)
    trace = changed.values.get("trace")
    if (
        isinstance(trace, dict)
        and trace.get("generated")
        and changed.values.get("seed") != settings.values.get("seed")
    ):
        message = (
            f"{settings.origin} replays its stored trace, so the seed changes only the policies' own draws."
        )
        warnings.warn(message, WptmecWarning, stacklevel=1)
    return changed


def policies_from(arguments: argparse.Namespace) -> list[str]:
    """The policies that `add_policies_options` describes."""
    from policies.registry import PAPER_SCHEMES

    listed = PAPER_SCHEMES if arguments.policies is None else arguments.policies.split(",")
    return list(dict.fromkeys(name.strip() for name in [*listed, *arguments.policy] if name.strip()))


def say_saved(folder: Path) -> None:
    from wptmec.output.text import shell_word

    print(f"Saved in {folder}. For pictures: wptmec report {shell_word(folder)}", file=sys.stderr)
