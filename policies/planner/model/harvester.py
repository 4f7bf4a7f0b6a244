"""What a user harvests of the energy hᴴQh that reaches it.

A linear harvester gives efficiency · hᴴQh. A concave curve is a sum of straight pieces, and the optimum fills
the steepest first:

    received:   τ · min_received + Σ piece ≤ hᴴQh          0 ≤ piece ≤ τ · width
    energy:     ... ≤ Σ slope · piece + ...
"""

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model.program import Program
from policies.planner.problem import Problem


def add(program: Program, problem: Problem, guess: Guess) -> None:
    pieces = problem.piece_width.shape[2]
    if not pieces:
        program.beams("energy", problem.efficiency)
        return
    unit = guess.energy_unit / guess.efficiency
    program.row("received", unit, problem.slot_duration * problem.min_received, kind="energy")
    program.beams("received", 1.0)
    widths = np.where(problem.piece_slope > 0, problem.slot_duration * problem.piece_width, 0.0)
    for piece in range(pieces):
        program.variable(f"piece {piece}", unit, upper=widths[:, :, piece], guess=unit / pieces)
        program.linear("received", f"piece {piece}")
        program.linear("energy", f"piece {piece}", -problem.piece_slope[:, :, piece])
