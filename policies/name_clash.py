"""A user's code cannot import a package of their own that has the name of one of ours. This says so."""

import ast
from collections.abc import Sequence
from pathlib import Path

from simulator.errors import InputError

_OURS = ("policies", "scenarios", "simulator")
_ROOT = Path(__file__).resolve().parent.parent


def refuse_clashing_source(path: Path, folders: Sequence[Path]) -> None:
    """Before the file runs, since the import might succeed and quietly give it our module."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # running it gives the better message
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                refuse_clashing_import(str(path), alias.name, folders)
        elif isinstance(node, ast.ImportFrom):
            # A relative import names the package that the file is in.
            name = path.parent.name if node.level else node.module
            refuse_clashing_import(str(path), name or "", folders)


def refuse_clashing_import(importer: str, module: str, folders: Sequence[Path]) -> None:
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
