"""How a search ends: with a solution, or with an error that claims no more than was proved."""

import math
from contextlib import suppress

import numpy as np

from policies.planner.labels import listed
from policies.planner.search.space import Space
from policies.planner.search.state import Search
from policies.planner.solution import REQUIRED_GAP, Prices, Solution
from policies.planner.solve import solve_problem
from simulator.errors import InfeasibleError, SolverError

_OWN_FUNCTION = (
    "The bound is that of a lossless harvester, as nothing more can be proved of your function. "
    "A table of the same curve gets a closer bound."
)
_DROP = "Set drop_penalty, with which a plan always exists,"


def solution_of(search: Search, prices: Prices | None) -> Solution:
    assert search.best is not None
    cost, bound = search.cost, min(search.bound, search.cost)
    gap = (cost - bound) / cost if cost else 0.0
    status = "optimal" if gap <= REQUIRED_GAP else "bounded"
    note = _OWN_FUNCTION if status == "bounded" and search.prove and not search.space.known else ""
    if prices is None:
        per_user, per_slot = np.zeros(search.space.gain.shape), np.zeros(len(search.space.gain))
        prices = Prices(per_user, per_user, per_slot, per_slot, per_user)
    plan, energy = search.best.plan, search.best.verdict.energy
    return Solution(
        plan, energy, bound, gap, prices, status, search.solver, search.iterations, note, cost=cost
    )


def why_no_plan(search: Search, *, explain: bool) -> Exception:
    space = search.space
    rules = " and ".join(["this harvester"] * bool(space.curve) + ["binary_offloading"] * space.binary)
    if search.bound == math.inf:
        return InfeasibleError(_proved_reason(search, rules, explain=explain))
    if search.failure and not search.iterations:  # no solve succeeded, and the solver has said why
        return search.failure
    if not space.known:
        return SolverError(
            "The search found no plan on samples of your harvester function. Samples cannot prove that there "
            f"is none. {_DROP} or give the curve as a table."
        )
    return SolverError(
        f"The search found no plan with {rules} in {search.solves} convex solves, and could not prove that "
        f"there is none. {_DROP} or raise the budget."
    )


def _proved_reason(search: Search, rules: str, *, explain: bool) -> str:
    space, problem = search.space, search.space.problem
    if explain:
        # The envelope must not end at the power limit, or the diagnosis could not tell what more would do.
        unlimited = Space(problem._replace(max_power=math.inf), space.curve, space.binary)
        try:
            with suppress(SolverError):
                relaxed = unlimited.relaxation()._replace(max_power=problem.max_power)
                solve_problem(relaxed, labels=search.labels, prove=False)
        except InfeasibleError as error:
            return (
                f"{error} That is for a relaxed model: with {rules}, more may be needed.{_too_weak(search)}"
            )
    remedy = "Raise the limits, or set drop_penalty."
    return f"No plan exists with {rules}: every case was ruled out.{_too_weak(search)} {remedy}"


def _too_weak(search: Search) -> str:
    """A sentence on the users who need energy and can never reach the sensitivity, if there are any."""
    space = search.space
    if not space.known or (envelope := space.envelope(space.whole)) is None:
        return ""
    users = np.flatnonzero(space.whole.high.any(axis=0) & ~envelope(space.whole.high).any(axis=0)).tolist()
    powers = [f"{search.labels.user(k)} receives at most {space.reach[:, k].max():.3g} W" for k in users]
    return f" The harvester gives nothing at these powers: {listed(powers)}." if users else ""
