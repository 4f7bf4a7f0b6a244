"""One breach of the model's rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from simulator.trace import user_label

# Relative to the amounts of the user (or server) concerned, up to the slot concerned.
TOLERANCE = 1e-9

Kind = Literal[
    "task-causality",
    "energy-causality",
    "server-causality",
    "deadline",
    "covariance",
    "invalid-action",
    "limit",
]


@dataclass(frozen=True)
class Violation:
    """What was requested against what was available. `user` is None for the access point."""

    kind: Kind
    slot: int
    user: int | None
    requested: float
    available: float
    unit: str
    detail: str
    part: str  # of the action: local, offload, server, covariance, or bits (local and offload together)
    limit: str | None = None  # the system key, for kind "limit"

    @property
    def excess(self) -> float:
        return abs(self.requested - self.available)

    def describe(self, user_names: Sequence[str] = ()) -> str:
        who = "AP" if self.user is None else user_label(self.user, user_names)
        kind = f"limit {self.limit}" if self.limit else self.kind
        head = f"{kind} at slot {self.slot}, {who}: {self.detail}"
        if math.isnan(self.requested):
            return head
        asked, had = ("due", "done") if self.kind == "deadline" else ("requested", "available")
        return (
            f"{head} ({asked} {self.requested:.10g} {self.unit}, {had} {self.available:.10g} {self.unit}, "
            f"excess {self.excess:.3g} {self.unit})"
        )

    def __str__(self) -> str:
        return self.describe()


class Allowance:
    """Forgives overdrafts as rounding, for as long as their sum stays within the tolerance."""

    __slots__ = ("forgiven",)

    def __init__(self) -> None:
        self.forgiven = 0.0

    def covers(self, excess: float, scale: float) -> bool:
        if self.forgiven + excess <= TOLERANCE * scale:
            self.forgiven += excess
            return True
        return False
