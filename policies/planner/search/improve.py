"""Finding good plans: rounding by stages, successive convex steps, and local search guided by the prices."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from policies.planner.search import modes
from policies.planner.search.faults import MODE, POWER, find_faults
from policies.planner.search.space import Choice, Space
from policies.planner.search.state import Found, Relaxed, Search
from simulator.arrays import Floats
from simulator.errors import InfeasibleError

_LEAST_GAIN = 1e-4  # of the cost: a smaller step ends the successive steps
_BEAM_STIFFNESS = 0.1  # added to Z, which is singular along the beams in use
_FIRST_MOVES = 4


def dive(search: Search, relaxed: Relaxed, stages: int) -> None:
    """Settle the largest faults and solve again, so that other slots and users can make up for them."""
    for stage in range(stages, -1, -1):
        faults = find_faults(search.space, relaxed, relaxed.region)
        wrong = faults.worth > 1e-6 * relaxed.bound
        wrong[POWER] &= faults.at_kink
        if not stage or not wrong.any() or search.left <= 2:
            break
        order = np.argsort(-faults.worth * wrong, axis=None, kind="stable")
        many = np.zeros(wrong.shape, bool)
        many.flat[order[: math.ceil(wrong.sum() * 2 / (stage + 1))]] = True
        one, upper = faults.only(order[0]), faults.lean > 0.5
        # If the rounding leaves no plan: more power for all, then one decision alone, then its opposite.
        powered = np.stack([upper[MODE], np.ones_like(upper[POWER])])
        for where, side in ((many, upper), (many, powered), (one, upper), (one, ~upper)):
            with suppress(InfeasibleError):
                if search.left > 2 and (deeper := search.relax(faults.decided(where, side), relaxed)):
                    relaxed = deeper
                    break
        else:
            break
        if relaxed.bound >= search.cutoff:
            return
    round_off(search, relaxed)


def round_off(search: Search, relaxed: Relaxed) -> None:
    """Try the nearest choice, and the one that gives every user the harvest that it counts on."""
    choice, space = relaxed.rounded(), search.space
    if search.left:
        search.attempt(choice)
    if search.left and space.curve and relaxed.envelope:
        harvest = relaxed.envelope(relaxed.received)
        needed = space.curve.inverse(harvest * (harvest > 1e-7 * harvest.max(axis=0)))
        search.attempt(replace(choice, received=np.minimum(needed, space.whole.high)))


def descend(search: Search, least_gain: float = _LEAST_GAIN) -> None:
    """Each restriction is exact at the last plan, so its optimum is at least as good."""
    while search.best and search.left:
        before = search.cost
        if not search.attempt(search.best.choice) or search.cost > before * (1 - least_gain):
            return


def local_search(search: Search, solves: int) -> None:
    """Try the changes that the prices favour: more at once after a success, and fewer after a failure."""
    until = search.solves + solves
    size, refused = _FIRST_MOVES, np.zeros((2, *search.space.gain.shape), bool)
    while (best := search.best) and best.prices and search.left and search.solves < until:
        gain, target = _moves(search.space, best)
        gain[refused] = 0
        order = np.argsort(-gain, axis=None, kind="stable")[:size]
        order = order[gain.flat[order] > _LEAST_GAIN * search.cost]
        if not order.size:
            return
        moved = np.zeros(gain.shape, bool)
        moved.flat[order] = True
        choice = Choice(np.where(moved[POWER], target, best.choice.received), best.choice.sends ^ moved[MODE])
        if search.attempt(choice):
            size = order.size + 1
        else:
            size = max(order.size // 2, 1)
            refused |= moved & (order.size == 1)


def _moves(space: Space, found: Found) -> tuple[Floats, Floats]:
    """The joules [2,N,K] that the other mode or another power would save, and that power [N,K]."""
    problem, prices, x = space.problem, found.prices, found.choice.received
    assert prices is not None
    gain, target = np.zeros((2, *x.shape)), x
    if space.binary:
        earned = modes.earnings(problem, prices)
        airtime = modes.earnings(space.restricted(None, found.choice.sends), prices).airtime
        lead = np.maximum(earned.sending - airtime, 0.0) - earned.computing
        gain[MODE] = np.where(found.choice.sends, -lead, lead) * space.whole.undecided
    if (curve := space.curve) and (tangent := space.tangent(x)) and prices.received is not None:
        # A user's amplitude is moved against the stiffness of the slot's beams: 1 / hᴴZ⁻¹h.
        h, price = problem.downlink, prices.received
        Z = (1 + _BEAM_STIFFNESS + prices.power)[:, None, None] * np.eye(h.shape[2])
        Z = Z - np.einsum("ik,ikm,ikn->imn", price * (space.gain > 0), h, h.conj())
        ease = np.einsum("ikm,imk->ik", h.conj(), np.linalg.solve(Z, h.transpose(0, 2, 1))).real
        powers = np.minimum(curve.corners[:, None], space.whole.high)
        x = np.minimum(x, space.whole.high)
        with np.errstate(all="ignore"):
            cost = price * (powers - x) + np.maximum(np.sqrt(powers) - np.sqrt(x), 0.0) ** 2 / ease
            saving = prices.energy * (space.useful_harvest(powers) - space.useful_harvest(x)) - cost
        promised = tangent(powers)
        is_new = (powers * (1 + 1e-8) < tangent.start) | (curve(powers) > promised * (1 + 1e-3))
        saving = np.where(is_new & np.isfinite(saving), saving, 0.0)
        gain[POWER] = problem.slot_duration * saving.max(axis=0)
        target = np.take_along_axis(powers, saving.argmax(axis=0)[None], axis=0)[0]
    return gain, target
