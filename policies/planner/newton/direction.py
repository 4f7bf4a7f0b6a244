"""The Newton direction for one group of slots, and how far to follow it.

All variables but the stores are eliminated, which leaves a system in the prices and the stores.
"""

from typing import Any

import numpy as np

from policies.planner.compiled import inlined, kernel
from policies.planner.model.pattern import Pattern
from policies.planner.newton import hermitian
from policies.planner.newton.lanes import View, greatest, inner, log, maximum, total


@inlined
def aim(
    pattern: Pattern,
    limited: np.ndarray,
    state: Any,
    weights: tuple[float, float, float, float],
    model: Any,
    point: Any,
    at: Any,
    move: Any,
    work: tuple[View, View],
) -> None:
    """Writes the system's right-hand sides to `at`, and the move at unchanged prices to `move`.

    Each product x·z aims at `target` times its weight, plus `hold` times its present value. On entry `move`
    holds the predictor, whose second-order terms are cancelled with weight `bend` in the products and `curve`
    in the cubes and radios.
    """
    target, hold, bend, curve = weights
    variables, size = len(pattern.weight), len(point.Q)
    for j in range(variables):
        move.z[j] = (target * pattern.weight[j] - bend * move.x[j] * move.z[j]) * at.inverse_x[j]
        move.z[j] += hold * point.z[j]
        at.pull[j] = move.z[j] - at.gradient[j]
    for n in range(len(limited)):
        j = variables + n
        move.z[j] = (target - bend * move.x[j] * move.z[j]) * at.inverse_x[j]
        move.z[j] += hold * point.z[j]
        at.pull[limited[n]] -= move.z[j]
    for r in range(len(at.unmet)):
        at.unmet[r] = at.residual[r]
    if curve:
        _cancel_curves(pattern, curve, model, point, at, move)
    for j in range(variables):
        move.x[j] = 0.0
    _give_way(pattern, at.give, at.pull, move.x)
    for t in range(len(pattern.stores), len(pattern.terms)):
        at.unmet[pattern.terms[t, 0]] += at.slope[t] * move.x[pattern.terms[t, 1]]

    predicted = work[1]
    for r in range(size):
        for s in range(size):
            predicted[r, s] = move.Q[r, s]
            move.Q[r, s] = target * state.beam_weight * at.Zinv[r, s] - (1 - hold) * point.Q[r, s]
    if bend:
        hermitian.subtract_product(predicted, move.Z, at.Zinv, bend, move.Q, work[0])
    for k in range(len(model.channels)):
        at.unmet[pattern.first_beam + k] -= hermitian.quadratic(move.Q, model.channels, k)
    for m in range(size):
        at.unmet[pattern.trace_row] += state.trace_coefficient * move.Q[m, m].real


@inlined
def _cancel_curves(pattern: Pattern, curve: float, model: Any, point: Any, at: Any, move: Any) -> None:
    for t in range(pattern.first_cube, pattern.first_radio):
        r, j = pattern.terms[t, 0], pattern.terms[t, 1]
        change = 3 * curve * model.coefficient[t] * move.x[j]
        at.unmet[r] += change * point.x[j] * move.x[j]
        at.pull[j] -= change * (2 * point.x[j] * move.y[r] + point.y[r] * move.x[j])
    for first in range(pattern.first_radio, pattern.first_radio + pattern.radios):
        r, bits, airtime = (
            pattern.terms[first, 0],
            pattern.terms[first, 1],
            pattern.terms[first + pattern.radios, 1],
        )
        rho = model.coefficient[first + pattern.radios] + (1 - model.live[bits])
        share = point.x[airtime] + (1 - model.live[airtime])
        u, stretch = rho * point.x[bits] / share, move.x[airtime] / share
        du = rho * move.x[bits] / share - u * stretch
        change = curve * at.slope[first] / rho * du  # of the power w·e^u
        repricing = move.y[r] + point.y[r] * (0.5 * du - stretch)
        at.unmet[r] += 0.5 * share * change * du
        at.pull[bits] -= rho * change * repricing
        at.pull[airtime] += change * (u * repricing + 0.5 * point.y[r] * du)


@kernel
def _give_way(pattern: Pattern, give: View, pull: View, dx: View) -> None:
    """dx += give·pull."""
    variables = len(pattern.weight)
    for j in range(variables):
        dx[j] += give[j] * pull[j]
    for n in range(pattern.radios):
        bits, airtime = (
            pattern.terms[pattern.first_radio + n, 1],
            pattern.terms[pattern.first_radio + pattern.radios + n, 1],
        )
        dx[bits] += give[variables + n] * pull[airtime]
        dx[airtime] += give[variables + n] * pull[bits]


@inlined
def respond(
    pattern: Pattern, limited: np.ndarray, state: Any, model: Any, point: Any, at: Any, move: Any, work: View
) -> None:
    """Adds the response of the variables, their multipliers and the beams to the change of prices."""
    variables = len(pattern.weight)
    for j in range(variables):
        at.pull[j] = 0.0
    for t in range(len(pattern.stores), len(pattern.terms)):
        at.pull[pattern.terms[t, 1]] -= at.slope[t] * move.y[pattern.terms[t, 0]]
    _give_way(pattern, at.give, at.pull, move.x)
    for n in range(len(limited)):
        move.x[variables + n] = -move.x[limited[n]] * model.live[variables + n]
    for j in range(variables + len(limited)):
        move.z[j] -= point.z[j] + point.z[j] * at.inverse_x[j] * move.x[j]
    for s in range(len(pattern.slacks)):  # a slack's multiplier is its row's price
        move.z[pattern.slacks[s, 1]] = move.y[pattern.slacks[s, 0]]
    trace_price = state.trace_coefficient * move.y[pattern.trace_row]
    hermitian.price_matrix(trace_price, move.y, pattern.first_beam, model.channels, move.Z)
    hermitian.subtract_product(point.Q, move.Z, at.Zinv, 1.0, move.Q, work)


@inlined
def primal_reach(
    width: int, point: Any, at: Any, move: Any, reach: float, precision: float, work: View
) -> float:
    """`reach`, or the shorter step at which a variable or Q meets its boundary."""
    shrink = 1 / reach
    for j in range(width):
        shrink = maximum(-move.x[j] * at.inverse_x[j], shrink)
    return hermitian.longest_step(point.Q, move.Q, 1 / greatest(shrink), precision, work)


@inlined
def dual_reach(
    pattern: Pattern, width: int, point: Any, move: Any, reach: float, precision: float, work: View
) -> float:
    """The same for Z, the slacks' multipliers and the first `width` others. `advance` holds the rest."""
    shrink = 1 / reach
    for j in range(width):
        shrink = maximum(-move.z[j] / (point.z[j] + 1e-300), shrink)
    for s in range(len(pattern.slacks)):
        j = pattern.slacks[s, 1]
        shrink = maximum(-move.z[j] / (point.z[j] + 1e-300), shrink)
    return hermitian.longest_step(point.Z, move.Z, 1 / greatest(shrink), precision, work)


@inlined
def within_trust(
    pattern: Pattern, model: Any, point: Any, at: Any, move: Any, step: float, mu: float, most: float
) -> float:
    """Shortens the step so that no radio's power, once its energy matters, grows by more than e^most."""
    for first in range(pattern.first_radio, pattern.first_radio + pattern.radios):
        r, bits, airtime = (
            pattern.terms[first, 0],
            pattern.terms[first, 1],
            pattern.terms[first + pattern.radios, 1],
        )
        rho, share = model.coefficient[first + pattern.radios], point.x[airtime] + (1 - model.live[airtime])
        stretch = move.x[airtime] / share
        du = rho * (move.x[bits] - point.x[bits] * stretch) / share
        if step * greatest(du / most - stretch) > 1:
            worth = point.y[r] * share * at.slope[first] / (rho + 1e-300)
            allowed = most + maximum(log(mu / (worth + 1e-300)), 0.0)
            step = 1 / greatest(maximum(du / allowed - stretch, 1 / step))
    return step


@inlined
def complementarity_after(width: int, model: Any, point: Any, move: Any, primal: float, dual: float) -> float:
    products = 0.0
    for j in range(width):
        products += (point.x[j] + primal * move.x[j]) * maximum(point.z[j] + dual * move.z[j], 0.0)
    for r in range(len(point.Q)):
        for s in range(len(point.Q)):
            products += inner(point.Q[r, s] + primal * move.Q[r, s], point.Z[r, s] + dual * move.Z[r, s])
    return total(model.probability[0] * products)


@inlined
def advance(width: int, point: Any, move: Any, primal: float, dual: float, kept: float) -> None:
    """Each multiplier keeps at least the share `kept`. `linearise` makes Z from the prices."""
    for j in range(width):
        point.x[j] += primal * move.x[j]
        point.z[j] = maximum(point.z[j] + dual * move.z[j], kept * point.z[j])
    for r in range(len(point.y)):
        point.y[r] += dual * move.y[r]
    for r in range(len(point.Q)):
        for s in range(len(point.Q)):
            point.Q[r, s] += primal * move.Q[r, s]


@inlined
def keep(point: Any, best: Any) -> None:
    for j in range(len(best.x)):
        best.x[j] = point.x[j]
    for r in range(len(best.y)):
        best.y[r] = point.y[r]
    for r in range(len(best.Q)):
        for s in range(len(best.Q)):
            best.Q[r, s] = point.Q[r, s]
