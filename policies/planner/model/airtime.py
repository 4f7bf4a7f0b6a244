"""The share s of a slot in which a user sends: circuit power, TDMA, and the radio's power limit.

energy:   ... + circuit_energy · s ≤ ...
rate:     R / max_offload − s ≤ 0
slot:     Σ s ≤ 1 under TDMA; otherwise each s ≤ 1
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    if not problem.has_airtime:
        return
    sends = problem.max_offload > 0
    upper = np.where(sends, np.inf if problem.tdma else 1.0, 0.0)
    program.variable("airtime", guess.airtime, upper=upper, guess=guess.airtime)
    program.linear("energy", "airtime", problem.circuit_energy)
    if problem.tdma:
        program.row("slot", 1.0, -1.0, kind="≤", shared=True)
        program.linear("slot", "airtime")
    limited = sends & (problem.max_offload < np.inf)
    if limited.any():
        program.row("rate", guess.airtime, kind="≤")
        program.linear("rate", "offload", limited / np.where(limited, problem.max_offload, 1.0))
        program.linear("rate", "airtime", -1.0 * limited)
