"""Results as JSON. The same input gives the same text, so it holds no times and no paths."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

from policies.planner.solution import Solution
from scenarios.scenario import Scenario
from simulator.arrays import Floats
from simulator.result import FIGURES, Record
from simulator.violations import Violation

FORMAT_VERSION = 1
_VIOLATION_KEYS = "kind slot user requested available excess unit part limit detail relative".split()  # noqa: SIM905


class Outcome(Protocol):
    """What a `Result` and a `Failure` have in common. Only a `Result` is also a `Record`."""

    @property
    def policy(self) -> str: ...
    @property
    def clairvoyant(self) -> bool: ...
    @property
    def status(self) -> str: ...
    @property
    def note(self) -> str: ...
    @property
    def solution(self) -> Solution | None: ...


@dataclass(frozen=True)
class Optimum:
    """The offline optimum that an audited plan is compared with.

    Attributes:
        status: The solver's status, or `"infeasible"` or `"failed"` where it gave no plan.
        cost: The cost of the best plan that was found, in joules, or None.
        lower_bound: No plan has a lower cost, in joules. None where no bound is proved.
        note: The solver's remark, or why it gave no plan.
    """

    status: str
    cost: float | None = None
    lower_bound: float | None = None
    note: str = ""


def summarise(
    scenario: Scenario, results: Sequence[Outcome], optimum: Optimum | None = None
) -> dict[str, Any]:
    trace = scenario.trace
    seed, run = scenario.drawn_by or (scenario.seed, scenario.run)
    reference = optimum.cost if optimum else _optimal_cost(results)
    return {
        "format_version": FORMAT_VERSION,
        "scenario": {
            "name": scenario.name,
            "seed": seed,
            "slots": trace.slots,
            "users": trace.users,
            "antennas": trace.antennas,
            "user_names": list(trace.user_names),
            "run": run,
            "generated": scenario.drawn_by is not None,
        },
        "results": [_entry(result, reference) for result in results],
        **({"optimum": asdict(optimum)} if optimum else {}),
    }


def violation_entry(violation: Violation) -> dict[str, Any]:
    values = {key: getattr(violation, key) for key in _VIOLATION_KEYS}
    return {key: finite(value) if isinstance(value, float) else value for key, value in values.items()}


def finite(value: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _optimal_cost(results: Sequence[Outcome]) -> float | None:
    # In a folder of release 0.1, a user's policy may carry the name. It has no solution.
    for result in results:
        if result.policy == "optimal" and result.solution and isinstance(result, Record):
            return result.cost if result.audit.clean else None
    return None


def _entry(result: Outcome, optimal_cost: float | None) -> dict[str, Any]:
    solution, audit = result.solution, result.audit if isinstance(result, Record) else None
    names = [*(figure.name for figure in FIGURES), "lower_bound", "gap"]
    figures = {name: finite(getattr(result, name, None)) for name in names}
    unknown = audit is not None and audit.least_tolerance is None  # null would say that none passes
    # A run that left work undone would look cheap, so it gets no ratio.
    cost = figures["cost"] if result.status == "ok" else None
    return {
        "policy": result.policy,
        "status": result.status,
        **figures,
        "ratio_to_optimal": finite(cost / optimal_cost) if optimal_cost and cost is not None else None,
        "clairvoyant": result.clairvoyant,
        "solver_status": solution.status if solution else None,
        "savings": {key: _amounts(value) for key, value in solution.savings.items()} if solution else {},
        "note": result.note,
        "tolerance": audit.tolerance if audit else None,
        **({} if unknown else {"least_tolerance": finite(audit.least_tolerance) if audit else None}),
        "violations": [violation_entry(violation) for violation in audit.violations] if audit else [],
    }


def _amounts(values: Floats) -> float | list[float | None] | None:
    return [finite(value) for value in values] if values.ndim else finite(float(values))
