"""One breach of the model's rules, and the tolerance that tells it from rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from simulator.errors import InputError
from simulator.trace import user_label

# Relative to the amounts of the user (or server) concerned, up to the slot concerned.
TOLERANCE = 1e-9
MAX_TOLERANCE = 0.999  # a tolerance of 1 would pass a plan that does nothing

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
    """One violation of a rule: what was requested, against what was available.

    Attributes:
        kind: "task-causality", "energy-causality", "server-causality", "deadline", "covariance",
            "invalid-action" or "limit".
        slot: The slot of the violation, counted from 0.
        user: The user's index, or None for the access point.
        requested: The amount that was asked for, in `unit`. For a deadline, all bits due so far. NaN where
            there is no one number.
        available: The amount that was possible, in `unit`. For a deadline, all bits done so far.
        unit: "bit", "J", "W", "Hz", or "slot" for airtime.
        detail: A short description. The wording may change.
        part: The part of the action: "local", "offload", "server", "covariance", "airtime", or "bits" for
            local and offload together.
        limit: For the kind "limit", the key of `System` that sets it. Otherwise None.
        relative: The excess as a fraction of the amount concerned, which the audit compares with its
            tolerance. Infinite if there is no such amount. If it is not given, it is estimated from
            `requested` and `available`.
    """

    kind: Kind
    slot: int
    user: int | None
    requested: float
    available: float
    unit: str
    detail: str
    part: str
    limit: str | None = None
    relative: float = math.nan

    def __post_init__(self) -> None:
        if math.isnan(self.relative):
            amount = self.requested if self.kind == "deadline" else self.available
            object.__setattr__(self, "relative", fraction(self.excess, amount))

    @property
    def excess(self) -> float:
        """The distance between `requested` and `available`, in `unit`."""
        return abs(self.requested - self.available)

    def describe(self, user_names: Sequence[str] = ()) -> str:
        """Put the violation into one line.

        Args:
            user_names: The users' names, to print beside the index.

        Returns:
            The kind, the place, the reason and the amounts.
        """
        who = "AP" if self.user is None else user_label(self.user, user_names)
        kind = f"limit {self.limit}" if self.limit else self.kind
        head = f"{kind} at slot {self.slot}, {who}: {self.detail}"
        if math.isnan(self.requested):
            return head
        asked, had = ("due", "done") if self.kind == "deadline" else ("requested", "available")
        relative = f", relative {self.relative:.2g}" if self.relative < math.inf else ""
        return (
            f"{head} ({asked} {self.requested:.10g} {self.unit}, {had} {self.available:.10g} {self.unit}, "
            f"excess {self.excess:.3g} {self.unit}{relative})"
        )

    def __str__(self) -> str:
        return self.describe()


def fraction(excess: float, amount: float) -> float:
    """An excess relative to its amount; infinite where the quotient has no meaning."""
    return excess / amount if amount > 0 and excess < math.inf else math.inf


def checked_tolerance(tolerance: object) -> float:
    """A user's tolerance as a float, or an InputError."""
    if isinstance(tolerance, Real) and not isinstance(tolerance, bool) and 0 <= float(tolerance) < 1:
        return float(tolerance)
    raise InputError(
        f"The tolerance is {tolerance!r}. Give a fraction of at least 0 and below 1, such as 1e-6. It is "
        "relative to each amount, and has no unit."
    )
