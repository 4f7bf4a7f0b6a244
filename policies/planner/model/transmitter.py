"""The access point's power limit P. Under half duplex, charging shares the slot with the uplink.

power:   tr Q / (τ P) ≤ 1          or, in the row of airtime.py,   slot:   tr Q / (τ P) + Σ s ≤ 1
"""

import math

from policies.planner.guess import Guess
from policies.planner.model.program import Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    if problem.max_power == math.inf:
        return
    if not problem.half_duplex:
        program.row(row(problem), 1.0, -1.0, kind="≤", shared=True)
    program.trace(row(problem), 1 / (problem.slot_duration * problem.max_power))


def row(problem: Problem) -> str:
    return "slot" if problem.half_duplex else "power"
