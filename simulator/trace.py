"""What the world does, slot by slot: task arrivals and channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Complexes, Floats, numeric
from simulator.errors import InputError
from simulator.wording import printable

MAX_SLOTS = 1_000_000
MAX_USERS = 100_000
MAX_ANTENNAS = 4096
MAX_CHANNEL_VALUES = 100_000_000  # slots × users × antennas: 1.6 GB
MAX_COVARIANCE_VALUES = 100_000_000  # slots × antennas²: 1.6 GB for each plan, and a run keeps two


def check_size(slots: int, users: int, antennas: int) -> None:
    """Refuse a trace that is too large, before memory is taken for it."""
    for number, limit, noun in ((users, MAX_USERS, "users"), (antennas, MAX_ANTENNAS, "antennas")):
        if number > limit:
            raise InputError(f"{number:,} {noun} is past the limit of {limit:,} {noun}. Choose fewer {noun}.")
    if slots > MAX_SLOTS or slots * users * antennas > MAX_CHANNEL_VALUES:
        raise InputError(
            f"{slots:,} slots × {users:,} users × {antennas:,} antennas is past the limit of {MAX_SLOTS:,} "
            f"slots and {MAX_CHANNEL_VALUES:,} channel values. Choose a shorter window or fewer users."
        )


def check_plan_size(slots: int, antennas: int) -> None:
    """Refuse a run whose covariances are too large. Its trace can still be converted, shown and cut."""
    if slots * antennas**2 > MAX_COVARIANCE_VALUES:
        raise InputError(
            f"A plan for {slots:,} slots and {antennas:,} antennas has {slots * antennas**2:,} covariance "
            f"values, past the limit of {MAX_COVARIANCE_VALUES:,}. Choose fewer antennas or a shorter window."
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace:
    """The task arrivals and channels of N slots, for K users and an access point with M antennas.

    The arrays are read-only copies of those given.

    Attributes:
        arrivals: The bits that arrive at each user at the start of each slot, [N,K].
        downlink: The complex channel amplitudes h, [N,K,M]. A user receives hᴴQh watts.
        uplink: The uplink power gains g, [N,K], as plain ratios (not dB). 0 is a blocked link.
        user_names: K different names. The default is "0", "1" and so on.
        ambient: The watts that each user harvests from other sources, such as the sun, [N,K], or None. They
            cost nothing and can be spent in the same slot.

    Raises:
        InputError: The shapes disagree, a value is negative or not finite, or the trace is too large.

    Example:
        >>> Trace(arrivals=[[1e5], [0]], downlink=[[[0.01]], [[0.02]]], uplink=[[1e-4], [1e-4]])
        Trace(slots=2, users=1, antennas=1)
    """

    arrivals: Floats
    downlink: Complexes
    uplink: Floats
    user_names: tuple[str, ...]
    ambient: Floats | None = None

    def __init__(
        self,
        arrivals: ArrayLike,
        downlink: ArrayLike,
        uplink: ArrayLike,
        user_names: Sequence[str] | None = None,
        *,
        ambient: ArrayLike | None = None,
    ) -> None:
        if isinstance(downlink, np.ndarray) and downlink.ndim == 3:
            check_size(*downlink.shape)
        parts = {
            "arrivals": numeric("arrivals", arrivals),
            "downlink": numeric("downlink", downlink, complex),
            "uplink": numeric("uplink", uplink),
        }
        if ambient is not None:
            parts["ambient"] = numeric("ambient", ambient)
        _check_shapes(**parts)
        for name, values in parts.items():
            _check_values(name, values)
            object.__setattr__(self, name, values)
        names = tuple(map(str, range(self.users) if user_names is None else user_names))
        if isinstance(user_names, str) or len(names) != self.users or len(set(names)) != self.users:
            raise InputError(f"user_names must be a list of {self.users} different names, one for each user.")
        object.__setattr__(self, "user_names", names)

    @property
    def slots(self) -> int:
        """The number of slots N."""
        return self.downlink.shape[0]

    @property
    def users(self) -> int:
        """The number of users K."""
        return self.downlink.shape[1]

    @property
    def antennas(self) -> int:
        """The number of antennas M at the access point."""
        return self.downlink.shape[2]

    def window(self, start: int, stop: int) -> "Trace":
        """Cut out consecutive slots.

        Args:
            start: The first slot to keep, counted from 0.
            stop: The first slot to leave out.

        Returns:
            A trace of `stop − start` slots.

        Raises:
            InputError: The slots are not within the trace.
        """
        if not 0 <= start < stop <= self.slots:
            raise InputError(f"Slots {start} to {stop} are not within the trace's {self.slots} slots.")
        part = slice(start, stop)
        ambient = None if self.ambient is None else self.ambient[part]
        return Trace(
            self.arrivals[part], self.downlink[part], self.uplink[part], self.user_names, ambient=ambient
        )

    def __repr__(self) -> str:
        return f"Trace(slots={self.slots}, users={self.users}, antennas={self.antennas})"


def user_label(user: int, names: Sequence[str]) -> str:
    """'user 2', or 'user 2 (meter)' where it has a name."""
    named = user < len(names) and names[user] != str(user)
    return f"user {user} ({printable(names[user])})" if named else f"user {user}"


def _check_shapes(arrivals: Any, downlink: Any, **per_user: Any) -> None:
    if arrivals.ndim != 2 or arrivals.size == 0:
        raise InputError(f"arrivals has shape {arrivals.shape}. Give [slots, users], at least one of each.")
    slots, users = arrivals.shape
    if downlink.ndim != 3 or downlink.shape[:2] != arrivals.shape or downlink.size == 0:
        raise InputError(
            f"downlink has shape {downlink.shape}. Give [{slots} slots, {users} users, antennas], "
            "to match arrivals."
        )
    for name, values in per_user.items():
        if values.shape != arrivals.shape:
            raise InputError(
                f"{name} has shape {values.shape}. Give [{slots} slots, {users} users], as arrivals."
            )


def _check_values(name: str, values: Any) -> None:
    bad = ~np.isfinite(values)
    if name != "downlink":
        bad |= values < 0
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        remedy = {
            "arrivals": "Give finite bits of at least 0.",
            "downlink": "Give finite amplitudes, with 0 for a blocked link.",
            "uplink": "Give finite power gains of at least 0 (not dB).",
            "ambient": "Give finite watts of at least 0 (not dBm).",
        }[name]
        raise InputError(f"{name} is {values[place]} at slot {place[0]}, user {place[1]}. {remedy}")
