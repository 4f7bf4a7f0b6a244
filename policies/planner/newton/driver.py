"""Runs the method: by the cheaper elimination, and again with more care."""

import math
from collections.abc import Iterator

from policies.planner.newton.layout import Weights
from policies.planner.newton.method import Strategy, iterate
from policies.planner.problem import Problem
from policies.planner.size import elimination_orders
from policies.planner.solution import Candidate, Prices
from policies.planner.usable import restricted
from simulator.arrays import Floats
from simulator.plan import Plan

_WARY = Strategy(
    weights=Weights(), price_fraction=0.8, last_fraction=0.0, most_centring=1.0, split=math.inf, free=False
)
_STRATEGIES = (
    Strategy(),
    _WARY._replace(tolerance=1e-9, start=10.0, fraction=0.9, floor=0.5, centring=0.1, patience=300),
    _WARY._replace(start=100.0, fraction=0.8, floor=1.0, centring=0.3, bend=0.0, stiffness=0.0, patience=600),
)
# The stiffness follows the objective. Charges that nearly suffice leave that far below the stores' worth.
_FOR_CHARGES = (Strategy(stiffness=1e-4), _STRATEGIES[1]._replace(stiffness=1e-4), Strategy(stiffness=1e-2))


def candidates(problem: Problem, guess: tuple[Floats, Floats, Floats]) -> Iterator[Candidate]:
    """Answers, each from a more careful run than the last, for as long as the caller is not content."""
    if not problem.charge.any():
        yield from _runs(problem, guess, _STRATEGIES)
        return
    yield from _runs(problem, guess, _STRATEGIES + _FOR_CHARGES)
    # An optimum that sends no power may cost too little to be seen in the transmitter's units.
    dark, stuck = restricted(problem.changed(downlink=0))
    if stuck.max() < 0:
        yield from _runs(dark, guess, _STRATEGIES + _FOR_CHARGES)


def _runs(
    problem: Problem, guess: tuple[Floats, Floats, Floats], strategies: tuple[Strategy, ...]
) -> Iterator[Candidate]:
    slots, users, antennas = problem.downlink.shape
    for by_user in elimination_orders(slots, users, antennas):
        for strategy in strategies:
            # User by user loses more digits, and needs stiffer stores.
            how = strategy._replace(stiffness=1e3 * strategy.stiffness) if by_user else strategy
            (local, offload, server, covariance), prices, iterations = iterate(
                problem, *guess, how, by_user or None
            )
            yield Candidate(Plan(local, offload, server, covariance), Prices(*prices), iterations)
