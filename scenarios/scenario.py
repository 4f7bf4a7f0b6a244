"""One thing to run: a system and a trace."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

from policies.planner import SOLVERS, check_solver
from scenarios.system_table import with_code
from simulator.errors import InputError
from simulator.physics import physics_of
from simulator.system import System
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx

    from scenarios.generator import TraceModel


class Draw(NamedTuple):
    """One draw of the generator.

    Attributes:
        seed: The seed.
        run: Which of that seed's independent draws it is, counted from 0.
    """

    seed: int
    run: int


@dataclass(frozen=True, eq=False)
class Scenario:
    """A system, and the trace on which every policy runs.

    Make one with `wptmec.load`, or from your own arrays. `dataclasses.replace(scenario, seed=5)` keeps the
    trace and changes only the policies' random draws. For another trace, use `wptmec.load(scenario, seed=5)`.

    Attributes:
        system: The hardware and the rules of the model.
        trace: The arrivals and channels of the N slots and K users.
        name: The name in tables, plots and folder names.
        seed: The seed of each policy's own random generator, from 0 to 2**63 − 1. `wptmec.load` also draws
            the trace with it; `drawn_by` says whether it did.
        run: Which of the seed's independent streams is used, counted from 0.
        solver: The solver of the built-in policies: "newton", "cvxpy" or "ellipsoid".
        policy_parameters: For the name of a policy, the keyword arguments that it is built with.
        statistics: The distribution of the trace, given this run's placement and shadowing. Policies may
            use it. None for a recorded trace.
        deployment: A NetworkX graph with the nodes "AP" and 0 to K − 1, which have `x` and `y` in metres and
            a `name`. Each edge has a `distance`. None if the places are not known.

    Raises:
        InputError: An argument has the wrong type or range, or a per-user list does not have K values.

    Example:
        >>> trace = Trace(arrivals=[[1e5], [0]], downlink=[[[0.01]], [[0.02]]], uplink=[[1e-4], [1e-4]])
        >>> Scenario(System(), trace, name="mine")
        Scenario('mine', slots=2, users=1, antennas=1)
    """

    system: System
    trace: Trace
    _: KW_ONLY
    name: str = "scenario"
    seed: int = 0
    run: int = 0
    solver: str = SOLVERS[0]
    policy_parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    statistics: "TraceModel | None" = None
    deployment: "nx.Graph | None" = None
    # It holds the trace that was drawn, so that a copy with another trace cannot inherit the claim.
    _origin: tuple[Draw, Trace] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.system, System) or not isinstance(self.trace, Trace):
            raise InputError("A Scenario takes a wptmec.System and then a wptmec.Trace.")
        physics_of(self.system, self.trace.users)  # checks per-user lists against the trace
        for key in ("seed", "run"):
            object.__setattr__(self, key, whole_number(key, getattr(self, key)))
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(self, "solver", check_solver(self.solver))
        if self._origin is not None and self._origin[1] is not self.trace:
            object.__setattr__(self, "_origin", None)

    @property
    def drawn_by(self) -> Draw | None:
        """The `seed` and `run` that drew the trace, or the parts of it that no file gave.

        None if the trace was recorded, built from arrays, cut or replaced.
        """
        return None if self._origin is None else self._origin[0]

    def with_code(self) -> "Scenario":
        """Run the code that the scenario names for its harvester, after naming the file on standard error.

        `wptmec.load` has done this already. It is for the scenario of `wptmec.open_run`, which runs no code.

        Returns:
            The scenario with the user's own object as `system.harvester`; this one if it names no code.

        Raises:
            InputError: The code is missing, fails, or lies in a run folder and is not trusted.
        """
        system = with_code(self.system)
        return self if system is self.system else replace(self, system=system)

    def __repr__(self) -> str:
        trace, draw = self.trace, self.drawn_by
        origin = f", seed={draw.seed}, run={draw.run}" if draw else ""
        size = f"slots={trace.slots}, users={trace.users}, antennas={trace.antennas}"
        return f"Scenario({self.name!r}, {size}{origin})"


def whole_number(key: str, value: Any) -> int:
    """A seed or the like, as Python's own integer: NumPy's would seed and store differently."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
        raise InputError(f"{key} is {value!r}. Give a whole number from 0 to 2**63 - 1.")
    return int(value)
