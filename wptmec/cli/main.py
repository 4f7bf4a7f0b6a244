"""The entry point: parses the command line, runs the command, and turns errors into exit codes."""

import argparse
import atexit
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from simulator.errors import InputError, MachineError, WptmecError, WptmecWarning
from wptmec import __version__
from wptmec.cli import exits
from wptmec.cli.commands import paper, runs, stored, sweep, trace


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wptmec",
        description="Simulate, plan and audit wireless-powered mobile edge computing. "
        "Start with: wptmec compare sensor-network",
        epilog=exits.MEANINGS,
    )
    parser.add_argument("--version", action="version", version=f"wptmec {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (runs, sweep, paper, trace, stored):
        module.add_parsers(subparsers)
    return parser


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv or ["--help"])
    # Older argparse gives up on SCENARIO in `audit PLAN --json SCENARIO`.
    if rest and not rest[0].startswith("-") and getattr(arguments, "scenario", "") is None:
        arguments.scenario = rest.pop(0)
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console must not end a run
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", WptmecWarning)
            warnings.showwarning = _WarningPrinter()
            status = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except WptmecError as error:
        print(f"error: {error}", file=sys.stderr)
        if isinstance(error, InputError | MachineError):
            return exits.BAD_INPUT
        return exits.VIOLATED if isinstance(error, AssertionError) else exits.NO_PLAN
    except BrokenPipeError:  # as in `wptmec compare | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exits.BROKEN_PIPE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(
            f"error: {place}{error.strerror or error}. Check the path, permissions and disk space.",
            file=sys.stderr,
        )
        return exits.BAD_INPUT
    except MemoryError:
        print("error: out of memory. Choose fewer slots, users or antennas.", file=sys.stderr)
        return exits.BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        atexit.register(gc.freeze)  # Python's last garbage collection would be most of the time to stop
        return exits.INTERRUPTED
    except Exception:
        traceback.print_exc()
        print("error: this is a fault in wptmec. Please report it with the lines above.", file=sys.stderr)
        return exits.INTERNAL_ERROR


class _WarningPrinter:
    """Prints each distinct warning once, without a source line."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._seen:
            self._seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)
