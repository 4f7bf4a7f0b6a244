"""A sweep's estimates against a varied key."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scenarios.settings import full_key
from simulator.errors import InputError, suggest
from wptmec.output.pictures.canvas import ALARM, COLUMN, INK, Picture, footnote, legend, literal, styled
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE, Look, looks
from wptmec.output.pictures.quantities import key_label, metric_label
from wptmec.output.pictures.scales import drawable, scale_estimates
from wptmec.studies.grid import place_text, short_text
from wptmec.studies.rows import varied_keys
from wptmec.studies.summaries import by_point

STATISTICS = ("mean", "median", "ratio", "median_ratio")
MOST_PANELS = 24
_OFF = 1e20  # times an estimate: as good as an infinite bar


@styled
def draw_sweep(
    summary: pd.DataFrame, metric: str, statistic: str = "mean", x: str | None = None, title: str = ""
) -> Figure:
    """A curve for each policy, and a panel for each combination of the other keys."""
    if statistic not in STATISTICS:
        raise InputError(f"There is no statistic '{statistic}'. {suggest(str(statistic), STATISTICS)}")
    if "ratio" in statistic and "optimal" not in set(summary["policy"]):
        raise InputError("Ratios are to optimal, which these results lack. Add it to the policies.")
    x = x_key(summary, x)
    others = [key for key in varied_keys(summary) if key != x and summary[key].nunique() > 1]
    panels = list(by_point(summary, others))
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"That would be {len(panels)} panels. Choose rows, as in results[results.KEY == VALUE]."
        )
    look = looks(summary["policy"])
    labels = {policy: _label(policy, lines) for policy, lines in summary.groupby("policy", sort=False)}
    legend_columns = 3 if max(map(len, labels.values())) <= 15 else 2
    notes = _notes(summary, statistic)
    across = 1 if len(panels) <= 3 else 2
    down = math.ceil(len(panels) / across)
    text_lines = math.ceil(len(labels) / legend_columns) + len(notes) + bool(title)
    figure = Picture(0.5 + 1.9 * down + 0.14 * text_lines, COLUMN * across)
    grid = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    for axes, (place, lines) in zip(grid, panels, strict=False):
        _panel(axes, lines, x, statistic, look)
        axes.set_ylabel(metric_label(metric, statistic))
        axes.set_title(literal(place_text(place) or title, 48))
    for axes in grid[len(panels) :]:
        axes.remove()
    _frame(grid[0], summary, statistic)
    handles = [Line2D([], [], **look[policy].style) for policy in labels]
    options = {"loc": "outside upper center", "ncols": legend_columns * across, "handlelength": 2.2}
    options["borderaxespad"] = 0.4
    legend(figure, handles, list(labels.values()), **options)
    footnote(figure, notes)
    return figure


def x_key(summary: pd.DataFrame, given: str | None = None) -> str | None:
    """By default the first of the keys with most values."""
    keys = varied_keys(summary)
    if given is None:
        return max(keys, key=lambda key: summary[key].nunique(), default=None)
    if given in keys:
        return given
    for key in keys:
        if key in (full_key(given), given.partition(".")[2]):
            return key
    raise InputError(f"'{given}' was not varied. {suggest(given, keys) if keys else 'No key was.'}")


def _panel(axes: Axes, lines: pd.DataFrame, x: str | None, statistic: str, look: dict[str, Look]) -> None:
    values: list[Any] = list(dict.fromkeys(lines[x])) if x else [""]
    numeric = len(values) > 1 and all(
        not isinstance(value, bool | str) and math.isfinite(value) for value in values
    )
    curves = list(lines.groupby("policy", sort=False))
    for number, (policy, curve) in enumerate(curves):
        style = look[policy].style
        if numeric:
            curve = curve.sort_values(x)
            where = curve[x].to_numpy(float)
            style["markevery"] = math.ceil(len(values) / 25)
        else:  # side by side within each value
            where = np.array([values.index(value) for value in curve[x]] if x else [0], float)
            where += 0.7 * ((number + 0.5) / len(curves) - 0.5)
            style["linestyle"] = ""
        middle = drawable(curve[statistic])
        low, high = (curve[f"{statistic}_{end}"].to_numpy(float) for end in ("low", "high"))
        axes.plot(where, middle, label=policy, **style)
        axes.vlines(
            where,
            np.maximum(low, middle / _OFF),
            np.minimum(high, middle * _OFF),
            color=style["color"],
            linewidth=0.7,
        )
        for spot, line in zip(zip(where, middle, strict=True), curve.to_dict("records"), strict=True):
            if (flags := _flags(line, statistic)) and math.isfinite(spot[1]):
                colour = ALARM if "!" in flags else INK
                axes.annotate(flags, spot, (3, 2), textcoords="offset points", color=colour, weight="bold")
    if x:
        axes.set_xlabel(key_label(x))
    if not numeric:
        labels = [literal(short_text(value), 16) for value in values]
        slanted: Any = {"rotation": 30, "ha": "right"} if len(labels) * max(map(len, labels)) > 40 else {}
        axes.set_xticks(range(len(values)), labels, **slanted)
        axes.set_xlim(-0.5, len(values) - 0.5)
        axes.grid(False, axis="x")
        return
    axes.update_datalim([(value, 0) for value in values], updatey=False)  # also where no run was clean
    uneven = np.median(values) < min(values) + 0.25 * (max(values) - min(values))
    if not (uneven and scale_estimates(axes, "x", values, 20)):
        if len(values) <= 7 and np.diff(sorted(values)).min() > 0.1 * np.ptp(values):
            axes.set_xticks(values)
        elif all(isinstance(value, int) for value in values):
            axes.locator_params(axis="x", integer=True)


def _frame(axes: Axes, summary: pd.DataFrame, statistic: str) -> None:
    """Around the estimates and their bars. A vast interval runs off the edge, and flattens nothing."""
    middle = drawable(summary[statistic])
    if not (middle > 0).any():
        return
    logarithmic = scale_estimates(axes, "y", middle)
    reach = 10.0 if logarithmic else 2.0
    ends = drawable(summary[[f"{statistic}_low", statistic, f"{statistic}_high"]])
    low = max(np.nanmin(ends), np.nanmin(middle) / reach)
    high = min(np.nanmax(ends), np.nanmax(middle) * reach)
    if logarithmic:
        pad = math.exp(0.06 * (math.log(high) - math.log(low)))
        axes.set_ylim(low / pad, high * pad)
    else:
        pad = 0.06 * (high - low if high > low * (1 + 1e-6) else high)
        axes.set_ylim(low - pad, high + pad)


def _flags(line: dict[Any, Any], statistic: str) -> str:
    counted = line["pairs" if "ratio" in statistic else "ok"]
    return "!" * (counted < line["runs"]) + "*" * (line["heavy_tailed"] and "median" not in statistic)


def _label(policy: Any, lines: pd.DataFrame) -> str:
    return literal(policy) + FUTURE_MARK * bool(lines["clairvoyant"].any())


def _notes(summary: pd.DataFrame, statistic: str) -> list[str]:
    runs = summary["runs"].max()
    bars = "bars: 95% intervals" if summary[f"{statistic}_low"].notna().any() else "too few for intervals"
    notes = [f"{runs} runs a point; {bars}. {FUTURE_NOTE * bool(summary['clairvoyant'].any())}".rstrip()]
    flags = "".join(_flags(line, statistic) for line in summary.to_dict("records"))
    if "*" in flags:
        notes.append("* heavy-tailed: one draw makes a quarter of the mean or more")
    if "!" in flags:
        totals = summary.groupby("policy", sort=False)[["ok", "runs"]].sum()
        left_out = [
            f"{literal(policy)}: {runs - ok} of {runs}"
            for policy, ok, runs in totals.itertuples()
            if ok < runs
        ]
        notes += [
            "! or no marker: runs that were not clean are left out",
            *textwrap.wrap(", ".join(left_out), 56),
        ]
    return notes
