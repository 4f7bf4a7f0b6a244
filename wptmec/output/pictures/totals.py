"""Pictures of totals over all slots: policy by policy, and link by link of the deployment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import EngFormatter

from scenarios.topology import AP
from simulator.arrays import Floats
from simulator.errors import InputError, suggest
from simulator.result import FIGURES
from simulator.wording import count
from wptmec.output.pictures import Run
from wptmec.output.pictures.canvas import (
    ALARM,
    INK,
    SMALL,
    axes_or_new,
    figure_of,
    footnote,
    legend,
    literal,
    styled,
)
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE, looks, policy_title
from wptmec.output.pictures.scales import drawable, scale_estimates
from wptmec.output.text import ratio_texts

_ENERGY, _BITS = "#E69F00", "#0072B2"
_MOST_CAPTIONED, _MOST_NUMBERED = 10, 60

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


@styled
def draw_deployment(run: Run, ax: Axes | None = None, footnotes: bool = True) -> Figure:
    hub, places = _places(run)
    users = len(places)
    axes = axes_or_new(ax, 3.9 if footnotes else 3.7)
    node = 11.0 if users <= 20 else 8.5 if users <= _MOST_NUMBERED else 3.0  # diameter in points
    widest = float(np.clip(60 / users, 0.8, 4.0))
    joules, bits = run.columns["harvested"].sum(axis=0), run.columns["offload"].sum(axis=0)
    _links(axes, [(hub, place) for place in places], joules, _ENERGY, widest, (7, node / 2))
    _links(axes, [(place, hub) for place in places], bits, _BITS, widest, (node / 2, 7))

    violators = {violation.user for violation in run.audit.violations}
    edges = [ALARM if user in violators else INK for user in range(users)]
    widths = [1.6 if user in violators else 0.6 for user in range(users)]
    axes.scatter(
        places[:, 0], places[:, 1], s=node**2, c="white", edgecolors=edges, linewidths=widths, zorder=3
    )
    axes.scatter(hub[0], hub[1], s=14**2, marker="s", c=ALARM if None in violators else INK, zorder=3)
    axes.text(hub[0], hub[1], "AP", color="white", ha="center", va="center_baseline", fontsize=7, zorder=4)
    for user, (x, y) in enumerate(places if users <= _MOST_NUMBERED else []):
        axes.text(x, y, str(user), ha="center", va="center_baseline", fontsize=0.62 * node, zorder=4)
    centre, reach = _frame(axes, np.vstack([hub, places]), 1.4 if users <= _MOST_CAPTIONED else 1.1)
    if users <= _MOST_CAPTIONED:
        _captions(axes, run, hub, places, centre, reach)

    handles = [Line2D([], [], color=colour, lw=widest, solid_capstyle="butt") for colour in (_ENERGY, _BITS)]
    labels = [
        f"energy harvested (widest: {_amount(joules.max(), 'J')})",
        f"bits offloaded (widest: {_amount(bits.max(), 'bit')})",
    ]
    if violators:
        handles.append(Line2D([], [], ls="", marker="o", mfc="white", mec=ALARM, mew=1.6))
        labels.append("has violations")
    legend(axes, handles, labels, loc="lower left", bbox_to_anchor=(0, 1.01))
    if footnotes:
        axes.set_title(policy_title(run.policy, run.clairvoyant), pad=8 + 9.5 * len(labels))
    if run.scenario.deployment is None:
        axes.set(
            xticks=[],
            yticks=[],
            xlabel="The positions are not known, so users are drawn in a ring." * footnotes,
        )
        axes.spines[:].set_visible(False)
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    return figure_of(axes)


def _places(run: Run) -> tuple[Floats, Floats]:
    users = run.scenario.trace.users
    if run.scenario.deployment is None:
        angles = 2 * np.pi * np.arange(users) / users
        return np.zeros(2), np.column_stack([np.cos(angles), np.sin(angles)])
    nodes = run.scenario.deployment.nodes
    points = np.array([(nodes[node]["x"], nodes[node]["y"]) for node in (AP, *range(users))], float)
    return points[0], points[1:]


def _links(
    axes: Axes,
    ends: list[tuple[Any, Any]],
    flows: Floats,
    colour: str,
    widest: float,
    gaps: tuple[float, float],
) -> None:
    """Width is in proportion to the flow, down to a thin line. The two directions bend apart."""
    for (start, end), flow in zip(ends, flows, strict=True):
        if flow > 0:
            width = max(widest * flow / flows.max(), 0.3)
            arrow = FancyArrowPatch(
                start,
                end,
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={0.03 * widest}",
                mutation_scale=3 + 1.2 * widest,
                linewidth=width,
                color=colour,
                shrinkA=gaps[0],
                shrinkB=gaps[1],
                joinstyle="miter",
                capstyle="butt",
            )
            axes.add_artist(arrow)


def _frame(axes: Axes, points: Floats, margin: float) -> tuple[Floats, float]:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = margin * float(np.abs(points - centre).max()) or 1.0
    axes.update_datalim([centre - reach, centre + reach])
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    return centre, reach


def _captions(axes: Axes, run: Run, hub: Floats, places: Floats, centre: Floats, reach: float) -> None:
    """Each goes to the side of its user where there is most room, as far as can be from the links."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    size = reach * np.array([0.27, 0.2])  # of a caption, roughly
    sides = size * np.column_stack([np.cos(angles), np.sin(angles)])
    taken = [hub + share * (place - hub) for place in places for share in np.linspace(0, 1, 9)]
    for user, place in enumerate(places):
        spots = np.clip(place + sides, centre - reach + 0.7 * size, centre + reach - 0.7 * size)
        room = np.abs(spots[:, None] - np.array(taken)[None]) / size
        spot = spots[np.sort(np.hypot(*room.T), axis=0)[:2].sum(axis=0).argmax()]
        taken += [spot, spot]
        name = run.scenario.trace.user_names[user]
        lines = [literal(name, 12)] * (name != str(user))
        lines += [
            _amount(run.columns["harvested"][:, user].sum(), "J"),
            _amount(run.columns["offload"][:, user].sum(), "bit"),
        ]
        axes.text(
            spot[0],
            spot[1],
            "\n".join(lines),
            ha="center",
            va="center",
            fontsize=6,
            zorder=5,
            in_layout=False,
        )


def _amount(value: float, unit: str) -> str:
    value = round(value) if unit == "bit" and value < 1e15 else value
    rounded = float(f"{value:.3g}")
    if rounded and not 1e-15 <= rounded < 1e15:
        return f"{value:.3g} {unit}"
    return EngFormatter(unit, usetex=False, useMathText=False).format_eng(rounded)
