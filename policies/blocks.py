"""Building blocks for causal policies: the problem that starts from the present state, and its solution."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem, make_problem
from policies.planner.search import solve_system
from policies.planner.solution import Solution
from simulator.arrays import Complexes, Floats, numeric
from simulator.errors import InfeasibleError, InputError
from simulator.physics import Physics, physics_of, received_power
from simulator.plan import Plan
from simulator.policy import Observation
from simulator.trace import Trace
from simulator.violations import TOLERANCE

EXACT_GAP = 1e-7
FORECAST_GAP = 1e-3  # enough for a plan that rests on estimates
_ROUNDING = TOLERANCE / 2  # more than a plan exceeds a limit by, and less than the audit allows


def user_energy(
    obs: Observation, local: ArrayLike, offload: ArrayLike, airtime: ArrayLike | None = None
) -> Floats:
    """Compute the energy that each user needs in this slot, with that of the radio's circuit.

    Args:
        obs: The present slot.
        local: The bits that each user computes: one number, or [K].
        offload: The bits that each user sends: one number, or [K].
        airtime: The share of the slot during which each user sends, from 0 to 1: one number, or [K]. With
            None, a user that sends takes the whole slot, or an equal share of it under TDMA.

    Returns:
        Joules, [K]. They are infinite for a user that sends on a blocked uplink, or without airtime.

    Raises:
        InputError: An argument has the wrong shape or is out of range, or bits are sent under `half_duplex`
            without `airtime`.
    """
    physics = physics_of(obs.system, obs.users)
    local, offload = _bits("local", local, obs), _bits("offload", offload, obs)
    if airtime is None and physics.half_duplex and offload.max() > 0:
        raise InputError(
            "Under half_duplex the energy of sending depends on the time that charging leaves. "
            "Give the same airtime to user_energy, cheapest_covariance and the Action."
        )
    return physics.user_energy(local, offload, obs.uplink, None if airtime is None else _shares(airtime, obs))


def cheapest_covariance(obs: Observation, demand: ArrayLike, airtime: ArrayLike | None = None) -> Complexes:
    """Find the transmit covariance of least power with which each user harvests enough in this slot.

    The harvest follows the system's harvester, and includes this slot's ambient energy. Batteries are not
    counted: pass `user_energy(...) - obs.batteries`.

    Args:
        obs: The present slot.
        demand: The joules that each user must harvest: one number, or [K]. Negative values count as 0.
        airtime: The shares of the slot during which the users send: one number, or [K]. Under `half_duplex`
            the access point charges in the rest of the slot. With None, nobody sends.

    Returns:
        The covariance in watts, [M,M].

    Raises:
        InfeasibleError: A user in need has no downlink, or the power limit or the harvester is too weak.
        InputError: An argument has the wrong shape or is out of range.
    """
    need = np.maximum(_per_user("demand", demand, obs), 0.0)
    if not np.isfinite(need).all():
        raise InputError(
            f"demand is {need}. Give finite joules. Offloading on a blocked uplink needs infinite energy."
        )
    return least_covariance(obs, need, None if airtime is None else _shares(airtime, obs), SOLVERS[0])


def plan_ahead(obs: Observation, future: Trace | None = None, *, solver: str = SOLVERS[0]) -> Plan:
    """Find the plan of least cost from the present queues, batteries and server backlog.

    The plan keeps every limit of the system, and the deadlines of the bits that are already queued. Every
    queue is empty after its last slot, except for bits that `drop_penalty` allows it to drop.

    Args:
        obs: The present slot, which is the plan's slot 0.
        future: The slots that are assumed to follow, with their ambient power if there is any. With None,
            the plan has one slot.
        solver: "newton", "cvxpy" or "ellipsoid".

    Returns:
        The plan. `plan.action(0)` is the action for the present slot.

    Raises:
        InfeasibleError: No plan exists for this future.
        InputError: `future` is not a `Trace` with the present numbers of users and antennas.
    """
    if not isinstance(future, Trace | None):
        raise InputError(f"The future is {future!r:.80}. Give a wptmec.Trace of the slots after this one.")
    if future is not None and future.downlink.shape[1:] != obs.downlink.shape:
        raise InputError(
            f"The future is a {future}, but there are {obs.users} users and {obs.antennas} antennas."
        )
    return solve_present(obs, present_problem(obs, future), solver).plan


def present_problem(obs: Observation, future: Trace | None) -> Problem:
    """The problem that starts from the present state, and ends after `future`."""

    def joined(now: np.ndarray, part: str) -> np.ndarray:
        if future is None:
            return now[None]
        later = getattr(future, part)
        return np.concatenate([now[None], np.zeros(future.arrivals.shape) if later is None else later])

    physics, queues = physics_of(obs.system, obs.users), obs.queues
    if future is None:  # the last plan may have left a full slot of computing, and a rounding error
        queues = np.where(
            queues <= physics.max_local * (1 + _ROUNDING), np.minimum(queues, physics.max_local), queues
        )
    return make_problem(
        physics,
        joined(queues, "arrivals"),
        joined(obs.downlink, "downlink"),
        joined(obs.uplink, "uplink"),
        ambient=joined(obs.ambient, "ambient"),
        charge=obs.batteries,
        due_by=obs.due_by,
        server_backlog=obs.server_queue,
        server_due_by=obs.server_due_by,
    )


def single_slot_problem(obs: Observation, work: Floats, charge: Floats | None = None) -> Problem:
    """The problem of clearing `work` [K] bits in this slot, with `charge` [K] joules in the batteries.

    Unless the run ends, a second slot follows in which only the server works. It prices the offloaded bits.
    """
    physics, slots = physics_of(obs.system, obs.users), min(obs.slots_left, 2)
    noise_energy = physics.noise_energy(obs.uplink)
    problem = _blank_problem(physics, slots, obs.antennas).with_first_slot(
        arrivals=work,
        downlink=obs.downlink,
        noise_energy=noise_energy,
        max_offload=physics.max_offload(noise_energy) if slots > 1 else 0.0,
        ambient=physics.slot_duration * obs.ambient,
    )
    return problem if charge is None else problem.changed(charge=charge)


@lru_cache(maxsize=16)
def _blank_problem(physics: Physics, slots: int, antennas: int) -> Problem:
    """What all single-slot problems of a system share. It has no bits, links or energy."""
    nothing = np.zeros((slots, len(physics.max_local)))
    problem = make_problem(physics, nothing, np.zeros((*nothing.shape, antennas), complex), nothing)
    problem = problem.changed(max_local=0, max_backlog=0, charge=0, capacity=np.inf, retention=1)
    return problem.with_first_slot(max_local=physics.max_local)


def solve_present(
    obs: Observation, problem: Problem, solver: str, *, explain: bool = True, gap: float = EXACT_GAP
) -> Solution:
    """Solve a problem whose slot 0 is the present one. Every causal policy and block plans through this.

    `gap` is aimed at and not demanded, as batteries that just cover the work leave an optimum near zero,
    which has no relative gap.
    """
    physics, labels = physics_of(obs.system, obs.users), Labels(first_slot=obs.slot)
    # The last plan may have filled the server to its limit and a rounding error, which is done on top.
    excess = _ROUNDING * min(problem.server_backlog, problem.max_server) * (problem.max_server < np.inf)
    if excess:
        problem = problem.changed(server_due=np.maximum(problem.server_due - excess, 0.0))
        problem = problem._replace(server_backlog=problem.server_backlog - excess)
    solution = solve_system(physics, problem, solver, labels, explain=explain, prove=False, gap=gap)
    solution.plan.server[0] += excess
    return solution


def least_covariance(obs: Observation, need: Floats, airtime: Floats | None, solver: str) -> Complexes:
    """`cheapest_covariance`, for arguments that are known to be in order."""
    physics = physics_of(obs.system, obs.users)
    need = np.maximum(need - physics.slot_duration * obs.ambient, 0.0)
    if not need.any():
        return np.zeros((obs.antennas, obs.antennas), complex)
    if (power := power_limit(obs, airtime)) <= 0:
        raise InfeasibleError(
            "The users' airtime fills the slot, so half_duplex leaves no time to charge them."
        )
    nothing = np.zeros((1, obs.users))
    problem = make_problem(physics, nothing, obs.downlink[None], obs.uplink[None], charge=nothing[0])
    problem = problem.changed(demand=need)._replace(max_power=power, half_duplex=False)
    return solve_present(obs, problem, solver).plan.covariance[0]


def power_limit(obs: Observation, airtime: Floats | None) -> float:
    """The highest mean transmit power of this slot in watts, while the users send for these shares."""
    physics = physics_of(obs.system, obs.users)
    sending = float(airtime.sum()) if physics.half_duplex and airtime is not None else 0.0
    return physics.max_transmit_power * (1 - sending)


def linear_harvest(obs: Observation, covariance: Complexes) -> Floats:
    """The joules [K] that a linear harvester takes from this covariance and the ambient power."""
    physics = physics_of(obs.system, obs.users)
    return physics.slot_duration * (
        physics.efficiency * received_power(covariance, obs.downlink) + obs.ambient
    )


def _bits(name: str, values: ArrayLike, obs: Observation) -> Floats:
    bits = _per_user(name, values, obs)
    if not (bits >= -TOLERANCE * np.maximum(obs.queues, 1.0)).all():  # a subtraction's rounding is no fault
        raise InputError(f"{name} is {bits}. Give bits, at least 0.")
    return bits


def _shares(airtime: ArrayLike, obs: Observation) -> Floats:
    shares = _per_user("airtime", airtime, obs)
    if not ((shares >= -TOLERANCE) & (shares <= 1 + TOLERANCE)).all():
        raise InputError(f"airtime is {shares}. Give shares of the slot, from 0 to 1.")
    return np.maximum(shares, 0.0)


def _per_user(name: str, values: ArrayLike, obs: Observation) -> Floats:
    array = numeric(name, values)
    if array.shape not in ((), (obs.users,)):
        raise InputError(
            f"{name} has shape {array.shape}. Give one number, or one for each of {obs.users} users."
        )
    return np.broadcast_to(array, obs.users)
