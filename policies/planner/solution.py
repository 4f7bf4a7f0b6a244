"""What the solvers return."""

import math
from dataclasses import dataclass, field

from simulator.arrays import Floats
from simulator.plan import Plan

REQUIRED_GAP = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Prices:
    """The Lagrange multipliers. With the scenario alone they give the lower bound.

    No price is negative. On a tree of futures, a slot's prices are those given that the slot is reached.

    Attributes:
        energy: Joules at the access point for one joule at the user, [N,K].
        task: Joules for one more bit in the user's queue, [N,K].
        server: Joules that the server would spend on one more bit in that slot, [N].
        power: The surcharge on a transmitted joule where `max_transmit_power` binds, [N]. Under
            `half_duplex` it is the price of the slot's time, divided by τ times `max_transmit_power`.
        received: Joules at the access point for one joule of radio energy that reaches the user, [N,K].
            None for a linear harvester, where it is `energy` times the efficiency.
    """

    energy: Floats
    task: Floats
    server: Floats
    power: Floats
    received: Floats | None = None

    def __post_init__(self) -> None:
        if self.received is None:  # so that vars(prices) holds arrays alone, as savemat and savez need
            object.__delattr__(self, "received")

    def __repr__(self) -> str:
        return f"Prices(slots={self.energy.shape[0]}, users={self.energy.shape[1]})"


@dataclass(eq=False)
class Candidate:
    """A solver's raw answer, before repair and proof."""

    plan: Plan
    prices: Prices
    iterations: int
    remark: str = ""  # what the solver says of its own accuracy


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible plan, and the proof of how good it is.

    Attributes:
        plan: The decisions for every slot.
        energy: The access point's transmit and server energy, in joules.
        lower_bound: No plan has a lower cost, in joules. NaN if the status is `"linearised"`.
        gap: (cost − lower_bound) / cost.
        prices: The multipliers from which the bound is computed.
        status: `"optimal"` if the gap is at most 1e-6. Otherwise `"bounded"` after a search on a model that
            is not convex, and `"inaccurate"` where rounding or a cross-check solver left a larger gap.
            `"linearised"` marks a plan that was made as if the harvester were linear.
        solver: The solver's name.
        iterations: The solver's steps, over all its attempts.
        note: What the reader of this result should know, or an empty text.
        savings: For each limit that is set, the joules that one more unit of it would save: one number,
            or one for each user, [K].
        cost: The objective in joules: `energy` plus the penalty for dropped bits.
    """

    plan: Plan = field(repr=False)
    energy: float
    lower_bound: float
    gap: float
    prices: Prices = field(repr=False)
    status: str
    solver: str
    iterations: int
    note: str = ""
    savings: dict[str, Floats] = field(default_factory=dict, repr=False)
    cost: float = math.nan

    def __post_init__(self) -> None:
        if math.isnan(self.cost):
            object.__setattr__(self, "cost", self.energy)
