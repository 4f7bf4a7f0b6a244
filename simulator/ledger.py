"""What the parts write down while the simulation runs."""

from array import array
from collections import defaultdict

import numpy as np

from simulator.arrays import Complexes
from simulator.violations import Violation


class Ledger:
    """Columns of numbers in slot order and, within a slot, in user order; and the violations.

    SimPy resumes processes in the order in which they began to wait. So a part must wait for the same
    phases in every user, or its column would fall out of user order.
    """

    def __init__(self, slots: int, antennas: int) -> None:
        self.columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.requested_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self.applied_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self.violations: list[Violation] = []

    def flag(self, violation: Violation) -> None:
        self.violations.append(violation)
