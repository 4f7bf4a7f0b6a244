"""What the processes write down while the simulation runs: their numbers and their violations."""

from array import array
from collections.abc import Callable, Container
from typing import NamedTuple

import numpy as np

from simulator.arrays import Complexes, Floats
from simulator.clock import Clock
from simulator.trace import Trace
from simulator.violations import TOLERANCE, Kind, Violation, fraction

# The order of the checks within a slot. Violations are listed in this order, whichever process found them.
STAGES = ("action", "limits", "queue", "battery", "server", "deadline")


class Rule(NamedTuple):
    """A rule of the model, with the words for a breach of it. The fields are those of `Violation`."""

    stage: str
    kind: Kind
    part: str
    unit: str
    detail: str
    limit: str | None = None


class Ledger:
    """Keeps the columns of a run, and judges each excess against the tolerance."""

    def __init__(self, trace: Trace, clock: Clock, tolerance: float) -> None:
        self.tolerance = tolerance
        self.largest_forgiven = 0.0
        slots, users, antennas = trace.downlink.shape
        self.requested_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self.applied_covariance: Complexes = np.zeros((slots, antennas, antennas), complex)
        self._local, self._offload = np.zeros((slots, users)), np.zeros((slots, users))
        self._server = np.zeros(slots)
        self.breaches: list[tuple[str, Violation]] = []  # each with its stage
        self._trace, self._clock = trace, clock
        self._rows: dict[tuple[str, ...], array[float]] = {}
        self._largest_arrival: float | None = None

    def writer(self, *names: str) -> Callable[[list[float]], None]:
        """A function that appends one value to each of these columns of `result.COLUMNS`.

        Users share their columns. SimPy resumes processes in the order in which they began to wait, so the
        values stay in user order as long as all users wait for the same phases.
        """
        return self._rows.setdefault(names, array("d")).fromlist

    def note_request(
        self, slots: int | slice, local: Floats, offload: Floats, server: Floats, covariance: Complexes
    ) -> None:
        """Keep what was asked for in one slot or in several, as it came."""
        self._local[slots], self._offload[slots], self._server[slots] = local, offload, server
        self.requested_covariance[slots] = covariance

    def columns(self, per_user: Container[str]) -> dict[str, Floats]:
        """Every column as an array [N,K] if its name is in `per_user`, and [N] otherwise."""
        columns = {
            "arrivals": self._trace.arrivals,
            "requested_local": self._local,
            "requested_offload": self._offload,
            "requested_server": self._server,
        }
        for names, rows in self._rows.items():
            shape = self._local.shape if names[0] in per_user else self._server.shape
            table = np.ndarray((len(rows) // len(names), len(names)), float, rows).T.copy()
            table = table.reshape(-1, *shape)
            for index, name in enumerate(names):
                columns[name] = table[index]
        return columns

    def violations(self) -> list[Violation]:
        """In slot order, and within a slot by stage."""

        def place(breach: tuple[str, Violation]) -> tuple[int, int, bool]:
            stage, violation = breach
            return violation.slot, STAGES.index(stage), stage == "deadline" and violation.user is not None

        return [violation for _, violation in sorted(self.breaches, key=place)]

    def forgives(self, relative: float) -> bool:
        """Whether a relative excess counts as rounding. Every judgement by the tolerance is made here."""
        if not relative <= self.tolerance:
            return False
        if relative > self.largest_forgiven:
            self.largest_forgiven = relative
        return True

    def flags(
        self, rule: Rule, user: int | None, requested: float, available: float, relative: float
    ) -> bool:
        """Record a violation and return True, unless the excess counts as rounding."""
        if self.forgives(relative):
            return False
        stage, kind, part, unit, detail, limit = rule
        violation = Violation(
            kind, self._clock.slot, user, requested, available, unit, detail, part, limit, relative
        )
        self.breaches.append((stage, violation))
        return True

    def flags_limit(self, rule: Rule, user: int | None, requested: float, limit: float) -> bool:
        """As `flags`, for a request above a limit."""
        return self.flags(rule, user, requested, limit, fraction(requested - limit, limit))

    def relative_bits(self, bits: float, arrived: float) -> float:
        """Bits relative to all that have arrived at their queue.

        Other solvers leave small amounts even where nothing has arrived, as at the server in slot 0. The
        default tolerance allows none. What a tolerance has above the default is then taken relative to the
        largest arrival of the trace.
        """
        if arrived > 0:
            return fraction(bits, arrived)
        if self._largest_arrival is None:
            self._largest_arrival = float(self._trace.arrivals.max())
        return TOLERANCE + fraction(bits, self._largest_arrival)
