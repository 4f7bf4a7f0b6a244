"""Moved to `labels`, `proof.diagnosis` and `proof.feasibility`."""

from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.proof import feasibility
from policies.planner.proof.diagnosis import SOLVER_REMEDY, stuck_users, why_infeasible
from policies.planner.proof.feasibility import someone_starves

__all__ = [
    "SOLVER_REMEDY",
    "Labels",
    "check_float_range",
    "energy_shortage",
    "someone_starves",
    "stuck_users",
]


def check_float_range(problem: Problem, _guess: object, labels: Labels) -> None:
    feasibility.check_float_range(problem, labels)


def energy_shortage(problem: Problem, labels: Labels, _peak_power: object) -> str:
    from policies.planner.solve import solve_problem

    return why_infeasible(problem, labels, lambda p: solve_problem(p, explain=False, prove=False).plan)
