"""Users and slots in the planner's messages. Importing this loads no solver."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulator.trace import user_label

_USERS_NAMED = 6


@dataclass(frozen=True)
class Labels:
    """How a problem's users and slots are known outside it."""

    names: Sequence[str] = ()
    first_slot: int = 0

    def user(self, index: int) -> str:
        return user_label(index, self.names)

    def slots(self, first: int, last: int) -> str:
        first, last = first + self.first_slot, last + self.first_slot
        return f"slot {first}" if first == last else f"slots {first} to {last}"


def listed(sentences: Sequence[str]) -> str:
    rest = len(sentences) - _USERS_NAMED
    return "; ".join([*sentences[:_USERS_NAMED], *([f"and {rest} more"] if rest > 0 else [])])
