"""From a problem to a proven answer, whichever solver makes the attempt."""

import math
from collections.abc import Iterator
from importlib import import_module

import numpy as np

from policies.planner import SOLVERS, diagnosis
from policies.planner.certificate import lower_bound, proves_infeasible
from policies.planner.diagnosis import Labels
from policies.planner.problem import Problem
from policies.planner.repair import repair
from policies.planner.size import elimination_orders
from policies.planner.solution import REQUIRED_GAP, Candidate, Prices, Solution
from policies.planner.task_network import check_task_flow
from policies.planner.usable import restricted
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import Floats, frozen
from simulator.errors import InfeasibleError, InputError, SolverError, suggest
from simulator.plan import Plan

_BACKENDS = {"newton": "newton.driver", "cvxpy": "cvxpy_model", "ellipsoid": "ellipsoid"}
_CONTENT_GAP = 1e-7  # above this, another attempt is worth its time
_UNNAMED = Labels()


class _EnergyShortError(InfeasibleError):
    """Prices proved that the users cannot get the energy that they need."""


def solve_problem(
    problem: Problem,
    solver: str = SOLVERS[0],
    labels: Labels = _UNNAMED,
    *,
    explain: bool = True,
    prove: bool = True,
) -> Solution:
    """An exactly feasible plan with its gap, or an error that says why there is none.

    `explain` spends further solves on the reason for an infeasibility. Without `prove`, a feasible plan is
    returned whatever its gap, and marked "inaccurate" if that is large.
    """
    if solver not in _BACKENDS:
        raise InputError(f"Unknown solver {solver!r}. {suggest(str(solver), SOLVERS)}")
    usable = checked(problem, labels, explain=explain)
    try:
        solution = _best(problem, usable, solver, labels)
    except SolverError:
        if solver != "newton":  # the default solver can tell whether a plan exists at all
            solve_problem(problem, "newton", labels, explain=explain, prove=False)
        raise
    except _EnergyShortError:
        if not explain:
            raise
        raise InfeasibleError(diagnosis.energy_shortage(problem, labels, _peak_power)) from None
    if prove and solver == "newton" and solution.status != "optimal":
        raise SolverError(f"The solver could not prove its plan: {solution.note} {diagnosis.SOLVER_REMEDY}")
    return solution


def checked(problem: Problem, labels: Labels, *, explain: bool = True) -> Problem:
    """The problem with its unusable variables masked, once its size and its bits are known to be in order."""
    elimination_orders(*problem.downlink.shape)
    usable, stuck = restricted(problem)
    if stuck.max() >= 0:
        raise InfeasibleError(diagnosis.stuck_users(problem, stuck, labels))
    check_task_flow(usable, labels, explain=explain)
    return usable


def _best(problem: Problem, usable: Problem, solver: str, labels: Labels) -> Solution:
    """The cheapest repaired plan and the highest bound, over as many attempts as it takes."""
    guess = _guess(usable)
    energy, plan, iterations, remark = math.inf, None, 0, ""
    proofs: list[tuple[float, Prices | None]] = [(0.0, None)]
    for candidate in _candidates(usable, guess, solver):
        iterations, remark = iterations + candidate.iterations, candidate.remark
        if (repaired := repair(usable, candidate.plan)) < energy:
            energy, plan = repaired, candidate.plan
        proofs.append((lower_bound(problem, candidate.prices), candidate.prices))
        # Where a charge is short by a rounding error, prices run away, and their bound passes the plan.
        proofs = [proof for proof in proofs if proof[0] <= energy * (1 + REQUIRED_GAP)]
        bound, prices = max(proofs, key=lambda proof: proof[0])
        if plan is not None and energy - bound <= _CONTENT_GAP * energy:
            break
        if plan is None:
            diagnosis.check_float_range(usable, guess, labels)
            if proves_infeasible(problem, candidate.prices) or diagnosis.someone_starves(usable):
                raise _EnergyShortError("The users cannot get the energy that their work needs.")
    if plan is None:
        raise SolverError(f"The {solver} solver found no feasible plan. {remark or diagnosis.SOLVER_REMEDY}")

    bound = min(bound, energy)
    gap = (energy - bound) / energy if energy else 0.0
    if gap > REQUIRED_GAP:
        remark = f"Inaccurate: the plan is feasible, but proved only to a gap of {gap:.1e}. {remark}".strip()
    status = "optimal" if gap <= REQUIRED_GAP else "inaccurate"
    return Solution(
        plan, energy, bound, gap, prices or _zero_prices(problem), status, solver, iterations, remark
    )


def _guess(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The selfish schedule, with each user held near its share of what the server can take."""
    if problem.max_server < math.inf:
        share = 2 * problem.max_server / len(problem.charge)
        problem = problem.changed(max_offload=np.minimum(problem.max_offload, share))
    return selfish_schedule(problem)


def _candidates(problem: Problem, guess: tuple[Floats, Floats, Floats], solver: str) -> Iterator[Candidate]:
    """First without the transmitter, where that may cost nothing: an optimum of zero has no relative gap."""
    slots, users, antennas = problem.downlink.shape
    if problem.charge.any() or not (problem.arrivals.any() or problem.demand.any()):
        bits = selfish_schedule(problem.changed(max_offload=0) if problem.server_cost else problem)
        plan = Plan(*bits, np.zeros((slots, antennas, antennas), complex))
        if repair(problem, plan) == 0:
            yield Candidate(plan, _zero_prices(problem), 0)
    basis = None
    if antennas > users:  # power sent outside the span of the users' channels reaches nobody
        basis, coordinates = np.linalg.qr(problem.downlink.transpose(0, 2, 1))
        problem = problem._replace(downlink=frozen(coordinates.transpose(0, 2, 1), complex))
    for candidate in import_module(f"{__package__}.{_BACKENDS[solver]}").candidates(problem, guess):
        if basis is not None:
            with np.errstate(all="ignore"):
                candidate.plan.covariance = (
                    basis @ candidate.plan.covariance @ basis.conj().transpose(0, 2, 1)
                )
        yield candidate
        if problem.charge.any():
            silent = candidate.plan.copy()
            silent.covariance[:] = 0
            yield Candidate(silent, candidate.prices, 0, candidate.remark)


def _zero_prices(problem: Problem) -> Prices:
    slots, users = problem.arrivals.shape
    return Prices(np.zeros((slots, users)), np.zeros((slots, users)), np.zeros(slots), np.zeros(slots))


def _peak_power(problem: Problem) -> float | None:
    """The highest transmit power of some feasible plan, if one is found."""
    try:
        plan = solve_problem(problem, explain=False, prove=False).plan
    except (InfeasibleError, SolverError):
        return None
    return float(plan.covariance.trace(axis1=1, axis2=2).real.max())
