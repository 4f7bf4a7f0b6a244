"""What the parts write down while the simulation runs."""

from array import array
from collections import defaultdict
from functools import partial

import numpy as np

from simulator.arrays import Complexes
from simulator.errors import ViolationError
from simulator.violations import Violation


class Ledger:
    """Columns of numbers in slot order and, within a slot, in user order; and the violations."""

    def __init__(self, slots: int, antennas: int, strict: bool) -> None:
        self.columns: dict[str, array[float]] = defaultdict(partial(array, "d"))
        self.requested_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self.applied_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self.violations: list[Violation] = []
        self._strict = strict

    def flag(self, violation: Violation) -> None:
        self.violations.append(violation)
        if self._strict:
            raise ViolationError(str(violation))
