"""A sweep's estimates, against a varied key or against another figure."""

import math
import textwrap
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scenarios.overrides import full_key
from simulator.errors import InputError, suggest
from simulator.wording import count
from wptmec.output.pictures.canvas import (
    ALARM,
    COLUMN,
    INK,
    Picture,
    figure_of,
    footnote,
    legend,
    literal,
    styled,
)
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE
from wptmec.output.pictures.scales import drawable, scale_estimates
from wptmec.studies.display.quantities import Labels, Quantity, key_quantity, metric_quantity, policy_label
from wptmec.studies.display.styles import CurveStyles
from wptmec.studies.grid import short_text
from wptmec.studies.rows import BOUND, varied_keys
from wptmec.studies.summaries import by_point, checked_statistic, displayed, metrics_of, summarise

MOST_PANELS = 24
_TWO_COLUMNS = 7.16  # inches
_OFF = 1e20  # times an estimate: as good as an infinite bar


class Chart(NamedTuple):
    """A summary and what to show of it. Each combination of the keys left over gets a panel."""

    summary: pd.DataFrame
    statistic: str
    along: str | None  # the key that changes along a curve
    curves: str | None = None  # the key that has a curve for each of its values
    x_summary: pd.DataFrame | None = None  # of the figure on the x axis, if that does not show `along`
    labels: Labels = MappingProxyType({})
    title: str = ""
    footnotes: bool = True


Panels = Sequence[tuple[dict[str, Any], pd.DataFrame]]


def chart_of(
    results: pd.DataFrame,
    summary: pd.DataFrame,
    x: str | None,
    curves: str | None,
    statistic: str | None,
    draws: str,
) -> Chart:
    """Checks the choices of `wptmec.studies.plot`, and makes those that were left open."""
    statistic = checked_statistic(summary, statistic)
    curves = None if curves is None else _find_key(summary, curves)
    if x is None or x in metrics_of(results):
        x_summary = None if x is None else summarise(results, x, draws=draws)
        return Chart(summary, statistic, longest_key(summary, but=curves), curves, x_summary)
    along = _find_key(summary, x, metrics_of(results))
    if along == curves:
        raise InputError(f"{along} is given as both x and curves. Give another key for one of them.")
    return Chart(summary, statistic, along, curves)


def draw_sweep(chart: Chart, ax: Any = None) -> Figure:
    """In a new figure of our style, or in the user's axes and theirs."""
    lines = _lines(chart)
    keys = [key for key in varied_keys(lines) if key not in (chart.along, chart.curves)]
    panels = list(by_point(lines, [key for key in keys if lines[key].nunique() > 1]))
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"That would be {len(panels)} panels. Choose rows, as in results[results.KEY == VALUE]."
        )
    styles = CurveStyles([rows for _, rows in panels], chart.curves)
    return (
        _in_new_figure(chart, lines, panels, styles)
        if ax is None
        else _in_axes(chart, lines, panels, styles, ax)
    )


def _find_key(summary: pd.DataFrame, given: str, others: Sequence[str] = ()) -> str:
    """`users` and `generate.users` are the same key."""
    keys = varied_keys(summary)
    for key in keys:
        if given == key or _full(given) == _full(key):
            return key
    known = [*keys, *others]
    raise InputError(f"'{given}' was not varied. {suggest(str(given), known) if known else 'No key was.'}")


def longest_key(summary: pd.DataFrame, but: str | None = None) -> str | None:
    """The first of the keys with most values."""
    keys = [key for key in varied_keys(summary) if key != but]
    return max(keys, key=lambda key: summary[key].nunique(), default=None)


def _full(key: str) -> str:
    try:
        return full_key(str(key))
    except InputError:
        return key


def _lines(chart: Chart) -> pd.DataFrame:
    """The summary, with what is drawn in the columns _y, _y_low and _y_high, and _x likewise."""
    lines = displayed(chart.summary)
    if "median" in chart.statistic or lines["metric"].iloc[0] not in ("cost", "energy", "energy_per_slot"):
        lines = lines[lines["policy"] != BOUND]
    if lines.empty:
        raise InputError(f"{BOUND} bounds the mean cost, and nothing else. Draw that, or add a policy.")
    sources = {"_y": (lines, chart.statistic)}
    if chart.x_summary is not None:
        sources["_x"] = (chart.x_summary, _x_statistic(chart))
    for axis, (table, statistic) in sources.items():
        lines = lines.assign(**{axis + end: table[statistic + end] for end in ("", "_low", "_high")})
    return lines.assign(_y=drawable(lines["_y"]))


def _x_statistic(chart: Chart) -> str:
    return "median" if "median" in chart.statistic else "mean"


@styled
def _in_new_figure(chart: Chart, lines: pd.DataFrame, panels: Panels, styles: CurveStyles) -> Figure:
    handles, names = _legend_entries(chart, lines, styles)
    across = 1 if len(panels) <= 3 else 2
    down = math.ceil(len(panels) / across)
    legend_rows = math.ceil(len(names) / (across * _fitting_columns(names)))
    columns = math.ceil(len(names) / legend_rows)
    notes = _notes(chart, lines, 62 * across)
    text_lines = legend_rows + len(notes) + bool(chart.title)
    figure = Picture(0.45 + 1.9 * down + 0.14 * text_lines, COLUMN if across == 1 else _TWO_COLUMNS)
    grid = list(figure.subplots(down, across, squeeze=False, sharey=True).ravel())
    _fill(grid, chart, lines, panels, styles)
    for axes in grid[len(panels) :]:
        axes.remove()
    legend(
        figure, handles, names, loc="outside upper center", ncols=columns, handlelength=2.4, borderaxespad=0.6
    )
    footnote(figure, notes)
    return figure


def _fitting_columns(names: list[str]) -> int:
    """Of a legend one column of print wide. A handle takes the room of about seven letters."""
    for columns in (3, 2):
        parts = np.array_split([len(name) + 7 for name in names], min(columns, len(names)))
        if sum(part.max() for part in parts) <= 64:
            return columns
    return 1


def _in_axes(chart: Chart, lines: pd.DataFrame, panels: Panels, styles: CurveStyles, ax: Any) -> Figure:
    grid = list(np.ravel(ax))
    if not all(isinstance(axes, Axes) for axes in grid):
        raise InputError(f"ax is {ax!r}. Give Matplotlib axes, as from `figure, ax = pyplot.subplots()`.")
    if len(grid) != len(panels):
        raise InputError(
            f"These results need {len(panels)} axes, one for each panel, but ax has {len(grid)}. "
            "Give that many, draw a key with curves=, or choose rows, as in results[results.KEY == VALUE]."
        )
    _fill(grid, chart, lines, panels, styles)
    legend(grid[0], *_legend_entries(chart, lines, styles), fontsize="small")
    footnote(grid[-1], _notes(chart, lines, 44))
    return figure_of(grid[0])


def _fill(grid: list[Axes], chart: Chart, lines: pd.DataFrame, panels: Panels, styles: CurveStyles) -> None:
    metric, baseline = lines["metric"].iloc[0], lines["baseline"].iloc[0]
    for axes, (place, rows) in zip(grid, panels, strict=False):
        (_against_key if chart.x_summary is None else _against_figure)(axes, chart, rows, styles)
        y_label = _axis_label(metric_quantity(metric, chart.statistic, baseline, chart.labels), chart)
        axes.set_ylabel(y_label if len(y_label) <= 34 else y_label.replace(" relative to", "\nrelative to"))
        if place or chart.title:
            axes.set_title(
                "\n".join(_value_label(chart, *item) for item in place.items()) or literal(chart.title, 48)
            )
        _frame(axes, "y", lines)


def _against_key(axes: Axes, chart: Chart, lines: pd.DataFrame, styles: CurveStyles) -> None:
    key = chart.along
    values: list[Any] = list(dict.fromkeys(lines[key])) if key else [""]
    numeric = len(values) > 1 and all(not isinstance(v, bool | str) and math.isfinite(v) for v in values)
    curves = list(styles.curves(lines))
    for number, (curve, style) in enumerate(curves):
        if numeric:
            curve = curve.sort_values(key)
            _curve(
                axes,
                chart,
                curve,
                curve[key].to_numpy(float),
                style | {"markevery": math.ceil(len(values) / 25)},
            )
        else:  # side by side within each value
            where = np.array([values.index(value) for value in curve[key]] if key else [0], float)
            _curve(
                axes,
                chart,
                curve,
                where + 0.7 * ((number + 0.5) / len(curves) - 0.5),
                style | {"linestyle": ""},
            )
    if key:
        axes.set_xlabel(_axis_label(key_quantity(key, chart.labels), chart))
    (_numeric_axis if numeric else _category_axis)(axes, values)


def _against_figure(axes: Axes, chart: Chart, lines: pd.DataFrame, styles: CurveStyles) -> None:
    assert chart.x_summary is not None
    is_first = True
    for curve, style in styles.curves(lines):
        # The bound holds whatever the other figure is.
        if curve["policy"].iloc[0] == BOUND and curve["_x"].isna().all():
            axes.axhline(curve["_y"].min(), label=BOUND, **style).set_marker("")
            continue
        curve = curve.drop_duplicates(["_x", "_y"])  # a policy that the key does not reach is one point
        _curve(axes, chart, curve, curve["_x"].to_numpy(float), style)
        axes.hlines(curve["_y"], *_bar(curve, "_x"), color=style["color"], linewidth=0.7)
        drawn = curve.dropna(subset=["_x", "_y"])
        if chart.along and len(drawn) > 1 and len(lines.drop_duplicates(["_x", "_y"])) <= 40:
            _name_ends(axes, chart.along, drawn, lines, style["color"], is_first)
            is_first = False
    quantity = metric_quantity(chart.x_summary["metric"].iloc[0], _x_statistic(chart), "", chart.labels)
    axes.set_xlabel(_axis_label(quantity, chart))
    _frame(axes, "x", lines)


def _name_ends(
    axes: Axes, key: str, curve: pd.DataFrame, lines: pd.DataFrame, colour: str, with_key: bool
) -> None:
    """Only the first curve repeats the key, so that the words of neighbouring curves do not meet."""
    name = f"{key.rpartition('.')[2].replace('_', ' ')} = " * with_key
    points = curve.to_dict("records")
    for end, neighbour in ((points[0], points[1]), (points[-1], points[-2])):
        right = end["_x"] > (lines["_x"].min() + lines["_x"].max()) / 2
        above = end["_y"] >= neighbour["_y"]  # on the side that the curve leaves free
        options: Any = {
            "ha": "right" if right else "left",
            "va": "bottom" if above else "top",
            "color": colour,
        }
        text = literal(name + short_text(end[key]), 30)
        offset = (-4 if right else 4, 3 if above else -3)
        axes.annotate(
            text, (end["_x"], end["_y"]), offset, textcoords="offset points", size="small", **options
        )


def _curve(axes: Axes, chart: Chart, lines: pd.DataFrame, where: Any, style: dict[str, Any]) -> None:
    middle = lines["_y"].to_numpy(float)
    axes.plot(where, middle, label=lines["policy"].iloc[0], **style)
    axes.vlines(where, *_bar(lines, "_y"), color=style["color"], linewidth=0.7)
    for x, y, line in zip(where, middle, lines.to_dict("records"), strict=True):
        if (flags := _flags(line, chart.statistic)) and math.isfinite(x + y):
            colour = ALARM if "!" in flags else INK
            axes.annotate(flags, (x, y), (3, 2), textcoords="offset points", color=colour, weight="bold")


def _bar(lines: pd.DataFrame, axis: str) -> tuple[Any, Any]:
    return np.maximum(lines[f"{axis}_low"], lines[axis] / _OFF), np.minimum(
        lines[f"{axis}_high"], lines[axis] * _OFF
    )


def _category_axis(axes: Axes, values: list[Any]) -> None:
    labels = [literal(short_text(value), 16) for value in values]
    slanted: Any = {"rotation": 30, "ha": "right"} if len(labels) * max(map(len, labels)) > 40 else {}
    axes.set_xticks(range(len(values)), labels, **slanted)
    axes.set_xlim(-0.5, len(values) - 0.5)
    axes.grid(False, axis="x")


def _numeric_axis(axes: Axes, values: list[Any]) -> None:
    axes.update_datalim([(value, 0) for value in values], updatey=False)  # also where no run was clean
    uneven = np.median(values) < min(values) + 0.25 * (max(values) - min(values))
    if not (uneven and scale_estimates(axes, "x", values, 20)):
        if len(values) <= 7 and np.diff(sorted(values)).min() > 0.1 * np.ptp(values):
            axes.set_xticks(values)
        elif all(isinstance(value, int) for value in values):
            axes.locator_params(axis="x", integer=True)


def _frame(axes: Axes, which: str, lines: pd.DataFrame) -> None:
    """Around the estimates and their bars. A very wide interval runs off the edge, and flattens nothing."""
    middle = drawable(lines[f"_{which}"])
    if not (middle > 0).any():
        return
    logarithmic = scale_estimates(axes, which, middle)
    reach = 10.0 if logarithmic else 2.0
    ends = drawable(lines[[f"_{which}{end}" for end in ("", "_low", "_high")]])
    low = max(np.nanmin(ends), np.nanmin(middle) / reach)
    high = min(np.nanmax(ends), np.nanmax(middle) * reach)
    if logarithmic:
        pad = math.exp(0.08 * (math.log(high) - math.log(low)))
        axes.set(**{f"{which}lim": (low / pad, high * pad)})
    else:
        pad = 0.08 * (high - low if high > low * (1 + 1e-6) else high)
        axes.set(**{f"{which}lim": (low - pad, high + pad)})


def _axis_label(quantity: Quantity, chart: Chart) -> str:
    symbol = f", ${quantity.symbol}$" if quantity.symbol else ""
    words = _words(quantity.words, chart, 60)
    words = words if words in chart.labels.values() else words[:1].upper() + words[1:]
    return quantity._replace(words=words + symbol).heading


def _value_label(chart: Chart, key: str, value: Any) -> str:
    quantity = key_quantity(key, chart.labels)
    name = f"${quantity.symbol}$" if quantity.symbol else _words(quantity.words, chart, 40)
    return f"{name} = {literal(short_text(value))} {quantity.unit_for(value)}".rstrip()


def _words(text: str, chart: Chart, most: int) -> str:
    """A label that the caller wrote may hold a formula. A name from the results may not."""
    return text if text in chart.labels.values() else literal(text, most)


def _legend_entries(chart: Chart, lines: pd.DataFrame, styles: CurveStyles) -> tuple[list[Any], list[str]]:
    entries = []
    for policy, handle in styles.policy_handles().items():
        rows = lines[lines["policy"] == policy]
        mark = FUTURE_MARK * (chart.footnotes and bool(rows["clairvoyant"].any()))
        entries.append((handle, _words(policy_label(policy, chart.labels), chart, 24) + mark))
    if chart.curves:
        entries += [
            (handle, _value_label(chart, chart.curves, value)) for value, handle in styles.value_handles()
        ]
    return [handle for handle, _ in entries], [name for _, name in entries]


def _flags(line: dict[Any, Any], statistic: str) -> str:
    return "!" * (line["draws"] < line["runs"]) + "*" * (line["heavy_tailed"] and "median" not in statistic)


def _notes(chart: Chart, lines: pd.DataFrame, width: int) -> list[str]:
    if not chart.footnotes:
        return []
    bars = "bars are 95% intervals" if lines["_y_low"].notna().any() else "too few for intervals"
    future = FUTURE_NOTE * bool(lines["clairvoyant"].any())
    notes = [f"{count(lines['runs'].max(), 'run')} at each point; {bars}. {future}"]
    flags = "".join(_flags(line, chart.statistic) for line in lines[lines["_y"].notna()].to_dict("records"))
    notes += ["* heavy-tailed: the mean and its interval are unreliable"] * ("*" in flags)
    notes += ["! draws that were not finished are left out for every policy"] * ("!" in flags)
    totals = lines.groupby("policy", sort=False)[["ok", "runs"]].sum()
    if unclean := [
        f"{literal(name)} {runs - ok} of {runs}" for name, ok, runs in totals.itertuples() if ok < runs
    ]:
        absent = "No marker where a policy has no estimate. " * bool(lines["_y"].isna().any())
        notes.append(f"{absent}Runs that were not clean: {', '.join(unclean)}.")
    return [line for note in notes for line in textwrap.wrap(note, width, break_on_hyphens=False)]
