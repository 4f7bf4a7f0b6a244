"""Finds and builds policies by name: built in, from an entry point, or from a user's file."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any

from policies.causal_bound import CausalBound
from policies.lyapunov import Lyapunov
from policies.myopic import Myopic
from policies.offline import AsIfLinear, FullOffload, LocalOnly, Optimal, Separate
from policies.sliding_window import SlidingWindow
from policies.user_code import load_object
from simulator.errors import InputError, WptmecWarning, own_traceback, suggest
from simulator.policy import Policy

PolicySpec = str | Policy | type[Policy]

ENTRY_POINT_GROUP = "wptmec.policies"
PAPER_SCHEMES = ("optimal", "local-only", "full-offload", "myopic", "separate")
BUILT_IN: dict[str, type[Policy]] = {
    "optimal": Optimal,
    "local-only": LocalOnly,
    "full-offload": FullOffload,
    "myopic": Myopic,
    "separate": Separate,
    "sliding-window": SlidingWindow,
    "lyapunov": Lyapunov,
    "as-if-linear": AsIfLinear,
}
BOUNDS: dict[str, type[Policy]] = {"causal-bound": CausalBound}  # named like policies, but only in sweeps
_OURS = BUILT_IN | BOUNDS


def make_policy(
    spec: PolicySpec, parameters: Mapping[str, Mapping[str, Any]] | None = None, solver: str | None = None
) -> tuple[str, Policy]:
    """The policy and its name. A class is built with the `parameters` that stand under that name."""
    found = find_policy(spec) if isinstance(spec, str) else spec
    name = spec if isinstance(spec, str) and ":" not in spec else _name_of(found)
    if isinstance(found, Policy):
        return name, found
    arguments = dict((parameters or {}).get(name) or (parameters or {}).get(found.__name__) or {})
    if not arguments:
        _warn_of_near_miss(name, set(parameters or {}) - {name, found.__name__})
    policy = build_policy(found, arguments, name, solver)
    return vars(policy).get("name", name), policy


def find_policy(spec: str) -> Policy | type[Policy]:
    """The class or object that a name stands for."""
    if spec in _OURS:
        return _OURS[spec]
    if ":" in spec:
        return _checked(load_object(spec), spec)
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if spec not in offered.names:
        hint = f"Name the class too, as in {spec}:MyPolicy." if spec.endswith(".py") else None
        raise InputError(f"Unknown policy '{spec}'. {hint or suggest(spec, [*_OURS, *offered.names])}")
    try:
        return _checked(offered[spec].load(), spec)
    except Exception as error:
        raise InputError(f"Policy '{spec}' ({offered[spec].value}) could not be loaded: {error!r}") from error


def describe_policies() -> list[dict[str, Any]]:
    """A broken entry point is listed with its error, and does not hide the others."""
    entries = []
    for name in dict.fromkeys([*_OURS, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]):
        try:
            found = find_policy(name)
        except InputError as error:
            entries.append({"name": name, "clairvoyant": False, "parameters": [], "summary": str(error)})
            continue
        entries.append(
            {
                "name": name,
                "clairvoyant": found.clairvoyant is True,
                "parameters": list(inspect.signature(found).parameters) if isinstance(found, type) else [],
                "summary": (found.__doc__ or "").strip().partition("\n")[0],
            }
        )
    return entries


def _warn_of_near_miss(name: str, tables: Iterable[str]) -> None:
    """A scenario may hold tables for policies that are not run, but one so like this name is a slip."""

    def letters(word: str) -> str:
        return "".join(filter(str.isalpha, word.lower()))

    for table in sorted(tables):
        if get_close_matches(letters(table), [letters(name)], cutoff=0.9):
            message = f"policy.{table} does not reach the policy {name}. If it should, write policy.{name}."
            warnings.warn(message, WptmecWarning, stacklevel=1)


def _checked(found: Any, spec: object) -> Policy | type[Policy]:
    if isinstance(found, Policy) or (isinstance(found, type) and issubclass(found, Policy)):
        return found
    raise InputError(
        f"{spec!r} is not a policy. Give a name, or a subclass of wptmec.Policy with decide(obs)."
    )


def _name_of(found: Any) -> str:
    name = _checked(found, found).name
    return name if isinstance(name, str) else found.__name__


def build_policy(maker: type[Policy], arguments: dict[str, Any], name: str, solver: str | None) -> Policy:
    """`solver` goes to a built-in policy whose arguments name none."""
    if solver is not None and maker in _OURS.values():
        arguments = {"solver": solver} | arguments
    try:
        return maker(**arguments)
    except InputError:
        raise
    except Exception as error:
        _check_call(maker, arguments, name)
        raise InputError(f"Policy {name} could not be built:\n{own_traceback(error)}") from error


def _check_call(maker: type[Policy], arguments: dict[str, Any], name: str) -> None:
    if inspect.isabstract(maker):
        advice = "Add one that returns an Action."
        raise InputError(f"Policy {name} has no decide(self, obs) method. {advice}") from None
    signature = inspect.signature(maker)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        unknown = [key for key in arguments if key not in signature.parameters]
        if unknown:
            hint = suggest(unknown[0], signature.parameters) if signature.parameters else "It takes none."
            raise InputError(f"Policy {name} has no parameter '{unknown[0]}'. {hint}") from None
        raise InputError(f"Policy {name} is {error}. Give it with --set policy.{name}.KEY=VALUE.") from None
