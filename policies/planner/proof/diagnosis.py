"""Says why a problem that is proved infeasible has no plan, by solving it with one rule relaxed at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from policies.planner.labels import Labels, listed
from policies.planner.problem import Problem
from policies.planner.proof.feasibility import overload_reason
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import Plan

SOLVER_REMEDY = (
    "Check that the values are in SI units and that no limit is only just enough, or try another solver."
)
FindPlan = Callable[[Problem], Plan]  # any feasible plan, or else an InfeasibleError or a SolverError


def stuck_users(problem: Problem, stuck: np.ndarray, labels: Labels) -> str:
    """For users whose work in slot `stuck[user]` can never be started; the others have −1."""
    reasons = []
    for user in np.flatnonzero(stuck >= 0).tolist():
        slot = int(stuck[user])
        if not (problem.demand[slot, user] > 0 or problem.max_local[slot:, user].any()):
            lack = "no energy, CPU or uplink to do it with from then on"
        elif problem.downlink[:, user].any() or problem.ambient[:, user].any():
            lack = "no energy for it"
        else:
            lack = "never any downlink"
        if problem.is_chain and (problem.max_backlog[slot:-1, user] < problem.arrivals[slot, user]).any():
            lack = lack.removesuffix(" from then on") + " within its user_deadline"
        reasons.append(f"{labels.user(user)} has work in {labels.slots(slot, slot)} and {lack}")
    return f"No plan exists: {listed(reasons)}."


def why_infeasible(problem: Problem, labels: Labels, find_plan: FindPlan) -> str:
    """The cause, and each single change that would give a plan."""
    if not problem.is_chain:
        return "No plan exists: in some future, the work cannot be done within the limits."
    if reason := overload_reason(problem, labels):
        return f"No plan exists: {reason}."
    trials = _Trials(find_plan)
    cause = _low_power(problem, trials) or _beyond_any_power(problem, labels, trials)
    keys = [key for key, relaxed in _relaxations(problem) if trials.peak_power(relaxed) is not None]
    if not keys:
        return cause
    choice = keys[0] if len(keys) == 1 else f"any one of these: {', '.join(keys)}"
    return f"{cause} There would be a plan without {choice}."


class _Trials:
    """A solver that fails shows neither that a plan exists nor that none does."""

    def __init__(self, find_plan: FindPlan) -> None:
        self.find_plan = find_plan

    def peak_power(self, problem: Problem) -> float | None:
        """The highest transmit power of some feasible plan, if one is found."""
        try:
            return float(self.find_plan(problem).covariance.trace(axis1=1, axis2=2).real.max())
        except (InfeasibleError, SolverError):
            return None

    def infeasible(self, problem: Problem) -> bool:
        try:
            self.find_plan(problem)
        except (InfeasibleError, SolverError) as error:
            return isinstance(error, InfeasibleError)
        return False


def _low_power(problem: Problem, trials: _Trials) -> str | None:
    """Names the least transmit power that would do, unless no power would."""
    if problem.max_power == math.inf:
        return None
    peak = trials.peak_power(_any_power(problem))
    if peak is None and trials.infeasible(_any_power(problem)):
        return None
    cause = f"No plan exists: the users harvest too little under max_transmit_power = {problem.max_power:g} W"
    cause += ", in the time that half_duplex leaves for charging." if problem.half_duplex else "."
    least = None if peak is None else _least_power(problem, peak, trials)
    if least is None:
        return cause
    last_digit = 10.0 ** (math.floor(math.log10(least)) - 3)
    least = math.ceil(least / last_digit) * last_digit
    return f"{cause} The least transmit power that would do is {least:.4g} W."


def _least_power(problem: Problem, peak: float, trials: _Trials) -> float | None:
    """By bisection, from the `peak` of a plan without the limit."""
    low, high = problem.max_power, max(peak, problem.max_power)
    if problem.half_duplex:  # charging takes only part of a slot, so it needs more than its mean power
        enough = (high * factor for factor in (2, 1e2, 1e4, 1e8))
        high = next((p for p in enough if trials.peak_power(problem._replace(max_power=p)) is not None), 0.0)
    while high > low * (1 + 1e-4):
        middle = math.sqrt(low) * math.sqrt(high)
        found = trials.peak_power(problem._replace(max_power=middle))
        if found is None:
            low = middle
        else:
            high = middle if problem.half_duplex else min(max(found, low), middle)
    return high or None


def _beyond_any_power(problem: Problem, labels: Labels, trials: _Trials) -> str:
    p = _any_power(problem)
    saturates = bool(p.piece_slope.size) and (p.piece_width[p.piece_slope > 0] < math.inf).all()
    unreached = np.abs(p.downlink).sum(axis=2).min(axis=0) == 0
    suspects = np.flatnonzero((unreached | saturates) & ((p.penalty == math.inf) | p.demand.any(axis=0)))
    starved = [user for user in suspects.tolist() if trials.infeasible(_alone(p, user))]
    who = listed([labels.user(user) for user in starved])
    if not starved:
        cause = "the users together cannot do their work within the limits."
        if p.tdma:
            cause = "the users together cannot do their work in the airtime that they share."
    elif saturates and not all(trials.infeasible(_alone(_linear(p), user)) for user in starved):
        cause = f"the harvester saturates below the power that the work of {who} needs."
    elif not unreached[starved].any():
        cause = f"the work of {who} cannot be done within the limits."
    else:
        source = "stored and ambient" if p.ambient[:, starved].any() else "stored"
        leakage = ", or lower battery_leak_rate" if p.retention[starved].min() < 1 else ""
        cause = (
            f"the {source} energy of {who} does not last through the slots without downlink. "
            f"Raise battery_capacity or initial_charge{leakage}."
        )
    return f"No plan exists at any transmit power: {cause}"


def _relaxations(p: Problem) -> Iterator[tuple[str, Problem]]:
    """Each feature or limit in use, and the problem without it."""
    for key, name in (("user_max_frequency", "max_local"), ("user_max_power", "max_offload")):
        limit: Floats = getattr(p, name)
        if ((limit > 0) & (limit < math.inf)).any():  # a limit of 0 may be a scheme's own rule
            yield key, p.changed(**{name: np.where(limit > 0, math.inf, 0.0)})
    if p.max_server < math.inf:
        yield "server_max_frequency", p._replace(max_server=math.inf)
        if p.server_deadline < math.inf:
            yield "server_deadline", p._replace(server_deadline=math.inf, server_due=p.server_due[:0])
    if (p.max_backlog[:-1] < math.inf).any():
        no_deadline = np.full(p.arrivals.shape, math.inf)
        no_deadline[-1] = p.max_backlog[-1]
        yield "user_deadline", p.changed(max_backlog=no_deadline)
    if p.capacity.min() < math.inf:
        yield "battery_capacity", p.changed(capacity=math.inf)
    if p.retention.min() < 1:
        yield "battery_leak_rate", p.changed(retention=1)
    if p.circuit_energy.any():
        yield "radio_circuit_power", p.changed(circuit_energy=0)
    if p.half_duplex:
        yield "half_duplex", p._replace(half_duplex=False)
    elif p.tdma:
        yield 'multiple_access = "tdma"', p._replace(tdma=False)
    if p.piece_slope.size:
        yield "the harvester's saturation", _linear(p)


def _any_power(p: Problem) -> Problem:
    return p._replace(max_power=math.inf, half_duplex=False)  # charging then takes no time


def _linear(p: Problem) -> Problem:
    return p.with_pieces([math.inf], p.piece_slope.max(axis=2, keepdims=True), p.min_received)


def _alone(p: Problem, user: int) -> Problem:
    mask = np.arange(len(p.charge)) == user
    alone = p.changed(arrivals=p.arrivals * mask, demand=p.demand * mask, min_received=p.min_received * mask)
    return alone.changed(server_due=0)._replace(server_backlog=0.0)
