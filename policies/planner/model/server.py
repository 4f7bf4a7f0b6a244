"""The server, which works on bits from the slot after they were sent.

    server work:    L0 + waiting = the parent's queue          cost:   κ0 L0³,   0 ≤ L0 ≤ max_server
    server inbox:   queue = waiting + Σ R                      queue = 0 in a last slot

With a deadline, server_deadline.py states the queue.
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import COST, Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    unit, without_deadline = guess.server_unit, problem.server_deadline == np.inf
    initial = np.zeros(len(problem.parent))
    initial[0] = -problem.server_backlog * without_deadline
    program.row("server work", unit, initial, shared=True)
    program.variable("server", unit, upper=problem.max_server, guess=guess.server, shared=True)
    program.linear("server work", "server")
    program.cube(COST, "server", problem.server_cost)
    if without_deadline:
        program.variable("waiting", unit, guess=guess.server, shared=True, queue=True)
        program.linear("server work", "waiting")
        program.row("server inbox", unit, shared=True)
        program.linear("server inbox", "waiting", -1.0)
        program.linear("server inbox", "offload", -1.0)
        program.variable("server queue", unit, shared=True)
        program.store("server queue", "server inbox", "server work")
