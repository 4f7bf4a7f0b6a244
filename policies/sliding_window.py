"""Replans in every slot, from the true state, over a window of forecasts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from numbers import Real

import numpy as np

from policies.blocks import (
    EXACT_GAP,
    FORECAST_GAP,
    linear_harvest,
    power_limit,
    present_problem,
    solve_present,
)
from policies.forecasters import (
    Forecaster,
    FromPast,
    FromStatistics,
    checked_forecast,
    checked_last_slots,
    choose_forecaster,
    has_statistics,
    name_of,
)
from policies.planner import SOLVERS, check_solver
from policies.planner.problem import Problem
from policies.planner.waterfilling import selfish_schedule
from policies.reserve import LastSlot
from policies.safeguards import BacklogMargin, EnergyBudget, power_of, towards, within
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import physics_of
from simulator.plan import Plan
from simulator.policy import Action, Observation, Policy, Setting
from simulator.trace import Trace

_PAST_BUDGET = 1.25
_MAX_WATTS = 1e200  # so that a wild forecast cannot ask for a reserve that floats do not hold


class SlidingWindow(Policy):
    """Replans in every slot over a window of forecasts, and applies the first slot.

    Args:
        window: The slots in each plan, the present one included. A slot without arrivals is added if the
            run continues after them.
        forecaster: "statistics", "past", "truth", "my_file.py:Name", or a `Forecaster` or its class. "auto"
            is "statistics" where the scenario has them, and otherwise "past".
        noise: The relative size of the errors of the forecaster "truth", such as 0.1.
        reserve: Whether to store energy for the last slot, whose arrivals must be computed locally.
        solver: "newton", "cvxpy" or "ellipsoid".
        energy_budget: Energy is stored for later only while the transmit energy so far is below this multiple
            of `myopic`'s on the same slots. The default is 1.25 with the forecaster "past", else inf.

    Raises:
        InputError: A parameter is not one of these.
    """

    name = "sliding-window"

    def __init__(
        self,
        window: int = 16,
        forecaster: str | Forecaster = "auto",
        noise: float = 0.0,
        reserve: bool = True,
        solver: str = SOLVERS[0],
        energy_budget: float | None = None,
    ) -> None:
        if isinstance(window, bool) or not isinstance(window, int | np.integer) or window < 1:
            raise InputError(
                f"sliding-window's window is {window!r}. Give a whole number of slots, at least 1."
            )
        if not isinstance(reserve, bool):
            raise InputError(f"sliding-window's reserve is {reserve!r}. Give true or false.")
        if noise and forecaster != "truth":
            raise InputError("sliding-window's noise is that of the forecaster 'truth'. Set that too.")
        if energy_budget is not None and not (_is_number(energy_budget) and energy_budget > 0):
            raise InputError(
                f"sliding-window's energy_budget is {energy_budget!r}. Give a multiple of myopic's transmit "
                "energy, such as 1.25, or inf for no budget."
            )
        self.window, self.reserve, self.energy_budget = int(window), reserve, energy_budget
        self.solver = check_solver(solver)
        self._chosen = choose_forecaster(forecaster, noise)
        self.clairvoyant = bool(self._chosen is not None and self._chosen.clairvoyant)

    def reset(self, setting: Setting) -> None:
        """Choose the forecaster for the run that `setting` describes, and name it in `note`."""
        forecaster = self._chosen
        if forecaster is None:
            forecaster = FromStatistics() if has_statistics(setting) else FromPast()
        self._forecaster = forecaster
        forecaster.setting = setting  # also for one whose own reset does not call ours
        forecaster.reset(setting)
        self._physics = physics_of(setting.system, setting.users)
        self._reserved = np.zeros(setting.users)
        self._margin = BacklogMargin(self._physics)
        factor = self.energy_budget or (_PAST_BUDGET if isinstance(forecaster, FromPast) else math.inf)
        self._budget = EnergyBudget(self._physics, factor, self.solver) if factor < math.inf else None
        self.note = f'The forecaster is "{name_of(forecaster)}".'
        if self._budget:
            self.note += f" Energy is stored only within {factor:g} times myopic's transmit energy so far."

    def foresee(self, trace: Trace) -> None:
        """Pass the whole `trace` to a non-causal forecaster."""
        self._forecaster.foresee(trace)

    def decide(self, obs: Observation) -> Action:
        """Plan from the state in `obs`, and return the first slot's action."""
        if obs.slots_left == 1:
            return solve_present(obs, present_problem(obs, None), self.solver).plan.action(0)
        future = checked_forecast(self._forecaster, obs, min(self.window, obs.slots_left - 1))
        if obs.slots_left > self.window:
            # The window's end is no deadline: a quiet slot lets the server finish.
            future = _with_arrivals(future, _but_last(future.arrivals))
        reserving = self.reserve and self._physics.harvester is None and future.arrivals[-1].any()
        samples = checked_last_slots(self._forecaster, obs) if reserving else None
        self._margin.learn(obs)
        if samples is not None:
            self._margin.learn(samples)

        plan = self._plan(obs, future, reserving=samples is not None)
        allowance = self._budget.allowance(obs) if self._budget else math.inf
        if self._budget:
            self._budget.trim(obs, plan)
        if samples is not None:
            self._top_up(obs, plan, future, samples, allowance)
        if self._budget:
            self._budget.spend(plan.covariance[0])
        if not self.clairvoyant and self._margin.hurries_server(obs):
            plan.server[0] = max(plan.server[0], min(obs.server_queue, self._physics.max_server))
        return plan.action(0)

    def _plan(self, obs: Observation, future: Trace, *, reserving: bool) -> Plan:
        """The plan of the first problem that has one. A wrong forecast may ask for the impossible."""
        gap = EXACT_GAP if self.clairvoyant else FORECAST_GAP
        for problem in self._problems(obs, future, reserving=reserving):
            with suppress(InfeasibleError, SolverError):
                return solve_present(obs, problem, self.solver, explain=False, gap=gap).plan
        return solve_present(obs, problem, self.solver).plan

    def _problems(self, obs: Observation, future: Trace, *, reserving: bool) -> Iterator[Problem]:
        """From the most prudent to the least demanding."""

        def lighter(share: float) -> Problem:
            return present_problem(obs, _with_arrivals(future, share * future.arrivals))

        expected = present_problem(obs, future)
        if reserving:
            expected = self._without_the_last_arrivals(expected)
        if not self.clairvoyant and (limit := self._margin.limit(obs, future.slots + 1)) is not None:
            yield within(expected, limit)
            yield within(lighter(0.0), limit)
            yield towards(lighter(0.0), limit, obs)
        yield expected
        yield lighter(0.5)
        yield lighter(0.0)
        # At last, on channels that stay as they are, and past the window if the queue needs longer.
        slots = future.slots
        yield present_problem(obs, _unchanging(obs, slots))
        while slots < obs.slots_left - 1:
            slots = min(2 * slots, obs.slots_left - 1)
            yield present_problem(obs, _unchanging(obs, slots))

    def _without_the_last_arrivals(self, problem: Problem) -> Problem:
        """The reserve pays for those. The plan must keep it, and defer to that slot only what is useful."""
        max_local, kept, ambient = problem.max_local.copy(), np.zeros(problem.demand.shape), problem.ambient
        max_local[-1] = np.maximum(selfish_schedule(problem)[0][-1] - problem.arrivals[-1] * (1 + 1e-9), 0.0)
        kept[-1] = self._reserved * self._physics.retention ** (len(kept) - 1)
        return problem.changed(
            arrivals=_but_last(problem.arrivals), ambient=_but_last(ambient), max_local=max_local, demand=kept
        )

    def _top_up(self, obs: Observation, plan: Plan, future: Trace, samples: Trace, allowance: float) -> None:
        """Add beams for the last slot to the plan's first slot, if the present channel is good enough."""
        physics, duration = self._physics, self._physics.slot_duration
        airtime = None if plan.airtime is None else plan.airtime[0]
        spent = physics.user_energy(plan.local[0], plan.offload[0], obs.uplink, airtime)

        def stored() -> Floats:
            charge = obs.batteries + linear_harvest(obs, plan.covariance[0]) - spent
            return np.clip(charge, 0.0, physics.battery_capacity)

        most = min(power_limit(obs, airtime) * (1 - 1e-12), allowance, _MAX_WATTS)
        spare = most - power_of(plan.covariance[0])
        self._reserved = self._reserved * physics.retention
        if spare <= 0:
            return
        last_slot = LastSlot(physics, samples, future, plan.local[-1])
        beams = last_slot.top_up(obs.downlink, stored(), duration * spare)
        if beams.any():
            plan.covariance[0] += beams / duration
            self._reserved = stored()


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _but_last(values: Floats) -> Floats:
    return np.vstack([values[:-1], np.zeros(values.shape[1])])


def _with_arrivals(future: Trace, arrivals: Floats) -> Trace:
    return Trace(arrivals, future.downlink, future.uplink, ambient=future.ambient)


def _unchanging(obs: Observation, slots: int) -> Trace:
    """Slots without arrivals, and with the present channels and ambient power."""
    downlink, uplink, ambient = (
        now[None].repeat(slots, axis=0) for now in (obs.downlink, obs.uplink, obs.ambient)
    )
    return Trace(np.zeros(uplink.shape), downlink, uplink, ambient=ambient)
