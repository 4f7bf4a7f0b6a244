"""Results as text."""

from collections.abc import Sequence

from policies.planner.savings import UNITS
from scenarios.scenario import Scenario
from scenarios.trial import Failure, Trial
from simulator.audit import Audit
from wptmec.output.summary import ratio_to_optimal
from wptmec.output.text import aligned, count, printable

_HEADER = (
    "policy",
    "energy (J)",
    "/ optimal",
    "peak (W)",
    "delay (s)",
    "worst (s)",
    "audit",
    "saw the future",
)


def comparison_table(scenario: Scenario, results: Sequence[Trial | Failure]) -> str:
    trace = scenario.trace
    size = ", ".join(
        [count(trace.users, "user"), count(trace.slots, "slot"), count(trace.antennas, "antenna")]
    )
    seed = f", seed {scenario.seed}" if scenario.statistics or scenario.deployment else ""
    rows = [_row(result, ratio_to_optimal(result, results)) for result in results]
    lines = [f"{printable(scenario.name)}: {size}{seed}", "", aligned([_HEADER, *rows], left=(0, 6, 7))]
    remarks = [remark for result in results for remark in _remarks(result)]
    return "\n".join([*lines, "", *remarks] if remarks else lines)


def _row(result: Trial | Failure, ratio: float | None) -> list[str]:
    future = "yes" if result.clairvoyant else "no"
    if isinstance(result, Failure):
        return [result.policy, *["-"] * 5, result.status, future]
    return [
        result.policy,
        f"{result.energy:.6g}",
        "-" if ratio is None else f"{ratio:.4f}" if ratio < 1e3 else f"{ratio:.4g}",
        f"{result.peak_power:.3g}",
        f"{result.mean_delay:.3g}",
        f"{result.worst_delay:.3g}",
        _verdict(result.audit),
        future,
    ]


def _verdict(audit: Audit) -> str:
    if audit.violations:
        return count(len(audit.violations), "violation")
    return "clean" if audit.clean else "books open"


def _remarks(result: Trial | Failure) -> list[str]:
    remarks = [result.note] if result.note else []
    if isinstance(result, Trial):
        solution = result.solution
        if result.policy == "optimal" and solution and solution.status == "optimal":
            remarks.append(f"No plan costs less than {solution.lower_bound:.9g} J (gap {solution.gap:.1e}).")
            remarks += [
                f"One more {UNITS[key]} of {key}{' for every user' if value.ndim else ''} would save "
                f"{value.sum():.3g} J, at the margin."
                for key, value in solution.savings.items()
                if value.sum() > 0
            ]
        if not result.audit.clean:
            remarks.append(result.audit.report())
    indented = ["\n  ".join(map(printable, remark.split("\n"))) for remark in remarks]
    return [f"{printable(result.policy)}: {remark}" for remark in indented]
