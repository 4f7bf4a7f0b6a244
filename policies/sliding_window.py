"""Replans in every slot, from the true state, over a window of forecasts."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from policies.blocks import present_problem
from policies.forecasters import Forecaster
from policies.forecasting import checked_forecast, checked_last_slots, choose_forecaster, default_forecaster
from policies.planner import SOLVERS
from policies.planner.diagnosis import Labels
from policies.planner.problem import Problem
from policies.planner.solve import solve_problem
from policies.planner.waterfilling import selfish_schedule
from policies.replay import action_at
from policies.reserve import LastSlot
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError, suggest
from simulator.physics import physics_of, received_power
from simulator.plan import Plan
from simulator.policy import Action, Observation, Policy, Setting
from simulator.trace import Trace

_MAX_WATTS = 1e200  # so that a wild forecast cannot ask for a reserve that floats do not hold


class SlidingWindow(Policy):
    """Replans in every slot over a window of forecasts, and applies the first slot."""

    name = "sliding-window"

    def __init__(
        self,
        window: int = 16,
        forecaster: str | Forecaster = "auto",
        noise: float = 0.0,
        reserve: bool = True,
        solver: str = SOLVERS[0],
    ) -> None:
        if isinstance(window, bool) or not isinstance(window, int | np.integer) or window < 1:
            raise InputError(
                f"sliding-window's window is {window!r}. Give a whole number of slots, at least 1."
            )
        if not isinstance(reserve, bool):
            raise InputError(f"sliding-window's reserve is {reserve!r}. Give true or false.")
        if solver not in SOLVERS:
            raise InputError(f"Unknown solver {solver!r}. {suggest(str(solver), SOLVERS)}")
        if noise and forecaster != "truth":
            raise InputError("sliding-window's noise is that of the forecaster 'truth'. Set that too.")
        self.window, self.reserve, self.solver = int(window), reserve, solver
        self._chosen = choose_forecaster(forecaster, noise)
        self.clairvoyant = bool(self._chosen is not None and self._chosen.clairvoyant)

    def reset(self, setting: Setting) -> None:
        self._forecaster = default_forecaster(setting) if self._chosen is None else self._chosen
        self._forecaster.setting = setting  # also for one whose own reset does not call ours
        self._forecaster.reset(setting)
        self._physics = physics_of(setting.system, setting.users)
        self._put_by = np.zeros(setting.users)

    def foresee(self, trace: Trace) -> None:
        self._forecaster.foresee(trace)

    def decide(self, obs: Observation) -> Action:
        if obs.slots_left == 1:
            return action_at(self._solve(obs, [present_problem(obs, None)]), 0)
        future = checked_forecast(self._forecaster, obs, min(self.window, obs.slots_left - 1))
        if obs.slots_left > self.window:
            # The window's end is no deadline: a quiet slot lets the server finish.
            future = _with_arrivals(future, _but_last(future.arrivals))
        problem = present_problem(obs, future)
        reserving = self.reserve and future.arrivals[-1].any()
        samples = checked_last_slots(self._forecaster, obs) if reserving else None
        if samples is not None:
            problem = self._without_the_last_arrivals(problem)
        plan = self._solve(obs, chain([problem], _lighter_problems(obs, future)))
        if samples is not None:
            self._top_up(obs, plan, LastSlot(self._physics, samples, plan.local[-1]))
        return action_at(plan, 0)

    def _solve(self, obs: Observation, problems: Iterable[Problem]) -> Plan:
        """The plan of the first problem that has one. A wrong forecast may ask for the impossible."""
        for problem in problems:
            with suppress(InfeasibleError, SolverError):
                return solve_problem(problem, self.solver, explain=False, prove=False).plan
        return solve_problem(problem, self.solver, Labels(first_slot=obs.slot), prove=False).plan

    def _without_the_last_arrivals(self, problem: Problem) -> Problem:
        """The reserve pays for those. The plan must leave it alone, and put off no more than is worth it."""
        max_local, owed = problem.max_local.copy(), np.zeros(problem.demand.shape)
        max_local[-1] = np.maximum(selfish_schedule(problem)[0][-1] - problem.arrivals[-1] * (1 + 1e-9), 0.0)
        owed[-1] = self._put_by
        return problem.changed(arrivals=_but_last(problem.arrivals), max_local=max_local, demand=owed)

    def _top_up(self, obs: Observation, plan: Plan, last_slot: LastSlot) -> None:
        """Adds beams for the last slot to the plan's first, if this channel is a bargain."""
        physics, duration = self._physics, self._physics.slot_duration
        spent = physics.user_energy(plan.local[0], plan.offload[0], obs.uplink)

        def stored() -> Floats:
            harvest = duration * physics.efficiency * received_power(plan.covariance[0], obs.downlink)
            return np.clip(obs.batteries + harvest - spent, 0.0, physics.battery_capacity)

        most = min(physics.max_transmit_power * (1 - 1e-12), _MAX_WATTS)
        spare = max(most - plan.covariance[0].trace().real, 0.0)
        beams = last_slot.top_up(obs.downlink, stored(), duration * spare, obs.slots_left - 2)
        if beams.any():
            plan.covariance[0] += beams / duration
            self._put_by = stored()


def _but_last(arrivals: Floats) -> Floats:
    return np.vstack([arrivals[:-1], np.zeros(arrivals.shape[1])])


def _with_arrivals(future: Trace, arrivals: Floats) -> Trace:
    return Trace(arrivals, future.downlink, future.uplink)


def _lighter_problems(obs: Observation, future: Trace) -> Iterator[Problem]:
    """With less and less to come, and at last on channels that stay as they are."""
    for share in (0.5, 0.0):
        yield present_problem(obs, _with_arrivals(future, share * future.arrivals))
    steady = [np.repeat(now[None], future.slots, axis=0) for now in (obs.downlink, obs.uplink)]
    yield present_problem(obs, Trace(0 * future.arrivals, steady[0], steady[1]))
