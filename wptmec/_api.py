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
from scenarios.settings import load_scenario
from simulator.errors import ImplausiblePowerWarning, InfeasibleError, InputError, SolverError, WptmecWarning
from simulator.trace import Trace
from simulator.violations import TOLERANCE, checked_tolerance
from wptmec._trial import attempt, make_policies, play
from wptmec.output.results import Comparison, Result
from wptmec.output.summary import Optimum, finite

_PLAUSIBLE_WATTS = 100.0
_warned_of_power: WeakSet[Trace] = WeakSet()  # the trace, as `solver=` makes a copy of the scenario


def load(
    source: str | os.PathLike[str] | Scenario = "paper",
    *,
    seed: int | None = None,
    trace: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Scenario:
    """Make a scenario. Its trace is drawn or read at once, so that every policy runs on the same one.

    If the scenario names a harvester of your own, its file is named on standard error and then run.

    Args:
        source: A preset's name, a TOML file, a run folder, or a `Scenario` to change and draw again.
        seed: The seed of the trace and of the policies' own random draws. By default the source's, or 0.
        trace: A trace file to replay in place of the source's trace.
        overrides: Scenario keys to set, as with `--set`: `{"users": 8, "system.bandwidth": 1e6}`.
        trust: Allow code that lies inside a run folder. wptmec never stores code there, so read it first.

    Returns:
        The scenario.

    Raises:
        InputError: A file, key or value cannot be used, or the scenario names code that is not trusted.

    Example:
        >>> import wptmec
        >>> first = wptmec.load("paper", seed=1)
        >>> wptmec.load(first, seed=5, overrides={"users": 8})
        Scenario('paper', slots=10, users=8, antennas=4, seed=5, run=0)
    """
    if not isinstance(source, str | os.PathLike | Scenario):
        raise InputError(f"Expected a Scenario, a preset's name or a path, not {source!r}.")
    check_changes(trace, overrides)
    return load_scenario(source, seed=seed, trace=trace, overrides=overrides, trust=trust)


def check_changes(trace: Any, overrides: Any) -> None:
    """The arguments that `load` and `sweep` share."""
    if not isinstance(trace, str | os.PathLike | None):
        raise InputError(f"trace is {trace!r}. Give a file's path; for arrays, use Scenario(system, trace).")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides is {overrides!r}. Give a dict, such as {{'users': 8}}.")


def solve(scenario: Scenario, *, solver: str | None = None, budget: int | None = None) -> Solution:
    """Find the offline optimum: the plan of least cost when the whole trace is known in advance.

    Args:
        scenario: What to plan for.
        solver: `"newton"`, `"cvxpy"` or `"ellipsoid"`. By default the scenario's, which is `"newton"`.
        budget: The number of convex problems that the search may solve, where the model is not convex.
            By default the scenario's `policy.optimal.budget`, or else a number that suits its size.

    Returns:
        A feasible plan with its cost, its prices, the lower bound and the gap. If the plan is not proved
        optimal, its `status` says so and a warning is given.

    Raises:
        InfeasibleError: No plan exists.
        SolverError: A plan may exist, but none was found.
        InputError: The solver or the budget cannot be used, or the solver cannot take this scenario.

    Example:
        >>> import wptmec
        >>> solution = wptmec.solve(wptmec.load("sensor-network"))
        >>> solution.status, bool(solution.gap <= 1e-6), solution.plan.local.shape
        ('optimal', True, (20, 6))
    """
    scenario = _checked(scenario, solver)
    policy = _optimal(scenario, budget)
    solution = policy.solve(scenario.system, scenario.trace)
    if policy.note or solution.status != "optimal":
        doubt = f"The plan is not proved optimal: its gap is {solution.gap:.2g}."
        warnings.warn(policy.note or doubt, WptmecWarning, stacklevel=2)
    warn_of_power(scenario, float(solution.plan.covariance.trace(axis1=1, axis2=2).real.max()))
    return solution


def simulate(
    scenario: Scenario,
    policy: PolicySpec,
    *,
    strict: bool = False,
    solver: str | None = None,
    tolerance: float = TOLERANCE,
) -> Result:
    """Run one policy through the simulator and the audit.

    Args:
        scenario: What to run.
        policy: A name from `wptmec policies`, `"my_file.py:Name"`, `"package.module:Name"`, a `Policy`
            or its class. `Replay(plan)` plays a finished plan.
        strict: Raise at the first violation, instead of listing it in the result.
        solver: The solver of the built-in policies. By default the scenario's.
        tolerance: The excess that the audit accepts as rounding, relative to the amount concerned. It is at
            least 0 and below 1. A plan from another solver often needs about 1e-6.

    Returns:
        The audited run.

    Raises:
        ViolationError: `strict` is set, and the policy broke a rule.
        InfeasibleError: The policy has no plan for this scenario.
        SolverError: The policy's solver failed.
        PolicyError: The policy raised an exception.
        InputError: An argument cannot be used.

    Example:
        >>> import wptmec
        >>> scenario = wptmec.load("sensor-network")
        >>> plan = wptmec.solve(scenario).plan
        >>> plan.covariance *= 1 - 1e-7
        >>> wptmec.simulate(scenario, wptmec.Replay(plan), tolerance=1e-5).status
        'ok'
    """
    scenario, tolerance = _checked(scenario, solver), checked_tolerance(tolerance)
    ((name, made),) = make_policies([policy], scenario).items()
    result = play(scenario, name, made, strict=strict, tolerance=tolerance)
    warn_of_power(scenario, result.peak_power)
    return result


def compare(
    scenario: Scenario,
    policies: Sequence[PolicySpec] = PAPER_SCHEMES,
    *,
    solver: str | None = None,
    tolerance: float = TOLERANCE,
) -> Comparison:
    """Run several policies on the same trace. One that gives no plan is listed with the reason.

    Args:
        scenario: What to run.
        policies: A list of policies, each as `simulate` takes it. By default the paper's five schemes.
            Ratios are to the built-in `optimal`, if it is among them.
        solver: The solver of the built-in policies. By default the scenario's.
        tolerance: The audit's relative tolerance, as in `simulate`.

    Returns:
        The results, in the order of `policies`.

    Raises:
        InputError: An argument cannot be used.

    Example:
        >>> import wptmec
        >>> [result.policy for result in wptmec.compare(wptmec.load("sensor-network"))]
        ['optimal', 'local-only', 'full-offload', 'myopic', 'separate']
    """
    scenario, tolerance = _checked(scenario, solver), checked_tolerance(tolerance)
    made = make_policies(policies, scenario)
    results = [attempt(scenario, name, policy, tolerance=tolerance) for name, policy in made.items()]
    # The cheapest policy shows what the scenario itself asks for.
    if clean := [result for result in results if isinstance(result, Result) and result.audit.clean]:
        warn_of_power(scenario, min(clean, key=lambda result: result.cost).peak_power)
    return Comparison(scenario, results)


def find_optimum(scenario: Scenario) -> Optimum:
    """For `wptmec audit`, whose verdict must not depend on whether the solver can take the scenario."""
    try:
        solution = _optimal(scenario).solve(scenario.system, scenario.trace)
    except (InfeasibleError, SolverError, InputError) as error:
        return Optimum("infeasible" if isinstance(error, InfeasibleError) else "failed", note=str(error))
    return Optimum(solution.status, solution.cost, finite(solution.lower_bound), solution.note)


def _optimal(scenario: Scenario, budget: int | None = None) -> Optimal:
    stored = scenario.policy_parameters.get("optimal", {}).get("budget")
    return Optimal(scenario.solver, stored if budget is None else budget)


def warn_of_power(scenario: Scenario, peak_power: float) -> None:
    unlimited = scenario.system.max_transmit_power is None
    if unlimited and peak_power > _PLAUSIBLE_WATTS and scenario.trace not in _warned_of_power:
        _warned_of_power.add(scenario.trace)
        warnings.warn(
            f"The access point is asked for more than {_PLAUSIBLE_WATTS:g} W, which real ones do not send. "
            "Set max_transmit_power, or see the preset sensor-network for realistic values.",
            ImplausiblePowerWarning,
            stacklevel=1,  # one place, so that Python shows it once however many scenarios are run
        )


def _checked(scenario: Scenario, solver: str | None) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a Scenario, not {scenario!r}. Make one with wptmec.load(...).")
    return (scenario if solver is None else replace(scenario, solver=solver)).with_code()
