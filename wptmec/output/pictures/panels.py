"""The timeline's panels. Each draws itself, and returns the heights at which violations are marked."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from policies.planner.solution import Prices
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.result import COLUMNS, Column
from wptmec.output.pictures import Run
from wptmec.output.pictures.canvas import ALARM, FAINT, INK
from wptmec.output.pictures.scales import drawable, label_amounts, scale_amounts

USER_GROUP = "users"  # the id of the curves that a user's colour explains
MOST_BARS = 200
_MOST_LINES = 60  # of users; beyond, a band shows their range
_LOCAL, _OFFLOAD, _SERVER = "#E69F00", "#0072B2", "#009E73"
_USER_COLOURS = ("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#882255", "#AA4499")
_ROUNDING = 1e-5  # a store that holds less than this share of its inflow is empty


def panels_that_matter(run: Run) -> list[str]:
    system, prices = run.scenario.system, run.solution.prices if run.solution else None
    timed = system.multiple_access == "tdma" or np.any(system.radio_circuit_power)
    matters = {
        "cumulative": True,
        "work": True,
        "queues": True,
        "batteries": True,
        "server_queue": True,
        "power": True,
        "airtime": timed or any(violation.part == "airtime" for violation in run.audit.violations),
        "ambient": run.scenario.trace.ambient is not None,
        "leaked": run.columns["leaked"].any(),
        "energy_price": prices is not None,
        "bit_price": prices is not None,
        "received_price": prices is not None and prices.received is not None,
        "power_price": prices is not None and prices.power.max() > 1e-4,
    }
    return [name for name, shown in matters.items() if shown]


def _cumulative(axes: Axes, run: Run) -> Floats:
    arrived, local, offload, dropped = (
        run.columns[name].sum(axis=1).cumsum() for name in ("arrivals", "local", "offload", "dropped")
    )
    computed = local + run.columns["server"].cumsum()
    _steps(axes, arrived, color=INK, label="arrived")
    _steps(axes, local + offload + dropped, color=_OFFLOAD, ls="--", label="left users")
    _steps(axes, computed, color=_SERVER, label="computed")
    _linear_axis(axes, "Cumulative data", "bit", arrived)
    return computed


def _work(axes: Axes, run: Run) -> Floats:
    layers = [("local", "local", _LOCAL), ("offload", "offloaded", _OFFLOAD)]
    if run.scenario.system.drop_penalty is not None:
        layers.append(("dropped", "dropped", ALARM))
    top = _stack(
        axes,
        [
            (run.columns[name].sum(axis=1), {"label": label, "color": colour})
            for name, label, colour in layers
        ],
    )
    _linear_axis(axes, "Work in slot", "bit", top)
    return top


def _queues(axes: Axes, run: Run) -> Floats:
    return _stores(axes, run.columns["queues"], run.columns["arrivals"], "User queues", "bit")


def _batteries(axes: Axes, run: Run) -> Floats:
    inflow = run.columns["harvested"] + run.columns["ambient_energy"]
    return _stores(axes, run.columns["batteries"], inflow, "Battery charge", "J")


def _stores(axes: Axes, levels: Floats, inflow: Floats, words: str, unit: str) -> Floats:
    """The users' peaks set the axis, so that what a solver leaves in an empty store does not count."""
    levels = np.where(levels > _ROUNDING * inflow.cumsum(axis=0), levels, 0)
    _users(axes, levels)
    scale_amounts(axes, levels.max(axis=0), decades=4)
    label_amounts(axes, words, unit)
    return levels


def _server_queue(axes: Axes, run: Run) -> Floats:
    left = run.columns["server_queue"]
    waiting = run.columns["server"] + left
    _steps(axes, waiting, color=_SERVER, label="at slot start")
    _steps(axes, left, color=INK, ls="--", label="at slot end")
    _linear_axis(axes, "Server queue", "bit", waiting)
    return waiting


def _power(axes: Axes, run: Run) -> Floats:
    power, limit = run.columns["transmit_power"], run.scenario.system.max_transmit_power or 0.0
    _steps(axes, power, color=INK)
    if near := 0 < limit <= 10 * power.max():
        axes.axhline(limit, color=FAINT, ls=":", label="limit")
    scale_amounts(axes, max(power.max(), limit) if near else power, decades=4)
    label_amounts(axes, "Transmit power", "W")
    return power


def _airtime(axes: Axes, run: Run) -> Floats:
    """Under TDMA the shares are stacked, as they fill one slot together."""
    shares, system = run.columns["airtime"], run.scenario.system
    if system.multiple_access != "tdma":
        _users(axes, shares)
        heights = shares
    else:
        layers: list[tuple[Floats, dict[str, Any]]] = [
            (shares.sum(axis=1), {"label": "sending", "color": _OFFLOAD})
        ]
        if shares.shape[1] <= len(_USER_COLOURS):
            layers = [
                (own, {"label": str(user), "color": _USER_COLOURS[user], "gid": USER_GROUP})
                for user, own in enumerate(shares.T)
            ]
        if system.half_duplex and system.max_transmit_power:
            charging = run.columns["transmit_power"] / system.max_transmit_power
            layers.append((charging, {"label": "charging", "color": "#BBBBBB"}))
        heights = _stack(axes, layers)
    _linear_axis(axes, "Airtime share", "", np.ones(1))
    return heights


def _ambient(axes: Axes, run: Run) -> Floats:
    watts = run.columns["ambient_energy"] / run.scenario.system.slot_duration
    return _amounts(axes, watts, "Ambient power", "W")


def _energy_price(axes: Axes, run: Run) -> Floats:
    return _amounts(axes, _prices(run).energy, "Energy price", "J/J")


def _received_price(axes: Axes, run: Run) -> Floats:
    received = _prices(run).received
    if received is None:
        raise InputError(
            "With a linear harvester, the received power has no price of its own. Use energy_price."
        )
    return _amounts(axes, received, "RF energy price", "J/J")


def _power_price(axes: Axes, run: Run) -> Floats:
    return _amounts(axes, _prices(run).power, "Power limit price", "J/J")


def _bit_price(axes: Axes, run: Run) -> Floats:
    task, server = np.maximum(_prices(run).task, 0), np.maximum(_prices(run).server, 0)
    _users(axes, task)
    axes.add_line(Line2D([], [], color=FAINT, lw=0.8, label="at users"))
    _steps(axes, server, color=INK, ls="--", label="at the server")
    scale_amounts(axes, np.column_stack([task, server]), decades=6)
    label_amounts(axes, "Bit price", "J/bit")
    return task


def _prices(run: Run) -> Prices:
    if run.solution is None:
        raise InputError(
            f"{run.policy} has no prices. Only a policy that solves once for its whole plan has."
        )
    return run.solution.prices


def _recorded(column: Column, axes: Axes, run: Run) -> Floats:
    return _amounts(axes, run.columns[column.name], column.label, column.unit)


PANELS: dict[str, Callable[[Axes, Run], Floats]] = {
    **{column.name: partial(_recorded, column) for column in COLUMNS},
    "cumulative": _cumulative,
    "work": _work,
    "queues": _queues,
    "batteries": _batteries,
    "server_queue": _server_queue,
    "power": _power,
    "airtime": _airtime,
    "ambient": _ambient,
    "energy_price": _energy_price,
    "bit_price": _bit_price,
    "received_price": _received_price,
    "power_price": _power_price,
}


def _amounts(axes: Axes, values: Floats, words: str, unit: str) -> Floats:
    if values.ndim > 1:
        _users(axes, values)
    else:
        _steps(axes, values, color=INK)
    scale_amounts(axes, np.nan_to_num(drawable(values)).max(axis=0), decades=6)
    label_amounts(axes, words, unit)
    return values


def _users(axes: Axes, values: Floats) -> None:
    """A colour each while they can be told apart, and else grey around their median."""
    users = values.shape[1]
    steps = partial(_steps, axes, gid=USER_GROUP)
    if users > 1 and (values == values[:, :1]).all():
        _steps(axes, values[:, 0], color=INK, label="every user")
        return
    if users <= len(_USER_COLOURS):
        for user in range(users):
            steps(values[:, user], color=_USER_COLOURS[user], lw=0.9, label=str(user))
        return
    if users <= _MOST_LINES and len(values) <= MOST_BARS:
        for user in range(users):
            steps(
                values[:, user], color=FAINT, lw=0.4, alpha=0.5, label=f"each of {users} users" * (user == 0)
            )
    else:
        low, high = drawable(values.min(axis=1)), drawable(values.max(axis=1))
        band: Any = {"color": "#CCCCCC", "label": f"range of {users} users", "gid": USER_GROUP}
        axes.stairs(high, _edges(values), baseline=low, fill=True, rasterized=True, **band)
    steps(np.median(values, axis=1), color=_USER_COLOURS[0], label="median")


def _stack(axes: Axes, layers: list[tuple[Floats, dict[str, Any]]]) -> Floats:
    top = np.zeros(len(layers[0][0]))
    for values, style in layers:
        bottom, top = top, top + values
        axes.stairs(
            top, _edges(top), baseline=bottom, fill=True, lw=0, rasterized=len(top) > MOST_BARS, **style
        )
    return top


def _steps(axes: Axes, values: Floats, **style: Any) -> None:
    """Level across each slot."""
    if len(values) > MOST_BARS:
        style["lw"] = 0.6
    axes.plot(_edges(values), drawable([*values, values[-1]]), ds="steps-post", **style)


def _edges(values: Floats) -> Floats:
    return np.arange(len(values) + 1, dtype=float) - 0.5


def _linear_axis(axes: Axes, words: str, unit: str, values: Floats) -> None:
    scale_amounts(axes, values.max())
    label_amounts(axes, words, unit)
