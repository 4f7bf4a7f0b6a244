"""From the tables to the first iterate, and from the best iterate back to SI units."""

import math
from typing import Any

import numpy as np

from policies.planner.compiled import inlined, kernel
from policies.planner.model.pattern import Pattern
from policies.planner.model.program import Tables
from policies.planner.newton.arrays import Model, Point
from policies.planner.newton.lanes import LANES, inner, slot
from simulator.arrays import Complexes, Floats

_MARGIN = 0.1  # of a unit: how far the first iterate is from the guess
_RISES, _FALLS = 1, 2


@kernel
def drop_forced(pattern: Pattern, tables: Tables, signs: np.ndarray) -> None:
    """Removes the variables that a row forces to zero, as the method needs an interior.

    A row does so if its constant and all its terms have one sign. `signs` [N,rows + 1] ends as the signs that
    each row's terms can still take: none in a row that is not live.
    """
    slots, users, antennas = tables.downlink.shape
    upper, cost = tables.upper, signs.shape[1] - 1
    for i in range(slots):
        for n in range(len(pattern.emptied) if tables.last[i] else 0):
            upper[i, pattern.emptied[n]] = 0.0
    changed, forwards = True, True
    while changed:
        changed = False
        for step in range(slots):
            i = step if forwards else slots - 1 - step
            parent, row, again = tables.parent[i], signs[i], True
            while again:
                for r in range(cost):
                    row[r] = _sign(tables.constant[i, r])
                for t in range(pattern.first_radio + pattern.radios):
                    if upper[i, pattern.terms[t, 1]] > 0:
                        row[pattern.terms[t, 0]] |= _sign(tables.coefficient[i, t])
                for s in range(len(pattern.stores) if i else 0):
                    if upper[parent, pattern.stores[s, 0]] > 0:
                        row[pattern.stores[s, 2]] |= _FALLS
                for k in range(users):
                    for m in range(antennas):
                        if tables.downlink[i, k, m] != 0:
                            row[pattern.first_beam + k] |= _FALLS
                row[cost], again = _RISES | _FALLS, False
                for t in range(pattern.first_radio + pattern.radios):
                    r, j = pattern.terms[t, 0], pattern.terms[t, 1]
                    if row[r] != _RISES | _FALLS and upper[i, j] > 0 and tables.coefficient[i, t] != 0:
                        upper[i, j], again = 0.0, True
                        changed = changed or not forwards
                for s in range(len(pattern.stores) if i else 0):
                    if (
                        row[pattern.stores[s, 2]] != _RISES | _FALLS
                        and upper[parent, pattern.stores[s, 0]] > 0
                    ):
                        upper[parent, pattern.stores[s, 0]], changed = 0.0, True
        forwards = not forwards


@inlined
def _sign(value: float) -> int:
    return _RISES * (value > 0) + _FALLS * (value < 0)


@kernel
def scale(
    pattern: Pattern, tables: Tables, signs: np.ndarray, model: Model, limited: np.ndarray, state: Any
) -> None:
    """Fills the model, and lists the variables that have an upper limit in some slot."""
    slots, users, antennas = tables.downlink.shape
    variables, row_unit, unit = len(pattern.weight), tables.row_unit, tables.variable_unit
    for j in range(variables):
        for i in range(slots):
            if 0 < tables.upper[i, j] < np.inf:
                limited[state.limited] = j
                state.limited += 1
                break
    state.trace_cost = tables.trace[0] / row_unit[-1]
    state.trace_coefficient = tables.trace[1] * tables.trace[0] / row_unit[pattern.trace_row]
    for i in range(slots):
        live, coefficient = slot(model.live, i), slot(model.coefficient, i)
        slot(model.probability, i)[0] = tables.probability[i]
        if i:
            slot(model.children, tables.parent[i])[0] += 1
        products = antennas * state.beam_weight
        for j in range(variables):
            live[j] = 1.0 if tables.upper[i, j] > 0 else 0.0
            products += live[j] * pattern.weight[j]
        for n in range(state.limited):
            live[variables + n] = 1.0 if 0 < tables.upper[i, limited[n]] < np.inf else 0.0
            products += live[variables + n]
        state.products += tables.probability[i] * products
        for r in range(len(row_unit)):
            if signs[i, r] == _RISES | _FALLS:
                slot(model.constant, i)[r] = tables.constant[i, r] / row_unit[r]
        for t in range(pattern.first_radio):
            r, j = pattern.terms[t, 0], pattern.terms[t, 1]
            size = unit[j] if t < pattern.first_cube else unit[j] * unit[j] * unit[j]
            coefficient[t] = tables.coefficient[i, t] * size / row_unit[r] if live[j] else 0.0
        for t in range(pattern.first_radio, pattern.first_radio + pattern.radios):
            bits, airtime = pattern.terms[t, 1], pattern.terms[t + pattern.radios, 1]
            if live[bits]:
                coefficient[t] = tables.coefficient[i, t] * unit[airtime] / row_unit[pattern.terms[t, 0]]
                coefficient[t + pattern.radios] = (
                    tables.coefficient[i, t + pattern.radios] * unit[bits] / unit[airtime]
                )
        for k in range(users):
            amplitude = math.sqrt(tables.efficiency[k] * (tables.trace[0] / row_unit[pattern.first_beam + k]))
            for m in range(antennas):
                slot(model.channels, i)[k, m] = amplitude * tables.downlink[i, k, m]


@kernel
def first_iterate(
    pattern: Pattern,
    tables: Tables,
    model: Model,
    limited: np.ndarray,
    state: Any,
    mu: float,
    point: Point,
    scratch: Floats,
) -> None:
    """Near the guess, inside every bound, and with every product x·z equal to `mu`."""
    slots, users, antennas = tables.downlink.shape
    variables, cost, unit = len(pattern.weight), len(pattern.energy_rows), tables.variable_unit
    left, prices, strongest = slot(scratch, 0), slot(scratch, 1), 1.0
    for i in range(slots):
        channels, gain = slot(model.channels, i), 0.0
        for k in range(users):
            for m in range(antennas):
                gain += inner(channels[k, m], channels[k, m])
        strongest = max(strongest, gain)
    most_power, trace_price = np.inf, state.trace_cost
    if pattern.trace_row < cost:
        most_power = -slot(model.constant, 0)[pattern.trace_row] / state.trace_coefficient
        trace_price += mu / most_power
    beam_price = 0.7 * trace_price / strongest  # so that Z is well inside its cone
    for r in range(
        cost
    ):  # where the beams only feed a harvester, energy may be scarce however cheap they are
        reached = pattern.first_beam <= r < pattern.first_beam + users
        prices[r] = beam_price if reached else max(beam_price, _MARGIN)
    prices[cost] = 1.0

    for i in range(len(point.x) * LANES):
        slot(point.y, i)[cost] = 1.0
        for m in range(antennas):
            slot(point.Q, i)[m, m] = min(mu / trace_price, 0.5 * most_power / antennas)
    for i in range(slots):
        x, y, z = slot(point.x, i), slot(point.y, i), slot(point.z, i)
        live, coefficient = slot(model.live, i), slot(model.coefficient, i)
        for j in range(variables):
            x[j] = _MARGIN
        for t in range(pattern.first_cube, pattern.first_radio):
            j = pattern.terms[t, 1]
            worth = coefficient[t] * prices[pattern.terms[t, 0]]
            x[j] = min(x[j], 0.5 * (mu / worth) ** (1 / 3))
        for j in range(variables):
            x[j] = min(tables.guess[i, j] + x[j] * unit[j], 0.8 * tables.upper[i, j]) / unit[j]
        for t in range(pattern.first_radio, pattern.first_radio + pattern.radios):
            # A radio starts near the rate of the guess, as its energy is exponential in the rate.
            bits, airtime = pattern.terms[t, 1], pattern.terms[t + pattern.radios, 1]
            share = x[airtime] if live[airtime] else 1.0
            guessed = tables.guess[i, bits] / unit[bits]
            if live[airtime]:
                guessed *= min(share * unit[airtime] / tables.guess[i, airtime], 1.0)
            rise = min(0.3, math.log1p(mu / (prices[pattern.terms[t, 0]] * share * coefficient[t])))
            if live[bits]:
                x[bits] = min(x[bits], guessed + rise * share / coefficient[t + pattern.radios])

        for r in range(cost):
            left[r] = -slot(model.constant, i)[r]
        for t in range(len(pattern.stores) + len(pattern.slacks), pattern.first_cube):
            left[pattern.terms[t, 0]] -= coefficient[t] * x[pattern.terms[t, 1]]
        for s in range(len(pattern.stores) if i else 0):
            left[pattern.stores[s, 2]] += (
                tables.kept[s] * slot(point.x, tables.parent[i])[pattern.stores[s, 0]]
            )
        for s in range(len(pattern.stores)):
            j, r = pattern.stores[s, 0], pattern.stores[s, 1]
            level = mu / prices[r] if pattern.energy_rows[r] else max(left[r], 0.0) + _MARGIN
            x[j] = min(level, 0.8 * tables.upper[i, j] / unit[j])
        for s in range(len(pattern.slacks)):
            r, j = pattern.slacks[s, 0], pattern.slacks[s, 1]
            x[j] = live[j] * (mu / prices[r] if pattern.energy_rows[r] else max(0.5 * left[r], _MARGIN))
            y[r] = mu / x[j] if live[j] else 0.0
        for n in range(state.limited):
            j = limited[n]
            x[variables + n] = tables.upper[i, j] / unit[j] - x[j] if live[variables + n] else 0.0
        for j in range(variables + state.limited):
            z[j] = mu / x[j] if live[j] else 0.0


@kernel
def unscale(tables: Tables, signs: np.ndarray, best: Point, x: Floats, y: Floats, Q: Complexes) -> None:
    """Writes the variables and prices in SI units, and Q in watts. A row that is not live is priced NaN."""
    slots, _, antennas = tables.downlink.shape
    for i in range(slots):
        for j in range(x.shape[1]):
            x[i, j] = slot(best.x, i)[j] * tables.variable_unit[j]
        for r in range(y.shape[1]):
            price = slot(best.y, i)[r] * (tables.row_unit[-1] / tables.row_unit[r])
            y[i, r] = price if signs[i, r] == _RISES | _FALLS else np.nan
        for r in range(antennas):
            for s in range(antennas):
                Q[i, r, s] = slot(best.Q, i)[r, s] * (tables.trace[0] / tables.slot_duration)
