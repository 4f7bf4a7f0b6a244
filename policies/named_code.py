"""Code that a scenario names. It is announced before it runs, and refused if it lies in a run folder."""

import importlib.util
import os
import sys
import tomllib
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from simulator.errors import InputError
from simulator.wording import printable

_STORED_KEYS = {"version", "seed", "run", "solver", "system", "trace"}


@dataclass
class Permission:
    """Whether code in a run folder may run, and the files that were announced already."""

    trusted: bool = False
    announced: set[str] = field(default_factory=set)


class NamedCode(str):
    """A `file.py:Name` or `package.module:Name` from a scenario. `load_object` admits it before it runs."""

    permission: Permission

    @classmethod
    def of(cls, spec: str, permission: Permission) -> "NamedCode":
        """The text `spec`, marked as coming from a scenario."""
        named = cls(spec)
        named.permission = permission
        return named

    def check(self, folder: Path) -> list[Path]:
        """Find the code without running any, and refuse it if it is missing or needs trust."""
        files = _files_of(self.rpartition(":")[0], folder)
        for file in files:
            if not self.permission.trusted and (stored := _run_folder_around(file)):
                raise InputError(
                    f"The scenario names code in {printable(str(file))}, which is inside the run folder "
                    f"{printable(str(stored))}. wptmec stores no code there, so someone added it. Read it "
                    "first. To run it, give --trust (in Python, trust=True)."
                )
        return files

    def admit(self, folder: Path) -> None:
        """Check the code, and name its file on standard error."""
        for file in map(str, self.check(folder)):
            if file not in self.permission.announced:
                self.permission.announced.add(file)
                print(f"Running {printable(file)}, which the scenario names.", file=sys.stderr, flush=True)


def names_code(value: object) -> bool:
    """Whether the value has the form `source:Name`."""
    if not isinstance(value, str):
        return False
    source, _, name = value.rpartition(":")
    return bool(source) and name.isidentifier()


def is_run_folder(folder: Path) -> bool:
    """Whether wptmec stored a run here. A folder with a user's own scenario.toml is none."""
    if not os.path.isfile(folder / "scenario.toml"):
        return False
    if os.path.isfile(folder / "summary.json"):
        return True
    try:
        values = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return False
    return values.keys() >= _STORED_KEYS and os.path.isfile(folder / "trace.npz")


def _run_folder_around(file: Path) -> Path | None:
    # A link may lead into a run folder, or out of one.
    parents = [*Path(os.path.abspath(file)).parents, *file.resolve().parents]
    return next(filter(is_run_folder, parents), None)


def _files_of(source: str, folder: Path) -> list[Path]:
    """Every file that loading `source` may start from: beside the scenario, or on Python's path."""
    if source.endswith(".py"):
        if not os.path.isfile(folder / source):
            raise InputError(f"{folder / source}: no such file. Check the path in the scenario.")
        return [folder / source]
    top, *inner = source.split(".")
    importlib.invalidate_caches()
    try:
        installed = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        installed = None
    specs = filter(None, [PathFinder.find_spec(top, [str(folder)]), installed])
    files = [_innermost_file(spec, inner) for spec in specs]
    if os.path.isfile(beside := folder / (source.replace(".", "/") + ".py")):
        files.append(beside)
    if not files:
        raise InputError(f"There is no module '{source}'. Install it, or give my_file.py:Name.")
    return list(dict.fromkeys(files))


def _innermost_file(spec: ModuleSpec, inner: list[str]) -> Path:
    """Python's own search for a submodule would run the packages on the way."""
    folders = list(spec.submodule_search_locations or [])
    if inner and (found := PathFinder.find_spec(inner[0], folders)):
        return _innermost_file(found, inner[1:])
    return Path(spec.origin if spec.has_location and spec.origin else folders[0] if folders else spec.name)
