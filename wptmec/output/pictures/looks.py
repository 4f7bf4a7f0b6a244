"""One colour and marker for each policy. The colours are from Okabe and Ito's and Paul Tol's palettes."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from wptmec.output.pictures.canvas import literal

FUTURE_MARK = "†"
FUTURE_NOTE = f"{FUTURE_MARK} non-causal"


class Look(NamedTuple):
    colour: str
    marker: str
    line: Any = "-"

    @property
    def style(self) -> dict[str, Any]:
        """Open markers, since curves often lie on top of each other."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.line,
            "markersize": {"o": 7.0, "D": 4.2}.get(self.marker, 5.0),
            "markerfacecolor": "none",
            "markeredgewidth": 1.0,
        }


_BUILT_IN = {
    "optimal": Look("#000000", "o"),
    "local-only": Look("#D55E00", "s", "--"),
    "full-offload": Look("#0072B2", "^", "-."),
    "myopic": Look("#E69F00", "D", (0, (5, 1))),
    "separate": Look("#009E73", "v", ":"),
    "sliding-window": Look("#CC79A7", "P", (0, (3, 1, 1, 1, 1, 1))),
    "lyapunov": Look("#8C510A", "H", (0, (1, 1, 4, 1))),
}
_SPARE = (
    Look("#332288", "X"),
    Look("#56B4E9", "p"),
    Look("#882255", "<"),
    Look("#999933", ">"),
    Look("#777777", "h"),
    Look("#AA4499", "d"),
    Look("#117733", "*"),
)


def policy_title(policy: str, clairvoyant: bool) -> str:
    return literal(policy) + " (non-causal)" * clairvoyant


def looks(policies: Iterable[str]) -> dict[str, Look]:
    """A user's policy gets its look from its name. Of two that would share one, the later name moves on."""
    names = set(policies)
    chosen = {name: _BUILT_IN[name] for name in names if name in _BUILT_IN}
    taken: set[int] = set()
    for name in sorted(names - set(chosen)):
        first = zlib.crc32(name.encode(errors="replace")) % len(_SPARE)
        lap = len(taken) // len(_SPARE)  # once the colours are used up, they are paired with other markers
        order = [(first + step) % len(_SPARE) for step in range(len(_SPARE))]
        index = next(index for index in order if lap * len(_SPARE) + index not in taken)
        taken.add(lap * len(_SPARE) + index)
        chosen[name] = _SPARE[index]._replace(marker=_SPARE[(index + lap) % len(_SPARE)].marker)
    return chosen
