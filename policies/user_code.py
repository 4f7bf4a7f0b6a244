"""Loads a user's class or function from `file.py:Name` or `package.module:Name`."""

import ast
import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from policies.named_code import NamedCode
from simulator.errors import InputError, suggest

_OURS = ("policies", "scenarios", "simulator")
_ROOT = Path(__file__).resolve().parent.parent
_loaded: dict[str, ModuleType] = {}


def load_object(spec: str, folder: Path | None = None) -> Any:
    """Run the code that `spec` names, and return the object. `folder` is where relative files are."""
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"'{spec}' names no class. Write my_file.py:Name or package.module:Name.")
    folder = folder or Path.cwd()
    if isinstance(spec, NamedCode):
        spec.admit(folder)
    # A module beside the user wins over ours of the same name, such as their own policies.py.
    path = folder / (source if source.endswith(".py") else source.replace(".", "/") + ".py")
    if source.endswith(".py") and not path.is_file():
        raise InputError(f"{path}: no such file. Check the path in '{spec}'.")
    try:
        if path.is_file() and (source.endswith(".py") or not _in_own_package(source, folder)):
            _refuse_clashing_source(path, [path.parent, folder])
            module = _from_file(path.resolve())
        else:
            module = _from_package(source, folder)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ImportError):
            _refuse_clashing_import(source, error.name or "", [path.parent, folder])
        raise InputError(f"{source} could not be imported:\n{_without_import_frames(error)}") from error
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{source} has no '{name}'. {suggest(name, public)}")
    return getattr(module, name)


def _in_own_package(name: str, folder: Path) -> bool:
    """Whether an ordinary import finds the package in `folder`. Only so do its relative imports work."""
    top, dot, _ = name.partition(".")
    if not dot or not top:
        return False
    _allow_package_from(top, folder)
    found = importlib.util.find_spec(top)
    places = (found and found.submodule_search_locations) or []
    return any(Path(place).resolve() == (folder / top).resolve() for place in places)


def _from_file(path: Path) -> ModuleType:
    source = path.read_bytes()
    name = "wptmec_user_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in _loaded:
        _allow_imports_from(path.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        exec(compile(source, path, "exec"), module.__dict__)
        _loaded[name] = module
    return _loaded[name]


def _from_package(name: str, folder: Path) -> ModuleType:
    _allow_package_from(name.partition(".")[0], folder)
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"There is no module '{name}'. Install it, or give my_file.py:Name.") from None
        raise


def _allow_package_from(top: str, folder: Path) -> None:
    """Only if it is there: an installed module must not come to import from a folder that nobody trusted."""
    importlib.invalidate_caches()
    if PathFinder.find_spec(top, [str(folder)]):
        _allow_imports_from(folder)


def _allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that it shadows nothing


def _without_import_frames(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame for frame in report.stack if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    return "".join(report.format()).rstrip()


def _refuse_clashing_source(path: Path, folders: Sequence[Path]) -> None:
    """A user's code cannot import a package of their own that has the name of one of ours.

    This is checked before the file runs, since the import might succeed and give it our module.
    """
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # running it gives the better message
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                _refuse_clashing_import(str(path), alias.name, folders)
        elif isinstance(node, ast.ImportFrom):
            # A relative import names the package that the file is in.
            name = path.parent.name if node.level else node.module
            _refuse_clashing_import(str(path), name or "", folders)


def _refuse_clashing_import(importer: str, module: str, folders: Sequence[Path]) -> None:
    top = module.partition(".")[0]
    if top not in _OURS:
        return
    for folder in map(Path.resolve, folders):
        for rival in (folder / f"{top}.py", folder / top, folder):
            holds_code = rival.is_file() or (rival.name == top and any(rival.glob("*.py")))
            if holds_code and rival.parent != _ROOT:
                raise InputError(
                    f"{importer} imports '{top}', which is wptmec's own package and not {rival}. "
                    f"Rename yours, for example to my_{rival.name}, and change the import to match."
                )
