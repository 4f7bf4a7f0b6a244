"""Results as JSON: the same for the same input, so no times and no paths."""

import math
from collections.abc import Sequence
from typing import Any

from scenarios.scenario import Scenario
from scenarios.trial import Failure, Trial
from simulator.arrays import Floats
from simulator.violations import Violation

FORMAT_VERSION = 1
FIGURES = (
    "energy",
    "transmit_energy",
    "server_energy",
    "lower_bound",
    "gap",
    "peak_power",
    "mean_delay",
    "worst_delay",
)


def summarise(scenario: Scenario, results: Sequence[Trial | Failure]) -> dict[str, Any]:
    trace = scenario.trace
    return {
        "format_version": FORMAT_VERSION,
        "scenario": {
            "name": scenario.name,
            "seed": scenario.seed,
            "slots": trace.slots,
            "users": trace.users,
            "antennas": trace.antennas,
            "user_names": list(trace.user_names),
        },
        "results": [_entry(result, ratio_to_optimal(result, results)) for result in results],
    }


def ratio_to_optimal(result: Trial | Failure, results: Sequence[Trial | Failure]) -> float | None:
    """None unless both runs are clean: a run that left work undone would look cheap."""
    optimal = next((other for other in results if other.policy == "optimal" and other.status == "ok"), None)
    if optimal is None or not optimal.energy or result.status != "ok" or result.energy is None:
        return None
    return result.energy / optimal.energy


def violation_entry(violation: Violation) -> dict[str, Any]:
    amounts = {key: finite(getattr(violation, key)) for key in ("requested", "available", "excess")}
    place = {key: getattr(violation, key) for key in ("kind", "slot", "user")}
    return place | amounts | {key: getattr(violation, key) for key in ("unit", "part", "limit", "detail")}


def finite(value: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _amounts(values: Floats) -> float | list[float | None] | None:
    return [finite(value) for value in values] if values.ndim else finite(float(values))


def _entry(result: Trial | Failure, ratio: float | None) -> dict[str, Any]:
    solution = result.solution if isinstance(result, Trial) else None
    violations = result.audit.violations if isinstance(result, Trial) else []
    return {
        "policy": result.policy,
        "status": result.status,
        **{key: finite(getattr(result, key, None)) for key in FIGURES},
        "ratio_to_optimal": finite(ratio),
        "clairvoyant": result.clairvoyant,
        "solver_status": solution.status if solution else None,
        "savings": {key: _amounts(value) for key, value in solution.savings.items()} if solution else {},
        "note": result.note,
        "violations": [violation_entry(violation) for violation in violations],
    }
