"""A checked sweep: its points, their policies and the number of runs."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from policies.registry import PolicySpec, find_policy, make_policy
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario
from scenarios.settings import Settings, full_key
from scenarios.trial import make_policies
from simulator.errors import InputError, suggest
from simulator.policy import Policy
from wptmec.studies.grid import Grid, checked_grid, grid_points, place_text
from wptmec.studies.recipes import grid_recipes

DEFAULT_RUNS = 100
DEFAULT_WINDOW = 10  # the paper's horizon
MAX_ROWS = 50_000_000


@dataclass(frozen=True, eq=False)
class Entrant:
    """A policy, with what it takes to make it afresh."""

    name: str
    original: Policy | type[Policy]
    parameters: Mapping[str, Any]

    def fresh(self, solver: str) -> Policy:
        """No run sees what another left in the policy, so results do not depend on who ran what."""
        if isinstance(self.original, Policy):
            return copy.deepcopy(self.original)
        parameters = {self.original.__name__: copy.deepcopy(self.parameters)}
        return make_policy(self.original, parameters, solver)[1]


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of the varied values. It refers to no file, so it can be sent to a worker."""

    values: dict[str, Any]
    recipe: Recipe
    entrants: list[Entrant]
    window: int | None  # slots to a run, on a recorded trace

    def scenario(self, run: int) -> Scenario:
        if self.recipe.recorded is None or self.window is None:
            return self.recipe.scenario(run)
        return self.recipe.scenario(
            run, self.recipe.recorded.window(run * self.window, (run + 1) * self.window)
        )

    def place(self, run: int) -> str:
        return place_text({**self.values, "run": run})


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    grid: Grid
    points: list[Point]
    runs: int


def plan_sweep(
    source: Settings | Scenario,
    vary: Mapping[str, Iterable[Any]],
    policies: Sequence[PolicySpec],
    *,
    runs: int | None = None,
    window: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Sweep:
    """Checks every point and builds every policy once, so that a fault shows before the first run."""
    runs, window = whole_number("runs", runs), whole_number("window", window)
    grid = checked_grid(vary)
    recipes = grid_recipes(source, grid, overrides or {})
    lengths = [recipe.recorded.slots for recipe in recipes if recipe.recorded is not None]
    if window and not lengths:
        raise InputError("--window cuts a recorded trace, but this one is generated. Set slots instead.")
    if runs is None and lengths:
        window = window or min(DEFAULT_WINDOW, *lengths)
        runs = max(min(lengths) // window, 1)
    runs = runs or DEFAULT_RUNS
    points = [
        Point(values, recipe, _entrants(policies, recipe), _window(recipe, runs, window))
        for values, recipe in zip(grid_points(grid), recipes, strict=True)
    ]
    _check_policy_keys(grid, points)
    if (rows := len(points) * runs * len(policies)) > MAX_ROWS:
        raise InputError(f"The sweep would have {rows:,} rows, past the limit of {MAX_ROWS:,}. Lower --runs.")
    return Sweep(source.name, grid, points, runs)


def for_workers(points: Sequence[Point]) -> list[Point]:
    """Without the graph, which no run reads and whose library is slow to import."""
    return [replace(point, recipe=replace(point.recipe, deployment=None)) for point in points]


def whole_number(name: str, value: Any) -> int | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1):
        raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")
    return None if value is None else int(value)


def _window(recipe: Recipe, runs: int, window: int | None) -> int | None:
    if recipe.recorded is None:
        return None
    slots = recipe.recorded.slots
    if window is None and runs > 1 and slots // runs < 2:
        raise InputError(
            f"The recorded trace has {slots} slots, too few to cut into {runs} runs of two slots or more. "
            f"Lower --runs to {max(slots // 2, 1)} or less."
        )
    if window is not None and window * runs > slots:
        remedy = f"Lower --runs to {slots // window}, or shorten" if window <= slots else "Shorten"
        raise InputError(
            f"--runs {runs} with --window {window} needs {window * runs} slots, but the recorded trace has "
            f"{slots}, and none is used twice. {remedy} --window."
        )
    return window or slots // runs


def _entrants(specs: Sequence[PolicySpec], recipe: Recipe) -> list[Entrant]:
    names = make_policies(specs, recipe.scenario())
    entrants = []
    for name, spec in zip(names, specs, strict=True):
        found = find_policy(spec) if isinstance(spec, str) else spec
        parameters: Mapping[str, Any] = {}
        if isinstance(found, Policy):
            _check_copy(name, found)
        else:  # as make_policy looks them up
            tables = (recipe.policy_parameters.get(key) for key in (spec, found.name, found.__name__))  # type: ignore[arg-type]
            parameters = next(filter(None, tables), {})
        entrants.append(Entrant(name, found, parameters))
    return entrants


def _check_copy(name: str, policy: Policy) -> None:
    try:
        copy.deepcopy(policy)
    except Exception as error:
        raise InputError(
            f"Policy {name} cannot be copied for each run ({error}). "
            "Give its class in place of an object, or open what it needs in reset()."
        ) from None


def _check_policy_keys(grid: Grid, points: list[Point]) -> None:
    """A parameter that reaches no policy would give a flat line without a word."""
    for key in grid:
        table, _, rest = full_key(key).partition(".")
        if table != "policy":
            continue
        name = rest.partition(".")[0]
        for point in points:
            given = point.recipe.policy_parameters[name]
            if given and not any(entrant.parameters is given for entrant in point.entrants):
                built = [entrant.name for entrant in point.entrants if isinstance(entrant.original, type)]
                raise InputError(
                    f"{key} has no effect, because the sweep builds no policy '{name}'. Add it with --policy "
                    f"(in Python, by name or as a class). {suggest(name, built) if built else ''}".rstrip()
                )
