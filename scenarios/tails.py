"""Whether a scenario's distribution gives the energy an infinite mean or variance.

A user that must be charged in a given slot costs the AP an energy proportional to 1/‖h‖². Near 0, the chance
that ‖h‖² is below x is proportional to x^d, where d is the diversity order: the antennas, times the Nakagami
m, times the slots that the charging can be spread over. The p-th moment of 1/‖h‖² is finite only for p < d.
A line of sight makes deep fades rarer, but leaves d as it is. So do shadowing and random placement.
"""

from typing import NamedTuple

import numpy as np

from scenarios.generator import TraceModel
from simulator.arrays import Floats
from simulator.system import System


class HeavyTail(NamedTuple):
    """The lowest moment of the energy that is infinite, "mean" or "variance", and a sentence on why."""

    moment: str
    reason: str


def heavy_tail(model: TraceModel, system: System, *, plans_ahead: bool) -> HeavyTail | None:
    """What the distribution implies for the energy of a policy. None is no proof of a light tail.

    Args:
        model: The distribution of the traces.
        system: The hardware.
        plans_ahead: False for a policy such as `myopic`, which pays for each slot's tasks from that slot's
            harvest. True for one that may charge early or wait: then the answer holds for every policy.

    Returns:
        The infinite moment, or None if the distribution implies none.
    """
    if system.max_transmit_power is not None:
        return None  # the energy is bounded; a deep fade makes the run infeasible, or drops bits
    table, users = model.table, model.users
    shape = table.per_user("nakagami_m", users)
    if table.antennas * shape.min() > 2:
        return None  # one slot has diversity enough
    need = _most_need(model, system)
    slots = _slots_to_choose_from(model, system, need) if plans_ahead else np.ones(users)
    charged = system.per_user("initial_charge", users) >= table.slots * need
    may_drop = np.isfinite(system.per_user("drop_penalty", users))
    orders = np.where(charged | may_drop, np.inf, table.antennas * shape * slots)
    user = int(orders.argmin())
    if orders[user] > 2:
        return None

    moment = "mean" if orders[user] <= 1 else "variance"
    rician = table.per_user("rician_factor", users)[user] > 0
    fading = "Rician" if rician else "Rayleigh" if shape[user] == 1 else f"Nakagami (m = {shape[user]:g})"
    antennas = "one antenna" if table.antennas == 1 else f"{table.antennas} antennas"
    reason = (
        f"The {moment} of the energy is infinite: charging in a deep fade takes energy in proportion to "
        f"1/|h|^2, and under {fading} fading with {antennas} there is no limit to it."
    )
    return HeavyTail(
        moment, reason + " The line of sight makes such fades rare, but not impossible." * bool(rician)
    )


def _most_need(model: TraceModel, system: System) -> Floats:
    """The joules [K] that computing the largest arrivals takes, beyond the least ambient energy of a slot."""
    users, duration = model.users, system.slot_duration
    cycles = system.per_user("user_cycles_per_bit", users) * model.processes.most_arrivals()
    ambient = model.ambient(np.arange(model.table.slots), 1.0).min(axis=0)
    return np.maximum(
        system.per_user("user_capacitance", users) * cycles**3 / duration**2 - duration * ambient, 0
    )


def _slots_to_choose_from(model: TraceModel, system: System, need: Floats) -> Floats:
    """The fewest independent slots [K] in which some task's energy has to be harvested."""
    table, users = model.table, model.users
    if table.fading_correlation == 1:
        return np.ones(users)
    # The first slot's tasks can wait until their deadline. The last ones can be paid from the battery.
    first = np.minimum(system.per_user("user_deadline", users), table.slots - (not table.last_slot_downlink))
    last = np.where(need > system.per_user("battery_capacity", users), 1 + table.quiet_last_slot, np.inf)
    return np.maximum(np.minimum(first, last), 1)
