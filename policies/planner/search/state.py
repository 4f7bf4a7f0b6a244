"""What a search has found and spent so far, and its two steps: relax a region, and try a choice."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.proof.bound import lower_bound
from policies.planner.proof.rules import Verdict
from policies.planner.search import concave, modes
from policies.planner.search.concave import Concave
from policies.planner.search.space import Choice, Region, Space
from policies.planner.solution import Prices, Solution
from policies.planner.solve import solve_problem
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import Plan

_UNNAMED = Labels()
_ROUGH_GAP = 1e-4
_PATIENCE = 20  # without any plan, a search goes on for this multiple of its budget,
_MOST_EXTRA = 500  # but for no more than so many further solves


@dataclass(frozen=True)
class Relaxed:
    """The solution of a region's relaxation."""

    region: Region
    bound: float  # what `prices` prove for the region
    plan: Plan
    prices: Prices
    envelope: Concave | None
    received: Floats  # [N,K] watts, within the region
    earnings: modes.Earnings | None

    @property
    def sending(self) -> Floats:
        """The part [N,K] of each user's bits that is sent."""
        local, offload = np.maximum(self.plan.local, 0.0), np.maximum(self.plan.offload, 0.0)
        return offload / np.maximum(local + offload, 1e-300)

    def rounded(self) -> Choice:
        return Choice(self.received, np.where(self.region.undecided, self.sending > 0.5, self.region.sends))


@dataclass(frozen=True)
class Found:
    """A true plan."""

    plan: Plan
    verdict: Verdict
    choice: Choice
    prices: Prices | None  # of the restriction that gave it


class Search:
    """Without `prove`, the default budget is small and a rough gap will do."""

    def __init__(
        self,
        space: Space,
        solver: str = SOLVERS[0],
        labels: Labels = _UNNAMED,
        *,
        prove: bool,
        gap: float = 0.0,
        budget: int | None = None,
    ) -> None:
        self.space, self.solver, self.labels, self.prove = space, solver, labels, prove
        self.gap = gap if prove else max(gap, _ROUGH_GAP)
        # A small search can be finished. A large one cannot, and its solves take longer.
        size = space.gain.size
        usual = np.clip(2e6 / size**2, 60, 5000) if prove else np.clip(360 / size, 12, 30)
        self.budget = budget or int(usual)
        self.failure: SolverError | None = None  # of the last relaxation that the solver could not solve
        self.best: Found | None = None
        self.bound = 0.0  # of the whole space
        self.solves = self.iterations = 0
        self.on_solve: Callable[[], None] = lambda: None
        self._tried: set[bytes] = set()

    @property
    def cost(self) -> float:
        return self.best.verdict.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """A region whose bound reaches this has no plan that is worth finding."""
        return self.cost * (1 - self.gap)

    @property
    def left(self) -> int:
        """The solves that may still be made."""
        if self.bound >= self.cutoff:
            return 0
        extra = 0 if self.best else min(_PATIENCE * self.budget, _MOST_EXTRA)
        return max(self.budget + extra - self.solves, 0)

    def _count(self) -> None:
        self.solves += 1
        self.on_solve()

    def solve(self, problem: Problem) -> Solution:
        self._count()
        solution = solve_problem(
            problem, self.solver, self.labels, explain=False, prove=False, gap=min(self.gap, 1e-5)
        )
        self.iterations += solution.iterations
        return solution

    def relax(self, region: Region, near: Relaxed | None = None) -> Relaxed | None:
        """None if the solver fails. InfeasibleError proves that the region is empty."""
        space = self.space
        envelope = space.envelope(region, near.received if near else None)
        problem = space.stated(envelope, region.computes, region.sends)

        def outcome(plan: Plan, prices: Prices, bound: float) -> Relaxed:
            earnings = modes.earnings(problem, prices) if space.binary else None
            received = np.clip(space.received(plan), region.low, region.high)
            bound += earnings.correction if earnings else 0.0
            return Relaxed(region, bound, plan, prices, envelope, received, earnings)

        if near and near.bound > 0 and space.binary and not problem.tdma and region.undecided.any():
            self._count()
            with np.errstate(all="ignore"):
                hull = modes.solve_hull(problem, near.prices)
                found = outcome(hull.plan, hull.prices, lower_bound(problem, hull.prices))
            self.iterations += hull.iterations
            if 0.99 * near.bound < found.bound < 1e3 * near.bound:  # otherwise it did not converge
                return found
        try:
            solution = self.solve(problem)
        except SolverError as error:
            self.failure = error
            return None
        self.offer(solution.plan, solution.prices)
        return outcome(solution.plan, solution.prices, solution.lower_bound)

    def attempt(self, choice: Choice) -> bool:
        """Solve the restriction, unless that was done before. Returns whether it gave a better plan."""
        space, before = self.space, self.cost
        for cautious in (False, True) if space.curve and space.curve.falls else (False,):
            tangent = space.tangent(choice.received, cautious=cautious)
            key = (choice.sends & space.binary).tobytes()
            if tangent:
                key += np.array([tangent.start, *tangent.width, *tangent.slope], np.float32).tobytes()
            if key in self._tried:
                break
            self._tried.add(key)
            with suppress(InfeasibleError, SolverError):
                solution = self.solve(space.restricted(tangent, choice.sends))
                if solution.cost >= before or self.offer(solution.plan, solution.prices, choice.sends):
                    break
                if tangent and self._mend(solution, tangent, choice.sends):
                    break
        return self.cost < before

    def _mend(self, solution: Solution, tangent: Concave, sends: np.ndarray) -> bool:
        """The curve gave less than its samples promised. Ask for more power, or else spend less energy."""
        space, curve = self.space, self.space.curve
        assert curve is not None
        received = space.received(solution.plan)
        for least in (curve.inverse(tangent(received)), received * (1 - 1e-8)):
            if least.max() < math.inf:
                exact = concave.constant(least * concave.MARGIN, curve(least))
                with suppress(InfeasibleError, SolverError):
                    if self.offer(self.solve(space.restricted(exact, sends)).plan, solution.prices, sends):
                        return True
        return False

    def offer(self, plan: Plan, prices: Prices | None = None, sends: np.ndarray | None = None) -> bool:
        """Keep the plan if it is the best so far. Returns whether it obeys the true rules."""
        verdict = self.space.judge(plan)
        if verdict.cost < self.cost:
            choice = Choice(self.space.received(plan), plan.offload > 0 if sends is None else sends)
            self.best = Found(plan, verdict, choice, prices)
        return not verdict.breach
