"""Where the scenarios of each point come from: a recipe, or a function of the user's."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from scenarios.files.disk import warn
from scenarios.generator import draw_rng
from scenarios.overrides import full_key
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario, whole_number
from scenarios.settings import Settings
from simulator.errors import InputError, own_traceback, suggest
from simulator.trace import Trace
from wptmec.studies.grid import Grid, grid_points, located
from wptmec.studies.rows import RESERVED_NAMES

ScenarioFunction = Callable[..., Scenario]
_NOT_VARIED = {"preset": "Run one sweep for each preset.", "version": "Vary a key of the scenario."}


@dataclass(frozen=True, eq=False)
class Builder:
    """A user's function, with its arguments at one point. Run r has the same random stream at all points."""

    function: ScenarioFunction
    arguments: dict[str, Any]
    changes: dict[str, Any]  # scenario keys, which are set on what it returns
    seed: int
    trust: bool

    def scenario(self, run: int) -> Scenario:
        try:
            built = self.function(draw_rng(self.seed, run), **self.arguments)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"The scenario function failed:\n{own_traceback(error)}") from None
        if not isinstance(built, Scenario):
            raise InputError(
                f"The scenario function returned {type(built).__name__}. Return a wptmec.Scenario."
            )
        if self.changes:
            new = Recipe.of(built).changed(self.changes, trust=self.trust)
            built = replace(
                built, system=new.system, solver=new.solver, policy_parameters=new.policy_parameters
            )
        return replace(built.with_code(), seed=self.seed, run=run)  # so that policies draw again in each run

    @cached_property
    def first(self) -> Scenario:
        return self.scenario(0)

    def __getstate__(self) -> dict[str, Any]:
        """Workers build their own scenarios."""
        return {key: value for key, value in vars(self).items() if key != "first"}


def grid_builders(
    function: ScenarioFunction, grid: Grid, overrides: Mapping[str, Any], trust: bool
) -> list[Builder]:
    """A key goes to the function if it takes it. Other keys are set on the Scenario that it returns."""
    own = _function_keys(function, [*overrides, *grid])
    if taken := [key for key in grid if key in RESERVED_NAMES]:
        raise InputError(f"'{taken[0]}' is a column of the results. Give that parameter another name.")
    builders = []
    for values in grid_points(grid):
        given = {**overrides, **values}
        with located(values):
            seed = whole_number("seed", given.pop("seed", 0))
            arguments = {key: given.pop(key) for key in own}
            builders.append(Builder(function, arguments, given, seed, trust))
            builders[-1].first  # noqa: B018 (a fault shows before the first run)
    _warn_of_other_randomness(builders[0])
    return builders


def _warn_of_other_randomness(builder: Builder) -> None:
    if trace_digest(builder.first.trace) != trace_digest(builder.scenario(0).trace):
        warn(
            "The scenario function gave two different traces for the same rng, so its runs are not paired "
            "and cannot be repeated. Draw all random numbers from its first argument."
        )
    elif builder.first.drawn_by and builder.first.drawn_by == builder.scenario(1).drawn_by:
        warn(
            "The scenario function loads the same seed in every run. For independent runs, write "
            "wptmec.load(..., seed=rng.integers(2**63))."
        )


def _function_keys(function: ScenarioFunction, keys: list[str]) -> list[str]:
    signature = inspect.signature(function)
    names = list(signature.parameters)[1:]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    own = [key for key in keys if key != "seed" and (key in names or (takes_any and key.isidentifier()))]
    for key in set(keys) - {*own, "seed"}:
        try:
            table = full_key(key).partition(".")[0]
        except InputError:
            table = ""
        if table not in ("system", "policy", "solver"):  # the others would replace the function's own draw
            hint = suggest(key, names) if names else f"Add it, as in def mine(rng, {key.rpartition('.')[2]})."
            raise InputError(f"The scenario function has no parameter '{key}'. {hint}")
    try:
        signature.bind(None, **dict.fromkeys(own))
    except TypeError as error:
        raise InputError(
            f"The scenario function cannot be called ({error}). It takes a random generator first, and then "
            "the keys that are varied or set."
        ) from None
    return list(dict.fromkeys(own))


def grid_recipes(
    source: Settings | Scenario, grid: Grid, overrides: Mapping[str, Any], trust: bool
) -> list[Recipe]:
    """Each has either a distribution to draw from or a recorded trace, never both."""
    _check_scenario_keys(grid)
    if isinstance(source, Settings):
        source = _without_stored_draw(source)
    traces: dict[str, Trace] = {}
    recipes = []
    for values in grid_points(grid):
        changes = {**overrides, **values}
        with located(values):
            if isinstance(source, Scenario):
                recipe = Recipe.of(source).changed(changes, trust=trust).with_code()
            else:
                recipe = source.with_values(changes).recipe().with_code()
        if recipe.statistics is not None:
            recipe = replace(recipe, recorded=None)
        elif recipe.recorded is not None:  # points that replay the same trace share one copy
            recipe = replace(
                recipe, recorded=traces.setdefault(trace_digest(recipe.recorded), recipe.recorded)
            )
        recipes.append(recipe)
    if len(traces) == 1:
        _refuse_generator_keys([key for key, values in grid.items() if len(values) > 1])
    return recipes


def trace_digest(trace: Trace) -> str:
    digest = hashlib.sha256(repr((trace.downlink.shape, trace.user_names)).encode())
    for part in (trace.arrivals, trace.downlink, trace.uplink, trace.ambient):
        digest.update(b"" if part is None else part.tobytes())
    return digest.hexdigest()


def _check_scenario_keys(grid: Grid) -> None:
    keys = [full_key(key) for key in grid]
    for key in keys:
        if key in _NOT_VARIED:
            raise InputError(f"'{key}' cannot be varied. {_NOT_VARIED[key]}")
        if keys.count(key) > 1:
            raise InputError(f"{key} is varied twice. List all its values in one place.")


def _without_stored_draw(settings: Settings) -> Settings:
    """A run folder keeps the distribution beside its one draw, and a sweep draws from that distribution."""
    table = settings.values.get("trace")
    if not isinstance(table, dict) or set(table) != {"file", "generated"} or table["generated"] is not True:
        return settings
    return replace(settings, values={key: value for key, value in settings.values.items() if key != "trace"})


def _refuse_generator_keys(keys: list[str]) -> None:
    for key in keys:
        if full_key(key).startswith("generate."):
            raise InputError(
                f"{key} has no effect, because the trace is recorded. "
                "Vary a key of [system], or one of [trace] such as trace.users."
            )
