"""The non-causal schemes: they know the whole trace, plan once and replay their plan."""

import math
from dataclasses import replace

import numpy as np

from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem, make_problem
from policies.planner.proof.bound import lower_bound
from policies.planner.savings import limit_savings
from policies.planner.separate import plan_separately
from policies.planner.size import orders_for
from policies.planner.solution import Prices, Solution
from policies.planner.solve import checked, solve_problem
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.physics import Physics, computing_energy, physics_of
from simulator.plan import PlanFollower
from simulator.policy import Setting
from simulator.system import System
from simulator.trace import Trace, check_plan_size

_LINEARISED = "The planner assumes a linear harvester, and this one is not. No bound is claimed."


def offline_problem(system: System, trace: Trace) -> Problem:
    check_plan_size(trace.slots, trace.antennas)
    orders_for(*trace.downlink.shape)  # refuse a size before copying the trace
    physics = physics_of(system, trace.users)
    return make_problem(physics, trace.arrivals, trace.downlink, trace.uplink, ambient=trace.ambient)


def bound_from_prices(scheme: str, system: System, trace: Trace, prices: Prices) -> float:
    """What these prices prove: no plan of the scheme costs fewer joules. Nothing is solved or compiled."""
    schemes = {each.name: each for each in (Optimal, LocalOnly, FullOffload)}
    if scheme not in schemes:
        raise InputError(f"Prices prove nothing for '{scheme}', only for {', '.join(schemes)}.")
    return lower_bound(schemes[scheme].narrowed(offline_problem(system, trace)), prices, compiled=False)


class Offline(PlanFollower):
    """Plans with the whole trace, then replays."""

    caveat = ""

    def __init__(self, solver: str = SOLVERS[0]) -> None:
        self.solver = solver
        self.solution: Solution | None = None

    def reset(self, setting: Setting) -> None:
        self._system = setting.system

    def foresee(self, trace: Trace) -> None:
        self.solution = self.solve(self._system, trace)
        self.plan = self.solution.plan

    def solve(self, system: System, trace: Trace) -> Solution:
        problem = offline_problem(system, trace)
        solution = self._solve(physics_of(system, trace.users), problem, Labels(trace.user_names))
        if system.harvester is not None and not problem.piece_width.size:
            solution = replace(
                solution,
                lower_bound=math.nan,
                gap=math.nan,
                status="linearised",
                note=_LINEARISED,
                savings={},
            )
        self.note = f"{self.caveat} {solution.note}".strip()
        return solution

    @staticmethod
    def narrowed(problem: Problem) -> Problem:
        """The problem under the scheme's own rules."""
        return problem

    def _solve(self, physics: Physics, problem: Problem, labels: Labels) -> Solution:
        return solve_problem(self.narrowed(problem), self.solver, labels)


class Optimal(Offline):
    """The offline optimum, proved by the dual bound."""

    name = "optimal"

    def _solve(self, physics: Physics, problem: Problem, labels: Labels) -> Solution:
        solution = super()._solve(physics, problem, labels)
        if solution.status == "optimal":
            solution.savings.update(limit_savings(physics, problem, solution))
        return solution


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
        """The last slot's bits become a demand for energy. A user who may drop them chooses how many to do."""
        late = problem.last[:, None] * problem.arrivals
        forced = _forced_bits(problem)
        with np.errstate(over="ignore"):
            demand = computing_energy(forced, problem.local_cost)
        max_local = np.minimum(late - forced, problem.max_local)
        return problem.changed(arrivals=problem.arrivals - forced, demand=demand, max_local=max_local)

    def _solve(self, physics: Physics, problem: Problem, labels: Labels) -> Solution:
        forced = _forced_bits(problem)
        if (forced > problem.max_local).any():
            checked(problem.changed(arrivals=forced), labels)
        solution = super()._solve(physics, problem, labels)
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

    def _solve(self, physics: Physics, problem: Problem, labels: Labels) -> Solution:
        return plan_separately(problem, self.solver, labels)
