"""What a solve costs, and the sizes that are refused before any memory is taken."""

import math
from functools import lru_cache

from policies.planner.problem import Problem
from simulator.errors import InputError

MAX_BYTES = 4e9
MAX_OPERATIONS = 2e11  # multiply-adds in one iteration
BY_SLOT, BY_USER = "by slot", "by user"


def elimination_orders(problem: Problem) -> tuple[str, ...]:
    """The ways to solve the Newton system that fit the limits, best first."""
    pieces = problem.piece_width.shape[2]
    own = 2 + (pieces > 0) + problem.has_airtime
    shared = 3 + problem.tdma + (int(problem.server_deadline) if problem.server_deadline < math.inf else 0)
    return orders_for(*problem.downlink.shape, own, shared, pieces, problem.is_chain)


@lru_cache(maxsize=256)
def orders_for(
    slots: int, users: int, antennas: int, own: int = 2, shared: int = 3, pieces: int = 0, chain: bool = True
) -> tuple[str, ...]:
    """For `own` rows of each user and `shared` other rows in a slot. The defaults are the paper's model."""
    size = min(users, antennas)
    rows, stores, border = own * users + shared, 2 * users + shared, slots * (size * size + shared)
    per_user = 112 * antennas + 600 * own + 250 * pieces
    common_bytes = slots * (80 * antennas**2 + 160 * size**2 + users * per_user + 400 * shared)
    common_operations = slots * (2 * antennas**3 + 8 * users * antennas**2)
    sizes = (rows,) if chain else (rows, stores)
    costs = {BY_SLOT: (8.0 * (slots + 1) * sum(n**2 for n in sizes), slots * sum(n**3 for n in sizes) / 2)}
    if chain:
        costs[BY_USER] = 8 * border * (2 * border + 4 * users), (users / 2 + border / 3) * border**2
    fitting = [
        order
        for order, (memory, operations) in costs.items()
        if common_bytes + memory <= MAX_BYTES and common_operations + operations <= MAX_OPERATIONS
    ]
    if not fitting:
        memory, operations = min(costs.values())
        raise InputError(
            f"Planning {slots:,} slots for {users:,} users and {antennas:,} antennas would take "
            f"{(common_bytes + memory) / 1e9:.3g} GB and {common_operations + operations:.1e} operations a "
            f"step; the limits are {MAX_BYTES / 1e9:g} GB and {MAX_OPERATIONS:.0e}. "
            "Choose a shorter window or fewer users."
        )
    # Slot by slot loses fewer digits, so it goes first unless the other is clearly quicker.
    if chain and 2 * costs[BY_USER][1] + 2e6 * slots * own < costs[BY_SLOT][1]:
        return tuple(reversed(fitting))
    return tuple(order for order in fitting if order == BY_SLOT or len(fitting) == 1)
