"""Each user's CPU and radio.

    task:     L + R + ... = ...                         0 ≤ L ≤ max_local,   0 ≤ R ≤ max_offload
    energy:   κ L³ + s·w·(e^{ρR/s} − 1) + ... ≤ ...     cost:   sending_cost · R

The share s of the slot is 1, unless airtime.py makes it a variable.
"""

from policies.planner.guess import Guess
from policies.planner.model.program import COST, Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    program.variable("local", guess.bit_unit, upper=problem.max_local, guess=guess.local)
    program.linear("task", "local")
    program.cube("energy", "local", problem.local_cost)

    program.variable("offload", guess.bit_unit, upper=problem.max_offload, guess=guess.offload)
    program.linear("task", "offload")
    airtime = "airtime" if problem.has_airtime else None
    program.radio("energy", "offload", airtime, problem.noise_energy, problem.exponent)
    if problem.sending_cost:
        program.linear(COST, "offload", problem.sending_cost)
