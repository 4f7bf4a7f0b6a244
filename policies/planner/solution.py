"""What the solvers return."""

from dataclasses import dataclass, field

from simulator.arrays import Floats
from simulator.plan import Plan

REQUIRED_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Prices:
    """The multipliers. With the scenario alone they give the lower bound, as docs/model.md shows."""

    energy: Floats  # [N,K] a: joules at the AP for a joule at the user
    task: Floats  # [N,K] b: joules for a bit at the user
    server: Floats  # [N] c: joules for a bit at the server
    power: Floats  # [N] θ: the surcharge on a transmitted joule where the power limit binds


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solver's raw answer, before repair and proof."""

    plan: Plan
    prices: Prices
    iterations: int
    remark: str = ""  # what the solver says of its own accuracy


@dataclass(frozen=True, eq=False)
class Solution:
    """An exactly feasible plan, and the proof of how good it is."""

    plan: Plan = field(repr=False)
    energy: float
    lower_bound: float
    gap: float  # (energy − lower_bound) / energy
    prices: Prices = field(repr=False)
    status: str  # "optimal"; "inaccurate" from a cross-check solver; "linearised" for a non-linear harvester
    solver: str
    iterations: int
    note: str = ""
    savings: dict[str, Floats] = field(default_factory=dict, repr=False)  # joules per unit of each limit
