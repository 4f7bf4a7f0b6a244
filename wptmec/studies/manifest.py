"""Everything that decides a sweep's results, as sweep.json keeps it."""

import hashlib
import json
from collections.abc import Iterable
from importlib import metadata
from typing import Any

from scenarios.system_table import SYSTEM_KEYS
from wptmec.studies.fingerprint import Fingerprint
from wptmec.studies.grid import value_text
from wptmec.studies.recipes import trace_digest
from wptmec.studies.sweep import Point, Sweep
from wptmec.studies.user_modules import Source, user_sources

FORMAT_VERSION = 1


def sweep_manifest(sweep: Sweep) -> dict[str, Any]:
    """It holds no paths and no times, so a folder can be moved and resumed elsewhere."""
    first = sweep.points[0]
    traces = {id(point.recipe.recorded): point.recipe.recorded for point in sweep.points}
    code, sources = user_code(sweep.points)
    return {
        "format_version": FORMAT_VERSION,
        "wptmec": wptmec_version(),
        "scenario": sweep.name,
        "vary": {key: [value_text(value) for value in values] for key, values in sweep.grid.items()},
        "runs": sweep.runs,
        "windows": list(dict.fromkeys(point.window for point in sweep.points if point.window)),
        "policies": list(dict.fromkeys(entrant.name for point in sweep.points for entrant in point.entrants)),
        "rows": len(sweep.points) * sweep.runs * len(first.entrants),
        "settings": _settings(first),
        "digests": {
            "recorded trace": digest([trace_digest(trace) for trace in traces.values() if trace]),
            "scenario": digest([[_settings(point), _places(point)] for point in sweep.points]),
            "code or state of a policy or harvester": digest(
                [code, sorted(hashlib.sha256(source.text).hexdigest() for source in sources.values())]
            ),
        },
    }


def user_code(points: Iterable[Point]) -> tuple[str, dict[str, Source]]:
    """A digest of the objects that may be the user's own, and the modules that they need."""
    fingerprint = Fingerprint()
    objects = [
        (
            point.recipe.system.harvester,
            [(entrant.original, entrant.parameters) for entrant in point.entrants],
        )
        for point in points
    ]
    return fingerprint(objects), user_sources(fingerprint.modules)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def wptmec_version() -> str:
    try:
        return metadata.version("wptmec")
    except metadata.PackageNotFoundError:  # a checkout that is not installed
        return "unknown"


def _settings(point: Point) -> dict[str, str]:
    """With the defaults filled in."""
    recipe = point.recipe
    values: dict[str, Any] = {"seed": recipe.seed, "solver": recipe.solver}
    values |= {f"system.{key}": getattr(recipe.system, key) for key in SYSTEM_KEYS}
    if recipe.statistics is not None:
        law = recipe.statistics.table.model_dump(exclude={"topology"}) | {"users": recipe.statistics.users}
        if recipe.statistics.table.topology or law["positions"]:
            del law["distance"]
        values |= {f"generate.{key}": value for key, value in law.items()}
    for entrant in point.entrants:
        values |= {f"policy.{entrant.name}.{key}": value for key, value in entrant.parameters.items()}
    if recipe.system.harvester is not None and " object at 0x" in str(recipe.system.harvester):
        values["system.harvester"] = type(recipe.system.harvester)  # its module's name depends on a path
    return {key: value_text(value) for key, value in values.items() if value is not None}


def _places(point: Point) -> list[str]:
    graph = point.recipe.deployment
    return [] if graph is None else [repr(list(graph.nodes(data=True))), repr(list(graph.edges(data=True)))]
