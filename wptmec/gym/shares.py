"""Turns any shares of the queues into an action that breaks no rule."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from policies.blocks import cheapest_covariance, plan_ahead, user_energy
from policies.replay import action_at
from simulator.arrays import Floats, numeric
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import Physics, physics_of
from simulator.policy import Action, Observation
from simulator.trace import Trace
from wptmec.gym.scales import Scales

_MAX_EXPONENT = 60.0  # of e^{ρR}: an idle agent's backlog, sent at once, could cost more than a float holds
_RESCUE_SLOTS = 8


def action_from_shares(obs: Observation, shares: ArrayLike, scales: Scales) -> Action:
    """`shares` are the K local ones, then the K offloaded. Only the last slot can be infeasible."""
    wanted = _checked(shares, obs.users) * obs.queues
    if obs.slots_left == 1:
        return action_at(plan_ahead(obs), 0)  # the deadline leaves no choice
    physics = physics_of(obs.system, obs.users)
    server = min(obs.server_queue, physics.max_server)
    server_room = max(physics.max_server - (obs.server_queue - server), 0.0)
    due = obs.queues - _spare_bits(physics, scales) * (obs.slots_left - 1)
    local, offload = _within_limits(obs, physics, wanted, due, server_room)
    with suppress(InfeasibleError, SolverError):
        demand = user_energy(obs, local, offload) - obs.batteries
        return Action(local, offload, server, cheapest_covariance(obs, demand))
    return _rescue(obs, server)


def _checked(shares: ArrayLike, users: int) -> Floats:
    array = numeric("The action", shares)
    if array.shape not in ((2 * users,), (2, users)) or np.isnan(array).any():
        raise InputError(
            f"The action is {array.tolist()!r:.200}. Give {2 * users} numbers from 0 to 1: each user's local "
            "share, then each user's offloaded share."
        )
    array = array.reshape(2, users).clip(0, 1)
    return array / np.maximum(array.sum(axis=0), 1)


def _spare_bits(physics: Physics, scales: Scales) -> Floats:
    """What a later slot can compute beside its own largest arrivals, with an even share of the power."""
    most = physics.max_local
    if physics.max_transmit_power < np.inf:
        joules = physics.max_transmit_power * physics.slot_duration * physics.efficiency * scales.downlink
        most = np.minimum(most, np.cbrt(joules / scales.users / physics.local_cost))
    return np.maximum(most - scales.peak_bits, 0.0)


def _within_limits(
    obs: Observation, physics: Physics, wanted: Floats, due: Floats, server_room: float
) -> tuple[Floats, Floats]:
    """The wanted bits, cut to the hardware, and then raised towards those that are `due` now."""
    max_local = physics.max_local
    max_offload = physics.max_offload(physics.noise_energy(obs.uplink))
    max_offload = np.minimum(max_offload, _MAX_EXPONENT / physics.exponent)
    # A user that no beam reaches has its battery alone: half for each purpose.
    dark, half = ~obs.downlink.any(axis=1), obs.batteries / 2
    max_local = np.where(dark, np.minimum(max_local, np.cbrt(half / physics.local_cost)), max_local)
    affordable = np.log1p(half / physics.noise_energy(obs.uplink)) / physics.exponent
    max_offload = np.where(dark, np.minimum(max_offload, affordable), max_offload)

    offload = _at_most(np.minimum(wanted[1], max_offload), server_room)
    local = np.minimum(np.maximum(wanted[0], due - offload), max_local)
    more = np.clip(due - local - offload, 0.0, max_offload - offload)
    return local, offload + _at_most(more, max(server_room - offload.sum(), 0.0))


def _at_most(bits: Floats, total: float) -> Floats:
    return bits * (total / bits.sum()) if bits.sum() > total else bits


def _rescue(obs: Observation, server: float) -> Action:
    """The power limit cannot pay for the shares. Clear the queues now, or else soon, or else wait."""
    slots = min(obs.slots_left - 1, _RESCUE_SLOTS)
    nothing = np.zeros((slots, obs.users))
    steady = Trace(nothing, [obs.downlink] * slots, [obs.uplink] * slots)
    for future in (Trace(nothing[:1], [0 * obs.downlink], nothing[:1]), steady):
        with suppress(InfeasibleError, SolverError):
            plan = plan_ahead(obs, future)
            return Action(plan.local[0], plan.offload[0], server, plan.covariance[0])
    return Action(nothing[0], nothing[0], server, np.zeros((obs.antennas, obs.antennas)))
