"""The scheme `separate`: the users choose, then the server, and last the access point.

Under TDMA each user has an equal share of every slot. Under half duplex the users share one half, and the AP
charges in the other. With a drop penalty, the AP powers only the part of the users' work that is worth it.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.proof.feasibility import check_float_range
from policies.planner.proof.repair import repair
from policies.planner.proof.rules import judge
from policies.planner.search import solve_system, space_of
from policies.planner.search.run import run_search
from policies.planner.search.space import Space
from policies.planner.search.state import Search
from policies.planner.solution import Solution
from policies.planner.solve import checked, solve_problem
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import frozen
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import Physics
from simulator.plan import Plan

_OWN_BUDGET = 30  # convex solves with which a user chooses its modes
_PER_USER = [
    "arrivals",
    "max_backlog",
    "penalty",
    "backlog_cost",
    "max_local",
    "local_cost",
    "noise_energy",
    "exponent",
    "max_offload",
    "circuit_energy",
    "efficiency",
    "min_received",
    "charge",
    "ambient",
    "demand",
    "capacity",
    "retention",
    "charge_target",
    "charge_value",
]


def plan_separately(
    physics: Physics, problem: Problem, solver: str, labels: Labels, budget: int | None
) -> Solution:
    """The solution's bound is that of the last stage alone."""
    share = problem.equal_share
    apart = problem.in_share(share) if problem.tdma else problem
    apart = apart._replace(max_power=problem.max_power / (1 + problem.half_duplex))
    chosen = _own_schedules(checked(apart, labels), labels, physics.binary, budget)
    if problem.drops:
        solution = solve_system(physics, _at_most(apart, chosen), solver, labels, budget=budget)
        plan = solution.plan
    else:
        demand = apart.spent(chosen.local, chosen.offload, chosen.airtime)
        if not demand.max() < 1e250:
            check_float_range(apart, labels)
        if apart.max_server < math.inf and judge(apart.changed(ambient=2 * demand), chosen).breach:
            raise InfeasibleError(
                "The users, each minimising its own energy, offload more than "
                "server_max_frequency can finish."
            )
        charging = apart.changed(arrivals=0, max_local=0, demand=demand)
        solution = solve_system(physics, charging, solver, labels, budget=budget)
        plan = replace(chosen, covariance=solution.plan.covariance)
    used = np.where(plan.offload > 0, 1.0, 0.0) if plan.airtime is None else plan.airtime
    plan.airtime = share * used if problem.has_airtime else None
    if (verdict := space_of(physics, problem).judge(plan)).breach:
        raise SolverError(f"The plan of separate breaks a rule: {verdict.breach}.")
    note = "" if solution.status == "bounded" else solution.note  # that bound is not shown
    return replace(solution, note=note, plan=plan, energy=verdict.energy, cost=verdict.cost)


def _own_schedules(problem: Problem, labels: Labels, binary: bool, budget: int | None) -> Plan:
    """The bits and airtime that the users and the server choose. No power is sent yet."""
    slots, _, antennas = problem.downlink.shape
    local, offload, server = selfish_schedule(problem)
    senders = offload.any(axis=0)
    if binary:  # a user who finds no schedule of its own takes the faster mode in each slot
        sends = senders & (problem.max_offload > problem.max_local)
        local, offload, server = selfish_schedule(_in_modes(problem, sends))
    airtime = np.where(offload > 0, 1.0, 0.0)
    # Water-filling knows neither circuit power nor modes. With them, each user has a problem of its own.
    for user in np.flatnonzero(senders & (binary | (problem.circuit_energy > 0))).tolist():
        with suppress(InfeasibleError, SolverError):  # a user who must drop bits works as fast as it can
            own = _best_alone(_alone(problem, user), binary, budget)
            local[:, [user]], offload[:, [user]] = own.local, own.offload
            airtime[:, [user]] = own.offload > 0 if own.airtime is None else own.airtime
    if binary or problem.circuit_energy.any():  # as if the users sent these bits the moment they arrived
        server = selfish_schedule(problem.changed(arrivals=offload, max_backlog=0, max_local=0))[2]
    plan = Plan(local, offload, server, np.zeros((slots, antennas, antennas), complex), airtime)
    repair(checked(_in_modes(problem, offload > 0), labels) if binary else problem, plan, beams=False)
    return plan


def _in_modes(problem: Problem, sends: np.ndarray) -> Problem:
    return problem.changed(
        max_local=np.where(sends, 0, problem.max_local), max_offload=np.where(sends, problem.max_offload, 0)
    )


def _best_alone(alone: Problem, binary: bool, budget: int | None) -> Plan:
    if not binary:
        return solve_problem(alone, explain=False, prove=False).plan
    search = Search(Space(alone, None, binary), prove=False, budget=budget or _OWN_BUDGET)
    return run_search(search, explain=False).plan


def _alone(problem: Problem, user: int) -> Problem:
    """One user, who pays a joule for a joule and drops nothing, and a server that costs nothing."""
    slots = len(problem.parent)
    own: dict[str, Any] = {name: frozen(getattr(problem, name)[..., [user]]) for name in _PER_USER}
    alone = problem._replace(
        **own,
        downlink=frozen(np.ones((slots, 1, 1)), complex),
        max_power=math.inf,
        server_cost=0.0,
        server_deadline=math.inf,
        max_server=math.inf,
    )
    return alone.changed(penalty=math.inf, efficiency=1, charge=0, ambient=0, capacity=0).with_pieces([], [])


def _at_most(problem: Problem, chosen: Plan) -> Problem:
    """No user computes more, or sends faster, than it chose."""
    assert chosen.airtime is not None
    rates = np.divide(chosen.offload, chosen.airtime, out=0 * chosen.offload, where=chosen.offload > 0)
    room = 1 + 1e-6  # for rounding, which would otherwise force a few bits to be dropped
    return problem.changed(
        max_local=np.minimum(room * chosen.local, problem.max_local),
        max_offload=np.minimum(room * rates, problem.max_offload),
    )
