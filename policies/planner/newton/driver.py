"""Runs the method: by the cheaper elimination, and again with more care."""

from collections.abc import Iterator

from policies.planner.newton.method import Strategy, iterate
from policies.planner.problem import Problem
from policies.planner.size import elimination_orders
from policies.planner.solution import Candidate, Prices
from simulator.arrays import Floats
from simulator.plan import Plan

_STRATEGIES = (
    Strategy(),
    Strategy(tolerance=1e-9, start=10.0, fraction=0.9, floor=0.5, centring=0.1, split=False, patience=300),
    Strategy(start=100.0, fraction=0.8, floor=1.0, centring=0.3, bend=0.0, split=False, patience=600),
)


def candidates(problem: Problem, guess: tuple[Floats, Floats, Floats]) -> Iterator[Candidate]:
    """Answers, each from a more careful run than the last, for as long as the caller is not content."""
    slots, users, antennas = problem.downlink.shape
    for strategy in _STRATEGIES:
        for by_user in elimination_orders(slots, users, antennas):
            (local, offload, server, covariance), prices, iterations = iterate(
                problem, *guess, strategy, by_user
            )
            yield Candidate(Plan(local, offload, server, covariance), Prices(*prices), iterations)
