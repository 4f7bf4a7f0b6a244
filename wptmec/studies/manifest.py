"""Everything that decides a sweep's results, as sweep.json keeps it."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from scenarios.recipe import Recipe
from scenarios.system_table import SYSTEM_KEYS
from simulator.system import WIDER_KEYS
from wptmec import __version__
from wptmec.studies.fingerprint import Fingerprint
from wptmec.studies.grid import value_text
from wptmec.studies.sources import Builder, trace_digest
from wptmec.studies.sweep import Point, Sweep
from wptmec.studies.user_modules import used_statements, user_sources

Manifest = dict[str, Any]

FORMAT_VERSION = 1
ROOT = Path(__file__).resolve().parents[2]
_DECIDING_CODE = ("simulator", "policies", "scenarios", "wptmec/studies")
_NOT_SETTINGS = ("wptmec", "code", "scenario", "used_code")
_USER_CODE = "code or state of a policy or harvester"


def sweep_manifest(sweep: Sweep) -> Manifest:
    """It holds no paths and no times, so a folder can be moved and resumed elsewhere."""
    first = sweep.points[0]
    recipes = [point.source for point in sweep.points if isinstance(point.source, Recipe)]
    traces = {id(recipe.recorded): recipe.recorded for recipe in recipes}
    state, fingerprint = user_objects(sweep.points)
    sources = user_sources(fingerprint.modules).values()
    return {
        "format_version": FORMAT_VERSION,
        **our_code(),
        "scenario": sweep.name,
        "vary": {key: [value_text(value) for value in values] for key, values in sweep.grid.items()},
        "runs": sweep.runs,
        "windows": list(dict.fromkeys(point.window for point in sweep.points if point.window)),
        "policies": list(dict.fromkeys(entrant.name for point in sweep.points for entrant in point.entrants)),
        "rows": len(sweep.points) * sweep.runs * len(first.entrants),
        "settings": _settings(first),
        "digests": {
            "recorded trace": digest([trace_digest(trace) for trace in traces.values() if trace]),
            "scenario": digest(
                [[_settings(point), _geometry_or_draw(point.source)] for point in sweep.points]
            ),
            _USER_CODE: digest([state, sorted(hashlib.sha256(each.text).hexdigest() for each in sources)]),
        },
        "used_code": digest([state, used_statements(sources, fingerprint.names)]),
    }


def growth_obstacle(stored: Manifest, sweep: Sweep) -> str | None:
    """What keeps `sweep` from being the stored one, or that one with more runs, points or policies."""
    return difference(stored, sweep_manifest(_stored_part(stored, sweep)))


def difference(stored: Manifest, wanted: Manifest) -> str | None:
    """The first setting that differs, as a phrase."""
    if "used_code" in wanted and stored.get("used_code") == wanted["used_code"]:
        # The user's files may differ, but only in parts that these runs do not use.
        stored = stored | {"digests": stored.get("digests", {}) | {_USER_CODE: wanted["digests"][_USER_CODE]}}
    for key, now in wanted.items():
        was = stored.get(key)
        if key in _NOT_SETTINGS or (was == now and (key != "vary" or list(now) == list(stored[key]))):
            continue
        if key in ("settings", "digests") and isinstance(was, dict):
            inner = next(name for name in {**now, **was} if was.get(name) != now.get(name))
            if key == "digests":
                return f"the {inner.replace(' or harvester', ', harvester or scenario function')} has changed"
            key, was, now = inner, was.get(inner, "not set"), now.get(inner, "not set")
        return f"{key} was {was}, and is now {now}"
    return None


def _stored_part(stored: Manifest, sweep: Sweep) -> Sweep:
    """The sweep, cut back to the stored runs, points and policies. All of it, if it lacks one of them."""
    values = {key: {value_text(value): value for value in given} for key, given in sweep.grid.items()}
    points = {tuple(map(value_text, point.values.values())): point for point in sweep.points}
    try:
        grid = {key: [values[key][text] for text in stored["vary"][key]] for key in sweep.grid}
        kept = [points[texts] for texts in product(*stored["vary"].values())]
        runs, names = min(sweep.runs, stored["runs"]), set(stored["policies"])
    except (KeyError, TypeError):
        return sweep
    if names <= {entrant.name for point in kept for entrant in point.entrants}:
        kept = [replace(point, entrants=[e for e in point.entrants if e.name in names]) for point in kept]
    return Sweep(sweep.name, grid, kept, runs)


@cache
def our_code() -> dict[str, str]:
    """The version, and a digest of the source that decides results: two commits can have the same version."""
    paths = [path for package in _DECIDING_CODE for path in (ROOT / package).rglob("*.py")]
    paths = [path for path in paths if path.parent.name != "display"]
    texts = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    return {"wptmec": __version__, "code": digest(texts)}


def user_objects(points: Iterable[Point]) -> tuple[str, Fingerprint]:
    """A digest of the objects that may be the user's own, and the names and modules that they need."""
    fingerprint = Fingerprint()
    objects = [
        (
            point.source.system.harvester
            if isinstance(point.source, Recipe)
            else (point.source.function, point.source.arguments, point.source.changes),
            [(entrant.original, entrant.parameters) for entrant in point.entrants],
        )
        for point in points
    ]
    return fingerprint(objects), fingerprint


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _settings(point: Point) -> dict[str, str]:
    source = point.source
    if isinstance(source, Builder):
        values = {"seed": source.seed} | source.arguments | source.changes
    else:
        values = _recipe_settings(source)
    for entrant in point.entrants:
        values |= {f"policy.{entrant.name}.{key}": value for key, value in entrant.parameters.items()}
    return {key: value_text(value) for key, value in values.items() if value is not None}


def _recipe_settings(recipe: Recipe) -> dict[str, Any]:
    """Keys newer than version 0.1 are left out at their defaults, so that stored digests stay valid."""
    system, statistics = recipe.system, recipe.statistics
    values: dict[str, Any] = {"seed": recipe.seed, "solver": recipe.solver}
    keys = [key for key in SYSTEM_KEYS if key not in WIDER_KEYS or key in system.wider_keys]
    values |= {f"system.{key}": getattr(system, key) for key in keys}
    if system.harvester is not None and " object at 0x" in str(system.harvester):
        values["system.harvester"] = type(system.harvester)  # its module's name depends on a path
    if statistics is not None:
        table = statistics.table.stored_keys() | {"users": statistics.users, "topology": None}
        if statistics.table.topology or table["positions"]:
            del table["distance"]
        values |= {f"generate.{key}": value for key, value in table.items()}
    return values


def _geometry_or_draw(source: Recipe | Builder) -> list[str]:
    if isinstance(source, Builder):  # its first draw shows a change in the data files that it reads
        return [trace_digest(source.first.trace), value_text(vars(source.first.system))]
    graph = source.deployment
    return [] if graph is None else [repr(list(graph.nodes(data=True))), repr(list(graph.edges(data=True)))]
