"""Plans for systems that need not be convex: a harvester that is not concave, and binary offloading."""

from policies.planner import SOLVERS
from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.solution import REQUIRED_GAP, Solution
from policies.planner.solve import solve_problem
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
) -> Solution:
    """The entry point for every policy. So far it solves the convex part of the model only."""
    return solve_problem(problem, solver, labels, explain=explain, prove=prove, gap=gap)
