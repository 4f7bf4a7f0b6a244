"""A scenario's `system` table, to and from a `System`. Reading it runs none of the user's code."""

import inspect
import os
import pickle
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from policies.named_code import NamedCode, Permission, names_code
from policies.user_code import load_object
from scenarios.files.disk import locate
from scenarios.tables import check_keys
from simulator.arrays import Floats
from simulator.errors import InputError, suggest
from simulator.harvesters import MODELS, Harvester
from simulator.system import WIDER_KEYS, System

SYSTEM_KEYS = tuple(field.name for field in fields(System))
NOT_SAVED = "not-saved"  # the model of a stored harvester that no file and plain parameters give back
_KEY = "system.harvester"


@dataclass(frozen=True, eq=False)
class NamedHarvester:
    """A user's harvester as the scenario names it. Its code runs only when `loaded` is first read."""

    model: NamedCode
    parameters: Mapping[str, Any]
    folder: Path

    @cached_property
    def loaded(self) -> Harvester:
        """The user's own object."""
        if self.model == NOT_SAVED:
            raise InputError(
                f"{_KEY}.model is '{NOT_SAVED}': the harvester of this run could not be stored. "
                "Give it again, as in --set harvester=my_file.py:Name."
            )
        maker = load_object(self.model, self.folder)
        if isinstance(maker, type) and not any("__call__" in vars(base) for base in maker.__mro__):
            raise InputError(
                f"{_KEY}: {self.model} has no method __call__(self, received, efficiency). Add it."
            )
        return _built(maker, self.parameters)

    def __call__(self, received: Floats, efficiency: Floats) -> Floats:
        return self.loaded(received, efficiency)

    def __getattr__(self, name: str) -> Any:
        """The parameters, and once the code has run, every attribute of the user's object."""
        state = vars(self)
        if "loaded" in state and not name.startswith("_"):
            return getattr(state["loaded"], name)
        if name in state.get("parameters", ()):
            return state["parameters"][name]
        raise AttributeError(
            f"'{name}' is not known before the code has run. Call scenario.with_code() first."
        )

    def __repr__(self) -> str:
        return f"{self.model}({', '.join(f'{key}={value!r}' for key, value in self.parameters.items())})"


def parse_system(values: Any, folder: Path, permission: Permission) -> System:
    """The system of a table whose paths are relative to `folder`."""
    check_keys(values, SYSTEM_KEYS, "system")
    return System(**{**values, "harvester": _harvester(values.get("harvester"), folder, permission)})


def with_code(system: System) -> System:
    """The system with the user's own harvester in place of its name. This runs the user's code."""
    if isinstance(system.harvester, NamedHarvester):
        return replace(system, harvester=system.harvester.loaded)
    return system


def system_table(system: System) -> dict[str, Any]:
    """Every key that has a value, but those of the wider model only where they are in use."""
    keys = [key for key in SYSTEM_KEYS if key not in WIDER_KEYS or key in system.wider_keys]
    table = {key: getattr(system, key) for key in keys if getattr(system, key) is not None}
    if system.harvester is not None:
        table["harvester"] = harvester_table(system.harvester)
    return table


def harvester_table(harvester: Any) -> dict[str, Any]:
    """The table that gives this harvester back from any folder, or one whose model is `NOT_SAVED`."""
    built_in = {model: name for name, model in MODELS.items()}
    if type(harvester) in built_in:
        return {"model": built_in[type(harvester)], **asdict(harvester)}
    if isinstance(harvester, NamedHarvester):
        source, _, name = harvester.model.rpartition(":")
        file = harvester.folder / (source if source.endswith(".py") else source.replace(".", "/") + ".py")
        beside = source.endswith(".py") or os.path.isfile(file)
        return {
            "model": f"{os.path.abspath(file)}:{name}" if beside else str(harvester.model),
            **harvester.parameters,
        }
    maker = harvester if inspect.isfunction(harvester) else type(harvester)
    module = inspect.getmodule(maker)
    importable = maker.__module__ != "__main__" and getattr(module, maker.__name__, None) is maker
    parameters = {} if maker is harvester else _parameters_of(harvester) if importable else None
    if not importable or parameters is None:
        return {"model": NOT_SAVED}
    return {
        "model": f"{getattr(module, '__file__', None) or maker.__module__}:{maker.__name__}",
        **parameters,
    }


def is_plain(value: Any) -> bool:
    """Whether the value is a number, a text or a list of them, which TOML can hold."""
    return (
        all(map(is_plain, value)) if isinstance(value, list | tuple) else isinstance(value, int | float | str)
    )


def _parameters_of(harvester: Any) -> dict[str, Any] | None:
    """Plain arguments from which its class builds the same harvester again, if there are any."""
    maker = type(harvester)
    try:
        parameters = {key: getattr(harvester, key) for key in inspect.signature(maker).parameters}
        same_state = pickle.dumps(maker(**parameters)) == pickle.dumps(harvester)
    except Exception:  # whatever stops the rebuilding here would stop it in a repeat
        return None
    return parameters if same_state and all(map(is_plain, parameters.values())) else None


def _harvester(value: Any, folder: Path, permission: Permission) -> Harvester | None:
    if isinstance(value, NamedHarvester) and permission.trusted:
        return replace(value, model=NamedCode.of(value.model, permission))
    if value is None or callable(value):
        return value
    parameters = dict(value) if isinstance(value, Mapping) else {"model": value}
    model = str(parameters.pop("model", "table" if parameters.keys() & {"file", "received"} else "")).strip()
    if model == NOT_SAVED or names_code(model):
        return NamedHarvester(NamedCode.of(model, permission), parameters, folder)
    if model.lower() == "linear":
        return _built(None, parameters)
    if model.lower() not in MODELS:
        raise InputError(
            f"{_KEY}.model is '{model}'. {suggest(model, ['linear', *MODELS])} "
            "Your own is named as my_file.py:Name."
        )
    if model.lower() == "table" and "file" in parameters:
        return _data_sheet(parameters, folder)
    if model.lower() == "table" and not parameters.keys() >= {"received", "harvested"}:
        raise InputError(
            f"{_KEY} is a table without its points. Give harvester.received and harvester.harvested, "
            "two lists in watts, or harvester.file."
        )
    return _built(MODELS[model.lower()], parameters)


def _data_sheet(parameters: Mapping[str, Any], folder: Path) -> Harvester:
    from scenarios.files.harvester_table import HarvesterKeys, harvester_from

    if parameters.keys() & {"received", "harvested"}:
        raise InputError(f"{_KEY} has both a file and points. Keep file, or received and harvested.")
    keys = {key: value for key, value in parameters.items() if key != "file"}
    return harvester_from(locate(folder, str(parameters["file"])), HarvesterKeys.parse(keys, _KEY))


def _built(maker: Any, parameters: Mapping[str, Any]) -> Any:
    """An instance of a class; anything else as it is."""
    if not isinstance(maker, type):
        check_keys(parameters, ["model"], _KEY)
        return maker
    check_keys(parameters, inspect.signature(maker).parameters, _KEY)
    try:
        return maker(**parameters)
    except TypeError as error:
        raise InputError(f"{_KEY}: {error}. Give its parameters as keys of that table.") from None
