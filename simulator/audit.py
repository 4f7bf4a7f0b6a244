"""The verdict on a run: its violations, grouped by cause, and its books."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulator.arrays import Floats
from simulator.errors import ViolationError
from simulator.trace import user_label
from simulator.violations import TOLERANCE, Violation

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
        return float(max(abs(self.user_bits).max(), abs(self.user_joules).max(), abs(self.server_bits)))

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
        groups = self.causes()
        lines = [
            f"The audit found {_count(len(self.violations), 'violation')} from {_count(len(groups), 'cause')}."
        ]
        for number, (cause, followers) in enumerate(groups[:_CAUSES_SHOWN]):
            lines.append(f"{'Also' if number else 'First cause'}: {self._describe(cause)}")
            lines += [f"  then {self._describe(follower)}" for follower in followers[:_FOLLOWERS_SHOWN]]
            if rest := followers[_FOLLOWERS_SHOWN:]:
                lines.append(f"  and {len(rest)} more: {', '.join(sorted({other.kind for other in rest}))}")
        if len(groups) > _CAUSES_SHOWN:
            lines.append(f"And {_count(len(groups) - _CAUSES_SHOWN, 'more cause')}.")
        if not self.books.closed:
            lines.append(f"The books do not close: {self.books.imbalance:.3g} of an account is missing.")
        return "\n".join(lines)

    __str__ = report

    def _describe(self, violation: Violation) -> str:
        return violation.describe(
            "AP" if violation.user is None else user_label(violation.user, self.user_names)
        )


def _leaves_behind(violation: Violation) -> list[object]:
    """What a violation's cut leaves out of step with the plan."""
    marks: list[object] = [(violation.kind, violation.user, violation.part)]
    if violation.kind == "deadline":
        return marks
    if violation.part == "covariance":
        return [*marks, "less harvest"]
    if violation.part == "server":
        return [*marks, "server backlog"]
    marks.append(("backlog", violation.user))
    return marks if violation.part == "local" else [*marks, "fewer bits sent"]


def _explained_by(violation: Violation) -> list[object]:
    marks: list[object] = [(violation.kind, violation.user, violation.part)]
    if violation.kind == "energy-causality":
        marks.append("less harvest")
    elif violation.kind == "server-causality":
        marks.append("fewer bits sent")
    elif violation.kind == "deadline":
        marks += (
            ["server backlog"] if violation.user is None else [("backlog", violation.user), ("backlog", None)]
        )
    return marks


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
