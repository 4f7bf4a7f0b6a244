"""The verdict on a run: its violations, grouped by cause, and its books."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from functools import cached_property

from simulator.arrays import Floats
from simulator.errors import ViolationError
from simulator.violations import MAX_TOLERANCE, TOLERANCE, Violation
from simulator.wording import count

_CAUSES_SHOWN = 8
_FOLLOWERS_SHOWN = 4
_LIKE_ROUNDING = 1e-4  # float32 and the usual solver settings stay below this


@dataclass(frozen=True, eq=False, repr=False)
class Books:
    """For each account, what came in less what went out or is left, as a fraction of what came in.

    Attributes:
        user_bits: Arrivals, against the bits computed, sent, dropped and left, [K].
        user_joules: The initial charge, the harvest and the ambient energy, against the joules spent, lost
            to overflow or leakage, and left, [K].
        server_bits: The bits sent, against those that the server computed and those left.
        tolerance: The audit's tolerance. Amounts that it accepted as rounding are missing from the accounts.
    """

    user_bits: Floats
    user_joules: Floats
    server_bits: float
    tolerance: float = TOLERANCE

    @cached_property
    def imbalance(self) -> float:
        """The largest fraction of any account, in magnitude. NaN if a sum overflowed."""
        fractions = [*self.user_bits.tolist(), *self.user_joules.tolist(), self.server_bits]
        return math.nan if any(map(math.isnan, fractions)) else float(max(map(abs, fractions)))

    @property
    def closed(self) -> bool:
        """Whether every account balances, within the tolerance and 1e-9 for the rounding of the sums."""
        # An excess of energy is judged against what was spent, which includes earlier excesses.
        return self.imbalance <= self.tolerance / (1 - self.tolerance) + TOLERANCE

    def __repr__(self) -> str:
        return f"Books(closed={self.closed}, imbalance={self.imbalance:.2g})"


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The verdict on a run. Print it for a report that leads with the worst violation.

    Attributes:
        violations: Every violation of a rule, in slot order.
        books: The balance of bits and joules, summed apart from the checks.
        user_names: The users' names, for the report.
        tolerance: The largest excess, relative to its amount, that counted as rounding.
        least_tolerance: The least tolerance at which a replay of the requested plan has no violation.
            Infinite if there is none. None for a run that was stored without it.
    """

    violations: list[Violation]
    books: Books
    user_names: Sequence[str] = ()
    tolerance: float = TOLERANCE
    least_tolerance: float | None = None

    @property
    def clean(self) -> bool:
        """Whether there is no violation and the books close."""
        return not self.violations and self.books.closed

    @property
    def worst(self) -> Violation | None:
        """The first of the violations with the largest relative excess, or None if there is none."""
        return max(self.violations, key=lambda violation: violation.relative, default=None)

    @property
    def verdict(self) -> str:
        """The outcome and the tolerance, in one line."""
        if self.violations:
            found, causes = count(len(self.violations), "violation"), count(len(self.causes()), "cause")
            outcome = f"The audit found {found} from {causes}."
        elif self.books.closed:
            outcome = "The audit is clean: no violations, and the books close."
        else:
            outcome = self._open_books()
        return f"{outcome} The tolerance is {self.tolerance:g}."

    @property
    def advice(self) -> str:
        """What tolerance would pass the plan, in words. Empty without violations, or if it is not known."""
        if not self.violations or self.least_tolerance is None:
            return ""
        if self.least_tolerance == math.inf:
            return "No tolerance would pass this plan."
        passes = f"The least tolerance that would pass this plan is {_rounded_up(self.least_tolerance)}."
        if self.least_tolerance > _LIKE_ROUNDING:
            return f"{passes} That is more than rounding usually explains."
        return f"{passes} Such a small excess usually comes from rounding, or from a solver's own tolerance."

    def assert_clean(self) -> None:
        """Check that the run is clean, for use in tests.

        Raises:
            ViolationError: It is not. The error is an AssertionError, and its message is the report.
        """
        __tracebackhide__ = True
        if not self.clean:
            raise ViolationError(self.report())

    def causes(self) -> list[tuple[Violation, list[Violation]]]:
        """Group the violations by what can follow from what.

        Returns:
            Each cause in slot order, with the violations that repeat it or can follow from it.
        """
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
        """Put the audit into words.

        Returns:
            The verdict, the worst violation, the causes in slot order, and the least tolerance.
        """
        groups, names, lines = self.causes(), self.user_names, [self.verdict]
        if (worst := self.worst) and worst is not self.violations[0]:
            lines.append(f"Worst: {worst.describe(names)}")
        elif len(self.violations) > 1:
            lines[0] += " The first violation is the worst."
        for number, (cause, followers) in enumerate(groups[:_CAUSES_SHOWN]):
            lines.append(f"{'Also' if number else 'First cause'}: {cause.describe(names)}")
            lines += [f"  then {follower.describe(names)}" for follower in followers[:_FOLLOWERS_SHOWN]]
            if rest := followers[_FOLLOWERS_SHOWN:]:
                lines.append(f"  and {len(rest)} more: {', '.join(sorted({other.kind for other in rest}))}")
        if len(groups) > _CAUSES_SHOWN:
            lines.append(f"And {count(len(groups) - _CAUSES_SHOWN, 'more cause')}.")
        if groups and not self.books.closed:
            lines.append(self._open_books())
        return "\n".join([*lines, self.advice] if self.advice else lines)

    __str__ = report

    def _open_books(self) -> str:
        return f"The books do not close: an account is off by a fraction of {self.books.imbalance:.3g}."

    def __repr__(self) -> str:
        return f"Audit(clean={self.clean}, violations={len(self.violations)}, tolerance={self.tolerance:g})"


def _rounded_up(tolerance: float) -> str:
    """To two digits, and never below the true value, so that the printed number passes too."""
    rounded = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(tolerance)))
    return f"{rounded if rounded < 1 else MAX_TOLERANCE:g}"


def _leaves_behind(violation: Violation) -> list[object]:
    """What a violation's cut leaves out of step with the plan."""
    marks: list[object] = [(violation.kind, violation.user, violation.part)]
    if violation.kind == "deadline":
        return marks
    # A voided action leaves work undone. One that is cut to what is possible may also drain a store.
    effects = ["backlog"] if violation.kind == "invalid-action" else ["backlog", "drained"]
    if violation.part == "covariance":
        return [*marks, "harvest"]
    if violation.part == "airtime":  # a user's bits are cut with its airtime; None stands for all users
        return [*marks, ("backlog", violation.user), ("airtime", violation.user), "bits sent"]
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
        case "limit", "airtime":
            marks += [("airtime", violation.user), ("airtime", None)] if violation.unit == "bit" else []
        case "server-causality", _:
            marks += [("drained", "server"), "bits sent"]
        case "deadline", "server":
            marks += [("backlog", "server"), "bits sent"]
        case "deadline", "bits":  # None stands for a misshapen array, which voids every user's bits
            marks += [("backlog", violation.user), ("backlog", None)]
    return marks
