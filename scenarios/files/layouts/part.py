"""One of a trace's arrays, on its way from a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

REQUIRED_ROLES = ("arrivals", "downlink", "uplink")
ROLES = (*REQUIRED_ROLES, "ambient")


@dataclass(frozen=True)
class Found:
    """Numbers as a file has them."""

    origin: str
    values: NDArray[Any]
    names: Sequence[str] | None = None  # of the users
    stated_units: Sequence[str] = ()
    axes: Sequence[str | int] | None = None  # where the file's form settles them
    labels: Sequence[str] = ()  # the headings of the values, or the name of the variable
    layout: str = ""  # in words, where it is a table
    joined: str = ""  # in words, the halves that made complex amplitudes
    standard: bool = False  # named as in a whole trace, and so in its units
    own: bool = False  # as wptmec writes it


@dataclass(frozen=True)
class Part:
    """`take` gives the chosen slots and users in SI units. The rest is neither built nor judged."""

    origin: str
    slots: int
    users: int
    names: Sequence[str] | None
    take: Callable[[range, list[int]], NDArray[Any]]
    reading: str | None  # what the file's rows, columns or axes and its unit were taken for
    unit_known: bool = False  # for a channel, its kind
    held: bool = False  # its one slot stands for all
    shared: bool = False  # its one user stands for all
