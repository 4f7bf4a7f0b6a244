"""The cells of a sweep's row, from how a policy's run ended."""

from functools import partial
from typing import Any

from policies.causal_bound import CausalBound
from policies.myopic import Myopic
from scenarios.scenario import Scenario
from scenarios.tails import heavy_tail
from simulator.errors import InfeasibleError, SolverError
from simulator.policy import Policy
from wptmec.output.results import Failure, Result
from wptmec.studies.rows import DEEP_FADES, FIGURES, INFINITE_MEAN, INFINITE_VARIANCE

_FADE = 10.0  # a channel whose gain changes by this factor within a run is taken to fade


def cells_of(scenario: Scenario, policy: Policy, result: Result | Failure) -> dict[str, Any]:
    cells: dict[str, Any] = {"status": result.status, "clairvoyant": result.clairvoyant, "note": result.note}
    if isinstance(result, Failure):
        return cells
    cells |= {name: float(value) for name in FIGURES if (value := getattr(result, name, None)) is not None}
    violations = result.audit.violations
    if not result.audit.clean:
        cells["note"] = str(violations[0]) if violations else "The energy or the bits do not balance."
    return cells | {
        "energy_per_slot": result.energy / scenario.trace.slots,
        "violations": len(violations),
        "solver_status": result.solution.status if result.solution else "",
        "tail": _implied_tail(scenario, policy),
    }


def _implied_tail(scenario: Scenario, policy: Policy) -> str:
    if scenario.statistics is None:
        return DEEP_FADES if not policy.clairvoyant and _may_fade_deeply(scenario) else ""
    tail_of = partial(heavy_tail, scenario.statistics, scenario.system)
    if (slot_by_slot := tail_of(plans_ahead=False)) is None:
        return ""
    if tail := slot_by_slot if isinstance(policy, Myopic) else tail_of(plans_ahead=True):
        return INFINITE_MEAN if tail.moment == "mean" else INFINITE_VARIANCE
    return "" if policy.clairvoyant else DEEP_FADES  # a causal policy may or may not charge before the fade


def _may_fade_deeply(scenario: Scenario) -> bool:
    """For a trace whose distribution is not known: it fades on few antennas, and nothing caps the cost."""
    system, trace = scenario.system, scenario.trace
    if trace.antennas > 2 or system.max_transmit_power is not None or system.drop_penalty is not None:
        return False
    gains = (abs(trace.downlink) ** 2).sum(axis=2)
    return bool((gains.max(axis=0) > _FADE * gains.min(axis=0)).any())


def bound_cells(scenario: Scenario, bound: CausalBound) -> dict[str, Any]:
    system, trace = scenario.system, scenario.trace
    try:
        cost = bound.lower_bound(system, scenario.statistics, scenario.drawn_by)
    except (InfeasibleError, SolverError) as error:
        return {
            "status": "infeasible" if isinstance(error, InfeasibleError) else "failed",
            "note": str(error),
        }
    cells = {"status": "ok", "cost": cost, "lower_bound": cost}
    if system.drop_penalty is None:  # otherwise a policy may save energy by dropping
        cells |= {"energy": cost, "energy_per_slot": cost / trace.slots}
    return cells
