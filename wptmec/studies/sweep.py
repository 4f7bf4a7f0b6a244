"""A checked sweep: its points, their policies and the number of runs."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from policies.causal_bound import CausalBound
from policies.registry import BUILT_IN, PolicySpec, build_policy, find_policy
from scenarios.overrides import full_key
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario
from scenarios.settings import Settings
from simulator.errors import InputError, suggest
from simulator.policy import Policy
from wptmec._trial import make_policies
from wptmec.studies.grid import Grid, checked_grid, grid_points, located, place_text
from wptmec.studies.rows import BOUND
from wptmec.studies.sources import Builder, ScenarioFunction, grid_builders, grid_recipes

DEFAULT_RUNS = 100
DEFAULT_WINDOW = 10  # the paper's horizon
MAX_ROWS = 50_000_000

Source = Recipe | Builder


@dataclass(frozen=True, eq=False)
class Entrant:
    """A policy, with what it takes to make it afresh."""

    name: str
    original: Policy | type[Policy]
    clairvoyant: bool
    table: str | None  # the NAME of the `policy.NAME` table that reaches it
    parameters: Mapping[str, Any]  # that table, in the first run

    def fresh(self, scenario: Scenario) -> Policy:
        """No run sees what another left in the policy, so results do not depend on who ran what."""
        if isinstance(self.original, Policy):
            return copy.deepcopy(self.original)
        table = scenario.policy_parameters.get(self.table or self.name)
        return build_policy(
            self.original, dict(copy.deepcopy(table)) if table else {}, self.name, scenario.solver
        )

    def is_one_of(self, classes: Iterable[type[Policy]]) -> bool:
        """Whether it is made from exactly one of these classes."""
        return any(self.original is each for each in classes)


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of the varied values. It refers to no file, so it can be sent to a worker."""

    values: dict[str, Any]
    source: Source
    entrants: list[Entrant]
    window: int | None  # slots to a run, on a recorded trace

    def scenario(self, run: int) -> Scenario:
        if self.window is None:
            return self.source.scenario(run)
        assert isinstance(self.source, Recipe) and self.source.recorded is not None
        return self.source.scenario(
            run, self.source.recorded.window(run * self.window, (run + 1) * self.window)
        )

    @property
    def may_be_batched(self) -> bool:
        """Not with a user's policy or scenario function, whose global state could tie the runs together."""
        built_in = all(entrant.is_one_of(BUILT_IN.values()) for entrant in self.entrants)
        return built_in and isinstance(self.source, Recipe)

    def place(self, run: int) -> str:
        return place_text({**self.values, "run": run})


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    grid: Grid
    points: list[Point]
    runs: int


def plan_sweep(
    source: Settings | Scenario | ScenarioFunction,
    vary: Mapping[str, Iterable[Any]],
    policies: Sequence[PolicySpec],
    *,
    runs: int | None = None,
    window: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Sweep:
    """Checks every point and builds every policy once, so that a fault shows before the first run."""
    runs, window = whole_number("runs", runs), whole_number("window", window)
    grid = checked_grid(vary)
    name, sources = _sources(source, grid, overrides or {}, trust)
    lengths = [_recorded_slots(each) for each in sources if _recorded_slots(each)]
    if window and not lengths:
        raise InputError("--window cuts a recorded trace, but this one is generated. Set slots instead.")
    if runs is None and lengths:
        window = window or min(DEFAULT_WINDOW, *lengths)
        runs = max(min(lengths) // window, 1)
    runs = runs or DEFAULT_RUNS
    points = []
    each: Source
    for values, each in zip(grid_points(grid), sources, strict=True):
        with located(values):
            entrants = _entrants(policies, each.first if isinstance(each, Builder) else each.scenario(), runs)
        points.append(Point(values, each, entrants, _window(_recorded_slots(each), runs, window)))
    _check_policy_keys(grid, points)
    if (rows := len(points) * runs * len(policies)) > MAX_ROWS:
        raise InputError(f"The sweep has {rows:,} rows, above the limit of {MAX_ROWS:,}. Lower --runs.")
    return Sweep(name, grid, points, runs)


def for_workers(points: Sequence[Point]) -> list[Point]:
    """Without the graph, which no run reads and whose library is slow to import."""
    return [
        replace(point, source=replace(point.source, deployment=None))
        if isinstance(point.source, Recipe)
        else point
        for point in points
    ]


def whole_number(name: str, value: Any) -> int | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1):
        raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")
    return None if value is None else int(value)


def _sources(
    source: Settings | Scenario | ScenarioFunction, grid: Grid, overrides: Mapping[str, Any], trust: bool
) -> tuple[str, Sequence[Source]]:
    if isinstance(source, Settings | Scenario):
        return source.name, grid_recipes(source, grid, overrides, trust)
    return getattr(source, "__name__", "function"), grid_builders(source, grid, overrides, trust)


def _recorded_slots(source: Source) -> int:
    return source.recorded.slots if isinstance(source, Recipe) and source.recorded is not None else 0


def _window(slots: int, runs: int, window: int | None) -> int | None:
    if not slots:
        return None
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


def _entrants(specs: Sequence[PolicySpec], scenario: Scenario, runs: int) -> list[Entrant]:
    entrants = []
    for (name, policy), spec in zip(make_policies(specs, scenario).items(), specs, strict=True):
        found = find_policy(spec) if isinstance(spec, str) else spec
        tables, table = scenario.policy_parameters, None
        if isinstance(found, Policy):
            _check_copy(name, found)
        else:  # as make_policy looks them up
            keys = (key for key in (spec, found.name, found.__name__) if isinstance(key, str))
            table = next((key for key in keys if tables.get(key)), None)
        if isinstance(policy, CausalBound):
            _check_bound(name, policy, scenario, runs)
        entrants.append(Entrant(name, found, bool(policy.clairvoyant), table, tables[table] if table else {}))
    return entrants


def _check_bound(name: str, policy: CausalBound, scenario: Scenario, runs: int) -> None:
    if name != BOUND:  # summaries and plots know the bound's rows by their name
        raise InputError(f"Give {BOUND} once, by that name. To compare efforts, vary policy.{BOUND}.effort.")
    policy.check(scenario.system, scenario.statistics if scenario.drawn_by else None)
    if runs == 1:
        raise InputError(
            f"{BOUND} bounds the mean cost over many draws, and a single run has no such bound. Raise --runs."
        )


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
        table, _, rest = (full_key(key) if "." in key else "").partition(".")
        if table != "policy":
            continue
        name = rest.partition(".")[0]
        for point in points:
            if not any(entrant.table == name for entrant in point.entrants):
                built = {e.name: e.original for e in point.entrants if isinstance(e.original, type)}
                if name in built:  # it was renamed for the tables, as two policies had one name
                    raise InputError(
                        f"{key} has no effect. Name the class: policy.{built[name].__name__}.KEY."
                    )
                raise InputError(
                    f"{key} has no effect, because the sweep builds no policy '{name}'. Add it with --policy "
                    f"(in Python, by name or as a class). {suggest(name, built) if built else ''}".rstrip()
                )
