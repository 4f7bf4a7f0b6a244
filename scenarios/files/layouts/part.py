"""One of a trace's three arrays, on its way from a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from scenarios.files import units
from scenarios.files.disk import warn
from scenarios.files.options import ArrivalKeys
from scenarios.files.text import listing
from simulator.errors import InputError

REQUIRED_ROLES = ("arrivals", "downlink", "uplink")
ROLES = (*REQUIRED_ROLES, "ambient")


@dataclass(frozen=True)
class Found:
    """Numbers as a file has them."""

    origin: str
    values: NDArray[Any]
    names: Sequence[str] | None = None
    stated_units: Sequence[str] = ()  # by the headings
    axes: Sequence[str | int] | None = None  # where the file's form settles them
    standard: bool = False  # named as in a whole trace, and so in its units


@dataclass(frozen=True)
class Part:
    """`take` gives the chosen slots and users in SI units. The rest is neither built nor judged."""

    origin: str
    slots: int
    users: int
    names: Sequence[str] | None
    take: Callable[[range, list[int]], NDArray[Any]]
    unit_known: bool = False


def bits_per_unit(origin: str, stated_units: Sequence[str], keys: ArrivalKeys) -> float | None:
    """From the `unit` key, or else from the headings. None where neither says."""
    stated = sorted({unit for unit in stated_units if units.is_size_unit(unit)})
    factors = {None if "/" in unit else units.bits_in(unit) for unit in stated}
    if len(factors) > 1:
        raise InputError(f"{origin} mixes the units {listing(stated)}. Bring the columns to one unit.")
    factor = next(iter(factors), None)
    if keys.unit is None and stated and factor is None:
        raise InputError(
            f"{origin} is in {stated[0]!r}, which does not say how many bits arrive in a slot. "
            f"Set {keys.key('unit')} to bit, byte, kbit, Mbit or a factor."
        )
    if keys.unit and factor and keys.unit != factor:
        warn(f"{origin} says {stated[0]!r}, but {keys.key('unit')} makes each unit {keys.unit:g} bits.")
    return keys.unit or factor
