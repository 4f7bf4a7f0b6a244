"""Times as whole nanoseconds, so that an event on the edge of a slot falls on the right side of it."""

import re
import warnings
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import units
from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Sheet
from scenarios.files.numerals import is_number, tidy
from scenarios.files.options import ArrivalKeys, PartKeys
from simulator.errors import InputError

Ticks = NDArray[np.int64]
_UNREAD = np.iinfo(np.int64).min
_MOST_TICKS = 2**62  # so that a difference cannot overflow; as a date, the year 2116
_EXCEL_EPOCH = 25569 * units.NANOSECONDS["excel"]
_DAY_AND_MONTH = re.compile(r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)\b,?")
_CLOCK = re.compile(r"\d+:\d\d:\d\d([.,]\d+)?")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_ZONE = re.compile(r"[:T]\d[\d.,]*(?: ?[AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$", re.IGNORECASE)
_YEAR = re.compile(r".{0,20}\d{4}")
_EXAMPLE = "Write times as 2024-01-31 18:00:00.5, or as numbers."


@dataclass(frozen=True)
class Times:
    ticks: Ticks
    unit: str | None  # where the file has numbers
    dated: bool
    zone: str = ""  # as the first row writes it

    def moment(self, keys: ArrivalKeys, name: str) -> int:
        """An end of the window: a date, or a number in the log's own unit."""
        text, key = tidy(getattr(keys, name)), keys.key(name)
        tick = _UNREAD
        if self.unit and re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d{1,3})?", text):
            tick = _from_number(text, self.unit)
        elif self.dated:
            tick = self._date(text, key, keys)
        elif not self.unit and _CLOCK.fullmatch(text):
            tick = int(_from_clocks([text])[0])
        if not abs(tick) < _MOST_TICKS:
            raise InputError(
                f"{key} is {text!r}. Give a time like the log's first, {self.text(self.ticks.min())}."
            )
        return tick

    def _date(self, text: str, key: str, keys: ArrivalKeys) -> int:
        zone = _zone(text)
        if not self.unit and bool(zone) != bool(self.zone) and (zone + self.zone).strip("+-0:zutcgm"):
            remedy = f"End it in the log's zone, {self.zone}" if self.zone else "The log has none: remove it"
            raise InputError(f"{key} is {text!r}, so its time zone is in doubt. {remedy}.")
        orders = (True, False) if keys.day_first is None else (keys.day_first,)
        readings = {int(_from_day_and_month([text], day_first)[0]) for day_first in orders} - {_UNREAD}
        if len(readings) > 1:
            raise InputError(
                f"{key} is {text!r}, where the day or the month could come first. "
                f"Write it as 2024-01-31, or set {keys.key('day_first')} to true or false."
            )
        return readings.pop() if readings and not text.isdigit() else _UNREAD

    def text(self, tick: Any) -> str:
        if self.dated:
            return np.datetime_as_string(np.datetime64(int(tick), "ns")).rstrip("0").rstrip(".")
        if self.unit:
            return f"{int(tick) / units.NANOSECONDS[self.unit]:.15g}"
        minutes, rest = divmod(int(tick), units.NANOSECONDS["min"])
        return f"{minutes // 60:02}:{minutes % 60:02}:{rest / units.SECOND:06.3f}"


def holds_numbers(sheet: Sheet, column: int) -> bool:
    sample = sheet.cells[:25, column]
    return 2 * sum(is_number(cell) and not _DAY_AND_MONTH.match(cell) for cell in sample) >= len(sample)


def with_dates_joined(sheet: Sheet) -> Sheet:
    """Where a column 'date' stands beside a column of clock times, both become the whole time."""
    dates = sheet.matches(["date"])
    clocks = [column for column in sheet.matches(["time"]) if _TIME_OF_DAY.match(sheet.cells[0, column])]
    if len(dates) != 1 or len(clocks) != 1:
        return sheet
    sheet.require(sheet.cells[:, clocks[0]] != "", clocks, _EXAMPLE)
    cells = sheet.cells.copy()
    days = np.array([day.strip().removesuffix("T00:00:00") for day in cells[:, dates[0]]], dtype=object)
    cells[:, dates[0]] = cells[:, clocks[0]] = days + " " + cells[:, clocks[0]]
    return replace(sheet, cells=cells)


def read_times(sheet: Sheet, column: int, keys: ArrivalKeys) -> Times:
    return (_read_numbers if holds_numbers(sheet, column) else read_dates)(sheet, column, keys)


def read_dates(sheet: Sheet, column: int, keys: PartKeys) -> Times:
    cells = [cell.strip() if cell.isascii() else tidy(cell) for cell in sheet.cells[:, column]]
    forms = _forms(cells)
    dated = not _CLOCK.fullmatch(cells[0])
    if not dated:
        ticks = _from_clocks(cells)
    elif any(map(_DAY_AND_MONTH.match, forms)):
        ticks = _read_day_and_month(sheet, column, cells, keys)
    else:
        ticks = _from_dates(cells)
    sheet.require(ticks != _UNREAD, [column], _EXAMPLE)
    if len({bool(_zone(form)) for form in forms}) > 1:
        zoned = np.array([bool(_zone(cell)) for cell in cells])
        sheet.require(zoned == zoned[0], [column], "Some times have a time zone and some none. Give all one.")
    return Times(ticks, None, dated, _zone(cells[0]))


def _forms(cells: list[str]) -> set[str]:
    """The cells with every digit made 0. A million times have a handful of forms, which are quick to test."""
    return set("\0".join(cells).translate(str.maketrans("123456789", "0" * 9)).split("\0"))


def _zone(text: str) -> str:
    return found[1].lower() if (found := _ZONE.search(text)) else ""


def _read_numbers(sheet: Sheet, column: int, keys: ArrivalKeys) -> Times:
    values = sheet.numbers([column])[:, 0]
    sheet.require(values.imag == 0, [column], _EXAMPLE)
    typical = float(np.median(values.real))
    unit = keys.time_unit or units.time_unit(sheet.units[column])
    likely = [unit for unit in ("s", "ms", "us", "ns") if _is_recent(typical * units.NANOSECONDS[unit])]
    if unit is None:
        hint = f' As time since 1970, it would be "{likely[0]}".' if likely else ""
        remedy = (
            f"Its unit is not stated. Set {keys.key('time_unit')} to one of {', '.join(units.NANOSECONDS)}."
        )
        raise sheet.fault(0, column, remedy + hint)
    in_range = np.abs(values) < _MOST_TICKS / units.NANOSECONDS[unit]
    sheet.require(in_range, [column], f"In {unit} that is over a century. Check {keys.key('time_unit')}.")
    if likely and unit != likely[0] and values.real.min() > 0.8 * typical:  # unlike a clock that starts at 0
        warn(
            f"{sheet.place}: the times are read in {unit}, but look like {likely[0]} since 1970. "
            f"Check {keys.key('time_unit')}."
        )
    try:
        ticks = np.fromiter(
            (_from_number(cell, unit) for cell in sheet.plain([column])), np.int64, len(values)
        )
    except ArithmeticError:
        raise InputError(
            f"{sheet.place}: column {sheet.name(column)!r} is not plain numbers. {_EXAMPLE}"
        ) from None
    return Times(ticks, unit, unit == "excel" or _is_recent(typical * units.NANOSECONDS[unit]))


def _is_recent(tick: float) -> bool:
    return 3e17 < tick < _MOST_TICKS  # from 1979


def _from_number(text: str, unit: str) -> int:
    if unit == "excel":  # a double holds a serial day to about a microsecond
        return round(Decimal(text) * units.NANOSECONDS[unit] / 10**6) * 10**6 - _EXCEL_EPOCH
    if text.isdecimal():
        return int(text) * units.NANOSECONDS[unit]
    return round(Decimal(text) * units.NANOSECONDS[unit])


def _from_day_and_month(cells: list[str], day_first: bool) -> Ticks:
    def as_iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[2]) if day_first else (date[2], date[1])
        year = date[3] if len(date[3]) == 4 else f"20{date[3]}"
        return f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else "?"

    return _from_dates([_DAY_AND_MONTH.sub(as_iso, cell) for cell in cells])


def _read_day_and_month(sheet: Sheet, column: int, cells: list[str], keys: PartKeys) -> Ticks:
    read = partial(_from_day_and_month, cells)
    if keys.day_first is not None:
        ticks = read(keys.day_first)
        sheet.require(ticks != _UNREAD, [column], f"That is no date. Check it, and {keys.key('day_first')}.")
        return ticks
    readings = sorted((read(True), read(False)), key=lambda ticks: (ticks == _UNREAD).sum())
    short_year = np.array(
        [bool((date := _DAY_AND_MONTH.match(cell)) and len(date[3]) == 2) for cell in cells]
    )
    tied = (readings[0] == _UNREAD).sum() == (readings[1] == _UNREAD).sum()
    sheet.require(
        ~short_year & (readings[0] == readings[1] if tied else True),
        [column],
        f"The day or the month could come first. Set {keys.key('day_first')} to true or false.",
    )
    return readings[0]


def _from_dates(cells: list[str]) -> Ticks:
    """Times without a zone are taken as they stand, as if in UTC."""
    import pandas as pd

    def parse(texts: list[str], form: str) -> Ticks:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = pd.to_datetime(pd.Index(texts, dtype=object), format=form, utc=True, errors="coerce")
        dates = dates.where((dates.year > 1900) & (dates.year < 2116))
        return dates.as_unit("ns").asi8.copy()

    # pandas would also take 'now', and would complete a date that has no year.
    if not all(map(_YEAR.match, _forms(cells))):
        cells = [cell if _YEAR.match(cell) else "" for cell in cells]
    cells = [re.sub(r"(?<=:\d\d),(?=\d)", ".", cell) if "," in cell else cell for cell in cells]
    ticks = parse(cells, "ISO8601")
    rest = [at for at in np.flatnonzero(ticks == _UNREAD) if _is_spelt_out(cells[at])]
    if rest:
        ticks[rest] = parse([cells[at] for at in rest], "mixed")
    return ticks


def _is_spelt_out(cell: str) -> bool:
    """A date that leaves no doubt of its order: the year is first, or the month is a word."""
    year_first = re.match(r"\d{4}[-/.](0?[1-9]|1[0-2])[-/.]\d", cell)
    return bool(year_first or (re.search(r"[A-Za-z]{3}", cell) and re.search(r"(?<![\d.,+])\d{4}\b", cell)))


def _from_clocks(cells: list[str]) -> Ticks:
    import pandas as pd

    clocks = [cell.replace(",", ".") if _CLOCK.fullmatch(cell) else "" for cell in cells]
    return pd.to_timedelta(clocks, errors="coerce").as_unit("ns").asi8
