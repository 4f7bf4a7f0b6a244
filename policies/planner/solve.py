"""From a problem to a proven answer, whichever solver makes the attempt."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from operator import itemgetter
from types import ModuleType

import numpy as np

from policies.planner import SOLVERS, check_solver
from policies.planner.guess import Guess, make_guess
from policies.planner.labels import Labels
from policies.planner.problem import Problem
from policies.planner.proof import diagnosis, feasibility
from policies.planner.proof.bound import lower_bound
from policies.planner.proof.prices import proves_infeasible
from policies.planner.proof.repair import repair
from policies.planner.proof.rules import Verdict, judge
from policies.planner.proof.usable import restricted
from policies.planner.size import elimination_orders
from policies.planner.solution import REQUIRED_GAP, Candidate, Prices, Solution
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import frozen
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import Plan

_BACKENDS = {"newton": "newton.driver", "cvxpy": "cvxpy_model", "ellipsoid": "ellipsoid"}
_ROUNDING = 1e-8  # of the cost without free energy: the solver's accuracy
_UNNAMED = Labels()
_NO_PLAN = "No plan exists: the work cannot be done within the limits."


class _ProvedInfeasibleError(InfeasibleError):
    """It is proved that no plan exists. The cause is yet to be found."""


def solve_problem(
    problem: Problem,
    solver: str = SOLVERS[0],
    labels: Labels = _UNNAMED,
    *,
    explain: bool = True,
    prove: bool = True,
    gap: float = 0.1 * REQUIRED_GAP,
) -> Solution:
    """A plan that obeys every rule, with its gap; or an error that says why there is none.

    `explain` spends further solves on the reason for an infeasibility. Without `prove`, a feasible plan is
    returned whatever its gap, and marked "inaccurate" if that is large. The solver tries again until the
    relative gap is at most `gap`. Without `prove`, a distance of gap² times the usual cost will do too.
    """
    check_solver(solver)
    usable = checked(problem, labels, explain=explain)
    guess = make_guess(usable)
    usual_cost = guess.cost_unit * len(problem.charge) * sum(problem.probability.tolist())
    enough = 0.0 if prove else gap * gap * usual_cost
    try:
        solution = _best(problem, usable, guess, solver, labels, gap, enough)
    except SolverError:
        if solver != "newton":  # the default solver can tell whether a plan exists at all
            solve_problem(problem, "newton", labels, explain=explain, prove=False)
        raise
    except _ProvedInfeasibleError:
        if not explain:
            raise
        raise InfeasibleError(diagnosis.why_infeasible(problem, labels, _any_plan)) from None
    if solution.status == "optimal":
        return solution
    distance = solution.cost - solution.lower_bound
    if distance <= _ROUNDING * usual_cost and _has_free_energy(problem):
        note = (
            f"The plan is feasible, and at most {distance:.1e} J from the optimum. Free energy covers almost "
            "all the work, so the cost is near zero and its relative gap is lost in rounding."
        )
    else:
        note = f"Inaccurate: the plan is feasible, but proved only to a gap of {solution.gap:.1e}."
        if prove and solver == "newton":
            raise SolverError(f"The solver could not prove its plan. {note} {diagnosis.SOLVER_REMEDY}")
    return replace(solution, note=f"{note} {solution.note}".strip())


def checked(problem: Problem, labels: Labels, *, explain: bool = True) -> Problem:
    """The problem with its unusable variables masked, once its size and its bits are known to be in order."""
    elimination_orders(problem)
    usable, stuck = restricted(problem)
    if max(stuck.tolist()) >= 0:
        raise InfeasibleError(diagnosis.stuck_users(problem, stuck, labels))
    feasibility.check_task_flow(usable, labels, explain=explain)
    return usable


def _best(
    problem: Problem, usable: Problem, guess: Guess, solver: str, labels: Labels, gap: float, enough: float
) -> Solution:
    """The cheapest plan that obeys the rules and the highest bound, over as many attempts as it takes."""
    best, plan, iterations, remark = Verdict(math.inf, math.inf, ""), None, 0, ""
    proofs: list[tuple[float, Prices | None]] = [(0.0, None)]
    counted = False  # whether the proofs that need no prices were tried
    for candidate in _candidates(usable, guess, solver, gap):
        iterations, remark = iterations + candidate.iterations, candidate.remark
        repair(usable, candidate.plan)
        if (verdict := judge(problem, candidate.plan)).cost < best.cost:
            best, plan = verdict, candidate.plan
        proofs.append((lower_bound(problem, candidate.prices), candidate.prices))
        # Where a charge is short by a rounding error, prices diverge, and their bound passes the plan.
        proofs = [proof for proof in proofs if proof[0] <= best.cost * (1 + REQUIRED_GAP)]
        bound, prices = max(proofs, key=itemgetter(0))
        if plan is not None and best.cost - bound <= max(gap * best.cost, enough):
            break
        if plan is None and not counted:
            counted = True
            feasibility.check_float_range(usable, labels)
            if feasibility.someone_starves(usable):
                raise _ProvedInfeasibleError(_NO_PLAN)
        if plan is None and candidate.iterations and proves_infeasible(problem, candidate.prices):
            raise _ProvedInfeasibleError(_NO_PLAN)
    if plan is None and feasibility.overload_reason(usable, labels):
        raise _ProvedInfeasibleError(_NO_PLAN)
    if plan is None:
        raise SolverError(f"The {solver} solver found no feasible plan. {remark or diagnosis.SOLVER_REMEDY}")

    bound = float(min(bound, best.cost))
    gap = (best.cost - bound) / best.cost if best.cost else 0.0
    status = "optimal" if gap <= REQUIRED_GAP else "inaccurate"
    prices = prices or _zero_prices(problem)
    return Solution(plan, best.energy, bound, gap, prices, status, solver, iterations, remark, cost=best.cost)


def _candidates(problem: Problem, guess: Guess, solver: str, gap: float) -> Iterator[Candidate]:
    """The solver's answers, each followed by variants that repair cannot find.

    With free energy, an answer is tried without beams, and then without offloading too: an optimum of zero
    has no relative gap, so it must be met exactly. A full server may need a little less to be offloaded.
    """
    _, users, antennas = problem.downlink.shape
    variants = [(0.0, 1.0), (0.0, 0.0)] if _has_free_energy(problem) else []  # shares of beams and offloading
    has_work = np.count_nonzero(problem.arrivals) or np.count_nonzero(problem.demand)
    may_cost_nothing = variants or 0 in problem.penalty.tolist() or not has_work
    if may_cost_nothing and problem.is_chain and judge(problem, idle := _idle_plan(problem)).cost == 0:
        yield Candidate(idle, _zero_prices(problem), 0)
    if problem.max_server < math.inf:
        variants.append((1.0, 1 - 0.1 * gap))
    basis = None
    if antennas > users:  # power sent outside the span of the users' channels reaches nobody
        basis, coordinates = np.linalg.qr(problem.downlink.transpose(0, 2, 1))
        problem = problem._replace(downlink=frozen(coordinates.transpose(0, 2, 1), complex))
    for candidate in _backend(solver).candidates(problem, guess, gap):
        if basis is not None:
            with np.errstate(all="ignore"):
                candidate.plan.covariance = (
                    basis @ candidate.plan.covariance @ basis.conj().transpose(0, 2, 1)
                )
        yield candidate
        for beams, offloading in variants:
            plan = candidate.plan.copy()
            plan.covariance *= beams
            plan.offload *= offloading
            yield Candidate(plan, candidate.prices, 0, candidate.remark)


def _idle_plan(problem: Problem) -> Plan:
    """The access point does nothing. Users compute everything, except those who may drop bits at no cost."""
    slots, _, antennas = problem.downlink.shape
    max_local = np.where(problem.penalty, problem.max_local, 0)
    local, offload, server = selfish_schedule(problem.changed(max_offload=0, max_local=max_local))
    covariance = np.zeros((slots, antennas, antennas), complex)
    return Plan(local, offload, server, covariance, offload if problem.has_airtime else None)


def _has_free_energy(problem: Problem) -> bool:
    return bool(np.count_nonzero(problem.charge) or np.count_nonzero(problem.ambient))


@cache
def _backend(solver: str) -> ModuleType:
    return import_module(f"{__package__}.{_BACKENDS[solver]}")


def _zero_prices(problem: Problem) -> Prices:
    slots, users = problem.arrivals.shape
    received = np.zeros((slots, users)) if problem.piece_width.size else None
    return Prices(
        np.zeros((slots, users)), np.zeros((slots, users)), np.zeros(slots), np.zeros(slots), received
    )


def _any_plan(problem: Problem) -> Plan:
    return solve_problem(problem, explain=False, prove=False, gap=1e-3).plan
