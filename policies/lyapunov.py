"""Drift plus penalty: in each slot, minimise V · cost − Σ Q · (bits served), and hold the batteries level.

Divided by V, that is the slot's cost, plus a price for each bit that still waits which grows with its queue,
plus a price for each joule that a battery lacks which grows with that lack. One convex problem solves it.
"""

from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from policies.blocks import single_slot_problem, solve_present
from policies.forecasters import power_gains, with_gains
from policies.myopic import without_rounding
from policies.planner import SOLVERS, check_solver
from policies.planner.problem import Problem
from policies.safeguards import BacklogMargin, power_of, towards, within
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import physics_of
from simulator.policy import Action, Observation, Policy, Setting
from simulator.system import LIMIT_KEYS

_DRAIN = 0.25  # of the mean arrivals: the extra load with which queues are emptied before the run ends
_TAPER = 0.08  # V falls by this much in each slot as the end nears, so that long queues drain gently
_STORED_SLOTS = 4.0  # a battery's target level, in typical slots of spending for each unit of V
_EMPTY_VALUE = 1.2  # a joule in an empty battery, relative to its typical price
_UNLIMITED: dict[str, Any] = dict.fromkeys([*LIMIT_KEYS, "harvester", "user_deadline", "server_deadline"])


class _Units(NamedTuple):
    """What makes V free of scale: the optimum of one slot with the mean arrivals and mean gains so far."""

    queue_weight: float  # joules for a waiting bit, for each bit in its queue, at V = 1
    spending: Floats  # [K] joules that each user needs
    energy_price: Floats  # [K] joules at the access point for one at the user


class Lyapunov(Policy):
    """Drift plus penalty: trades energy against delay with the weight V, without any forecast.

    Args:
        V: The weight of energy against delay, above 0. It has no unit: a queue of V mean arrivals is served
            at the mean rate. A larger V saves energy and lengthens the queues.
        solver: "newton" or "cvxpy".

    Raises:
        InputError: `V` is not a number from 1e-6 to 1e6.
    """

    name = "lyapunov"

    def __init__(self, V: float = 1.0, solver: str = SOLVERS[0]) -> None:
        if isinstance(V, bool) or not isinstance(V, Real) or not 1e-6 <= V <= 1e6:
            raise InputError(
                f"lyapunov's V is {V!r}. Give a number from 1e-6 to 1e6, such as 1. It has no unit, and is "
                "about the length of a queue in slots of mean arrivals."
            )
        self.V: float = float(V)
        self.solver: str = check_solver(solver)

    def reset(self, setting: Setting) -> None:
        """Forget the last run, and prepare for the one that `setting` describes."""
        self._physics = physics_of(setting.system, setting.users)
        self._margin = BacklogMargin(self._physics)
        self._sums = np.zeros((3, setting.users))  # of arrivals, downlink gains and uplink gains
        self._longest = np.zeros(setting.users)
        self._units = _Units(0.0, np.zeros(setting.users), np.zeros(setting.users))

    def decide(self, obs: Observation) -> Action:
        """Return the action that minimises drift plus penalty in the state of `obs`."""
        self._margin.learn(obs)
        self._longest = np.maximum(self._longest, obs.queues)
        self._sums += obs.arrivals, power_gains(obs.downlink), obs.uplink
        means = self._sums / (obs.slot + 1)
        if (obs.slot + 1).bit_count() == 1 or not self._units.queue_weight:
            with suppress(InfeasibleError, SolverError):
                self._units = _typical_slot(obs, *means)

        work = without_rounding(obs.queues, self._longest)
        problem = self._weighted(obs, single_slot_problem(obs, work, obs.batteries))
        problem = problem.changed(max_backlog=np.maximum(work - obs.due, 0.0))
        versions = [within(problem, _DRAIN * means[0] * max(obs.slots_left - 2, 0))]
        if (limit := self._margin.limit(obs, 1)) is not None:
            versions = [within(versions[0], limit), towards(problem, limit, obs)]
        for version in versions:
            with suppress(InfeasibleError, SolverError):
                return self._action(obs, version, explain=False)
        return self._action(obs, problem, explain=True)

    def _weighted(self, obs: Observation, problem: Problem) -> Problem:
        """The problem with the prices of waiting bits and of missing charge."""
        physics, units = self._physics, self._units
        weight = min(self.V, 1 + _TAPER * obs.slots_left)
        backlog_cost = np.zeros(problem.arrivals.shape)
        backlog_cost[0] = np.minimum(units.queue_weight * obs.queues / weight, physics.drop_penalty)
        # The level starts low, as the first means are poor estimates.
        level = units.spending * min(_STORED_SLOTS * weight, _STORED_SLOTS + obs.slot / 4, obs.slots_left - 1)
        level = np.minimum(level, physics.battery_capacity)
        lack = np.maximum(level - obs.batteries, 0.0)
        value = _EMPTY_VALUE * units.energy_price * physics.retention * lack / np.where(lack > 0, level, 1.0)
        # The price holds for the present charge, so one slot makes up no more than half of the lack.
        target = (lack > 0) * (obs.batteries + lack / 2)
        return problem.changed(backlog_cost=backlog_cost, charge_target=target, charge_value=value)

    def _action(self, obs: Observation, problem: Problem, *, explain: bool) -> Action:
        plan = solve_present(obs, problem, self.solver, explain=explain).plan
        return replace(plan.action(0), server=obs.server_queue)


def _typical_slot(obs: Observation, arrivals: Floats, downlink_gains: Floats, uplink: Floats) -> _Units:
    """Solve one slot of these means, with the present directions, and without limits."""
    system = replace(obs.system, **_UNLIMITED, half_duplex=False, binary_offloading=False)
    downlink = with_gains(
        np.where(obs.downlink.any(axis=1, keepdims=True), obs.downlink, 1.0), downlink_gains
    )
    work, nothing = arrivals * (downlink_gains > 0), np.zeros(obs.users)
    if not work.any():
        return _Units(0.0, nothing, nothing)
    typical = Observation(0, 2, work, work, nothing, 0.0, downlink, uplink, system)
    problem = single_slot_problem(typical, work, nothing)
    solution = solve_present(typical, problem, SOLVERS[0], explain=False)
    plan = solution.plan
    spending = problem.spent(plan.local, plan.offload, plan.airtime)[0]
    # One beam serves several users, so the transmit energy is shared in proportion to their own costs.
    alone = np.divide(1, problem.efficiency * downlink_gains, out=nothing.copy(), where=downlink_gains > 0)
    together, apart = problem.slot_duration * power_of(plan.covariance[0]), alone @ spending
    sharing = together / apart if together < apart else 1.0
    return _Units(float(solution.prices.task[0] @ work / (work @ work)), spending, sharing * alone)
