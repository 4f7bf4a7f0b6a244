"""One search, from the first bound to the result."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from policies.planner.search import concave
from policies.planner.search.branch import Tree
from policies.planner.search.improve import descend, dive, local_search, round_off
from policies.planner.search.outcome import solution_of, why_no_plan
from policies.planner.search.space import Choice
from policies.planner.search.state import Relaxed, Search
from policies.planner.solution import Prices, Solution
from simulator import progress
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import Plan

Rivals = Callable[[float], Iterable[Plan]]
_MOST_STAGES = 40


def run_search(search: Search, rivals: Rivals | None = None, *, explain: bool) -> Solution:
    space, root = search.space, None
    with _progress(search) if search.prove else nullcontext():
        if space.curve and not search.prove and len(space.gain) == 1 and not space.problem.arrivals.any():
            _invert(search)
        if search.left:
            root = _root(search)
        if root:
            round_off(search, root)
            dive(search, root, min(search.budget // 4, _MOST_STAGES))
        elif search.left:  # the solver failed: start from as much power as is of use
            search.attempt(Choice(space.whole.high, np.zeros(space.gain.shape, bool)))
        if rivals and (search.bound < search.cutoff or not space.known):
            for plan in rivals(search.cost):
                search.offer(plan)
        descend(search)
        local_search(search, search.budget // 6)
        descend(search, search.gap)
        if root and search.left:
            Tree(search).explore(root)
    prices = root.prices if root else None
    if not space.known:  # what was proved for the samples does not hold for the function
        search.bound, prices = _lossless_bound(search)
    if search.best is None:
        raise why_no_plan(search, explain=explain)
    return solution_of(search, prices)


def _invert(search: Search) -> None:
    """For one slot with a fixed demand, each user needs the least power that gives it."""
    space, curve = search.space, search.space.curve
    assert curve is not None
    p = space.problem
    need = np.maximum(p.demand - p.ambient - p.charge, 0.0) / p.slot_duration
    least = curve.inverse(need)
    if least.max() < math.inf and not p.charge_value.any():
        with suppress(InfeasibleError, SolverError):
            exact = concave.constant(least * concave.MARGIN, need * (1 + 1e-12))
            solution = search.solve(exact.stated_in(p))
            search.offer(solution.plan)
            search.bound = solution.lower_bound / concave.MARGIN


def _root(search: Search) -> Relaxed | None:
    """The relaxation of the whole space whose prices prove most. None if it has no solution."""
    space = search.space
    try:
        root = search.relax(space.whole)
        for _ in range((1 + search.prove) * (space.binary and not space.problem.tdma)):
            if root and root.bound < search.cutoff:
                # The hull is stated around the last prices. The envelope stays that of `Space.relaxation`.
                hull = search.relax(space.whole, replace(root, received=space.whole.low))
                root = hull if hull and hull.bound > root.bound else root
    except InfeasibleError:
        search.bound = math.inf
        return None
    search.bound = max(search.bound, root.bound if root else 0.0)
    return root


def _lossless_bound(search: Search) -> tuple[float, Prices | None]:
    try:
        solution = search.solve(search.space.relaxation())
    except InfeasibleError:
        return math.inf, None
    except SolverError:
        return 0.0, None
    return solution.lower_bound + search.space.correction(solution.prices), solution.prices


@contextmanager
def _progress(search: Search) -> Iterator[None]:
    """A bar on standard error, if that is a terminal and the search takes long."""
    from tqdm import tqdm

    hidden, delay = not progress.owns_a_terminal(), progress.QUIET_SECONDS
    layout = "Searching: {n} of at most {total} solves, {elapsed}{postfix}"
    with tqdm(total=search.budget, bar_format=layout, delay=delay, disable=hidden, leave=False) as bar:

        def show() -> None:
            if search.space.known and 0 < search.cost < math.inf:
                bar.set_postfix_str(f"gap {1 - search.bound / search.cost:.2%}", refresh=False)
            bar.total = max(search.budget, search.solves)
            bar.update(search.solves - bar.n)

        search.on_solve = show
        yield
