"""Building blocks for policies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from policies.planner import SOLVERS
from policies.planner.diagnosis import Labels
from policies.planner.problem import Problem, make_problem
from policies.planner.solve import solve_problem
from simulator.arrays import Complexes, Floats, numeric
from simulator.errors import InputError
from simulator.physics import physics_of
from simulator.plan import Plan
from simulator.policy import Observation
from simulator.trace import Trace
from simulator.violations import TOLERANCE


def user_energy(obs: Observation, local: ArrayLike, offload: ArrayLike) -> Floats:
    """The joules [K] that each user needs in this slot to compute `local` bits and offload `offload` bits."""
    physics = physics_of(obs.system, obs.users)
    return physics.user_energy(_bits("local", local, obs), _bits("offload", offload, obs), obs.uplink)


def cheapest_covariance(obs: Observation, demand: ArrayLike) -> Complexes:
    """The covariance [M,M] of least power from which each user harvests `demand` joules in this slot.

    Batteries are not counted: pass `user_energy(...) - obs.batteries`; a negative demand asks for nothing.
    Raises `InfeasibleError` if a user in need has no downlink, or if the power limit is too low.
    """
    need = np.maximum(_per_user("demand", demand, obs), 0.0)
    if not np.isfinite(need).all():
        raise InputError(f"demand is {need}. Give finite joules; offloading on a dead uplink costs infinity.")
    nothing = np.zeros((1, obs.users))
    physics = physics_of(obs.system, obs.users)
    problem = make_problem(physics, nothing, obs.downlink[None], obs.uplink[None], charge=nothing[0])
    return solve_problem(problem.changed(demand=need), labels=Labels(first_slot=obs.slot)).plan.covariance[0]


def plan_ahead(obs: Observation, future: Trace | None = None, *, solver: str = SOLVERS[0]) -> Plan:
    """The cheapest plan from the present queues, batteries and server backlog, if `future` follows this slot.

    The plan's slot 0 is the present one, and every queue is empty after its last. Raises `InfeasibleError`
    if that cannot be.
    """
    if not isinstance(future, Trace | None):
        raise InputError(f"The future is {future!r:.80}. Give a wptmec.Trace of the slots after this one.")
    if future is not None and future.downlink.shape[1:] != obs.downlink.shape:
        raise InputError(
            f"The future is a {future}, but there are {obs.users} users and {obs.antennas} antennas."
        )
    # No gap is demanded: batteries that just cover the rest leave an optimum near zero, which has none.
    return solve_problem(present_problem(obs, future), solver, Labels(first_slot=obs.slot), prove=False).plan


def present_problem(obs: Observation, future: Trace | None) -> Problem:
    def joined(now: Any, name: str) -> Any:
        return now[None] if future is None else np.concatenate([now[None], getattr(future, name)])

    return make_problem(
        physics_of(obs.system, obs.users),
        joined(obs.queues, "arrivals"),
        joined(obs.downlink, "downlink"),
        joined(obs.uplink, "uplink"),
        charge=obs.batteries,
        server_backlog=obs.server_queue,
    )


def _bits(name: str, values: ArrayLike, obs: Observation) -> Floats:
    bits = _per_user(name, values, obs)
    if not (bits >= -TOLERANCE * np.maximum(obs.queues, 1.0)).all():  # a subtraction's rounding is no fault
        raise InputError(f"{name} is {bits}. Give bits, at least 0.")
    return bits


def _per_user(name: str, values: ArrayLike, obs: Observation) -> Floats:
    array = numeric(name, values)
    if array.shape not in ((), (obs.users,)):
        raise InputError(
            f"{name} has shape {array.shape}. Give one number, or one for each of {obs.users} users."
        )
    return np.broadcast_to(array, obs.users)
