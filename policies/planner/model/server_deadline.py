"""The server's queue under a deadline of D slots, kept as D queues by the time that their bits have left.

    due in d:   served[d] + queue[d − 1] = the parent's queue[d]     for 0 ≤ d < D, with no queue[−1]
    due in D:   queue[D − 1] = Σ R                                   every queue = 0 in a last slot
    server work:   L0 = Σ served[d]

So a slot's rows still reach no further back than its parent.
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    if problem.server_deadline == np.inf:
        return
    deadline, unit = int(problem.server_deadline), guess.server_unit
    initial = np.zeros((deadline + 1, len(problem.parent)))
    due = np.diff(problem.server_due, prepend=0.0, append=problem.server_backlog)
    initial[: len(due), 0] = -np.maximum(due, 0.0)
    for d in range(deadline + 1):
        program.row(f"due in {d}", unit, initial[d], shared=True)
    program.linear(f"due in {deadline}", "offload", -1.0)
    for d in range(deadline):
        program.variable(f"served {d}", unit, guess=guess.server / deadline, shared=True)
        program.linear(f"due in {d}", f"served {d}")
        program.linear("server work", f"served {d}", -1.0)
        program.variable(f"server queue {d}", unit, shared=True)
        program.store(f"server queue {d}", f"due in {d + 1}", f"due in {d}")
