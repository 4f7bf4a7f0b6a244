"""Scenario files. Valid TOML is read as TOML; any other line is corrected if its meaning is plain."""

import re
import tomllib
from pathlib import Path
from typing import Any

from scenarios.files.disk import check_file, warn
from scenarios.files.keys import (
    check_list_commas,
    mend_items,
    parse_assignment,
    parse_value,
    straight_quotes,
)
from scenarios.files.text import decode
from simulator.errors import InputError

__all__ = ["parse_assignment", "parse_value", "read_toml"]

MAX_SCENARIO_BYTES = 10_000_000
_PATH = re.compile(
    r"""(\b(?:file|topology|model|harvester|trace|arrivals|downlink|uplink)\s*=\s*)"([^"\n]*\\[^"\n]*)\"""",
    re.IGNORECASE,
)
_HEADER = re.compile(r"\s*\[([^\[\]=,]+)\]\s*(#.*)?")
_ASSIGNMENT = re.compile(r"""([^=\[\]{}#]+)=\s*("[^"]*"|'[^']*'|[^#]*?)\s*;?\s*(#.*)?""")


def read_toml(path: Path) -> dict[str, Any]:
    check_file(path, MAX_SCENARIO_BYTES)
    text, guessed = decode(path.read_bytes(), path)
    lines = re.split(r"\r\n|\r|\n", _PATH.sub(_literal_path, text))
    mended: set[int] = set()
    number = 0
    try:
        for number, line in enumerate(lines):  # noqa: B007 (the message below names it)
            check_list_commas(line.partition("#")[0])
        while True:
            try:
                values = tomllib.loads("\n".join(lines) + "\n")
                break
            except (ValueError, RecursionError) as error:
                at = re.search(r"at line (\d+)", str(error))
                number = min(int(at[1]), len(lines)) - 1 if at else len(lines) - 1
                if number in mended:
                    raise InputError(_complaint(error)) from None
                mended.add(number)
                lines[number] = _mend(lines[number])
    except InputError as error:
        line = re.split(r"\r\n|\r|\n", text)[number].strip()
        raise InputError(f"{path}, line {number + 1}{f' ({line[:80]!r})' * bool(line)}: {error}") from None
    if guessed and not str(values).isascii():
        warn(
            f"{path} is not UTF-8, so it was read as {guessed}. If a name comes out wrong, save it as UTF-8."
        )
    return values


def _complaint(error: Exception) -> str:
    reason = str(error).partition(" (at ")[0]
    if "overwrite" in reason or "twice" in reason:
        return "this is given twice. Keep one of them."
    return f'this is not valid TOML ({reason}). Write key = value, with text in "quotes" and lists in [ ].'


def _literal_path(match: re.Match[str]) -> str:
    r"""In "data\new\trace.csv", \n and \t are not meant as escapes."""
    if "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", match[2]):
        return match[0]
    return match[1] + _toml(match[2])


def _mend(line: str) -> str:
    line = straight_quotes(line).replace("\u200b", "").replace("\u3000", " ").replace("＝", "=")
    if line.lstrip().startswith(("%", ";", "//", "#")):  # a comment from another language
        return ""
    if (header := _HEADER.fullmatch(line)) and re.match(r"\s*[^\W\d]", header[1]):
        return f"[{_key(header[1])}]"
    assignment = _ASSIGNMENT.fullmatch(line)
    if not assignment:
        return mend_items(line) if re.search(r"[,\]]|^\s*[-+.\d]+\s*$", line) else line
    key, value = _key(assignment[1]), assignment[2]
    if value.startswith(("[", "{")):
        return f"{key} = {mend_items(value)}"
    if not value or value.count('"') % 2:
        return line
    return f"{key} = {_toml(parse_value(value))}"


def _key(text: str) -> str:
    names = re.findall(r""""[^"]*"|'[^']*'|[^.\s][^.]*""", text)
    return ".".join(name if name[0] in "\"'" else _toml(name.strip()) for name in names)


def _toml(value: Any) -> str:
    import tomli_w

    if isinstance(value, list):  # on one line, so that later lines keep their numbers
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
