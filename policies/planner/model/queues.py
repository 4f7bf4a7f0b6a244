"""Each user's queue. A deadline is a limit on its length, as it is first in, first out.

task:   work + backlog = arrivals + the parent's backlog          cost:   backlog_cost · backlog
        0 ≤ backlog ≤ max_backlog
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import COST, Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    program.row("task", guess.bit_unit, -problem.arrivals)
    program.variable("backlog", guess.bit_unit, upper=problem.max_backlog)
    program.store("backlog", "task", "task", outlasts=True)
    if np.count_nonzero(problem.backlog_cost):
        program.linear(COST, "backlog", problem.backlog_cost)
