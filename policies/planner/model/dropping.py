"""Bits that are dropped for a penalty. Dropping late is never worse, so it happens only at a deadline.

task:   ... + dropped = ...          cost:   penalty · dropped
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import COST, Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    if not problem.drops:
        return
    allowed = (problem.penalty < np.inf) & (problem.max_backlog < np.inf)
    program.variable("dropped", guess.bit_unit, upper=np.where(allowed, np.inf, 0.0), guess=guess.dropped)
    program.linear("task", "dropped")
    program.linear(COST, "dropped", problem.penalty)
