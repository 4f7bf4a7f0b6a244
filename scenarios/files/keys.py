"""Keys and values as people type them, in a scenario file or after --set."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.files.numerals import tidy
from simulator.errors import InputError

_NUMERIC_TOP_KEYS = ("version", "seed", "run")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_QUOTES = str.maketrans(dict.fromkeys("“”„«»", '"') | dict.fromkeys("‘’‚", "'"))
_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d+([eE][+-]?\d+)?|\d+,\d+[eE][+-]?\d+)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_TWO_WAYS = re.compile(r"[+-]?(\d+|\d{1,3}(\.\d{3})+),\d+")
_COMMAS_IN_LIST = re.compile(r"\[\s*-?\d+,\d+(\s*[,;]?\s+-?\d+,\d+|;-?\d+,\d+)+\s*\]")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*|(?P<bare>[^\s\[\]{},="'#]+)(?P<key>\s*=)?""")


def parse_value(text: str) -> Any:
    """A number, switch, date, list or table as TOML would read it, or as people write it; else text."""
    text = text.strip()
    if text[:1] in "[{“„«‘‚" or text[-1:] in "”“»’":
        text = straight_quotes(text)
    if text[:1] in ("[", "{"):
        return _collection(text)
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" and text[0] not in text[1:-1]:
        return text[1:-1]  # without escapes, which in a Windows path are none
    if (value := number_or_switch(text)) is not None:
        return value
    if re.fullmatch(r"\d[\d:T .+Z-]+", text) and (value := _as_toml(text)) is not None:
        return value
    return text


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, as given to --set."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' is not KEY=VALUE. Write, for example, users=8.")
    try:
        return key.strip(), parse_value(value)
    except InputError as error:
        raise InputError(f"{key.strip()}: {error}") from None


def number_or_switch(text: str) -> Any:
    """None if it is neither. Numbers with commas between them are a list."""
    text = tidy(text)
    if text.lower() in _SWITCHES:
        return _SWITCHES[text.lower()]
    if re.fullmatch(r"[+-]?(0|[1-9](_?\d){0,99})", text):  # 007 is an id
        return int(text)
    if re.fullmatch(rf"(?!0\d)({_REAL}|[+-]?\d[\d_]*\.[\d_]+)|[+-]?(inf|infinity|nan)", text, re.IGNORECASE):
        return float(text.replace("_", ""))
    if _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if _THOUSANDS.fullmatch(text) and text.count(",") > 1 and ",0" in text:
        return number_or_switch(text.replace(",", ""))
    if _TWO_WAYS.fullmatch(text) or _THOUSANDS.fullmatch(text):
        raise InputError(
            f"the comma in {text} could be a decimal mark, group thousands, or separate a list. "
            "Write a number as 1234.5, and a list as [3, 5]."
        )
    if re.fullmatch(rf"{_REAL}(\s*,\s*{_REAL})+", text):
        return _collection(f"[{text}]")
    return None


def straight_quotes(text: str) -> str:
    return text.translate(_QUOTES).replace("\u00a0", " ")


def check_list_commas(text: str) -> None:
    """[3,5, 4,5] is valid TOML for four numbers, and was probably meant as two."""
    if doubtful := _COMMAS_IN_LIST.search(text):
        raise InputError(
            f"the commas in {doubtful[0]} could be decimal marks. "
            "Write decimals with a point, and put a space after every comma between items."
        )


def mend_items(text: str) -> str:
    """The items of a list or table, respelt as TOML wants them."""

    def respelt(token: re.Match[str]) -> str:
        if not token["bare"] or token["key"]:
            return token[0]
        value = number_or_switch(token[0])
        return f"'{token[0]}'" if value is None else str(value).lower()

    text = re.sub(  # MATLAB's [1 2 3]
        rf"\[\s*{_REAL}(?:[\s;]+{_REAL})+\s*\]",
        lambda row: f"[{', '.join(re.findall(_REAL, row[0]))}]",
        straight_quotes(text),
    )
    return _TOKEN.sub(respelt, text)


def _collection(text: str) -> Any:
    check_list_commas(text)
    value = _as_toml(text)
    if value is None:
        value = _as_toml(mend_items(text))
    return text if value is None else value


def _as_toml(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None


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
