"""Two bounds on the harm that not knowing the future can do: to the energy, and to feasibility."""

import numpy as np

from policies.blocks import FORECAST_GAP, least_covariance, single_slot_problem, solve_present
from policies.forecasters import power_gains
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import Physics
from simulator.plan import Plan
from simulator.policy import Observation
from simulator.trace import Trace

_GUARD_SLOTS = 4  # a backlog must be gone so many slots before it is due, which leaves as many more tries
_URGENCY = 100.0  # the price of a bit above the margin, relative to its mean cost if computed at once


class EnergyBudget:
    """Holds the transmit energy so far to `factor` times that of `myopic` on the same slots.

    Only energy that is stored for later is cut. What the present slot's bits need is always sent.
    """

    def __init__(self, physics: Physics, factor: float, solver: str) -> None:
        self._physics, self._factor, self._solver = physics, factor, solver
        self._left = 0.0  # summed watts, as every slot has the same length

    def allowance(self, obs: Observation) -> float:
        """Run `myopic` on this slot, and return the watts that may be sent in it."""
        problem = single_slot_problem(obs, obs.arrivals)
        try:
            solution = solve_present(obs, problem, self._solver, explain=False, gap=FORECAST_GAP)
            power = power_of(solution.plan.covariance[0])
        except (InfeasibleError, SolverError):
            power = self._physics.max_transmit_power if self._physics.max_transmit_power < np.inf else 0.0
        self._left += self._factor * power
        return max(self._left, 0.0)

    def trim(self, obs: Observation, plan: Plan) -> None:
        """Cut the plan's first covariance to the allowance, or to what its first bits need."""
        planned = power_of(plan.covariance[0])
        if planned <= self._left or planned == 0:
            return
        airtime = None if plan.airtime is None else plan.airtime[0]
        need = self._physics.user_energy(plan.local[0], plan.offload[0], obs.uplink, airtime) - obs.batteries
        try:
            least = least_covariance(obs, need, airtime, self._solver)
        except (InfeasibleError, SolverError):  # the plan is at a limit, to within rounding
            return
        spare = max(self._left - power_of(least), 0.0)
        # More power never lowers a linear harvest, but a measured curve may fall.
        share = spare / planned if self._physics.harvester is None else 0.0
        plan.covariance[0] = least + share * plan.covariance[0]

    def spend(self, covariance: Complexes) -> None:
        """Count the covariance that is sent in this slot."""
        self._left -= power_of(covariance)


class BacklogMargin:
    """Keeps a policy from deferring bits that a heavy slot could make it miss.

    Shortly before bits are due, only as many may wait as a user could compute beside twice its largest
    arrivals, on its weakest downlink. Users without limits, or who may drop bits, need no margin.
    """

    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self._heaviest = np.zeros(len(physics.efficiency))
        self._weakest = np.full(len(physics.efficiency), np.inf)

    def learn(self, slots: Observation | Trace) -> None:
        """Take note of one slot, or of samples."""
        self._heaviest = np.maximum(self._heaviest, np.atleast_2d(slots.arrivals).max(axis=0))
        self._weakest = np.minimum(self._weakest, np.atleast_2d(power_gains(slots.downlink)).min(axis=0))

    def limit(self, obs: Observation, slots: int) -> Floats | None:
        """The bits [slots,K] that may wait after each slot from now, or None if no margin is needed."""
        guarded = max(obs.slots_left - 1 - _GUARD_SLOTS, 0)
        safe, limit = self._safe_backlog(), np.full((slots, obs.users), np.inf)
        limit[guarded:] = safe
        if len(obs.due_by):
            due_soon = obs.due_by[min(_GUARD_SLOTS, len(obs.due_by) - 1)]
            limit[0] = np.minimum(limit[0], np.maximum(obs.queues - due_soon, 0.0) + safe)
        return limit if limit.min() < np.inf else None

    def hurries_server(self, obs: Observation) -> bool:
        """Whether the server should work at full speed, so that it has room for all that may be sent."""
        near = obs.slots_left <= _GUARD_SLOTS + 2 or len(obs.due_by) > 0
        return near and self._physics.max_server < np.inf and self._safe_backlog().min() < np.inf

    def _safe_backlog(self) -> Floats:
        physics = self._physics
        # A harvester that is not linear may saturate at any power, so nothing is counted on.
        reached = (self._weakest > 0) & (physics.harvester is None)
        power = np.where(reached, physics.max_transmit_power / len(reached), 0.0)
        harvest = physics.slot_duration * physics.efficiency * power * self._weakest
        bits = np.minimum(np.cbrt(harvest / physics.local_cost), physics.max_local)
        return np.where(physics.drop_penalty < np.inf, np.inf, np.maximum(bits - 2 * self._heaviest, 0.0))


def within(problem: Problem, limit: Floats) -> Problem:
    """The problem with no more than `limit` bits left waiting."""
    return problem.changed(max_backlog=np.minimum(problem.max_backlog, limit))


def towards(problem: Problem, limit: Floats, obs: Observation) -> Problem:
    """The problem of coming as close to `limit` as this slot allows. It is feasible wherever `myopic` is.

    The backlog may stay as it is, but a waiting bit costs far more than computing it would.
    """
    backlog_cost, gains = problem.backlog_cost.copy(), problem.efficiency * power_gains(obs.downlink)
    urgent = (limit[0] < obs.queues) & (gains > 0)
    backlog_cost[0, urgent] = _URGENCY * (problem.local_cost * obs.queues**2)[urgent] / gains[urgent]
    backlog = np.maximum(obs.queues - obs.arrivals, 0.0)
    return within(problem, limit + backlog).changed(backlog_cost=backlog_cost)


def power_of(covariance: Complexes) -> float:
    """The transmit power in watts."""
    return float(covariance.trace().real)
