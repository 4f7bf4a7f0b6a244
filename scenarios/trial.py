"""One policy on one scenario, and how that ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from policies.planner.solution import Solution
from policies.registry import PolicySpec, make_policy
from scenarios.scenario import Scenario
from simulator.errors import InfeasibleError, InputError, PolicyError, SolverError
from simulator.policy import Policy
from simulator.result import Record
from simulator.runner import run_policy


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Record):
    """A run's record, with what was run."""

    scenario: Scenario
    policy: str
    clairvoyant: bool
    note: str
    solution: Solution | None  # where one solve gave the whole plan

    @property
    def status(self) -> str:
        return "ok" if self.audit.clean else "violated"

    @property
    def lower_bound(self) -> float | None:
        """No plan of this scheme costs less. None where no bound is claimed."""
        return self.solution.lower_bound if self.solution and self.solution.status != "linearised" else None

    @property
    def gap(self) -> float | None:
        return self.solution.gap if self.solution and self.lower_bound is not None else None


@dataclass(frozen=True)
class Failure:
    """A policy that gave no plan. `status` is "infeasible" or "failed", and `note` says why."""

    policy: str
    clairvoyant: bool
    status: str
    note: str
    energy: ClassVar[None] = None
    peak_power: ClassVar[None] = None


def make_policies(specs: Sequence[PolicySpec], scenario: Scenario) -> dict[str, Policy]:
    """Policies by name, with the scenario's parameters and solver. A repeated name gets a number."""
    if isinstance(specs, str) or not isinstance(specs, Sequence) or not specs:
        raise InputError(f"Expected a list of policies, such as ['optimal', 'myopic'], not {specs!r}.")
    policies: dict[str, Policy] = {}
    for spec in specs:
        base, policy = make_policy(spec, scenario.policy_parameters, scenario.solver)
        name, number = base, 1
        while name in policies:
            number += 1
            name = f"{base}-{number}"
        policies[name] = policy
    return policies


def play(scenario: Scenario, name: str, policy: Policy, *, strict: bool = False) -> Trial:
    record = run_policy(
        scenario.system,
        scenario.trace,
        policy,
        seed=(scenario.seed, scenario.run),
        statistics=scenario.statistics,
        strict=strict,
    )
    solution = getattr(policy, "solution", None)
    return Trial(
        **vars(record),
        scenario=scenario,
        policy=name,
        clairvoyant=bool(policy.clairvoyant),
        note=str(policy.note),
        solution=solution if isinstance(solution, Solution) else None,
    )


def attempt(scenario: Scenario, name: str, policy: Policy) -> Trial | Failure:
    """As `play`, but a policy without a plan is an outcome and not an exception."""
    try:
        return play(scenario, name, policy)
    except (InfeasibleError, SolverError, PolicyError) as error:
        status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
        return Failure(name, bool(policy.clairvoyant), status, str(error))
