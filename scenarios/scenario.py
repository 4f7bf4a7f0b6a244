"""One thing to run: a system and a trace."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from policies.planner import SOLVERS
from simulator.errors import InputError, suggest
from simulator.physics import physics_of
from simulator.system import System
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx

    from scenarios.generator import TraceModel


@dataclass(frozen=True, eq=False)
class Scenario:
    """A system and the trace that every policy will meet."""

    system: System
    trace: Trace
    _: KW_ONLY
    name: str = "scenario"
    seed: int = 0  # of the trace, and of each policy's own random generator
    run: int = 0  # which of the seed's draws this is, in a sweep
    solver: str = SOLVERS[0]  # for the built-in policies
    policy_parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    statistics: "TraceModel | None" = field(default=None, repr=False)  # None for a recorded trace
    deployment: "nx.Graph | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.system, System) or not isinstance(self.trace, Trace):
            raise InputError("A Scenario takes a wptmec.System and then a wptmec.Trace.")
        physics_of(self.system, self.trace.users)  # checks per-user lists against the trace
        for key in ("seed", "run"):
            value = getattr(self, key)
            if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
                raise InputError(f"{key} is {value!r}. Give a whole number from 0 to 2**63 - 1.")
            object.__setattr__(self, key, int(value))  # NumPy's would seed and store differently
        object.__setattr__(self, "name", str(self.name))
        if self.solver not in SOLVERS:
            raise InputError(f"Unknown solver {self.solver!r}. {suggest(str(self.solver), SOLVERS)}")
