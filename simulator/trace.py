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
MAX_CHANNEL_VALUES = 100_000_000  # slots × users × antennas: 1.6 GB


def check_size(slots: int, users: int, antennas: int) -> None:
    """Refuse a trace that is too large, before memory is taken for it."""
    if slots > MAX_SLOTS or slots * users * antennas > MAX_CHANNEL_VALUES:
        raise InputError(
            f"{slots:,} slots × {users:,} users × {antennas:,} antennas is past the limit of {MAX_SLOTS:,} "
            f"slots and {MAX_CHANNEL_VALUES:,} channel values. Choose a shorter window or fewer users."
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace:
    """Arrivals in bits [N,K], complex downlink amplitudes [N,K,M] and uplink power gains [N,K]."""

    arrivals: Floats
    downlink: Complexes
    uplink: Floats
    user_names: tuple[str, ...]

    def __init__(
        self,
        arrivals: ArrayLike,
        downlink: ArrayLike,
        uplink: ArrayLike,
        user_names: Sequence[str] | None = None,
    ) -> None:
        if isinstance(downlink, np.ndarray) and downlink.ndim == 3:
            check_size(*downlink.shape)
        parts = {
            "arrivals": numeric("arrivals", arrivals),
            "downlink": numeric("downlink", downlink, complex),
            "uplink": numeric("uplink", uplink),
        }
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
        return self.downlink.shape[0]

    @property
    def users(self) -> int:
        return self.downlink.shape[1]

    @property
    def antennas(self) -> int:
        return self.downlink.shape[2]

    def window(self, start: int, stop: int) -> "Trace":
        """Slots `start` up to, but without, `stop`."""
        if not 0 <= start < stop <= self.slots:
            raise InputError(f"Slots {start} to {stop} are not within the trace's {self.slots} slots.")
        part = slice(start, stop)
        return Trace(self.arrivals[part], self.downlink[part], self.uplink[part], self.user_names)

    def __repr__(self) -> str:
        return f"Trace(slots={self.slots}, users={self.users}, antennas={self.antennas})"


def user_label(user: int, names: Sequence[str]) -> str:
    """'user 2', or 'user 2 (meter)' where it has a name."""
    named = user < len(names) and names[user] != str(user)
    return f"user {user} ({printable(names[user])})" if named else f"user {user}"


def _check_shapes(arrivals: Any, downlink: Any, uplink: Any) -> None:
    if arrivals.ndim != 2 or arrivals.size == 0:
        raise InputError(f"arrivals has shape {arrivals.shape}. Give [slots, users], at least one of each.")
    slots, users = arrivals.shape
    if downlink.ndim != 3 or downlink.shape[:2] != arrivals.shape or downlink.size == 0:
        raise InputError(
            f"downlink has shape {downlink.shape}. Give [{slots} slots, {users} users, antennas], "
            "to match arrivals."
        )
    if uplink.shape != arrivals.shape:
        raise InputError(
            f"uplink has shape {uplink.shape}. Give [{slots} slots, {users} users], as arrivals."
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
        }[name]
        raise InputError(f"{name} is {values[place]} at slot {place[0]}, user {place[1]}. {remedy}")
