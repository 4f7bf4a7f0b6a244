"""A scenario's keys in their one spelling, whatever case and spaces they were typed with."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.files.values import number_or_switch
from simulator.errors import InputError

_NUMERIC_TOP_KEYS = ("version", "seed", "run")


def tidy_key(key: str) -> str:
    """Of a dotted key."""
    path: list[str] = []
    for name in key.split("."):
        path.append(_tidy_name(name, path))
    return ".".join(path)


def tidy_values(value: Any, path: Sequence[str] = ()) -> Any:
    """With keys respelt, and with numbers where they were put in quotes. `path` leads to `value`."""
    if isinstance(value, Mapping):
        tidied: dict[str, Any] = {}
        for given, item in value.items():
            name = _tidy_name(str(given), path)
            if name in tidied:
                raise InputError(f"'{'.'.join([*path, name])}' is given twice. Keep one of them.")
            tidied[name] = tidy_values(item, [*path, name])
        return tidied
    if not _takes_numbers(path):
        return value
    if isinstance(value, list):
        return [tidy_values(item, path) for item in value]
    if isinstance(value, str):
        try:
            number = number_or_switch(re.sub(r"^0+(?=\d+$)", "", value))
        except InputError as error:
            raise InputError(f"{'.'.join(path)}: {error}") from None
        return value if number is None else number
    return value


def _tidy_name(name: str, path: Sequence[str]) -> str:
    tidied = re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().lower())
    # The names of policies, and the parameters of users' own code, are theirs to spell.
    theirs = path[:1] == ["policy"] or ("harvester" in path and tidied != "model")
    return name.strip() if theirs else tidied


def _takes_numbers(path: Sequence[str]) -> bool:
    if len(path) == 2 and path[0] in ("system", "generate"):
        return path[1] not in ("harvester", "topology", "arrival_process")
    if len(path) == 1:
        return path[0] in _NUMERIC_TOP_KEYS
    return len(path) > 1 and path[0] == "trace" and path[-1] in ("unit", "scale", "bin")
