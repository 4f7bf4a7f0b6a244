"""A lower bound on the mean cost of every causal policy, from sampled trees of futures.

Each node of a tree is a slot, and its children are independent draws of the next slot given the past. Every
node has one action, whichever child follows. Any causal policy gives such actions, so the mean of the trees'
optima is at most its mean cost. That holds for any branching that is chosen without seeing the tree.
"""

import math
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from policies.planner import SOLVERS, check_solver
from policies.planner.problem import Problem, make_problem
from policies.planner.solve import solve_problem
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import physics_of
from simulator.policy import Action, Observation, Policy, Setting
from simulator.system import System
from simulator.trace import Trace

_NODES = 1200  # that branching adds to a tree, for each unit of effort
_MAX_EFFORT = 100
_GAP = 1e-4  # far below the sampling error; the bound is proven whatever the gap
_PILOTS = 12
_PILOT_STREAM = np.random.SeedSequence(0, spawn_key=(0, 0, 0))  # no run's trace or tree is drawn from it
_SINGLE_RUN = (
    "causal-bound bounds the mean cost over many draws, and says nothing about a single run, in which a "
    "causal policy can equal optimal by chance. Name it in a sweep: "
    "wptmec sweep --policies optimal,myopic,causal-bound"
)


class CausalBound(Policy):
    """For sweeps only: a lower bound on the mean cost of every causal policy.

    It is named like a policy, but takes no actions. Its value for a run is the proven lower bound of one
    sampled tree of futures, which holds the run's own trace as a path. Only the mean over runs is a bound.

    Args:
        effort: The size of each tree. Branching adds up to 1,200 nodes for each unit. More effort raises the
            bound, and takes about proportionally more time.
        solver: "newton" or "cvxpy".

    Raises:
        InputError: `effort` is not a number from 0 to 100.
    """

    name = "causal-bound"

    def __init__(self, effort: float = 1.0, solver: str = SOLVERS[0]) -> None:
        if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 <= effort <= _MAX_EFFORT:
            raise InputError(f"causal-bound's effort is {effort!r}. Give a number from 0 to {_MAX_EFFORT}.")
        self.effort: float = float(effort)
        self.solver: str = check_solver(solver)

    def reset(self, setting: Setting) -> None:
        """Refuse the single run that `setting` describes, with an `InputError`."""
        self.check(setting.system, setting.statistics)
        raise InputError(_SINGLE_RUN)

    def decide(self, obs: Observation) -> Action:
        """Refuse to act on `obs`, with an `InputError`."""
        raise InputError(_SINGLE_RUN)

    def check(self, system: System, statistics: object) -> None:
        """Check that the bound exists for a scenario.

        Args:
            system: The scenario's system.
            statistics: The scenario's statistics, or None.

        Raises:
            InputError: The trace is recorded, or the model is not convex.
        """
        if not hasattr(statistics, "draw_tree"):
            raise InputError(
                "causal-bound needs a generated trace. It draws other futures from the trace's distribution, "
                "and a recorded or edited trace has none. Use a scenario with a generate table, or compare "
                "with optimal."
            )
        curved = system.harvester is not None and not getattr(system.harvester, "concave", False)
        if curved or system.binary_offloading:
            cause = "a harvester that is not a concave table" if curved else "binary_offloading"
            raise InputError(
                f"causal-bound needs a convex model, so that a tree of futures can be solved with a proof. "
                f"With {cause} it is not convex. Remove that, or compare with optimal."
            )

    def lower_bound(self, system: System, statistics: Any, drawn_by: tuple[int, int] | None) -> float:
        """Grow a tree around one run's trace, and solve it.

        Args:
            system: The scenario's system.
            statistics: The scenario's statistics.
            drawn_by: The seed and the run that drew the scenario's trace, or None if none did.

        Returns:
            The proven lower bound on the tree's expected cost, in joules.

        Raises:
            InputError: The trace is recorded or edited, or the model is not convex.
            InfeasibleError: No causal policy finishes in every future of the tree.
        """
        tree = self.tree(system, statistics, drawn_by)
        try:
            problem = problem_of(system, tree.trace, tree.parent)
            return solve_problem(problem, self.solver, explain=False, prove=False, gap=_GAP).lower_bound
        except InfeasibleError:
            raise InfeasibleError(
                "No causal policy finishes in all the sampled futures of this run, so the mean cost has no "
                "finite bound. Set drop_penalty to give unfinished work a cost, or raise the limits."
            ) from None

    def tree(self, system: System, statistics: Any, drawn_by: tuple[int, int] | None) -> Any:
        """The tree that `lower_bound` solves for the same `system`, `statistics` and `drawn_by`."""
        self.check(system, statistics if drawn_by else None)
        children = branching(self._stakes(system, statistics), round(self.effort * _NODES))
        return statistics.draw_tree(*drawn_by or (), children)

    def _stakes(self, system: System, statistics: Any) -> Floats:
        """The joules that depend on each slot after the first, in the optima of traces of their own.

        They are the slot's transmit energy, for its channels, and the price of its arrivals.
        """
        rng, stakes = np.random.default_rng(_PILOT_STREAM), np.zeros(len(statistics.mean_arrivals()))
        for _ in range(_PILOTS):
            problem = problem_of(system, statistics.draw(rng))
            with suppress(InfeasibleError, SolverError):
                solution = solve_problem(problem, explain=False, prove=False, gap=1e-2)
                stakes += system.slot_duration * solution.plan.covariance.trace(axis1=1, axis2=2).real
                stakes += (solution.prices.task * problem.arrivals).sum(axis=1)
        return stakes[1:]


def problem_of(system: System, trace: Trace, parent: np.ndarray | None = None) -> Problem:
    """The problem on a trace, or on a tree whose nodes are the rows of `trace`."""
    physics = physics_of(system, trace.users)
    return make_problem(
        physics, trace.arrivals, trace.downlink, trace.uplink, ambient=trace.ambient, parent=parent
    )


def branching(stakes: Floats, nodes: int) -> list[int]:
    """The children for each slot after the first, in a tree that branching enlarges by at most `nodes`.

    With n children, a plan still profits from about 1/n of a slot's stake. Children are added one at a time,
    each where it removes most of that for the nodes that it adds.
    """
    children = np.ones(len(stakes))
    while len(stakes):
        widths = children.cumprod()
        added = widths[::-1].cumsum()[::-1] / children
        fits = widths.sum() + added <= len(stakes) + nodes
        merit = fits * stakes / (children * (children + 1)) / np.log1p(added / widths.sum())
        if not 0 < merit.max() < math.inf:
            break
        children[merit.argmax()] += 1
    return children.astype(int).tolist()
