"""A run, slot by slot."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from simulator.arrays import Floats
from wptmec.output.pictures.canvas import ALARM, FAINT, INK, SMALL, Picture, legend, styled
from wptmec.output.pictures.run_view import RunView
from wptmec.output.pictures.scales import drawable, scale_amounts
from wptmec.output.text import count

_LOCAL, _OFFLOAD, _SERVER = "#E69F00", "#0072B2", "#009E73"
_USER_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#882255", "#AA4499")
_MOST_LINES = 60  # of users; beyond, a band shows their range
_MOST_BARS = 200
_PANEL_OF_KIND = {"task-causality": "work", "energy-causality": "batteries", "server-causality": "queue"}
_PANEL_OF_PART = {"covariance": "power", "server": "queue"}


@styled
def draw_timeline(run: RunView) -> Figure:
    panels = {"total": _totals, "work": _work, "batteries": _batteries, "queue": _queue, "power": _power}
    if run.prices:
        panels |= {"energy price": _energy_prices, "bit price": _bit_prices}
    figure = Picture(0.55 + 1.05 * len(panels))
    violations = defaultdict(list)
    for violation in run.violations:
        violations[_panel_of(violation)].append(violation)
    for axes, (name, draw) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        heights = draw(axes, run)
        handles, labels = axes.get_legend_handles_labels()
        if name == "batteries" and len(run.user_names) <= len(_USER_COLOURS):
            labels = [run.user_label(user, 10) for user in range(len(run.user_names))]
        if handles:
            columns = 3 if max(map(len, labels)) > 7 else 4
            legend(axes, handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns)
        _mark(axes, violations[name], heights, run)
    axes.set(xlabel="slot", xlim=(-0.5, len(run.server) - 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    verdict = count(len(run.violations), "violation") if run.violations else "no violations"
    figure.suptitle(f"{run.title}: {verdict}", fontsize=8)
    figure.align_ylabels()
    return figure


def _totals(axes: Axes, run: RunView) -> Floats:
    computed = (run.local.sum(axis=1) + run.server).cumsum()
    arrived = run.arrivals.sum(axis=1).cumsum()
    _steps(axes, arrived, color=INK, label="arrived")
    _steps(axes, (run.local + run.offload).sum(axis=1).cumsum(), color=_OFFLOAD, ls="--", label="left users")
    _steps(axes, computed, color=_SERVER, label="computed")
    _bit_axis(axes, "cumulative\n(bit)", arrived)
    return computed


def _work(axes: Axes, run: RunView) -> Floats:
    local, both = run.local.sum(axis=1), (run.local + run.offload).sum(axis=1)
    edges = np.arange(len(local) + 1) - 0.5
    options: Any = {"fill": True, "linewidth": 0, "rasterized": len(local) > _MOST_BARS}
    axes.stairs(local, edges, color=_LOCAL, label="local", **options)
    axes.stairs(both, edges, baseline=local, color=_OFFLOAD, label="offloaded", **options)
    _bit_axis(axes, "work in slot\n(bit)", both)
    return both


def _batteries(axes: Axes, run: RunView) -> Floats:
    # What rounding leaves of a spent charge is no charge.
    charge = np.where(run.batteries > 1e-7 * run.harvested.cumsum(axis=0), run.batteries, 0)
    _users(axes, charge, labelled=True)
    scale_amounts(axes, charge)
    axes.set_ylabel("batteries\n(J)")
    return charge


def _queue(axes: Axes, run: RunView) -> Floats:
    waiting = run.server + run.server_queue
    _steps(axes, waiting, color=_SERVER, label="at slot start")
    _steps(axes, run.server_queue, color=INK, ls="--", label="left over")
    _bit_axis(axes, "server queue\n(bit)", waiting)
    return waiting


def _power(axes: Axes, run: RunView) -> Floats:
    _steps(axes, run.transmit_power, color=INK)
    limit = run.power_limit or 0.0
    if near := 0 < limit <= 10 * run.transmit_power.max():
        axes.axhline(limit, color=FAINT, ls=":", label="limit")
    scale_amounts(axes, [*run.transmit_power, limit * near], decades=6)
    axes.set_ylabel("transmit\npower (W)")
    return run.transmit_power


def _energy_prices(axes: Axes, run: RunView) -> Floats:
    assert run.prices is not None
    _users(axes, run.prices["energy"])
    scale_amounts(axes, run.prices["energy"])
    axes.set_ylabel("energy price\n(J/J)")
    return run.prices["energy"]


def _bit_prices(axes: Axes, run: RunView) -> Floats:
    assert run.prices is not None
    task, server = np.maximum(run.prices["task"], 0), np.maximum(run.prices["server"], 0)
    _users(axes, task)
    axes.add_line(Line2D([], [], color=FAINT, lw=0.8, label="at users"))
    _steps(axes, server, color=INK, ls="--", label="at the server")
    scale_amounts(axes, np.column_stack([task, server]))
    axes.set_ylabel("bit price\n(J/bit)")
    return task


def _users(axes: Axes, values: Floats, labelled: bool = False) -> None:
    """A colour each while they can be told apart, and else grey around their median."""
    users = values.shape[1]
    if users <= len(_USER_COLOURS):
        for user in range(users):
            _steps(axes, values[:, user], color=_USER_COLOURS[user], lw=0.9, label="user" * labelled)
        return
    if users <= _MOST_LINES and len(values) <= _MOST_BARS:
        for user in range(users):
            label = f"each of {users} users" * (labelled and user == 0)
            _steps(axes, values[:, user], color=FAINT, lw=0.4, alpha=0.5, label=label)
    else:
        low, high = drawable(values.min(axis=1)), drawable(values.max(axis=1))
        label, edges = f"range of {users} users" * labelled, np.arange(len(values) + 1) - 0.5
        axes.stairs(high, edges, baseline=low, fill=True, color="#CCCCCC", label=label, rasterized=True)
    _steps(axes, np.median(values, axis=1), color=_USER_COLOURS[0], label="median" * labelled)


def _steps(axes: Axes, values: Floats, **style: Any) -> None:
    """Level across each slot."""
    if len(values) > _MOST_BARS:
        style["lw"] = 0.6
    axes.plot(np.arange(len(values) + 1) - 0.5, drawable([*values, values[-1]]), ds="steps-post", **style)


def _bit_axis(axes: Axes, label: str, values: Floats) -> None:
    top = float(values.max())
    axes.set(ylabel=label, ylim=(-0.04 * (top or 1), 1.08 * (top or 1)))
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_formatter(EngFormatter(sep="", usetex=False, useMathText=False))
    if not top:
        axes.set_yticks([0])


def _panel_of(violation: dict[str, Any]) -> str:
    if violation["kind"] == "deadline" and violation["part"] != "server":
        return "total"
    return _PANEL_OF_KIND.get(violation["kind"]) or _PANEL_OF_PART.get(violation["part"], "work")


def _mark(axes: Axes, violations: list[dict[str, Any]], heights: Floats, run: RunView) -> None:
    """A cross on the curve concerned, and a caption that names the first."""
    if not violations:
        return
    spots = {
        (
            entry["slot"],
            heights[entry["slot"], entry["user"] or 0] if heights.ndim > 1 else heights[entry["slot"]],
        )
        for entry in violations
    }
    slots, levels = zip(*sorted(spots), strict=True)
    crowded = len(spots) > _MOST_BARS
    size: Any = {"ms": 3, "mew": 0, "rasterized": True} if crowded else {"ms": 7, "mew": 0.5, "mec": "white"}
    (crosses,) = axes.plot(slots, drawable(levels), "X", color=ALARM, zorder=5, gid="violations", **size)
    crosses.set(clip_on=False, in_layout=False)
    first = violations[0]
    who = "AP" if first["user"] is None else run.user_label(first["user"], 10)
    more = f" (+{len(violations) - 1})" if len(violations) > 1 else ""
    caption = f"× {first['limit'] or first['kind']}: slot {first['slot']}, {who}{more}"
    box = axes.get_legend()
    if box is None:
        axes.set_title(caption, loc="right", color=ALARM, fontsize=SMALL, pad=4)
    else:
        box.set_title(caption)
        box.get_title().set(color=ALARM, size=SMALL)
        box.set_alignment("right")
