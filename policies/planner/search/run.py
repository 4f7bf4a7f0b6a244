"""One search, from the first bound to the result."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from policies.planner.labels import listed
from policies.planner.problem import Problem
from policies.planner.search import concave, modes
from policies.planner.search.branch import Tree
from policies.planner.search.improve import descend, dive, local_search, round_off
from policies.planner.search.space import Choice, Space
from policies.planner.search.state import Relaxed, Search
from policies.planner.solution import REQUIRED_GAP, Prices, Solution
from policies.planner.solve import solve_problem
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import Plan

QUICK_BUDGET = 12
QUICK_GAP = 1e-4
_QUIET_SECONDS = 3.0
_OWN_FUNCTION = (
    "Of your harvester function it is known only that it gives no more than it receives, so the bound is "
    "that of a lossless harvester. A table of the same curve gets a close bound."
)


def default_budget(space: Space) -> int:
    """Enough to finish a small search. A large one cannot be finished, and its solves take longer."""
    return int(np.clip(2e6 / space.gain.size**2, 60, 5000))


def first_relaxation(space: Space) -> Problem:
    if space.curve and not space.curve.known:
        return space.problem.changed(efficiency=1)
    return space.stated(space.envelope(space.whole), space.whole.computes, space.whole.sends)


def run_search(
    search: Search, rivals: Callable[[float], Iterable[Plan]] | None, *, explain: bool, watched: bool
) -> Solution:
    space = search.space
    known = space.curve is None or space.curve.known
    prices = None
    with _progress(search, known) if watched else nullcontext():
        if space.curve and len(space.gain) == 1 and not space.problem.arrivals.any():
            _invert(search)
        try:
            root = _root(search)
        except InfeasibleError:
            root, search.bound = None, math.inf
        if root:
            prices = root.prices
            _find_plans(search, root)
        elif search.bound < math.inf:
            search.attempt(Choice(space.whole.high, np.zeros(space.gain.shape, bool)))
        for plan in rivals(search.cost) if rivals and (search.bound < search.cutoff or not known) else ():
            search.offer(plan)
        descend(search)
        local_search(search, search.budget // 6)
        descend(search, search.gap)
        if root and search.left:
            Tree(search).explore(root)
    if not known:
        search.bound, prices = _lossless_bound(search)
    if search.best is None:
        raise _no_plan(search, explain=explain)
    return _solution(search, prices, known)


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
    """The relaxation of the whole space whose prices prove most."""
    space = search.space
    root = search.relax(space.whole) if search.left else None
    passes = 0 if not space.binary or space.problem.tdma else 1 + (search.budget > QUICK_BUDGET)
    for _ in range(passes):  # the hull is stated around the last prices
        if root and root.bound < search.cutoff:
            hull = search.relax(space.whole, replace(root, received=space.whole.low))
            root = hull if hull and hull.bound > root.bound else root
    search.bound = max(search.bound, root.bound if root else 0.0)
    return root


def _find_plans(search: Search, root: Relaxed) -> None:
    round_off(search, root)
    dive(search, root, int(np.clip(search.budget // 4, 1, 40)))


def _lossless_bound(search: Search) -> tuple[float, Prices | None]:
    try:
        solution = search.solve(first_relaxation(search.space))
    except InfeasibleError:
        return math.inf, None
    except SolverError:
        return 0.0, None
    correction = (
        modes.earnings(search.space.problem, solution.prices).correction if search.space.binary else 0.0
    )
    return solution.lower_bound + correction, solution.prices


def _solution(search: Search, prices: Prices | None, known: bool) -> Solution:
    assert search.best is not None
    cost, bound = search.cost, min(search.bound, search.cost)
    gap = (cost - bound) / cost if cost else 0.0
    status, note = "optimal", ""
    if gap > REQUIRED_GAP:
        status = "bounded"
        if not known:
            note = _OWN_FUNCTION
        elif search.solves >= search.budget > QUICK_BUDGET:
            note = f"The search used its {search.budget} convex solves. A larger budget may narrow the gap."
    if prices is None:
        per_user, per_slot = np.zeros(search.space.gain.shape), np.zeros(len(search.space.gain))
        prices = Prices(per_user, per_user, per_slot, per_slot, per_user)
    plan, energy = search.best.plan, search.best.verdict.energy
    return Solution(
        plan, energy, bound, gap, prices, status, search.solver, search.iterations, note, cost=cost
    )


def _no_plan(search: Search, *, explain: bool) -> Exception:
    space = search.space
    rules = " and ".join(["this harvester"] * bool(space.curve) + ["binary_offloading"] * space.binary)
    if search.bound < math.inf and space.curve and not space.curve.known:
        return SolverError(
            "The search found no plan on samples of your harvester function. Samples cannot prove that there "
            "is none. Set drop_penalty, with which a plan always exists, or give the curve as a table."
        )
    if search.bound < math.inf:
        return SolverError(
            f"The search found no plan with {rules} in {search.solves} convex solves, and could not prove "
            "that there is none. Set drop_penalty, with which a plan always exists, or raise the budget."
        )
    last = len(space.gain) - 1 - (not space.gain[-1].any() and len(space.gain) > 1)
    reason = f"No plan exists for {search.labels.slots(0, last)} with {rules}."
    if space.curve and space.curve.known:
        best = space.envelope(space.whole)
        assert best is not None
        dark = (space.whole.high.any(axis=0) & ~best(space.whole.high).any(axis=0)).nonzero()[0]
        if dark.size:
            powers = [
                f"{search.labels.user(k)} receives at most {space.reach[:, k].max():.3g} W"
                for k in dark.tolist()
            ]
            return InfeasibleError(f"{reason} The harvester gives nothing at these powers: {listed(powers)}.")
    if explain:
        # Without the power limit in the envelope, so that the diagnosis can tell what more power would do.
        wide = Space(space.problem._replace(max_power=math.inf), space.curve, space.binary)
        try:
            solve_problem(
                first_relaxation(wide)._replace(max_power=space.problem.max_power),
                labels=search.labels,
                prove=False,
            )
        except InfeasibleError as error:
            return InfeasibleError(
                f"{error} This was found on a more generous model; with {rules}, more may be needed."
            )
        except SolverError:
            pass
    return InfeasibleError(f"{reason} Every case was ruled out. Raise the limits, or set drop_penalty.")


@contextmanager
def _progress(search: Search, known: bool) -> Iterator[None]:
    """A bar on standard error, if that is a terminal and the search takes long."""
    from tqdm import tqdm

    layout = "Searching: {n} of at most {total} solves, {elapsed}{postfix}"
    with tqdm(total=search.budget, bar_format=layout, delay=_QUIET_SECONDS, disable=None, leave=False) as bar:

        def show() -> None:
            if known and 0 < search.cost < math.inf:
                bar.set_postfix_str(f"gap {1 - search.bound / search.cost:.2%}", refresh=False)
            bar.total = max(search.budget, search.solves)
            bar.update(search.solves - bar.n)

        search.on_solve = show
        yield
