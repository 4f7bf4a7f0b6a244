"""The predictor-corrector loop."""

from typing import Any, NamedTuple

import numpy as np

from policies.planner.compiled import entry, keep_small
from policies.planner.newton import direction, low_rank, scaling, step, tridiagonal
from policies.planner.newton.layout import Weights, new_linearised, new_point
from policies.planner.newton.linearise import linearise
from policies.planner.newton.start import start
from policies.planner.problem import Problem
from simulator.arrays import Floats


class Strategy(NamedTuple):
    """How boldly to go."""

    tolerance: float = 1e-8  # on the estimated gap
    start: float = 0.5  # the first barrier weight for ten slots, in the units of the scaled problem
    weights: Weights = Weights(backlog=0.15, spill=8.0, beam=35.0)
    fraction: float = 0.96  # of the way to the boundary
    price_fraction: float = 0.86  # less for the prices: a Z too near its boundary jams its slot's beams
    last_fraction: float = 0.99  # both grow to this near the end
    floor: float = 0.3  # the barrier's target stays above this share of the residuals
    centring: float = 0.0  # and above this share of the present barrier weight
    most_centring: float = 0.12  # but is not raised above this share because a predictor was cut short
    bend: float = 1.0  # the weight of the predictor's second-order terms
    split: float = 3e-4  # above this gap, primal and dual steps may differ in length
    free: bool = True  # see `dual_step`; it takes fewer steps, but may leave idle variables mispriced
    stiffness: float = 1.5e-11  # see `linearise`
    patience: int = 120  # iterations


_GROWTH = 2.0  # e-folds by which a radio's bill may grow in one step
_RUNAWAY = 1e18  # a gap this many times the objective: the prices have left for infinity
_STALL = 12  # iterations without progress near the end, where rounding has taken over


@entry
def iterate(
    p: Problem, local: Floats, offload: Floats, server: Floats, how: Strategy, by_user: bool | None
) -> Any:
    """From a guess at the bits to (plan, prices, iterations) in SI units; as good as it got, and unproven.

    `by_user` is True or None, so that each elimination is compiled only when it is first needed.
    """
    keep_small()
    units = scaling.choose_units(p, local, offload, server)
    model = scaling.scaled_model(p, units, how.weights)
    point, move, other, at = new_point(model), new_point(model), new_point(model), new_linearised(model)
    slots, users, size = model.channels.shape
    rows = point.y.shape[1]
    if by_user is None:
        blocks = tridiagonal.new_blocks(slots, users, size, rows)
    else:
        coupling = low_rank.new_coupling(slots, users, size, rows)
    work = np.zeros((2, size, size), np.complex128)
    products = slots * size * model.beam_weight
    for i in range(slots):
        for j in range(len(model.weight)):
            products += model.live[i, j] * model.weight[j]
    # Stores grow with the horizon, and the start must be large enough to hold them.
    start(model, units, local, offload, server, how.start * max(slots / 10, 1.0), point)

    best, least, improved, iteration, objective = point, np.inf, 0, 0, 0.0
    for iteration in range(how.patience):
        stiffness = how.stiffness * min(objective / (slots * users), 1.0)
        objective, slack, unmet, mispriced, short = linearise(model, point, at, work[0], stiffness)
        error = (slack + unmet + mispriced + short) / objective
        if not error < np.inf or (least < 1e-4 and iteration > improved + _STALL):
            break
        if error < least or least > 1e-4:
            best, least, improved = point, error, iteration
        if error < how.tolerance or error > _RUNAWAY:
            break

        if by_user is None:
            tridiagonal.factorise(model, point, at, blocks)
        else:
            low_rank.factorise(model, point, at, coupling)
        fraction = max(how.fraction, min(how.last_fraction, 1 - error))
        price_fraction = max(how.price_fraction, min(fraction, 1 - 100 * error))
        target = bend = curve = primal = dual = 0.0
        for correcting in (False, True):
            direction.aim(model, point, at, target, bend, curve, move, work)
            if by_user is None:
                tridiagonal.solve(at, blocks, move.y)
            else:
                low_rank.solve(at, coupling, move.y)
            direction.respond(model, point, at, move, work)
            primal = step.primal_step(point, at, move, fraction if correcting else 1.0, work[0])
            primal = step.within_trust(model, point, at, move, primal, slack / products, _GROWTH)
            dual = step.dual_step(
                model, point, move, price_fraction if correcting else 1.0, how.free, work[0]
            )
            if error < how.split:
                primal = dual = min(primal, dual)
            if not correcting:
                ratio = min(step.complementarity_after(point, move, primal, dual) / slack, 1.0)
                target = max(
                    max(min(ratio**3, how.most_centring), how.centring) * slack,
                    min(how.floor * (unmet + mispriced), slack),
                )
                # Below the tolerance there is nothing to gain, and centring there clears the last residuals.
                target = max(target, 0.1 * how.tolerance * objective) / products
                bend, curve = how.bend, how.bend * min(primal, dual)
        before = point
        if improved == iteration:  # the best iterate must not be written over
            point, other = other, point
        step.advance(before, move, primal, dual, 1 - fraction, point)
    return scaling.unscaled_plan(p, units, best), scaling.unscaled_prices(p, units, model, best.y), iteration
