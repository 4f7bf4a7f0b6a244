"""load, solve, simulate and compare."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakSet

from policies.offline import Optimal
from policies.planner.solution import Solution
from policies.registry import PAPER_SCHEMES, PolicySpec
from scenarios.scenario import Scenario
from scenarios.settings import Settings
from scenarios.trial import Failure, attempt, make_policies, play
from simulator.errors import ImplausiblePowerWarning, InputError, WptmecWarning
from simulator.trace import Trace
from wptmec.output.results import Comparison, Result

_PLAUSIBLE_WATTS = 100.0
_warned_of_power: WeakSet[Trace] = WeakSet()  # the trace, as `solver=` makes a copy of the scenario


def load(
    source: str | os.PathLike[str] = "paper",
    *,
    seed: int | None = None,
    trace: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """A scenario from a preset's name, a TOML file or a run folder.

    `trace` is a file to replay in place of the scenario's own. `overrides` sets keys as `--set` does:
    {"users": 8, "system.bandwidth": 1e6}.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a preset's name or a path, not {source!r}.")
    if not isinstance(trace, str | os.PathLike | None):
        raise InputError(f"trace is {trace!r}. Give a file's path; for arrays, use Scenario(system, trace).")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides is {overrides!r}. Give a dict, such as {{'users': 8}}.")
    return Settings.read(source).changed(seed=seed, trace=trace, overrides=overrides).recipe().scenario()


def solve(scenario: Scenario, *, solver: str | None = None) -> Solution:
    """The offline optimum: an exactly feasible plan, its prices, the dual bound and the gap.

    `solver` is "newton" (the default), "cvxpy" or "ellipsoid". Raises `InfeasibleError` where no plan
    exists, and `SolverError` where none could be proved.
    """
    scenario = _checked(scenario, solver)
    policy = Optimal(solver=scenario.solver)
    solution = policy.solve(scenario.system, scenario.trace)
    if policy.note:
        warnings.warn(policy.note, WptmecWarning, stacklevel=2)
    warn_of_power(scenario, float(solution.plan.covariance.trace(axis1=1, axis2=2).real.max()))
    return solution


def simulate(
    scenario: Scenario, policy: PolicySpec, *, strict: bool = False, solver: str | None = None
) -> Result:
    """Run one policy through the simulator and the audit.

    `policy` is a name, "my_file.py:Name", a `Policy` or its class. With `strict`, the first violation
    raises a `ViolationError`.
    """
    scenario = _checked(scenario, solver)
    ((name, made),) = make_policies([policy], scenario).items()
    result = Result.of(play(scenario, name, made, strict=strict))
    warn_of_power(scenario, result.peak_power)
    return result


def compare(
    scenario: Scenario, policies: Sequence[PolicySpec] = PAPER_SCHEMES, *, solver: str | None = None
) -> Comparison:
    """Run several policies on the same trace. One without a plan is listed as such, and the rest run."""
    scenario = _checked(scenario, solver)
    outcomes = [attempt(scenario, name, made) for name, made in make_policies(policies, scenario).items()]
    results = [outcome if isinstance(outcome, Failure) else Result.of(outcome) for outcome in outcomes]
    # The thriftiest policy shows what the scenario itself asks for.
    if clean := [result for result in results if isinstance(result, Result) and result.audit.clean]:
        warn_of_power(scenario, min(clean, key=lambda result: result.energy).peak_power)
    return Comparison(scenario, results)


def warn_of_power(scenario: Scenario, peak_power: float) -> None:
    unlimited = scenario.system.max_transmit_power is None
    if unlimited and peak_power > _PLAUSIBLE_WATTS and scenario.trace not in _warned_of_power:
        _warned_of_power.add(scenario.trace)
        warnings.warn(
            f"The access point is asked for more than {_PLAUSIBLE_WATTS:g} W, which real ones do not send. "
            "Set max_transmit_power, or see the preset sensor-network for believable values.",
            ImplausiblePowerWarning,
            stacklevel=1,  # one place, so that Python shows it once however many scenarios are run
        )


def _checked(scenario: Scenario, solver: str | None) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a Scenario, not {scenario!r}. Make one with wptmec.load(...).")
    return scenario if solver is None else replace(scenario, solver=solver)
