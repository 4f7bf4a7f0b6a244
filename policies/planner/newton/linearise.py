"""The optimality conditions at an iterate: how far it is from them, and their derivatives.

On a tree, each slot's conditions are divided by its probability, so a store meets the mean price of its
slot's children.
"""

from typing import Any

import numpy as np

from policies.planner.compiled import inlined
from policies.planner.model.pattern import Pattern
from policies.planner.model.program import Tables
from policies.planner.newton import hermitian
from policies.planner.newton.arrays import Linearised, Model, Point
from policies.planner.newton.lanes import Lanes, View, expm1, group, inner, maximum, slot, total


@inlined
def carry_stores(pattern: Pattern, tables: Tables, model: Model, point: Point, at: Linearised) -> None:
    """Starts the residuals and the gradients with the terms that join a slot to its parent."""
    for g in range(len(point.x)):
        constant, residual, gradient = group(model.constant, g), group(at.residual, g), group(at.gradient, g)
        for r in range(len(residual)):
            residual[r] = constant[r]
        for j in range(len(gradient)):
            gradient[j] = 0.0
    for i in range(1, len(tables.parent)):
        parent = tables.parent[i]
        chance = tables.probability[i] / tables.probability[parent]
        carried, worth = slot(point.x, parent), slot(at.gradient, parent)
        rows, prices = slot(at.residual, i), slot(point.y, i)
        for s in range(len(pattern.stores)):
            j, r = pattern.stores[s, 0], pattern.stores[s, 2]
            rows[r] -= tables.kept[s] * carried[j]
            worth[j] -= chance * tables.kept[s] * prices[r]


@inlined
def linearise(
    pattern: Pattern,
    limited: np.ndarray,
    state: Any,
    weights: tuple[float, float, float],
    model: Any,
    point: Any,
    at: Any,
    work: View,
) -> tuple[float, float, float, float]:
    """Fills `at` for one group of slots. Returns the objective and three parts of the gap.

    They are the complementarity; the rows' residuals at their prices with the variables' mispricing; and what
    is out of order whatever its price, which repair and the bound would have to pay for.

    `level` is the cost in its units, up to 1. A store's curvature is raised by `stiffness` times its price:
    a full store gives so freely that rounding would swallow the rest of its rows.
    """
    level, stiffness, strictness = weights
    variables, cost = len(pattern.weight), len(pattern.energy_rows)
    x, y, z, residual, gradient = point.x, point.y, point.z, at.residual, at.gradient
    slack = _add_beams(pattern, state, model.channels, point, at, work)
    for j in range(variables + len(limited)):
        at.inverse_x[j] = model.live[j] / (x[j] + (1 - model.live[j]))
        slack += x[j] * z[j]
    for j in range(variables):
        at.curvature[j] = z[j] * at.inverse_x[j] + (1 - model.live[j])
    for n in range(len(limited)):
        at.curvature[limited[n]] += z[variables + n] * at.inverse_x[variables + n]

    for t in range(pattern.first_radio):
        r, j = pattern.terms[t, 0], pattern.terms[t, 1]
        slope = model.coefficient[t]
        if t < pattern.first_cube:
            residual[r] += slope * x[j]
        else:
            at.curvature[j] += 6 * y[r] * slope * x[j]
            slope *= x[j] * x[j]
            residual[r] += slope * x[j]
            slope *= 3
        at.slope[t] = slope
        gradient[j] += y[r] * slope
    for j in range(variables):
        at.give[j] = model.live[j] / at.curvature[j]
    _add_radios(pattern, model, point, at)
    unbranched = maximum(2 - maximum(model.children[0], 1.0), 0.0)
    for s in range(len(pattern.stores)):  # the Newton system keeps these as unknowns
        j = pattern.stores[s, 0]
        curvature = at.curvature[j] + stiffness * (level + abs(y[pattern.stores[s, 1]]))
        at.store_give[s] = unbranched * model.live[j] / curvature
        at.curvature[j], at.give[j] = curvature * model.live[j], 0.0
    for e in range(len(at.entries)):
        at.entries[e] = 0.0
    for n in range(len(pattern.products)):
        left, give, right = pattern.products[n, 1], pattern.products[n, 2], pattern.products[n, 3]
        at.entries[pattern.products[n, 0]] += at.slope[left] * at.give[give] * at.slope[right]

    for j in range(variables):
        at.pull[j] = gradient[j] - z[j]
    for n in range(len(limited)):
        at.pull[limited[n]] += z[variables + n]
    unmet, excess = 0.0, 0.0
    for j in range(variables):
        unmet += abs(at.pull[j]) * x[j]
        excess += 0.01 * strictness * model.live[j] * maximum(-at.pull[j] - z[j], 0.0)  # it would pay to grow
    for r in range(cost):
        unmet += abs(y[r] * residual[r])
        excess += level * strictness * (1 - pattern.energy_rows[r]) * abs(residual[r])
    for s in range(len(pattern.slacks)):
        excess += maximum(residual[pattern.slacks[s, 0]] - x[pattern.slacks[s, 1]], 0.0)
    weight = model.probability[0]
    return (
        total(weight * residual[cost]),
        total(weight * slack),
        total(weight * unmet),
        total(weight * excess),
    )


@inlined
def _add_beams(pattern: Pattern, state: Any, channels: View, point: Any, at: Any, work: View) -> Lanes:
    """The terms in Q. Returns tr(QZ), or NaN if Z has left its cone."""
    trace_price = state.trace_cost + state.trace_coefficient * point.y[pattern.trace_row]
    hermitian.price_matrix(trace_price, point.y, pattern.first_beam, channels, point.Z)
    slack = 0.0 if hermitian.factorise(point.Z, point.Z, 0.0, work) else np.nan
    hermitian.invert(work, at.Zinv)
    hermitian.apply(point.Q, channels, at.Qh)
    hermitian.apply(at.Zinv, channels, at.Zinv_h)
    for m in range(len(work)):
        at.residual[len(at.residual) - 1] += state.trace_cost * point.Q[m, m].real
        at.residual[pattern.trace_row] += state.trace_coefficient * point.Q[m, m].real
        for k in range(len(channels)):
            at.residual[pattern.first_beam + k] -= inner(channels[k, m], at.Qh[k, m])
        for n in range(len(work)):
            slack += inner(point.Q[m, n], point.Z[m, n])
    return slack


@inlined
def _add_radios(pattern: Pattern, model: Any, point: Any, at: Any) -> None:
    """The terms s·w·(e^u − 1), with u = ρR/s. Their Hessian in (R, s) is c·v·vᵀ, with v = (ρ, −u).

    With the barrier's diagonal it is inverted as L·D·Lᵀ, which takes no differences.
    """
    for n in range(pattern.radios):
        first, second = pattern.first_radio + n, pattern.first_radio + pattern.radios + n
        r, bits, airtime = pattern.terms[first, 0], pattern.terms[first, 1], pattern.terms[second, 1]
        noise, rho, price = model.coefficient[first], model.coefficient[second], point.y[r]
        share = point.x[airtime] + (1 - model.live[airtime])
        u = rho * point.x[bits] / share
        above_noise = noise * expm1(u)
        power = above_noise + noise
        at.residual[r] += share * above_noise
        at.slope[first], at.slope[second] = rho * power, above_noise - u * power
        at.gradient[bits] += price * at.slope[first]
        at.gradient[airtime] += price * at.slope[second]

        c = price * power / share
        at_fixed_airtime = model.live[bits] / (at.curvature[bits] + c * rho * rho)
        following = c * rho * u * at_fixed_airtime
        give = model.live[airtime] / (
            at.curvature[airtime] + c * u * u * at.curvature[bits] * at_fixed_airtime
        )
        at.give[bits], at.give[airtime] = at_fixed_airtime + following * following * give, give
        at.give[len(pattern.weight) + n] = following * give
