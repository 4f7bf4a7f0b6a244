"""Rectifier models: what a user's harvester makes of the radio power that reaches it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from simulator.arrays import Floats, numeric, real_number
from simulator.errors import InputError

# (received watts [K], harvest efficiency [K]) -> harvested watts [K]
Harvester = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class _Model:
    def __post_init__(self) -> None:
        for field in fields(self):
            key, value = f"system.harvester.{field.name}", getattr(self, field.name)
            if not 0 <= (number := real_number(key, value)) < math.inf:
                raise InputError(f"{key} is {value!r}. Give a finite number of at least 0.")
            object.__setattr__(self, field.name, number)


@dataclass(frozen=True)
class ThresholdHarvester(_Model):
    """Harvests nothing below a sensitivity, and above it is linear up to a saturation.

    Attributes:
        sensitivity: The least received power that gives a harvest, in watts.
        saturation: The highest harvested power, in watts.

    Raises:
        InputError: A parameter is negative or not finite.
    """

    sensitivity: float = 1e-5
    saturation: float = 0.024

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        """Apply the curve.

        Args:
            received: The watts that each user receives, [K].
            efficiency: Each user's `harvest_efficiency`, [K].

        Returns:
            The watts that each user harvests, [K].
        """
        return np.where(received < self.sensitivity, 0.0, np.minimum(efficiency * received, self.saturation))


@dataclass(frozen=True)
class LogisticHarvester(_Model):
    """A logistic curve, shifted to pass through zero. It ignores `harvest_efficiency`.

    Attributes:
        saturation: The harvested power that the curve approaches, in watts.
        steepness: The growth rate of the logistic function, per watt received.
        midpoint: The received power at the centre of the logistic function, in watts.

    Raises:
        InputError: A parameter is negative or not finite.
    """

    saturation: float = 0.024
    steepness: float = 150.0
    midpoint: float = 0.014

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        """Apply the curve.

        Args:
            received: The watts that each user receives, [K].
            efficiency: Each user's `harvest_efficiency`, [K].

        Returns:
            The watts that each user harvests, [K].
        """
        # The shifted and rescaled sigmoid, in a form that neither cancels nor overflows.
        sigmoid = np.exp(-np.logaddexp(0.0, self.steepness * (self.midpoint - received)))
        return self.saturation * -np.expm1(-self.steepness * received) * sigmoid


@dataclass(frozen=True)
class TableHarvester:
    """Straight lines between measured points, and flat after the last. It ignores `harvest_efficiency`.

    No power gives no harvest, so the curve starts at (0, 0). That point is added if the table lacks it. To
    model a sensitivity, give a point at that power with a harvest of 0.

    Attributes:
        received: The received power at each point, in watts, in increasing order. Stored as a tuple.
        harvested: The harvested power at each point, in watts. Stored as a tuple.

    Raises:
        InputError: The lists differ in length, `received` does not increase, or a point harvests less than 0
            or more than it receives.

    Example:
        >>> table = TableHarvester(received=[1e-3, 3e-3], harvested=[5e-4, 1e-3])
        >>> table.received, table.concave
        ((0.0, 0.001, 0.003), True)
    """

    received: Sequence[float]
    harvested: Sequence[float]

    def __post_init__(self) -> None:
        received, harvested = _watts("received", self.received), _watts("harvested", self.harvested)
        if len(received) != len(harvested):
            raise InputError(
                f"system.harvester has {len(received)} received and {len(harvested)} harvested powers. "
                "Give one of each for every point."
            )
        if received[-1] == 0 or np.any(np.diff(received) <= 0):
            raise InputError(
                "system.harvester.received does not increase. Give the points in order of rising power, "
                "each power once, and at least one above 0."
            )
        for power_in, power_out in zip(received, harvested, strict=True):
            if power_out > power_in:
                raise InputError(
                    f"system.harvester turns {power_in:g} W into {power_out:g} W, which is more. Give the "
                    "harvested power in watts, not the efficiency."
                )
        origin = () if received[0] == 0 else (0.0,)
        object.__setattr__(self, "received", (*origin, *received))
        object.__setattr__(self, "harvested", (*origin, *harvested))

    @property
    def slopes(self) -> Floats:
        """The watts harvested per watt received, on each piece between two points."""
        return np.diff(self.harvested) / np.diff(self.received)

    @property
    def concave(self) -> bool:
        """Whether the slope never rises, the flat end included. The planning problem is then convex."""
        slopes = np.append(self.slopes, 0.0)
        return bool(np.all(np.diff(slopes) <= 1e-12 * slopes.max()))  # points on one line differ by rounding

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        """Apply the curve.

        Args:
            received: The watts that each user receives, [K].
            efficiency: Each user's `harvest_efficiency`, [K].

        Returns:
            The watts that each user harvests, [K].
        """
        return np.interp(received, self.received, self.harvested)


def _watts(name: str, values: Sequence[float]) -> list[float]:
    watts = numeric(f"system.harvester.{name}", values)
    if watts.ndim != 1 or watts.size == 0 or not np.all((watts >= 0) & (watts < math.inf)):
        raise InputError(
            f"system.harvester.{name} must be a list of finite powers of at least 0, in watts (not dBm)."
        )
    return watts.tolist()


MODELS: dict[str, type] = {
    "threshold": ThresholdHarvester,
    "logistic": LogisticHarvester,
    "table": TableHarvester,
}
