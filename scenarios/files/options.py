"""The keys that say how a file is read: those of [trace] and of its parts, such as [trace.arrivals]."""

import math
import re
from datetime import date, time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from scenarios.files import units
from scenarios.files.text import fold
from scenarios.tables import Positive, Table

_AXIS_WORDS = {
    "slot": ("n", "t", "slot", "slots", "time"),
    "user": ("k", "user", "users"),
    "antenna": ("m", "antenna", "antennas"),
    "complex": ("complex", "half", "halves", "part", "reim", "re_im", "iq"),
}
_AXES = {word: axis for axis, words in _AXIS_WORDS.items() for word in words}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "pipe": "|"}
_SEPARATORS |= {"space": " ", "whitespace": " "}


def _span(value: Any) -> tuple[int, int]:
    ends = value.split(":") if isinstance(value, str) else value
    ends = list(ends) if isinstance(ends, list | tuple) else [ends]
    try:
        start, stop = (float(end) for end in ([0, *ends] if len(ends) == 1 else ends))
    except (TypeError, ValueError):
        start = stop = math.nan
    if not (0 <= start < stop and start.is_integer() and stop.is_integer()):
        raise ValueError("Give a count, or [start, stop] counted from 0 and without stop")
    return int(start), int(stop)


def _users(value: Any) -> tuple[int, int] | list[str]:
    if isinstance(value, str) and not re.fullmatch(r"\s*\d+\s*(:\s*\d+\s*)?", value):
        value = value.split(",")
    if isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        if len(set(value)) < len(value):
            raise ValueError("Name each user once")
        return [name.strip() for name in value]
    try:
        if isinstance(value, list | tuple) and len(value) != 2:
            raise ValueError
        return _span(value)
    except ValueError:
        raise ValueError(
            'Give a count, [start, stop] counted from 0 and without stop, or names in quotes: ["0", "4", "7"]'
        ) from None


def _axes(value: Any) -> list[str | int]:
    if isinstance(value, str):
        letters = re.fullmatch("[nktm]+", value, re.IGNORECASE)
        value = list(value) if letters else [word for word in re.findall(r"[^\W_]+", value) if word != "x"]
    words = [str(word).strip().lower() for word in value] if isinstance(value, list | tuple) else []
    axes: list[str | int] = [int(word) if word.isdecimal() else _AXES.get(word, "?") for word in words]
    named = [axis for axis in axes if isinstance(axis, str)]
    if "?" in named or not {"slot", "user"} & set(named) or len(set(named)) < len(named):
        raise ValueError('List the axes in the order of the file, such as ["user", "slot", "antenna"]')
    return axes


def _columns(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return value if isinstance(value, list | tuple) else [value]


def _unit(value: Any) -> float:
    try:
        bits = float(value)
    except (TypeError, ValueError):
        bits = units.bits_in(str(value)) or 0
    if not 0 < bits < math.inf:
        raise ValueError("Give bit, byte, kbit, kbyte, Mbit or Mbyte, or the number of bits in one unit")
    return bits


def _power_unit(value: Any) -> str | float:
    if isinstance(value, str) and units.is_power_unit(value):
        return value.strip()
    if isinstance(value, int | float) and 0 < value < math.inf:
        return float(value)
    raise ValueError("Give W, mW, uW or dBm, or the number of watts in one unit")


def _encoding(value: Any) -> Any:
    try:
        "".encode(value)
    except (LookupError, TypeError, ValueError):
        raise ValueError("Name a code page, such as cp1252, cp1251, gbk or shift_jis") from None
    return value


def _decimal(value: Any) -> Any:
    return {"comma": ",", "point": ".", "dot": "."}.get(fold(str(value)), value)


def _separator(value: Any) -> str:
    text = str(value).replace("\\t", "\t").replace("\\s+", " ") or " "
    separator = _SEPARATORS.get(fold(text).removesuffix("s"), text)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n' or not separator.isascii():
        raise ValueError('Give one character such as ";", or "comma", "semicolon", "tab" or "space"')
    return separator


def _variable(value: Any) -> Any:
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or len(names) not in (1, 2):
        raise ValueError('Name one variable, or the two halves of complex numbers: ["H_re", "H_im"]')
    return list(names)


def _halves(value: Any) -> Any:
    word = fold(str(value))
    if word in ("true", "reim", "realimag", "realimaginary", "iq"):
        return "re,im"
    if word in ("magnitudephase", "magphase", "amplitudephase", "polar"):
        return "magnitude,phase"
    if value is not False:
        raise ValueError('Give "re,im", "magnitude,phase", or false for real numbers')
    return value


def _angle(value: Any) -> Any:
    return units.ANGLES.get(fold(str(value)), value)


def _kind(value: Any) -> Any:
    return units.KINDS.get(fold(str(value)), value)


def _time_unit(value: Any) -> str:
    if unit := units.time_unit(str(value)):
        return unit
    raise ValueError(f"Choose from: {', '.join(units.NANOSECONDS)}, mm:ss, hh:mm")


def _moment(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date | time) else str(value)


Column = Annotated[int, Field(ge=0, strict=True)] | str  # a position from 0, or a heading
PowerUnit = Annotated[str | float, BeforeValidator(_power_unit)]  # a number is the watts in one unit
Moment = Annotated[str, BeforeValidator(_moment)]


class DialectKeys(Table):
    """How a file was saved."""

    member: str | None = None  # of an archive
    sheet: Annotated[str, BeforeValidator(str)] | None = None
    header: Annotated[int, Field(ge=0)] | bool | None = None  # its row from 1; true is the first
    separator: Annotated[str, BeforeValidator(_separator)] | None = None
    decimal: Annotated[Literal[".", ","], BeforeValidator(_decimal)] | None = None
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = None


class FileKeys(DialectKeys):
    """What [trace] has in common with its parts."""

    file: Annotated[str, Field(min_length=1)] | None = None
    slots: Annotated[tuple[int, int], BeforeValidator(_span)] | None = None
    users: Annotated[list[str] | tuple[int, int], BeforeValidator(_users)] | None = None
    axes: Annotated[list[str | int], BeforeValidator(_axes)] | None = None


class PartKeys(FileKeys):
    variable: Annotated[list[str], BeforeValidator(_variable)] | None = None  # one, or two halves
    columns: Annotated[list[Column], BeforeValidator(_columns), Field(min_length=1)] | None = None
    slot_column: Column | bool | None = None
    time_column: Column | bool | None = None
    user_column: Column | bool | None = None
    time_unit: Annotated[str, BeforeValidator(_time_unit)] | None = None
    day_first: bool | None = None
    past_midnight: bool | None = None


class ChannelKeys(PartKeys):
    kind: Annotated[Literal["amplitude", "power", "dB", "loss_dB"], BeforeValidator(_kind)] | None = None
    scale: Positive = 1.0
    antennas: Annotated[int, Field(ge=1)] | None = None  # columns to a user, in a flat table
    complex: Annotated[str | bool, BeforeValidator(_halves)] | None = None
    phase_unit: Annotated[Literal["rad", "deg"], BeforeValidator(_angle)] | None = None


class AmbientKeys(PartKeys):
    unit: PowerUnit | None = None


class ArrivalKeys(PartKeys):
    unit: Annotated[float, BeforeValidator(_unit)] | None = None  # in bits

    size_column: Column | bool | None = None
    start: Moment | None = None
    end: Moment | None = None
    bin: Positive | None = None  # seconds of the log to a slot


LOG_KEYS = ("size_column", "start", "end", "bin")
TABLE_KEYS = ("columns", "slot_column", "time_column", "user_column", *LOG_KEYS)
