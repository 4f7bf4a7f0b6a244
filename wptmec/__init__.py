"""Simulate, plan and audit wireless-powered mobile edge computing."""

import sys as _sys
from importlib import import_module as _import_module
from importlib.machinery import PathFinder as _PathFinder
from importlib.util import module_from_spec as _module_from_spec
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

__version__ = "0.2.0"

if _TYPE_CHECKING:
    from policies.blocks import cheapest_covariance, plan_ahead, user_energy
    from policies.planner.solution import Solution
    from policies.replay import Replay
    from scenarios.scenario import Scenario
    from simulator.errors import InfeasibleError, InputError, PolicyError, SolverError, ViolationError
    from simulator.plan import Plan
    from simulator.policy import Action, Observation, Policy, Setting
    from simulator.system import System
    from simulator.trace import Trace
    from wptmec._api import compare, load, simulate, solve
    from wptmec.output.results import Comparison, Result
    from wptmec.output.stored_run import open_run
    from wptmec.studies.api import sweep

__all__ = [
    "Action",
    "Comparison",
    "InfeasibleError",
    "InputError",
    "Observation",
    "Plan",
    "Policy",
    "PolicyError",
    "Replay",
    "Result",
    "Scenario",
    "Setting",
    "Solution",
    "SolverError",
    "System",
    "Trace",
    "ViolationError",
    "cheapest_covariance",
    "compare",
    "load",
    "open_run",
    "plan_ahead",
    "simulate",
    "solve",
    "sweep",
    "user_energy",
]

# Names are imported on first use, so that `wptmec --help` loads neither NumPy nor the solver.
_HOMES = {
    "policies.blocks": ("cheapest_covariance", "plan_ahead", "user_energy"),
    "policies.planner.solution": ("Solution",),
    "policies.replay": ("Replay",),
    "scenarios.scenario": ("Scenario",),
    "simulator.errors": ("InfeasibleError", "InputError", "PolicyError", "SolverError", "ViolationError"),
    "simulator.plan": ("Plan",),
    "simulator.policy": ("Action", "Observation", "Policy", "Setting"),
    "simulator.system": ("System",),
    "simulator.trace": ("Trace",),
    "wptmec._api": ("compare", "load", "simulate", "solve"),
    "wptmec.output.results": ("Comparison", "Result"),
    "wptmec.output.stored_run": ("open_run",),
    "wptmec.studies.api": ("sweep",),
}
_ROOT = _Path(__file__).resolve().parent.parent
_SUBMODULES = ("files", "forecasters", "gym", "harvesters", "studies", "testing")


def __getattr__(name: str) -> _Any:
    if name in _SUBMODULES:
        return _import_module(f"wptmec.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'wptmec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


def _claim_internal_names() -> None:
    """Our internal packages have common names. Import them, or say which of the user's files hides one."""
    for name in ("simulator", "policies", "scenarios"):
        ours = _PathFinder.find_spec(name, [str(_ROOT)])
        if ours is None or ours.loader is None or ours.origin is None:
            raise ImportError(f"wptmec's package '{name}' is missing from {_ROOT}. Install wptmec again.")
        if name in _sys.modules:
            found = getattr(_sys.modules[name], "__file__", None)
        else:
            found = getattr(_PathFinder.find_spec(name), "origin", None)
        if found is not None and _Path(found).resolve() == _Path(ours.origin):
            continue
        # A folder of data hides nothing. On the command line, no program of the user's imports their file.
        if found is not None and not _on_command_line():
            theirs = _Path(found).parent if _Path(found).stem == "__init__" else _Path(found)
            raise ImportError(
                f"{theirs} hides wptmec's own package '{name}'. Rename it, for example to my_{theirs.name}."
            )
        _sys.modules[name] = _module_from_spec(ours)
        ours.loader.exec_module(_sys.modules[name])


def _on_command_line() -> bool:
    program = _Path(_sys.argv[0]) if getattr(_sys, "argv", None) else _Path()
    if program.name == "-m":  # Python is still looking for the module to run
        return _sys.orig_argv[-len(_sys.argv)] in ("wptmec", "-mwptmec")
    return program.stem == "wptmec" or program.resolve() == _ROOT / "wptmec" / "__main__.py"


_claim_internal_names()
