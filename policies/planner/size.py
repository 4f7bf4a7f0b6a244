"""What a solve costs, and the sizes that are refused before any memory is taken."""

from functools import lru_cache

from simulator.errors import InputError

MAX_BYTES = 4e9
MAX_OPERATIONS = 2e11  # multiply-adds in one iteration


@lru_cache(maxsize=256)
def elimination_orders(slots: int, users: int, antennas: int) -> tuple[bool, ...]:
    """The ways to solve the Newton system that fit the limits, best first: True is user by user."""
    size = min(users, antennas)
    rows, shared = 2 * users + 2, (slots + 1) * (size * size + 2)
    common_bytes = slots * (80 * antennas**2 + 160 * size**2 + 112 * users * antennas + 1100 * users)
    common_operations = slots * (2 * antennas**3 + 8 * users * antennas**2)
    by_slot = 8 * (slots + 2) * rows**2, slots * rows**3 / 2
    by_user = 8 * shared * (shared + users), (users / 2 + shared / 6) * shared**2
    costs = {False: by_slot, True: by_user}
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
    if 2 * by_user[1] + 1e5 < by_slot[1]:
        return tuple(reversed(fitting))
    return tuple(order for order in fitting if not order or len(fitting) == 1)
