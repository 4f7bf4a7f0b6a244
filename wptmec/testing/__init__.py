"""Assertions for the tests of your own policy.

Attributes:
    AWKWARD: The names of small scenarios of the paper's model, on which policies tend to fail.
    AWKWARD_WIDER: The same for deadlines, dropping, leakage, ambient power, airtime and harvester tables.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from policies.registry import PolicySpec, make_policy
from scenarios.scenario import Scenario
from simulator.errors import InfeasibleError, InputError, PolicyError, SolverError, ViolationError
from simulator.policy import Policy
from wptmec._trial import attempt
from wptmec.output.results import Failure
from wptmec.testing.awkward import AWKWARD, AWKWARD_WIDER, awkward_scenario
from wptmec.testing.lookahead import find_lookahead

__all__ = ["AWKWARD", "AWKWARD_WIDER", "assert_feasible", "assert_no_lookahead", "awkward_scenario"]

Scenarios = Scenario | str | Iterable[Scenario | str] | None
_FOR_LOOKAHEAD = ("plain", "quiet-end", "shared-band", "recorded", "ambient-power")


def assert_feasible(policy: PolicySpec, scenarios: Scenarios = None, *, seed: int = 0) -> None:
    """Require a clean audit on every scenario.

    Args:
        policy: A name, "my_file.py:Name", a `Policy` or its class.
        scenarios: Scenarios of your own, or names from `AWKWARD` and `AWKWARD_WIDER`. The default is
            `AWKWARD`. Pass `AWKWARD_WIDER` too if the policy is meant for the wider model.
        seed: The seed with which named scenarios are drawn.

    Raises:
        ViolationError: The policy broke a rule, crashed or found no plan. The message reports the first such
            scenario, says how to repeat it, and names the others. It is an `AssertionError`.
        InputError: `scenarios` is empty, or holds something else.

    Example:
        >>> assert_feasible("myopic", ["one-user", "deep-fade"])
    """
    __tracebackhide__ = True
    reports, names = [], []
    for scenario, place, source in _cases(scenarios, AWKWARD, seed):
        name, made = make_policy(policy, scenario.policy_parameters, scenario.solver)
        outcome = attempt(scenario, name, made)
        if outcome.status != "ok":
            why = outcome.note if isinstance(outcome, Failure) else outcome.audit.report()
            reports.append(
                f"Policy {name} ended as '{outcome.status}' on {place}.\n{why}\n"
                f"To repeat it: wptmec.simulate({source}, policy)"
            )
            names.append(place)
    if reports:
        others = f"\nIt also fails on {'; '.join(names[1:])}." if names[1:] else ""
        raise ViolationError(reports[0] + others)


def assert_no_lookahead(policy: PolicySpec, scenarios: Scenarios = None, *, seed: int = 0) -> None:
    """Change the trace after slot t, for several t, and require the same actions up to t.

    The arrivals, both channels and the ambient power are changed. The check judges what the policy does,
    and not its `clairvoyant` label.

    Args:
        policy: A name, "my_file.py:Name", a `Policy` or its class.
        scenarios: Scenarios of your own, or names from `AWKWARD` and `AWKWARD_WIDER`. The default is "plain",
            "quiet-end", "shared-band", "recorded" and "ambient-power".
        seed: The seed with which named scenarios are drawn.

    Raises:
        ViolationError: An action depends on later slots, differs between two equal runs, or could not be
            obtained. It is an `AssertionError`.
        InputError: No scenario has two slots or more.

    Example:
        >>> assert_no_lookahead("myopic", "plain")
    """
    __tracebackhide__ = True
    cases = [case for case in _cases(scenarios, _FOR_LOOKAHEAD, seed) if case[0].trace.slots > 1]
    if not cases:
        raise InputError("A single slot has no future to change. Give a scenario of two slots or more.")
    for scenario, place, source in cases:
        make = partial(_made, policy, scenario)
        try:
            fault = find_lookahead(make, scenario)
        except (InfeasibleError, SolverError, PolicyError) as error:
            fault = f"could not be checked. {error}"
        if fault:
            raise ViolationError(
                f"On {place}, policy {make().name} {fault}\n"
                f"To repeat it: wptmec.testing.assert_no_lookahead(policy, {source})"
            )


def _made(policy: PolicySpec, scenario: Scenario) -> Policy:
    return make_policy(policy, scenario.policy_parameters, scenario.solver)[1]


def _cases(scenarios: Scenarios, default: Iterable[str], seed: int) -> Iterator[tuple[Scenario, str, str]]:
    """Each scenario, with words for it and code that gives it."""
    chosen = default if scenarios is None else scenarios
    single = isinstance(chosen, str) or not isinstance(chosen, Iterable)
    listed = list(chosen) if isinstance(chosen, Iterable) and not single else [chosen]
    if not listed or not all(isinstance(each, Scenario | str) for each in listed):
        raise InputError(f"scenarios is {scenarios!r:.80}. Give a list of Scenarios, or names from AWKWARD.")
    for index, each in enumerate(listed):
        if isinstance(each, Scenario):
            source = "scenario" if single else f"scenarios[{index}]"
            yield each.with_code(), f"{source} ('{each.name}', seed {each.seed}, run {each.run})", source
        else:
            source = f"wptmec.testing.awkward_scenario({each!r}, seed={seed})"
            yield awkward_scenario(str(each), seed), f"'{each}', seed {seed}", source
