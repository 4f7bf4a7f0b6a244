"""The solvers and the proof."""

from simulator.errors import InputError, suggest

SOLVERS = ("newton", "cvxpy", "ellipsoid")  # the first is the default


def check_solver(name: object) -> str:
    """The name, if it is a solver's."""
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"Unknown solver {name!r}. {suggest(str(name), SOLVERS)}")
    return name
