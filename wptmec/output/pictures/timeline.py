"""A run, slot by slot: the choice of panels, their layout, and the marks of violations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulator.arrays import Floats
from simulator.errors import InputError, suggest
from simulator.violations import Violation
from simulator.wording import count
from wptmec.output.pictures import Run
from wptmec.output.pictures.canvas import ALARM, SMALL, Picture, figure_of, legend, literal, styled
from wptmec.output.pictures.looks import policy_title
from wptmec.output.pictures.panels import MOST_BARS, PANELS, USER_GROUP, panels_that_matter
from wptmec.output.pictures.scales import drawable

MOST_PANELS = 8  # by default, as more do not fit the height of a page
_PANEL_OF_KIND = {
    "task-causality": "work",
    "energy-causality": "batteries",
    "server-causality": "server_queue",
}
_PANEL_OF_PART = {"covariance": "power", "server": "server_queue", "airtime": "airtime"}


def draw_timeline(
    run: Run,
    panels: str | Sequence[str] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    footnotes: bool = True,
) -> Figure:
    names = _chosen(run, panels)
    # Outside our style, so that axes which are added to the user's figure look like the user's.
    return _draw(run, names, None if ax is None else _given_axes(ax, len(names)), footnotes)


@styled
def _draw(run: Run, names: list[str], given: list[Axes] | None, footnotes: bool) -> Figure:
    height = 0.35 + 0.2 * footnotes + max(1.03 * len(names), 1.5)
    column = given or list(Picture(height).subplots(len(names), sharex=True, squeeze=False).ravel())
    users_named = False
    for axes, name in zip(column, names, strict=True):
        heights = PANELS[name](axes, run)
        users_named |= _legend(axes, run, with_users=not users_named)
        own = [violation for violation in run.audit.violations if _panel_of(violation) == name]
        _mark(axes, own, heights, run, footnotes)
        axes.set_xlim(-0.5, run.scenario.trace.slots - 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    column[-1].set_xlabel("Time slot")
    figure = figure_of(column[0])
    figure.align_ylabels(column)
    if footnotes:
        found = len(run.audit.violations)
        verdict = count(found, "violation") if found else "no violations"
        title = f"{policy_title(run.policy, run.clairvoyant)}: {verdict}"
        if given is None:
            figure.suptitle(title, fontsize=8)
        else:
            above: Any = ("axes fraction", column[0].get_legend() or "axes fraction")
            column[0].annotate(title, (0.5, 1), (0, 3), above, "offset points", ha="center", va="bottom")
    return figure


def _chosen(run: Run, panels: str | Sequence[str] | None) -> list[str]:
    if panels is None:
        return panels_that_matter(run)[:MOST_PANELS]
    names = [panels] if isinstance(panels, str) else panels
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"panels is {panels!r}. Give a list of names, such as ['queues', 'batteries'].")
    for name in names:
        if not isinstance(name, str) or name not in PANELS:
            raise InputError(f"There is no panel {name!r}. {suggest(str(name), PANELS)}")
    return list(names)


def _given_axes(ax: Axes | Sequence[Axes], panels: int) -> list[Axes]:
    given = list(np.ravel(np.array(ax, object)))
    if all(isinstance(axes, Axes) for axes in given):
        if len(given) == panels:
            return given
        if len(given) == 1 and given[0].get_subplotspec():
            return _divided(given[0], panels)
    raise InputError(
        f"ax must be one Matplotlib Axes for each of the {panels} panels. Choose fewer with panels=."
    )


def _divided(first: Any, panels: int) -> list[Axes]:
    grid = first.get_subplotspec().subgridspec(panels, 1)
    first.set_subplotspec(grid[0])
    column = [first, *(first.figure.add_subplot(grid[row], sharex=first) for row in range(1, panels))]
    for axes in column[:-1]:
        axes.tick_params(labelbottom=False)
    return column


def _legend(axes: Axes, run: Run, with_users: bool) -> bool:
    """Users have the same colours in every panel, so one legend names them. Says whether this one does."""
    handles = axes.get_legend_handles_labels()[0]
    handles = [handle for handle in handles if with_users or handle.get_gid() != USER_GROUP]
    labels = [str(handle.get_label()) for handle in handles]
    labels = [_user_label(run, int(label)) if label.isdigit() else label for label in labels]
    if handles:
        columns = 4 if max(map(len, labels)) <= 7 and len(labels) != 6 else 3
        legend(axes, handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns)
    return any(handle.get_gid() == USER_GROUP for handle in handles)


def _user_label(run: Run, user: int) -> str:
    name = run.scenario.trace.user_names[user]
    return f"user {user}" if name == str(user) else literal(name, 10)


def _panel_of(violation: Violation) -> str:
    if violation.kind == "deadline" and violation.part != "server":
        return "cumulative"
    return _PANEL_OF_KIND.get(violation.kind) or _PANEL_OF_PART.get(violation.part, "work")


def _mark(axes: Axes, violations: list[Violation], heights: Floats, run: Run, captioned: bool) -> None:
    """A cross on the curve concerned, and a caption that names the first."""
    if not violations:
        return
    spots = {
        (each.slot, heights[each.slot, each.user or 0] if heights.ndim > 1 else heights[each.slot])
        for each in violations
    }
    slots, levels = zip(*sorted(spots), strict=True)
    crowded = len(spots) > MOST_BARS
    size: Any = {"ms": 3, "mew": 0, "rasterized": True} if crowded else {"ms": 7, "mew": 0.5, "mec": "white"}
    (crosses,) = axes.plot(slots, drawable(levels), "X", color=ALARM, zorder=5, gid="violations", **size)
    crosses.set(clip_on=False, in_layout=False)
    if not captioned:
        return
    first = violations[0]
    who = "AP" if first.user is None else _user_label(run, first.user)
    more = f" (+{len(violations) - 1})" if len(violations) > 1 else ""
    caption = f"× {first.limit or first.kind}: slot {first.slot}, {who}{more}"
    box = axes.get_legend()
    if box is None:
        axes.set_title(caption, loc="right", color=ALARM, fontsize=SMALL, pad=4)
    else:
        box.set_title(caption)
        box.get_title().set(color=ALARM, size=SMALL)
        box.set_alignment("right")
