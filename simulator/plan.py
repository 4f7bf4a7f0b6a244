"""Decisions for a whole horizon."""

from dataclasses import dataclass, fields

from simulator.arrays import Complexes, Floats, numeric
from simulator.errors import InputError


@dataclass(eq=False)
class Plan:
    """Local and offloaded bits [N,K], server bits [N] and the transmit covariance [N,M,M] in watts.

    Values are not judged here: that is the audit's work. The arrays are the plan's own, writable copies.
    """

    local: Floats
    offload: Floats
    server: Floats
    covariance: Complexes

    def __post_init__(self) -> None:
        for name in PLAN_PARTS:
            values = numeric(name, getattr(self, name), complex if name == "covariance" else float)
            values.setflags(write=True)
            setattr(self, name, values)

    def check_shape(self, slots: int, users: int, antennas: int) -> None:
        """Raise unless the plan fits a scenario of this size."""
        shapes = [(slots, users), (slots, users), (slots,), (slots, antennas, antennas)]
        for name, shape in zip(PLAN_PARTS, shapes, strict=True):
            if getattr(self, name).shape != shape:
                raise InputError(
                    f"The plan's {name} has shape {getattr(self, name).shape}, but a scenario of {slots} "
                    f"slots, {users} users and {antennas} antennas needs {shape}. "
                    "Give the scenario that the plan was made for."
                )

    def copy(self) -> "Plan":
        return Plan(self.local, self.offload, self.server, self.covariance)


PLAN_PARTS = tuple(field.name for field in fields(Plan))
