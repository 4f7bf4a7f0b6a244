"""A scenario's `system` table, to and from a `System`."""

import inspect
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from policies.user_code import load_object
from scenarios.tables import check_keys
from simulator.errors import InputError, suggest
from simulator.harvesters import MODELS, Harvester
from simulator.system import System

SYSTEM_KEYS = tuple(field.name for field in fields(System))


def parse_system(values: Any, folder: Path) -> System:
    check_keys(values, SYSTEM_KEYS, "system")
    return System(**{**values, "harvester": _harvester(values.get("harvester"), folder)})


def system_table(system: System) -> dict[str, Any]:
    """Every key that has a value, so that a stored scenario does not lean on defaults."""
    table = {key: getattr(system, key) for key in SYSTEM_KEYS if getattr(system, key) is not None}
    if system.harvester is not None:
        table["harvester"] = _harvester_table(system.harvester)
    return table


def _harvester(value: Any, folder: Path) -> Harvester | None:
    if value is None or callable(value):
        return value
    parameters = dict(value) if isinstance(value, Mapping) else {"model": value}
    model = str(parameters.pop("model", ""))
    if model == "linear":
        check_keys(parameters, ["model"], "system.harvester")
        return None
    if model not in MODELS and ":" not in model:
        raise InputError(
            f"system.harvester.model is '{model}'. {suggest(model, ['linear', *MODELS])} "
            "Your own is named as my_file.py:Name."
        )
    maker: Any = MODELS.get(model) or load_object(model, folder)
    if not isinstance(maker, type):
        check_keys(parameters, ["model"], "system.harvester")
        return maker
    check_keys(parameters, inspect.signature(maker).parameters, "system.harvester")
    try:
        return maker(**parameters)
    except TypeError as error:
        raise InputError(f"system.harvester: {error}. Give its parameters as keys of that table.") from None


def _harvester_table(harvester: Any) -> dict[str, Any]:
    built_in = {model: name for name, model in MODELS.items()}
    if type(harvester) in built_in:
        return {"model": built_in[type(harvester)], **asdict(harvester)}
    maker = harvester if inspect.isfunction(harvester) else type(harvester)
    source = maker.__code__.co_filename if inspect.isfunction(maker) else _file_of(maker)
    keys = () if maker is harvester else inspect.signature(maker).parameters
    parameters = {key: getattr(harvester, key, None) for key in keys}
    plain = {
        key: value for key, value in parameters.items() if isinstance(value, int | float | str | list | tuple)
    }
    return {"model": f"{source}:{maker.__name__}", **plain}


def _file_of(maker: type) -> str:
    return getattr(inspect.getmodule(maker), "__file__", None) or maker.__module__
