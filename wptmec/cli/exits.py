"""Exit codes."""

from collections.abc import Iterable

CLEAN, VIOLATED, BAD_INPUT, NO_PLAN = range(4)
INTERNAL_ERROR = 70  # Python's own status for a crash is 1, which would read as violations
INTERRUPTED = 130
BROKEN_PIPE = 141
MEANINGS = (
    "Exit code: 0 clean, 1 the audit found violations, 2 bad input or a fault of the computer, "
    "3 no plan (infeasible, or failed)."
)


def exit_code(statuses: Iterable[str]) -> int:
    """The highest code among the runs' statuses."""
    return max(
        ({"ok": CLEAN, "violated": VIOLATED}.get(status, NO_PLAN) for status in statuses), default=CLEAN
    )
