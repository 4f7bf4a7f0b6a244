"""Several policies on one trace."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.errors import InputError, suggest
from simulator.result import FIGURES
from wptmec.output.pictures.canvas import ALARM, INK, SMALL, axes_or_new, figure_of, footnote, literal, styled
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE, looks
from wptmec.output.pictures.scales import drawable, scale_estimates
from wptmec.output.text import count, ratio_texts

Entry = Mapping[str, Any]  # one of the `results` in the JSON


@styled
def draw_comparison(entries: Sequence[Entry], metric: str, ax: Axes | None, footnotes: bool) -> Figure:
    labels = {figure.name: f"{figure.label} ({figure.unit})" for figure in FIGURES}
    if not isinstance(metric, str) or metric not in labels:
        raise InputError(f"There is no metric {metric!r}. {suggest(str(metric), labels)}")
    axes = axes_or_new(ax, 0.7 + 0.15 * footnotes + 0.22 * len(entries))
    look = looks(entry["policy"] for entry in entries)
    values = drawable([entry[metric] for entry in entries])
    # The ratios are of costs, so they stand only beside a figure that is the cost.
    with_ratios = all(entry[metric] == entry["cost"] for entry in entries) and any(
        entry["ratio_to_optimal"] for entry in entries
    )
    if with_ratios:
        numbers = ratio_texts(entry["ratio_to_optimal"] for entry in entries)
        _beside(axes, "ratio to\noptimal", -0.5, INK, "bottom")
    else:
        numbers = [f"{value:.4g}" for value in values]
    for row, (entry, value, number) in enumerate(zip(entries, values, numbers, strict=True)):
        axes.plot([value], [row], **look[entry["policy"]].style, label=entry["policy"], clip_on=False)
        if entry["status"] == "ok":
            _beside(axes, number, row, INK)
        else:
            violations = len(entry["violations"])
            _beside(
                axes, count(violations, "violation") if violations else literal(entry["status"]), row, ALARM
            )
    axes.margins(x=0.1)
    if not scale_estimates(axes, "x", values):
        axes.set_xlim(0, 1.08 * max(values[values > 0], default=1))
        axes.locator_params(axis="x", nbins=4)
    names = [literal(entry["policy"], 18) + FUTURE_MARK * entry["clairvoyant"] for entry in entries]
    axes.set_yticks(range(len(entries)), names)
    axes.set(xlabel=labels[metric], ylim=(len(entries) - 0.5, -0.5))
    if footnotes and any(entry["clairvoyant"] for entry in entries):
        footnote(ax or figure_of(axes), [FUTURE_NOTE])
    return figure_of(axes)


def _beside(axes: Axes, text: str, row: float, colour: str, anchor: str = "center") -> None:
    place = ("axes fraction", "data")
    style: Any = {"va": anchor, "fontsize": SMALL, "color": colour, "annotation_clip": False}
    axes.annotate(text, (1, row), (6, 0), place, "offset points", **style)
