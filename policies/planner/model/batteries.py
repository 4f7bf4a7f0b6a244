"""Each user's energy, with the battery's capacity, its leakage and ambient power.

    energy:   demand + work + battery ≤ harvest + ambient + retention · the parent's battery
              0 ≤ battery ≤ capacity

After a last slot, a battery may have a target. The part of it that is missed has a cost:

    energy:   ... + target − missed ≤ ...          cost:   charge_value · missed,   0 ≤ missed ≤ target
"""

from policies.planner.guess import Guess
from policies.planner.model.program import COST, Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    owed = problem.demand - problem.ambient
    owed[0] -= problem.charge
    target = problem.last[:, None] * problem.charge_target if any(problem.charge_value.tolist()) else None
    program.row("energy", guess.energy_unit, owed if target is None else owed + target, kind="energy")
    program.variable("battery", guess.energy_unit, upper=problem.capacity)
    program.store("battery", "energy", "energy", kept=problem.retention)
    if target is not None:
        program.variable("missed charge", guess.energy_unit, upper=target, guess=0.5 * target)
        program.linear("energy", "missed charge", -1.0)
        program.linear(COST, "missed charge", problem.charge_value)
