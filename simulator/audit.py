"""The verdict on a run: its violations, grouped by cause, and its books."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.errors import ViolationError
from simulator.violations import TOLERANCE, Violation
from simulator.wording import count

_CAUSES_SHOWN = 8
_FOLLOWERS_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Books:
    """What came in less what went out or is left, as a share of what came in."""

    user_bits: Floats
    user_joules: Floats
    server_bits: float

    @property
    def imbalance(self) -> float:
        """The worst account's. NaN, which closes no books, if a sum overflowed."""
        return float(np.abs(np.concatenate([self.user_bits, self.user_joules, [self.server_bits]])).max())

    @property
    def closed(self) -> bool:
        # Overdrafts forgiven as rounding may take up the whole tolerance; summing needs room besides.
        return self.imbalance <= 2 * TOLERANCE


@dataclass(frozen=True, eq=False)
class Audit:
    """`violations` come in slot order. Print the audit for a report that leads with the first cause."""

    violations: list[Violation]
    books: Books
    user_names: Sequence[str] = ()

    @property
    def clean(self) -> bool:
        return not self.violations and self.books.closed

    def assert_clean(self) -> None:
        """Raise an AssertionError that reads as the report, unless the run is clean."""
        __tracebackhide__ = True
        if not self.clean:
            raise ViolationError(self.report())

    def causes(self) -> list[tuple[Violation, list[Violation]]]:
        """Each first cause, with the violations that repeat it or can follow from it."""
        groups: list[tuple[Violation, list[Violation]]] = []
        group_of: dict[object, list[Violation]] = {}
        for violation in self.violations:
            followers = next((group_of[mark] for mark in _explained_by(violation) if mark in group_of), None)
            if followers is None:
                followers = []
                groups.append((violation, followers))
            else:
                followers.append(violation)
            for mark in _leaves_behind(violation):
                group_of.setdefault(mark, followers)
        return groups

    def report(self) -> str:
        if self.clean:
            return "The audit is clean: no violations, and the books close."
        groups, names, lines = self.causes(), self.user_names, []
        if groups:
            found = count(len(self.violations), "violation")
            lines.append(f"The audit found {found} from {count(len(groups), 'cause')}.")
        for number, (cause, followers) in enumerate(groups[:_CAUSES_SHOWN]):
            lines.append(f"{'Also' if number else 'First cause'}: {cause.describe(names)}")
            lines += [f"  then {follower.describe(names)}" for follower in followers[:_FOLLOWERS_SHOWN]]
            if rest := followers[_FOLLOWERS_SHOWN:]:
                lines.append(f"  and {len(rest)} more: {', '.join(sorted({other.kind for other in rest}))}")
        if len(groups) > _CAUSES_SHOWN:
            lines.append(f"And {count(len(groups) - _CAUSES_SHOWN, 'more cause')}.")
        if not self.books.closed:
            lines.append(
                f"The books do not close: an account is off by a share of {self.books.imbalance:.3g}."
            )
        return "\n".join(lines)

    __str__ = report


def _leaves_behind(violation: Violation) -> list[object]:
    """What a violation's cut leaves out of step with the plan."""
    marks: list[object] = [(violation.kind, violation.user, violation.part)]
    if violation.kind == "deadline":
        return marks
    # A voided action leaves work undone. One that is cut to what is possible may also drain a store.
    effects = ["backlog"] if violation.kind == "invalid-action" else ["backlog", "drained"]
    if violation.part == "covariance":
        return [*marks, "harvest"]
    if violation.part == "server":
        return [*marks, *((effect, "server") for effect in effects)]
    marks += [(effect, violation.user) for effect in effects]
    return marks if violation.part == "local" else [*marks, "bits sent"]


def _explained_by(violation: Violation) -> list[object]:
    marks: list[object] = [(violation.kind, violation.user, violation.part)]
    match violation.kind, violation.part:
        case "task-causality", _:
            marks += [("drained", violation.user)]
        case "energy-causality", _:
            marks += [("drained", violation.user), "harvest"]
        case "server-causality", _:
            marks += [("drained", "server"), "bits sent"]
        case "deadline", "server":
            marks += [("backlog", "server"), "bits sent"]
        case "deadline", "bits":  # None stands for a misshapen array, which voids every user's bits
            marks += [("backlog", violation.user), ("backlog", None)]
    return marks
