"""First-in-first-out queues of bits, which the users and the server both keep."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.ledger import Ledger, Rule
from simulator.violations import TOLERANCE


class Queue:
    """Bits that wait. Only the end of the horizon makes them due."""

    def __init__(self, ledger: Ledger, user: int | None) -> None:
        self.level = 0.0
        self.arrived = 0.0  # since slot 0
        self.overdue = 0.0  # bits that are still here after their deadline
        self.newly_due = False  # whether any bits have their deadline in this slot
        self.written_off = 0.0  # since slot 0: remainders at deadlines that counted as rounding
        self._overdrawn = 0.0
        self._ledger, self._user = ledger, user

    def admit(self, bits: float) -> None:
        """Begin a slot with its arrivals."""
        self.level += bits
        self.arrived += bits

    def refuses(self, bits: float, rule: Rule) -> bool:
        """Judge a request above the level. Excesses are rounding while their sum is within tolerance."""
        overdrawn = self._overdrawn + (bits - self.level)
        relative = self._ledger.relative_bits(overdrawn, self.arrived)
        if self._ledger.flags(rule, self._user, bits, self.level, relative) or self.arrived == 0:
            return True  # rounding must not make bits where there never were any
        self._overdrawn = overdrawn
        return False

    def take(self, computed: float, sent: float = 0.0) -> None:
        """Remove the oldest bits."""
        left = self.level - computed - sent
        self.level = left if left > 0 else 0.0

    def drop(self, bits: float) -> float:
        """Remove the oldest bits, and return how many count as dropped.

        A remainder from rounding does not count, as a high penalty would turn it into a visible cost.
        """
        self.take(bits)
        if self.written_off + bits > max(self._ledger.tolerance, TOLERANCE) * self.arrived:
            return bits
        self.written_off += bits
        return 0.0

    def enforce_deadline(self, rule: Rule) -> None:
        """Judge the overdue bits. They stay in the queue and are reported once, unless they are rounding."""
        if not self.newly_due:
            return
        due = self.arrived - (self.level - self.overdue)
        missed = self.written_off + self.overdue
        if not self._ledger.flags(rule, self._user, due, due - self.overdue, missed / self.arrived):
            self.written_off = missed
            self.take(self.overdue)

    def due_by(self, rows: int) -> Floats:
        """Entry h holds the bits that must have left by the end of the slot h from now."""
        return np.zeros(rows)


class DeadlineQueue(Queue):
    """A queue whose bits must leave within `deadline` slots, the slot of their admission included."""

    def __init__(self, ledger: Ledger, user: int | None, deadline: int) -> None:
        super().__init__(ledger, user)
        self._due_by = np.zeros(deadline)

    def admit(self, bits: float) -> None:
        super().admit(bits)
        self._due_by[:-1] = self._due_by[1:]
        self._due_by[-1] = self.level
        self.newly_due = self._due_by[0] > self.overdue

    def take(self, computed: float, sent: float = 0.0) -> None:
        super().take(computed, sent)
        self._due_by = np.maximum(self._due_by - computed - sent, 0.0)
        self.overdue = float(self._due_by[0])

    def due_by(self, rows: int) -> Floats:
        due = np.full(rows, self.level)
        due[: len(self._due_by)] = self._due_by[:rows]
        return due


def make_queue(ledger: Ledger, user: int | None, deadline: float, slots: int) -> Queue:
    """The queue of a user, or of the server. `deadline` is infinite if there is none."""
    if deadline == math.inf:
        return Queue(ledger, user)
    return DeadlineQueue(ledger, user, int(min(deadline, 2 * slots)))  # nobody looks further ahead
