"""The problem as a `Program`: one file for each part of the model, in the order of `FEATURES`.

A feature is a function `add(program, problem, guess)`, which adds nothing where its keys are not set.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from policies.planner.guess import Guess
from policies.planner.model import (
    airtime,
    batteries,
    dropping,
    harvester,
    queues,
    server,
    server_deadline,
    transmitter,
    work,
)
from policies.planner.model.pattern import Layout
from policies.planner.model.program import Program, Tables
from policies.planner.problem import Problem
from policies.planner.solution import Prices
from simulator.arrays import Complexes, Floats
from simulator.plan import Plan

FEATURES = (batteries, queues, dropping, work, airtime, server, server_deadline, harvester, transmitter)


def state(problem: Problem, guess: Guess, features: Sequence[Any] = FEATURES) -> tuple[Layout, Tables]:
    program = Program(problem, guess.cost_unit, guess.beam_unit)
    for feature in features:
        feature.add(program, problem, guess)
    return program.finish()


def read(problem: Problem, layout: Layout, x: Floats, y: Floats, Q: Complexes) -> tuple[Plan, Prices]:
    """The plan and the prices in an answer: the variables, the rows' multipliers, and Q in watts."""
    value, row = layout.variables, layout.rows
    bits = x[:, value["local"]].copy(), x[:, value["offload"]].copy(), x[:, value["server"]].copy()
    shares = x[:, value["airtime"]].copy() if "airtime" in value else None
    full_power = problem.slot_duration * problem.max_power
    prices = Prices(
        energy=y[:, row["energy"]].copy(),
        task=-y[:, row["task"]],
        server=-y[:, row["server work"]],
        power=y[:, row[transmitter.row(problem)]] / full_power if full_power < np.inf else np.zeros(len(x)),
        received=y[:, row["received"]].copy() if "received" in row else None,
    )
    return Plan.adopt(*bits, Q.copy(), shares), prices
