"""The predictor-corrector loop."""

from typing import Any, NamedTuple

import numpy as np

from policies.planner.compiled import inlined, inner_entry
from policies.planner.model.pattern import Pattern
from policies.planner.model.program import Tables
from policies.planner.newton import by_slot, direction, start
from policies.planner.newton.arrays import Workspace
from policies.planner.newton.lanes import group
from policies.planner.newton.linearise import carry_stores, linearise

# Once the products x·z are small enough, a polishing step keeps them and only removes the residuals. Its
# change of prices is tiny, and so is the rounding that it brings.
STARTING, PREDICTING, CORRECTING, POLISHING, FINISHED = range(5)


class Strategy(NamedTuple):
    """How carefully to go. `driver` has the values."""

    tolerance: float  # on the estimated gap
    strictness: float  # the weight in that gap of the residuals that no price or variable weighs
    start: float  # the first barrier weight for ten slots, in the units of the cost
    beam_weight: float  # in the barrier; see the variables' weights in `model.pattern`
    fraction: float  # of the way to the boundary
    price_fraction: float  # less for the prices: a Z too near its boundary jams its slot's beams
    last_fraction: float  # both grow to this near the end
    floor: float  # the barrier's target stays above this share of the residuals
    centring: float  # and above this share of the present barrier weight
    most_centring: float  # but is not raised above this share because a predictor was cut short
    bend: float  # the weight of the predictor's second-order terms
    split: float  # above this gap, primal and dual steps may differ in length
    free: float  # above this gap, a multiplier at its boundary does not shorten the step
    stiffness: float  # see `linearise`
    growth: float  # e-folds by which a radio's power may grow in one step
    patience: int  # iterations


_RUNAWAY = 1e18  # a gap this many times the objective: the prices diverge
_STALL = 12  # iterations without progress near the end, where rounding has taken over


@inner_entry
def iterate(pattern: Pattern, tables: Tables, how: Strategy, space: Workspace) -> None:
    """Runs until the state's phase is FINISHED, and leaves an unproven answer.

    If the workspace has no room for the factors of `by_slot`, it also returns whenever the Newton system is
    to be solved. The caller then does that, and calls again.
    """
    model, point, move, at = space.model, space.point, space.move, space.at
    state, answer, users = space.state[0], space.answer, tables.downlink.shape[1]
    slots = 0.0  # on the way from the first slot to a last one
    for i in range(len(tables.probability)):
        slots += tables.probability[i]
    if state.phase == STARTING:
        state.beam_weight = how.beam_weight
        start.drop_forced(pattern, tables, answer.signs)
        start.scale(pattern, tables, answer.signs, model, answer.limited, state)
        mu = how.start * max(slots / 10, 1.0)  # stores grow with the horizon, and the start must hold them
        start.first_iterate(pattern, tables, model, answer.limited, state, mu, point, at.unmet)
        state.least = np.inf
    limited = answer.limited[: state.limited]

    while True:
        target = bend = curve = 0.0
        if state.phase != STARTING:
            target, curve = _follow(pattern, limited, how, space, state)
        if state.phase == PREDICTING:
            state.phase, bend = CORRECTING, how.bend
        else:
            carry_stores(pattern, tables, model, point, at)
            level = min(state.objective / (slots * users), 1.0)
            state.phase = _next_phase(pattern, limited, how, level, space, state)
        if state.phase == FINISHED:
            start.unscale(tables, answer.signs, space.best, answer.x, answer.y, answer.Q)
            return
        work, hold = (group(space.work, 0), group(space.work, 1)), 1.0 * (state.phase == POLISHING)
        for g in range(len(point.x)):
            views = group(model, g), group(point, g), group(at, g), group(move, g)
            direction.aim(pattern, limited, state, (target, hold, bend, curve), *views, work)
        if not space.factors.rows.size:
            return
        if state.phase != CORRECTING:
            by_slot.factorise(pattern, tables, state, model, point, at, space.factors)
        by_slot.solve(pattern.stores, tables, model.children, at, space.factors, move)


@inlined
def _next_phase(
    pattern: Pattern, limited: np.ndarray, how: Strategy, level: float, space: Workspace, state: Any
) -> int:
    """Linearises at the present iterate, keeps that if it is the best, and says which step to take."""
    state.objective = state.slack = state.unmet = excess = 0.0
    for g in range(len(space.point.x)):
        views = group(space.model, g), group(space.point, g), group(space.at, g)
        parts = linearise(
            pattern, limited, state, (level, how.stiffness, how.strictness), *views, group(space.work, 0)
        )
        state.objective += parts[0]
        state.slack += parts[1]
        state.unmet += parts[2]
        excess += parts[3]
    state.error = (state.slack + state.unmet + excess) / abs(state.objective)
    if not state.error < np.inf:
        return FINISHED
    if state.error < state.least or state.least > 1e-4:
        state.least, state.improved = state.error, state.iteration
        for g in range(len(space.point.x)):
            direction.keep(group(space.point, g), group(space.best, g))
    exhausted = state.iteration >= min(how.patience, state.improved + _STALL)
    if exhausted or state.interrupted or not how.tolerance < state.error < _RUNAWAY:
        return FINISHED
    return POLISHING if state.slack < 0.5 * how.tolerance * state.objective else PREDICTING


@inlined
def _follow(
    pattern: Pattern, limited: np.ndarray, how: Strategy, space: Workspace, state: Any
) -> tuple[float, float]:
    """Completes the direction and finds the step lengths. Any step but a predictor is then taken.

    A predictor gives the corrector's target and the weight of its second-order terms.
    """
    groups, width, work = len(space.point.x), len(pattern.weight) + len(limited), group(space.work, 0)
    fraction = price_fraction = 1.0
    if state.phase != PREDICTING:
        fraction = max(how.fraction, min(how.last_fraction, 1 - state.error))
        price_fraction = max(how.price_fraction, min(fraction, 1 - 100 * state.error))
    primal, dual = 1 / fraction, 1 / price_fraction
    mu, bounded = state.slack / state.products, 0 if state.error > how.free else width
    for g in range(groups):
        model, point, at = group(space.model, g), group(space.point, g), group(space.at, g)
        move = group(space.move, g)
        direction.respond(pattern, limited, state, model, point, at, move, work)
        primal = direction.primal_reach(width, point, at, move, primal, _precision(fraction), work)
        primal = direction.within_trust(pattern, model, point, at, move, primal, mu, how.growth)
        dual = direction.dual_reach(pattern, bounded, point, move, dual, _precision(price_fraction), work)
    primal, dual = fraction * primal, price_fraction * dual
    if state.error < how.split:
        primal = dual = min(primal, dual)

    if state.phase != PREDICTING:
        for g in range(groups):
            direction.advance(width, group(space.point, g), group(space.move, g), primal, dual, 1 - fraction)
        state.iteration += 1
        return 0.0, 0.0
    after = 0.0
    for g in range(groups):
        views = group(space.model, g), group(space.point, g), group(space.move, g)
        after += direction.complementarity_after(width, *views, primal, dual)
    centring = max(min((after / state.slack) ** 3, how.most_centring), how.centring)
    target = max(centring * state.slack, min(how.floor * state.unmet, state.slack))
    target = max(target, 0.1 * how.tolerance * state.objective)  # below that there is nothing to gain
    return target / state.products, how.bend * min(primal, dual)


@inlined
def _precision(fraction: float) -> float:
    """How closely the boundary of a cone must be found."""
    return 0.4 * (1 - fraction) if fraction < 1 else 0.1
