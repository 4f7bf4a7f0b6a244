"""The slots and users that are taken from each part, and how the parts' users are matched."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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

    def narrowed(self, keys: FileKeys, names: Sequence[str] | None = None) -> "Selection":
        """By the `slots` and `users` keys. `names` stand in for the part's own."""
        slots, users = self.slots, self.users
        if keys.slots:
            slots = slots[self._within(keys.slots, slots.stop - slots.start, "slots", keys)]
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


def match(selections: dict[str, Selection], keys: FileKeys) -> tuple[dict[str, Selection], Selection]:
    """Brings the parts to the same slots and users. Also returns the one whose names the trace takes."""
    named = [role for role, selection in selections.items() if selection.part.names]
    lead_role = (named or list(selections))[0]
    lead = selections[lead_role]
    matched = {}
    for role, selection in selections.items():
        selection = selection.in_order_of(lead)
        alike = len(selection.users) == len(lead.users) and not set(selection.names) & set(lead.names)
        borrowed = alike or (not selection.part.names and len(selection.users) == len(lead.users))
        matched[role] = selection.narrowed(keys, lead.names if borrowed else None)

    lead = matched[lead_role]
    for role, selection in matched.items():
        for noun in ("slots", "users"):
            own, leading = len(getattr(selection, noun)), len(getattr(lead, noun))
            if own != leading:
                raise InputError(
                    f"{role} has {own:,} {noun} ({selection.part.origin}), but {lead_role} has {leading:,} "
                    f"({lead.part.origin}). Nothing is padded or repeated: cut them to one length with "
                    f"trace.{noun} or a part's own {noun}, or check trace.{role}.axes."
                )
        overlap = set(selection.names) & set(lead.names)
        if selection.part.names and overlap and selection.names != lead.names:
            warn(
                f"{role} has the users {listing(selection.names)}, and {lead_role} has "
                f"{listing(lead.names)}. They are matched by position; trace.{role}.users sets the order."
            )
    return matched, lead
