"""The non-causal schemes: they know the whole trace, plan once and replay their plan."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial

import numpy as np

from policies.myopic import Myopic
from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem, make_problem
from policies.planner.savings import limit_savings
from policies.planner.search import check_budget, is_convex, proved_by, solve_system, space_of
from policies.planner.separate import plan_separately
from policies.planner.size import orders_for
from policies.planner.solution import Prices, Solution
from policies.planner.solve import checked, solve_problem
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import Physics, computing_energy, physics_of
from simulator.plan import Plan, PlanFollower
from simulator.policy import Setting
from simulator.runner import run_policy
from simulator.system import System
from simulator.trace import Trace, check_plan_size

_LINEARISED = "The plan assumes a linear harvester, and this one is not. No bound is claimed."
_shared: ContextVar[dict[tuple[Trace, Physics], Problem]] = ContextVar("shared problems")


def offline_problem(system: System, trace: Trace) -> Problem:
    check_plan_size(trace.slots, trace.antennas)
    orders_for(*trace.downlink.shape)  # refuse a size before copying the trace
    physics, made = physics_of(system, trace.users), _shared.get({})
    if (trace, physics) not in made:
        made[trace, physics] = make_problem(
            physics, trace.arrivals, trace.downlink, trace.uplink, ambient=trace.ambient
        )
    return made[trace, physics]


@contextmanager
def sharing_problems() -> Iterator[None]:
    """Within this, the schemes that plan for one trace state its problem only once."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def bound_from_prices(scheme: str, system: System, trace: Trace, prices: Prices) -> float:
    """What these prices prove: no plan of the scheme costs fewer joules. Nothing is solved or compiled."""
    schemes = {each.name: each for each in (Optimal, LocalOnly, FullOffload)}
    if scheme not in schemes:
        raise InputError(f"Prices prove nothing for '{scheme}', only for {', '.join(schemes)}.")
    problem = schemes[scheme].narrowed(offline_problem(system, trace))
    return proved_by(physics_of(system, trace.users), problem, prices)


class Offline(PlanFollower):
    """Plans with the whole trace, then replays.

    Args:
        solver: "newton", "cvxpy" or "ellipsoid".
        budget: The number of convex problems that the search may solve, under binary offloading or a
            harvester that is not concave. None chooses from 60 to 5,000 by the size of the scenario.

    Raises:
        InputError: `budget` is not a whole number of at least 1.
    """

    caveat = ""

    def __init__(self, solver: str = SOLVERS[0], budget: int | None = None) -> None:
        self.solver, self.budget = solver, check_budget(budget)
        self.solution: Solution | None = None

    def reset(self, setting: Setting) -> None:
        self._system = setting.system

    def foresee(self, trace: Trace) -> None:
        self.solution = self.solve(self._system, trace)
        self.plan = self.solution.plan

    def solve(self, system: System, trace: Trace) -> Solution:
        solution = self._solve(system, trace, offline_problem(system, trace))
        self.note = f"{self.caveat} {solution.note}".strip()
        return solution

    @staticmethod
    def narrowed(problem: Problem) -> Problem:
        """The problem under the scheme's own rules."""
        return problem

    def _solve(self, system: System, trace: Trace, problem: Problem) -> Solution:
        physics, labels = physics_of(system, trace.users), Labels(trace.user_names)
        return solve_system(physics, self.narrowed(problem), self.solver, labels, budget=self.budget)


class Optimal(Offline):
    """The offline optimum, proved by the dual bound; or the best plan found, if the model is not convex."""

    name = "optimal"

    def _solve(self, system: System, trace: Trace, problem: Problem) -> Solution:
        physics, labels = physics_of(system, trace.users), Labels(trace.user_names)
        rivals = partial(_myopic_plans, system, trace, problem)
        solution = solve_system(physics, problem, self.solver, labels, budget=self.budget, rivals=rivals)
        if solution.status == "optimal" and is_convex(physics, problem):
            solution.savings.update(limit_savings(physics, problem, solution))
        return solution


def _myopic_plans(system: System, trace: Trace, problem: Problem, cost: float) -> Iterator[Plan]:
    """The plan of `myopic`, unless it has none, or one solve proves that it costs more than `cost`."""
    # It uses no battery, and its server works at once.
    hasty = problem.changed(capacity=0, charge=0)._replace(server_deadline=1.0)
    with suppress(InfeasibleError):
        with suppress(SolverError):
            relaxed = space_of(physics_of(system, trace.users), hasty).relaxation()
            if solve_problem(relaxed, explain=False, prove=False, gap=1e-3).lower_bound > cost:
                return
        with suppress(SolverError):
            yield run_policy(system, trace, Myopic()).applied.copy()


class AsIfLinear(Offline):
    """Plans as if the harvester were linear. The audit shows where the real one falls short."""

    name = "as-if-linear"

    def _solve(self, system: System, trace: Trace, problem: Problem) -> Solution:
        solution = Optimal(self.solver, self.budget).solve(replace(system, harvester=None), trace)
        if system.harvester is None:
            return solution
        return replace(
            solution, lower_bound=math.nan, gap=math.nan, status="linearised", note=_LINEARISED, savings={}
        )


class LocalOnly(Offline):
    """The best plan that offloads nothing."""

    name = "local-only"

    @staticmethod
    def narrowed(problem: Problem) -> Problem:
        return problem.changed(max_offload=0)


class FullOffload(Offline):
    """The best plan that offloads every bit but the last slot's, which would reach the server too late."""

    name = "full-offload"
    caveat = "Bits that arrive in the last slot are computed locally, as the server would get them too late."

    @staticmethod
    def narrowed(problem: Problem) -> Problem:
        """The last slot's bits become a demand for energy, except at a user who may drop them."""
        late = problem.last[:, None] * problem.arrivals
        forced = _forced_bits(problem)
        with np.errstate(over="ignore"):
            demand = computing_energy(forced, problem.local_cost)
        max_local = np.minimum(late - forced, problem.max_local)
        return problem.changed(arrivals=problem.arrivals - forced, demand=demand, max_local=max_local)

    def _solve(self, system: System, trace: Trace, problem: Problem) -> Solution:
        forced = _forced_bits(problem)
        if (forced > problem.max_local).any():
            checked(problem.changed(arrivals=forced), Labels(trace.user_names))
        solution = super()._solve(system, trace, problem)
        solution.plan.local += forced
        return solution


def _forced_bits(problem: Problem) -> Floats:
    return problem.last[:, None] * (problem.penalty == math.inf) * problem.arrivals


class Separate(Offline):
    """Each user minimises its own energy, then the server its own; the AP then sends what they ask for."""

    name = "separate"

    def foresee(self, trace: Trace) -> None:
        super().foresee(trace)
        self.solution = None  # its bound is of the last stage alone, which would mislead

    def _solve(self, system: System, trace: Trace, problem: Problem) -> Solution:
        physics, labels = physics_of(system, trace.users), Labels(trace.user_names)
        return plan_separately(physics, problem, self.solver, labels, self.budget)
