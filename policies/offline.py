"""The schemes that see the whole trace, plan once and replay their plan."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from policies.planner import SOLVERS
from policies.planner.diagnosis import Labels, check_float_range
from policies.planner.problem import Problem, make_problem
from policies.planner.repair import mend_bits
from policies.planner.savings import limit_savings
from policies.planner.size import elimination_orders
from policies.planner.solution import Solution
from policies.planner.solve import checked, solve_problem
from policies.planner.waterfilling import selfish_schedule
from policies.replay import action_at
from simulator.errors import InfeasibleError
from simulator.physics import Physics, computing_energy, physics_of
from simulator.plan import Plan
from simulator.policy import Action, Observation, Policy, Setting
from simulator.system import System
from simulator.trace import Trace

_LINEARISED = "The planner assumes a linear harvester, and this one is not. No bound is claimed."


class Offline(Policy):
    """Plans with the whole trace, then replays."""

    clairvoyant = True
    caveat = ""

    def __init__(self, solver: str = SOLVERS[0]) -> None:
        self.solver = solver
        self.solution: Solution | None = None

    def reset(self, setting: Setting) -> None:
        self._system = setting.system

    def foresee(self, trace: Trace) -> None:
        self.solution = self.solve(self._system, trace)
        self._plan = self.solution.plan

    def decide(self, obs: Observation) -> Action:
        return action_at(self._plan, obs.slot)

    def solve(self, system: System, trace: Trace) -> Solution:
        elimination_orders(*trace.downlink.shape)  # refuse a size before copying the trace
        physics = physics_of(system, trace.users)
        problem = make_problem(physics, trace.arrivals, trace.downlink, trace.uplink)
        solution = self._solve(physics, problem, trace, Labels(trace.user_names))
        if system.harvester is not None:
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

    @abstractmethod
    def _solve(self, physics: Physics, problem: Problem, trace: Trace, labels: Labels) -> Solution: ...


class Optimal(Offline):
    """The offline optimum, proved by the dual bound."""

    name = "optimal"

    def _solve(self, physics: Physics, problem: Problem, trace: Trace, labels: Labels) -> Solution:
        solution = solve_problem(problem, self.solver, labels)
        if solution.status == "optimal":
            solution.savings.update(limit_savings(physics, problem, solution))
        return solution


class LocalOnly(Offline):
    """The best plan that offloads nothing."""

    name = "local-only"

    def _solve(self, physics: Physics, problem: Problem, trace: Trace, labels: Labels) -> Solution:
        return solve_problem(problem.changed(max_offload=0), self.solver, labels)


class FullOffload(Offline):
    """The best plan that offloads every bit but the last slot's, which would reach the server too late."""

    name = "full-offload"
    caveat = "Bits that arrive in the last slot are computed locally, as the server would get them too late."

    def _solve(self, physics: Physics, problem: Problem, trace: Trace, labels: Labels) -> Solution:
        late = np.zeros_like(problem.arrivals)
        late[-1] = problem.arrivals[-1]
        checked(problem.changed(arrivals=late), labels)
        with np.errstate(over="ignore"):
            demand = computing_energy(late, problem.local_cost)
        offloading = problem.changed(arrivals=problem.arrivals - late, demand=demand, max_local=0)
        solution = solve_problem(offloading, self.solver, labels)
        solution.plan.local[:] = late
        return solution


class Separate(Offline):
    """Each user spares its own energy, then the server its own; the AP then beams what they ask for."""

    name = "separate"

    def foresee(self, trace: Trace) -> None:
        super().foresee(trace)
        self.solution = None  # its bound is of the last stage alone, which would mislead

    def _solve(self, physics: Physics, problem: Problem, trace: Trace, labels: Labels) -> Solution:
        usable = checked(problem, labels)
        local, offload, server = bits = selfish_schedule(usable)
        check_float_range(usable, bits, labels)
        if not mend_bits(usable, *bits):
            raise InfeasibleError(
                "The users, each minding its own energy, offload more than server_max_frequency can finish."
            )
        demand = physics.user_energy(local, offload, trace.uplink)
        beams = solve_problem(problem.changed(arrivals=0, demand=demand), self.solver, labels)
        return replace(beams, plan=Plan(local, offload, server, beams.plan.covariance))
