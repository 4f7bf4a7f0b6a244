"""The slots and users that are taken from each part, and how the parts' users are matched."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from scenarios.files.disk import warn
from scenarios.files.layouts.part import Part
from scenarios.files.options import FileKeys
from scenarios.files.text import listing, respelt
from simulator.errors import InputError


@dataclass(frozen=True)
class Selection:
    part: Part
    slots: range
    users: list[int]

    @classmethod
    def all_of(cls, part: Part) -> "Selection":
        return cls(part, range(part.slots), list(range(part.users)))

    @property
    def names(self) -> list[str]:
        """A user without a name goes by its position in the file."""
        return [self.part.names[user] if self.part.names else str(user) for user in self.users]

    def take(self) -> NDArray[Any]:
        return self.part.take(self.slots, self.users)

    def narrowed(self, keys: FileKeys, names: Sequence[str] | None = None) -> "Selection":
        """By the `slots` and `users` keys. `names` stand in for the part's own."""
        slots, users = self.slots, self.users
        if keys.slots and not self.part.held:
            slots = slots[self._within(keys.slots, slots.stop - slots.start, "slots", keys)]
        if self.part.shared:
            return replace(self, slots=slots)
        if isinstance(keys.users, tuple):
            users = users[self._within(keys.users, len(users), "users", keys)]
        elif keys.users:
            known = dict(zip(names or self.names, users, strict=True))
            wanted = respelt(keys.users, list(known))
            if unknown := [name for name in wanted if name not in known]:
                raise InputError(
                    f"{self.part.origin} has no user {unknown[0]!r}. "
                    f"Choose {keys.key('users')} from {listing(known)}."
                )
            users = [known[name] for name in wanted]
        return replace(self, slots=slots, users=users)

    def in_order_of(self, lead: "Selection") -> "Selection":
        """Users are matched by name where both parts have the same names, and else by position."""
        if not self.part.names or self is lead:
            return self
        leading = lead.names
        alike = replace(self, part=replace(self.part, names=respelt(self.part.names, leading)))
        own = dict(zip(alike.names, self.users, strict=True))
        if set(leading) <= set(own):
            return replace(alike, users=[own.pop(name) for name in leading] + list(own.values()))
        return alike

    def _within(self, span: tuple[int, int], length: int, noun: str, keys: FileKeys) -> slice:
        if span[1] > length:
            raise InputError(
                f"{self.part.origin} has {length:,} {noun}, but {keys.key(noun)} runs to {span[1]:,}. "
                "Lower it: nothing is padded or repeated."
            )
        return slice(*span)


class Size(NamedTuple):
    """None where no file settles it."""

    slots: int | None
    users: int | None
    names: list[str] | None


def match(selections: dict[str, Selection], keys: FileKeys) -> tuple[dict[str, Selection], Size]:
    """Brings the parts to the same slots and users."""
    by_user = [role for role, selection in selections.items() if not selection.part.shared]
    by_user.sort(key=lambda role: not selections[role].part.names)  # the first gives the trace its names
    by_slot = [role for role, selection in selections.items() if not selection.part.held]
    lead = selections[(by_user or list(selections))[0]]
    matched = {}
    for role, selection in selections.items():
        selection = selection.in_order_of(lead)
        alike = len(selection.users) == len(lead.users) and not set(selection.names) & set(lead.names)
        borrowed = alike or (not selection.part.names and len(selection.users) == len(lead.users))
        matched[role] = selection.narrowed(keys, lead.names if borrowed else None)

    slots, users = _common(matched, by_slot, "slots"), _common(matched, by_user, "users")
    if slots is None and keys.slots:
        slots = keys.slots[1] - keys.slots[0]
    names = matched[by_user[0]].names if by_user and lead.part.names else None
    for role in by_user if names else ():
        own = matched[role].names
        if matched[role].part.names and names and set(own) & set(names) and own != names:
            warn(
                f"{role} has the users {listing(own)}, and {by_user[0]} has {listing(names)}. "
                f"They are matched by position; trace.{role}.users sets the order."
            )
    return matched, Size(slots, users, names)


def _common(parts: dict[str, Selection], roles: list[str], noun: str) -> int | None:
    """The number of slots or of users that these parts share."""
    sizes = {role: len(getattr(parts[role], noun)) for role in roles}
    for role in roles:
        if sizes[role] != sizes[roles[0]]:
            remedy = f"cut them to one length with trace.{noun} or a part's own {noun}"
            remedy += f", or check trace.{role}.axes."
            shorter = min(role, roles[0], key=sizes.__getitem__)
            if shorter.endswith("link") and (noun == "slots" or sizes[shorter] == 1):
                remedy += f' If the {shorter} is the same in every slot, its axes are ["user", "antenna"].'
            elif shorter == "ambient" and noun == "users":
                remedy += ' To give every user the same power, set trace.ambient.axes to ["slot"].'
            raise InputError(
                f"{role} has {sizes[role]:,} {noun} ({parts[role].part.origin}), but {roles[0]} has "
                f"{sizes[roles[0]]:,} ({parts[roles[0]].part.origin}). Nothing is padded or repeated: "
                f"{remedy}"
            )
    return sizes[roles[0]] if roles else None
