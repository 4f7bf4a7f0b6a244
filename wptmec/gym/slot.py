"""The part of a slot that Offloading-v1 leaves to the planner: the split, the airtime and the beams."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from policies.blocks import solve_present
from policies.planner import SOLVERS
from policies.planner.problem import Problem, make_problem
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import Physics, physics_of
from simulator.policy import Action, Observation
from simulator.trace import Trace
from wptmec.gym.environment import downlink_gains

_GAP = 1e-4  # near enough to the least cost, and quicker than a proof to 1e-6
_ROUNDING = 1e-13  # of the mean arrivals. Rounding leaves less in a queue, and that must not need a beam.
_PRIORITY = 100.0  # where not everything can be done, work goes before charge, and charge before saving


class SlotPlanner:
    """Finds the cheapest action that does the work and stores the charge that an agent asks for."""

    def __init__(self, sample: Trace) -> None:
        gain = downlink_gains(sample.downlink).mean(axis=0)
        self._gain = np.where(gain > 0, gain, gain.max() or 1.0)
        self._negligible = _ROUNDING * sample.arrivals.mean(axis=0)

    def action(self, obs: Observation, work: Floats, charge: Floats, full: Floats) -> Action:
        """Process `work` bits and end with `charge` joules, or come near. Joules up to `full` have a use.

        Raises InfeasibleError if not even the bits that are due can be processed.
        """
        physics = physics_of(obs.system, obs.users)
        work = np.where(work > self._negligible, work, 0.0)
        for problem in self._problems(obs, physics, work, charge, full):
            with suppress(InfeasibleError, SolverError):
                plan = solve_present(obs, problem, SOLVERS[0], explain=False, gap=_GAP).plan
                break
        else:  # once more, for the reason
            plan = solve_present(obs, problem, SOLVERS[0]).plan
        return replace(plan.action(0), server=min(obs.server_queue, physics.max_server))

    def _problems(
        self, obs: Observation, physics: Physics, work: Floats, charge: Floats, full: Floats
    ) -> Iterator[Problem]:
        """The request as constraints. Then as costs, with only the bits that are due as a constraint."""
        # A stored joule has a value, or the plan would waste it. That is too low to be worth a beam.
        efficiency = physics.efficiency if physics.harvester is None else 1.0
        value = 0.5 / (obs.users * efficiency * np.maximum(downlink_gains(obs.downlink), self._gain))
        useful = np.maximum(full, obs.batteries + physics.slot_duration * obs.ambient)
        problem = _one_slot(obs, physics, work, 0.0)
        demand = np.zeros(problem.demand.shape)
        demand[0] = charge
        target = np.maximum(np.minimum(useful, physics.battery_capacity) - charge, 0.0)
        yield problem.changed(demand=demand, charge_target=target, charge_value=value * (obs.slots_left > 1))
        if obs.slots_left == 1:
            return

        value = value * _PRIORITY * obs.users
        bit_cost = _PRIORITY * value * 3 * physics.local_cost * work**2
        bit_cost = np.where(physics.drop_penalty < math.inf, physics.drop_penalty, bit_cost)
        due = np.where(obs.due > self._negligible, obs.due, 0.0)
        for server_room in (0.0, due.sum()):
            problem = _one_slot(obs, physics, work, server_room)
            backlog_cost = np.zeros(problem.backlog_cost.shape)
            backlog_cost[0] = bit_cost
            yield problem.changed(
                max_backlog=np.maximum(work - due, 0.0),
                backlog_cost=backlog_cost,
                charge_target=charge,
                charge_value=value,
            )


def _one_slot(obs: Observation, physics: Physics, work: Floats, server_room: float) -> Problem:
    """The present slot, and then slots in which only the server works: they put a price on offloading.

    One such slot is enough, unless a slow server needs more for its queue and for `server_room` further bits.
    """
    behind = obs.server_queue > physics.max_server * (1 + _ROUNDING)
    waiting = server_room + (obs.server_queue - physics.max_server if behind else 0.0)
    slots = 2 + (math.ceil(waiting / physics.max_server) if physics.max_server else 0)
    now = np.eye(min(slots, obs.slots_left), 1)
    return make_problem(
        physics,
        now * work,
        now[:, :, None] * obs.downlink,
        now * obs.uplink,
        ambient=now * obs.ambient,
        charge=obs.batteries,
        server_backlog=obs.server_queue if behind else 0.0,
        server_due_by=obs.server_due_by if behind else None,
    ).changed(max_local=np.where(now, physics.max_local, 0.0))
