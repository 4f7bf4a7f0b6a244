"""Plans for systems that need not be convex: a harvester that is not concave, and binary offloading.

    curves, concave   a harvester, and the concave curves above and below it
    modes             what binary offloading adds to a bound
    space, state      the convex problems that are solved, and what they have given so far
    faults            where a relaxed plan breaks the true rules
    improve, branch   the search for plans, and for the bound
    run, outcome      the order of those steps, and the result

docs/non-convex.md describes the method. The problem must be a chain of slots.
"""

from numbers import Integral

from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.proof.bound import lower_bound
from policies.planner.search.curves import curve_of
from policies.planner.search.run import Rivals, run_search
from policies.planner.search.space import Space
from policies.planner.search.state import Search
from policies.planner.solution import REQUIRED_GAP, Prices, Solution
from policies.planner.solve import solve_problem
from simulator.errors import InputError
from simulator.physics import Physics

_UNNAMED = Labels()


def solve_system(
    physics: Physics,
    problem: Problem,
    solver: str = SOLVERS[0],
    labels: Labels = _UNNAMED,
    *,
    explain: bool = True,
    prove: bool = True,
    gap: float = 0.1 * REQUIRED_GAP,
    budget: int | None = None,
    rivals: Rivals | None = None,
) -> Solution:
    """`solve_problem` under the harvester and the binary rule of `physics`, with a search if need be.

    The plan obeys the true rules, and the bound is true. InfeasibleError comes only with a proof. `budget` is
    the number of convex solves; without `prove` the default is a few. `rivals` is given the cost found so
    far, and returns plans that the result must not be worse than.
    """
    if is_convex(physics, problem):
        return solve_problem(problem, solver, labels, explain=explain, prove=prove, gap=gap)
    search = Search(space_of(physics, problem), solver, labels, prove=prove, gap=gap, budget=budget)
    return run_search(search, rivals, explain=explain)


def is_convex(physics: Physics, problem: Problem) -> bool:
    """Whether the problem states the whole model. Its masks may leave binary offloading nothing to choose."""
    if physics.harvester is not None and curve_of(physics) is not None:
        return False
    return not (physics.binary and ((problem.max_local > 0) & (problem.max_offload > 0)).any())


def space_of(physics: Physics, problem: Problem) -> Space:
    return Space(problem, curve_of(physics), physics.binary)


def proved_by(physics: Physics, problem: Problem, prices: Prices) -> float:
    """The bound that these prices prove alone, without branching. Nothing is solved or compiled."""
    space = space_of(physics, problem)
    return lower_bound(space.relaxation(), prices, compiled=False) + space.correction(prices)


def check_budget(budget: object) -> int | None:
    """The budget, if it is one."""
    if budget is None:
        return None
    if isinstance(budget, float) and budget.is_integer():
        budget = int(budget)
    if isinstance(budget, bool) or not isinstance(budget, Integral) or int(budget) < 1:
        raise InputError(
            f"budget is {budget!r}. Give a whole number of convex solves, at least 1, such as 2000."
        )
    return int(budget)
