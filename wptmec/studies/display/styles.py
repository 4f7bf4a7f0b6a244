"""How the curves of a sweep are told apart, also where they coincide."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.lines import Line2D

from simulator.errors import InputError
from wptmec.output.pictures.canvas import INK
from wptmec.output.pictures.looks import looks
from wptmec.output.pictures.scales import spans
from wptmec.studies.rows import BOUND

Style = dict[str, Any]
_BOUND_STYLE: Style = {
    "color": "#8A8A8A",
    "marker": "_",
    "markersize": 9,
    "markeredgewidth": 1.8,
    "linestyle": "-",
    "linewidth": 1.8,
    "zorder": 1.8,  # below the policies that come close to it
}
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (9, 2)), (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvP"
_CLOSE = 0.02  # of the axis


class CurveStyles:
    """Colour and marker show the policy, and dashes the value of `key`. With one policy, all three do."""

    def __init__(self, panels: Sequence[pd.DataFrame], key: str | None) -> None:
        lines = pd.concat(panels)
        self._key = key
        self._values = list(dict.fromkeys(lines[key])) if key else []
        if len(self._values) > len(_DASHES):
            raise InputError(
                f"{key} has {len(self._values)} values, and at most {len(_DASHES)} curves can be told apart. "
                "Choose rows, as in results[results.KEY.isin(VALUES)], or put it on the x axis."
            )
        policies = list(dict.fromkeys(lines["policy"]))
        look = looks(set(policies) - {BOUND})
        self._styles = {
            policy: dict(_BOUND_STYLE) if policy == BOUND else look[policy].style for policy in policies
        }
        # A curve that others lie on is drawn larger, so that it shows around them.
        for policy, depth in _depths(panels, lines, policies).items():
            style = self._styles[policy]
            style["markersize"] = 3.6 + 2.5 * depth
            style["linewidth"] = 0.9 + 0.5 * depth

    def curves(self, lines: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Style]]:
        for policy, rows in lines.groupby("policy", sort=False):
            if self._key is None:
                yield rows, self._styles[str(policy)]
                continue
            for value, curve in rows.groupby(self._key, sort=False):
                yield curve, self._styles[str(policy)] | self._value_style(self._values.index(value))

    def policy_handles(self) -> dict[str, Line2D]:
        plain: Style = {"linestyle": ""} if self._key else {}
        if self._key and len(self._styles) == 1:
            plain["marker"] = ""
        return {policy: Line2D([], [], **style | plain) for policy, style in self._styles.items()}

    def value_handles(self) -> list[tuple[Any, Line2D]]:
        usual: Style = {"color": INK, "markerfacecolor": "none"}
        return [
            (value, Line2D([], [], **usual | self._value_style(n))) for n, value in enumerate(self._values)
        ]

    def _value_style(self, number: int) -> Style:
        style: Style = {"linestyle": _DASHES[number]}
        if len(self._styles) == 1:
            colour = colormaps["viridis"](0.8 * number / max(len(self._values) - 1, 1))
            style |= {"color": colour, "marker": _MARKERS[number], "markersize": 5.0}
        return style


def _depths(panels: Sequence[pd.DataFrame], lines: pd.DataFrame, policies: list[str]) -> dict[str, int]:
    """For each policy whose curve coincides with another's: how many later ones lie on top of it."""
    logarithmic = spans(lines["_y"], 8) and not (lines["_y"] <= 0).any()
    scale: Any = np.log if logarithmic else np.asarray
    extent = np.ptp(scale(lines["_y"].dropna())) if lines["_y"].notna().any() else 0.0
    above: dict[str, set[str]] = {}
    for panel in panels:
        drawn = {policy: panel[panel["policy"] == policy] for policy in policies if policy != BOUND}
        for (lower, one), (upper, other) in combinations(drawn.items(), 2):
            if len(one) != len(other) or one.empty:
                continue
            close = abs(scale(one["_y"].to_numpy()) - scale(other["_y"].to_numpy())) <= _CLOSE * extent
            if "_x" in panel:
                close &= np.isclose(one["_x"], other["_x"], rtol=_CLOSE, atol=0)
            if close.mean() >= 0.5:
                above.setdefault(lower, set()).add(upper)
                above.setdefault(upper, set())
    return {policy: min(len(others), 3) for policy, others in above.items()}
