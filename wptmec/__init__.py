"""Simulate, plan and audit wireless-powered mobile edge computing."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from wptmec._shadowing import claim_internal_names as _claim_internal_names

_claim_internal_names()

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
