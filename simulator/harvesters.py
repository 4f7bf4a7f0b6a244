"""Rectifier models: what a user's harvester makes of the radio power that reaches it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from simulator.arrays import Floats, real_number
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
    """Nothing below `sensitivity` watts received; above, linear up to `saturation` watts harvested."""

    sensitivity: float = 1e-5
    saturation: float = 0.024

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        return np.where(received < self.sensitivity, 0.0, np.minimum(efficiency * received, self.saturation))


@dataclass(frozen=True)
class LogisticHarvester(_Model):
    """An S-curve through zero that levels off at `saturation` watts. It ignores `harvest_efficiency`."""

    saturation: float = 0.024
    steepness: float = 150.0  # per watt received
    midpoint: float = 0.014  # watts received

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        # The shifted and rescaled sigmoid, in a form that neither cancels nor overflows.
        sigmoid = np.exp(-np.logaddexp(0.0, self.steepness * (self.midpoint - received)))
        return self.saturation * -np.expm1(-self.steepness * received) * sigmoid


MODELS: dict[str, type] = {"threshold": ThresholdHarvester, "logistic": LogisticHarvester}
