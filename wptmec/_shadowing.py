"""Our internal packages have common names, which a user's own files may share."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent


def claim_internal_names() -> None:
    """Import ours from beside this package, or say which of the user's files stands in the way."""
    for name in ("simulator", "policies", "scenarios"):
        ours = PathFinder.find_spec(name, [str(_ROOT)])
        if ours is None or ours.loader is None or ours.origin is None:
            raise ImportError(f"wptmec's package '{name}' is missing from {_ROOT}. Install wptmec again.")
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(PathFinder.find_spec(name), "origin", None)
        if found is not None and Path(found).resolve() == Path(ours.origin):
            continue
        # A folder of data is no rival. On the command line, no program of the user's imports their file.
        if found is not None and not _on_command_line():
            rival = Path(found).parent if Path(found).stem == "__init__" else Path(found)
            raise ImportError(
                f"{rival} hides wptmec's own package '{name}'. Rename it, for example to my_{rival.name}."
            )
        sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])


def _on_command_line() -> bool:
    program = Path(sys.argv[0]) if getattr(sys, "argv", None) else Path()
    if program.name == "-m":  # Python is still looking for the module to run
        return sys.orig_argv[-len(sys.argv)] in ("wptmec", "-mwptmec")
    return program.stem == "wptmec" or program.resolve() == _ROOT / "wptmec" / "__main__.py"
