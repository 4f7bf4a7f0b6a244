"""Policies on one scenario, and how each run ended."""

import warnings
from collections.abc import Mapping, Sequence

from policies.offline import sharing_problems
from policies.planner.solution import Solution
from policies.registry import BOUNDS, BUILT_IN, PolicySpec, make_policy
from scenarios.scenario import Scenario
from simulator.errors import InfeasibleError, InputError, PolicyError, SolverError, WptmecWarning
from simulator.policy import Policy
from simulator.result import assembled
from simulator.runner import make_setting, prepare_policy, run_policy
from simulator.violations import TOLERANCE
from wptmec.output.results import Failure, Result

_REFERENCES = {"optimal": BUILT_IN["optimal"], **BOUNDS}  # other results are measured against these
_NO_PLAN = (InfeasibleError, SolverError, PolicyError)


def make_policies(specs: Sequence[PolicySpec], scenario: Scenario) -> dict[str, Policy]:
    """Policies by name, with the scenario's parameters and solver. A repeated name gets a number."""
    if isinstance(specs, str) or not isinstance(specs, Sequence) or not specs:
        raise InputError(f"Expected a list of policies, such as ['optimal', 'myopic'], not {specs!r}.")
    policies: dict[str, Policy] = {}
    for spec in specs:
        base, policy = make_policy(spec, scenario.policy_parameters, scenario.solver)
        name = base = _unreserved(base, policy)
        number = 1
        while name in policies:
            number += 1
            name = f"{base}-{number}"
        policies[name] = policy
    return policies


def _unreserved(name: str, policy: Policy) -> str:
    if name not in _REFERENCES or type(policy) is _REFERENCES[name]:
        return name
    warnings.warn(
        f"Your policy {type(policy).__name__} is named {name}, which is the name of a built-in reference. "
        f"It is listed as user-{name}. Set its attribute `name` to choose another.",
        WptmecWarning,
        stacklevel=1,
    )
    return f"user-{name}"


def play(
    scenario: Scenario,
    name: str,
    policy: Policy,
    *,
    strict: bool = False,
    tolerance: float = TOLERANCE,
    prepared: bool = False,
) -> Result:
    record = run_policy(
        scenario.system,
        scenario.trace,
        policy,
        seed=(scenario.seed, scenario.run),
        statistics=scenario.statistics,
        strict=strict,
        tolerance=tolerance,
        prepared=prepared,
    )
    solution = getattr(policy, "solution", None)
    return assembled(
        Result,
        vars(record),
        scenario=scenario,
        policy=name,
        clairvoyant=bool(policy.clairvoyant),
        note=str(policy.note),
        solution=solution if isinstance(solution, Solution) else None,
    )


def attempt(
    scenario: Scenario, name: str, policy: Policy, *, tolerance: float = TOLERANCE, prepared: bool = False
) -> Result | Failure:
    """As `play`, but a policy without a plan is an outcome. A fault of the machine stays an exception."""
    try:
        return play(scenario, name, policy, tolerance=tolerance, prepared=prepared)
    except _NO_PLAN as error:
        return _failure(name, policy, error)


def prepare(scenario: Scenario, schemes: Mapping[str, Policy]) -> dict[str, Failure]:
    """The part of `attempt` before slot 0, for schemes that draw nothing. Returns those without a plan."""
    setting = make_setting(
        scenario.system, scenario.trace, (scenario.seed, scenario.run), scenario.statistics
    )
    failures = {}
    with sharing_problems():
        for name, policy in schemes.items():
            try:
                prepare_policy(policy, setting, scenario.trace)
            except _NO_PLAN as error:
                failures[name] = _failure(name, policy, error)
    return failures


def _failure(name: str, policy: Policy, error: Exception) -> Failure:
    status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
    return Failure(name, bool(policy.clairvoyant), status, str(error))
