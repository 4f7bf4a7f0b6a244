"""A checked scenario with all its files read, from which any number of runs can be drawn."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from policies.named_code import NamedCode, Permission, names_code
from policies.planner import SOLVERS, check_solver
from scenarios.files.disk import warn
from scenarios.files.trace_table import TraceTable
from scenarios.generate_table import GenerateTable
from scenarios.generator import TraceModel, draw_rng
from scenarios.overrides import full_key, keys_in, overridden
from scenarios.scenario import Draw, Scenario, whole_number
from scenarios.system_table import SYSTEM_KEYS, parse_system, with_code
from scenarios.tables import check_keys
from simulator.errors import InputError
from simulator.physics import physics_of
from simulator.system import System
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Recipe:
    """The fields are those of a Scenario. After `with_code` it refers to no file, so workers can take it."""

    name: str
    system: System
    seed: int
    run: int
    solver: str
    policy_parameters: Mapping[str, Mapping[str, Any]]
    recorded: Trace | None  # the trace to replay, if it is not to be drawn
    statistics: TraceModel | None  # the distribution to draw from, or that of `recorded`
    deployment: "nx.Graph | None"
    drawn_by: Draw | None = None  # of `recorded`

    def __post_init__(self) -> None:
        source = self.recorded or self.statistics
        assert source is not None
        physics_of(self.system, source.users)  # checks per-user lists, before anything is drawn

    @classmethod
    def of(cls, scenario: Scenario) -> "Recipe":
        """The recipe that draws again from the scenario's distribution, or else replays its trace."""
        shared = {key: getattr(scenario, key) for key in cls.__dataclass_fields__ if key != "recorded"}
        return cls(**shared, recorded=scenario.trace if scenario.statistics is None else None)

    def changed(self, overrides: Mapping[str, Any], *, trust: bool = False) -> "Recipe":
        """A copy with dotted keys set. Paths among the values are relative to the working directory."""
        if keys_in("trace", overrides):
            raise InputError(
                "A Scenario has read its trace already. To change [trace], give the scenario's file."
            )
        generator_keys = keys_in("generate", overrides)
        if generator_keys and self.statistics is None:
            raise InputError(
                f"{generator_keys[0]} has no effect, because the trace is recorded. "
                "Change a key of [system], or give the scenario's file and change one of [trace]."
            )
        present = {
            "seed": self.seed,
            "run": self.run,
            "solver": self.solver,
            "system": {key: getattr(self.system, key) for key in SYSTEM_KEYS},
            "policy": {name: dict(table) for name, table in self.policy_parameters.items()},
            "generate": self.statistics.table.model_dump(exclude_unset=True)
            if generator_keys and self.statistics
            else {},
        }
        values = overridden(present, overrides)
        fields = shared_fields(values, Path.cwd(), Permission(trust))
        if self.statistics is not None and generator_keys:
            table = GenerateTable.parse(values["generate"], "generate")
            if table.topology is not None and "generate.topology" not in generator_keys:
                deployment = self.statistics.places.graph()  # the graph's own file may be gone
                table.check_users(self.statistics.users, "topology")
            else:
                deployment = table.deployment(Path.cwd())
            fields |= {
                "recorded": None,
                "statistics": TraceModel(table, deployment),
                "deployment": deployment,
            }
        return replace(self, **fields)

    def with_code(self) -> "Recipe":
        """With the harvester that it names loaded, as `Scenario.with_code` does."""
        return replace(self, system=with_code(self.system))

    def scenario(self, run: int | None = None, trace: Trace | None = None) -> Scenario:
        """Draw number `run` of the seed. `trace` stands in for the draw, such as a window of `recorded`."""
        run = self.run if run is None else whole_number("run", run)
        statistics, deployment = self.statistics, self.deployment
        drawn_by = self.drawn_by if trace is None else None
        trace = trace or self.recorded
        if trace is None:
            assert statistics is not None
            statistics, drawn_by = statistics.for_run(self.seed, run), Draw(self.seed, run)
            trace = statistics.draw(draw_rng(self.seed, run))
            if deployment is not None and statistics.table.distance_max is not None:
                deployment = statistics.places.graph()
        return Scenario(
            self.system,
            trace,
            name=self.name,
            seed=self.seed,
            run=run,
            solver=self.solver,
            policy_parameters=self.policy_parameters,
            statistics=statistics,
            deployment=deployment,
            _origin=drawn_by and (drawn_by, trace),
        )


def redraw(
    scenario: Scenario,
    *,
    seed: int | None = None,
    trace: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Scenario:
    """The scenario with other keys, and with its trace drawn again where it has a distribution.

    A trace that the user put in place of the drawn one is kept, unless the seed, the run or a key of the
    generator is given. `trace` is a file to replay instead.
    """
    overrides = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    keys = set(map(full_key, overrides))
    recipe = Recipe.of(scenario)
    if scenario.drawn_by is None and not keys & {"seed", "run"}:
        recipe = replace(recipe, recorded=scenario.trace)
    if trace is not None:
        table = TraceTable.parse({"file": str(Path(trace).resolve())}, "trace")
        recorded = table.read(Path.cwd(), scenario.system.slot_duration, advise=True)
        recipe = replace(
            recipe, name=Path(trace).stem, recorded=recorded, statistics=None, deployment=None, drawn_by=None
        )
    if recipe.statistics is None and recipe.drawn_by and keys & {"seed", "run"}:
        warn(
            "Part of this scenario's trace came from files, so it is kept, and only the policies' own draws "
            "change. To draw the other parts again, load the scenario's file with the new seed."
        )
    return recipe.changed(overrides, trust=trust).scenario()


def shared_fields(values: Mapping[str, Any], folder: Path, permission: Permission) -> dict[str, Any]:
    """The checked fields of a Recipe that have nothing to do with its trace."""
    return {
        "seed": whole_number("seed", values.get("seed", 0)),
        "run": whole_number("run", values.get("run", 0)),
        "solver": check_solver(str(values.get("solver", SOLVERS[0])).strip().lower()),
        "system": parse_system(values.get("system", {}), folder, permission),
        "policy_parameters": _policy_parameters(values.get("policy", {}), permission),
    }


def _policy_parameters(table: Any, permission: Permission) -> dict[str, dict[str, Any]]:
    def marked(value: Any) -> Any:
        """A parameter may name code too, as the forecaster of `sliding-window` does."""
        keeps_its_own = isinstance(value, NamedCode) and not permission.trusted
        return NamedCode.of(value, permission) if names_code(value) and not keeps_its_own else value

    check_keys(table, table, "policy")
    for name, parameters in table.items():
        if not isinstance(parameters, dict):
            raise InputError(
                f"policy.{name} is {parameters!r}. Name the policy too, as in policy.NAME.{name}."
            )
    return {name: {key: marked(value) for key, value in given.items()} for name, given in table.items()}
