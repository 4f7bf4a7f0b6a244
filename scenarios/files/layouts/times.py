"""Times as whole nanoseconds, so that an event on the edge of a slot falls on the right side of it."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import units
from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Sheet, StoredNumber
from scenarios.files.headings import TIME
from scenarios.files.layouts import clocks, dates
from scenarios.files.layouts.dates import EXAMPLE, FAR, UNREAD, Ticks
from scenarios.files.numerals import is_number, tidy
from scenarios.files.options import ArrivalKeys, PartKeys
from simulator.arrays import Floats
from simulator.errors import InputError

_EXCEL_EPOCH = 25569 * units.NANOSECONDS["excel"]
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_SPELLINGS = (
    (re.compile(r"^\[(.*)\]$"), r"\1"),  # a web server's log
    (re.compile(r"^(\d{4})年(\d+)月(\d+)日 ?"), r"\1-\2-\3 "),
    (re.compile(r"^(\d{4}-\d\d-\d\d)[_T ](\d\d)[-:](\d\d)-(\d\d)"), r"\1 \2:\3:\4"),  # as in file names
)


@dataclass(frozen=True)
class Times:
    ticks: Ticks  # an absurd time is ±FAR
    unit: str | None = None  # where the file has numbers
    dated: bool = False
    zones: tuple[str, ...] = ()  # the first row's, and then the names among the others
    clock: str = ""  # the form, where the file has times without dates
    period: int = 0  # of a clock that was found to start again
    summed: bool = False  # the file has the gaps between events
    fault: InputError | None = None  # names an absurd time. It does no harm outside the window

    @property
    def sane(self) -> NDArray[np.bool_]:
        return np.abs(self.ticks) < FAR

    @property
    def words(self) -> str:
        passing = f", passing {'midnight' if self.period == clocks.DAY else 'the hour'}" * bool(self.period)
        form = f"in {self.unit}" if self.unit else self.clock + passing or "dates"
        return form + ", each since the row above" * self.summed

    def moment(self, keys: ArrivalKeys, name: str) -> int:
        """An end of the window: a date, a clock time, or a number in the log's own unit."""
        text, key = tidy(getattr(keys, name)), keys.key(name)
        tick = UNREAD
        if self.unit and re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d{1,3})?", text):
            tick = _from_number(text, self.unit)
        elif self.dated:
            tick = self._date(text, key, keys)
        elif self.clock:
            tick = clocks.from_clock(text, "mm:ss" if self.clock == "mm:ss" else "hh:mm")
            earliest, latest = self.ticks.min(), self.ticks.max()
            if 0 <= tick < min(self.period, (earliest + latest - self.period) // 2, earliest):
                tick += self.period  # it is nearer to the end of the log than to its start
        if not abs(tick) < FAR:
            first = self.text(self.ticks[self.sane].min())
            raise InputError(f"{key} is {text!r}. Give a time like the log's first, {first}.")
        return tick

    def _date(self, text: str, key: str, keys: ArrivalKeys) -> int:
        zone, own = dates.zone_of(text), self.zones[0]
        if (
            not self.unit
            and bool(zone) != bool(own)
            and not re.fullmatch(r"(?i)z|utc|gmt|[+-][0:]+", zone + own)
        ):
            remedy = f"End it in the log's zone, {own}" if own else "The log has none: remove it"
            raise InputError(f"{key} is {text!r}, so its time zone is in doubt. {remedy}.")
        orders = (True, False) if keys.day_first is None else (keys.day_first,)
        try:
            readings = {int(dates.from_day_and_month([text], order, self.zones)[0]) for order in orders}
        except dates.ZoneInDoubt as doubt:
            raise InputError(f"{key} is {text!r}. {doubt}") from None
        readings.discard(UNREAD)
        if len(readings) > 1:
            raise InputError(
                f"{key} is {text!r}, where the day or the month could come first. "
                f"Write it as 2024-01-31, or set {keys.key('day_first')} to true or false."
            )
        return readings.pop() if readings and not text.isdigit() else UNREAD

    def text(self, tick: Any) -> str:
        if self.dated:
            shown = np.datetime_as_string(np.datetime64(int(tick), "ns")).rstrip("0").rstrip(".")
            return shown + "Z" * (self.zones[0] != "" and not self.unit)
        if self.unit:
            return f"{int(tick) / units.NANOSECONDS[self.unit]:.15g}"
        minutes, rest = divmod(int(tick), units.NANOSECONDS["min"])
        return f"{minutes // 60:02}:{minutes % 60:02}:{rest / units.SECOND:06.3f}"


def holds_numbers(sheet: Sheet, column: int) -> bool:
    sample = sheet.cells[:25, column]
    return 2 * sum(is_number(cell) and not dates.DAY_AND_MONTH.match(cell) for cell in sample) >= len(sample)


def with_times_joined(sheet: Sheet) -> Sheet:
    """A time may be spread over columns: a date and a clock, or hours, minutes and seconds."""
    days = sheet.matches(["date", "day"])
    times = [
        column for column in sheet.matches(["time", "clock"]) if _TIME_OF_DAY.match(sheet.cells[0, column])
    ]
    if len(days) == len(times) == 1 and not is_number(sheet.cells[0, days[0]].replace(".", "/", 1)):
        sheet.require(sheet.cells[:, times[0]] != "", times, EXAMPLE)
        cells = sheet.cells.copy()
        whole = np.array([day.strip().removesuffix("T00:00:00") for day in cells[:, days[0]]], dtype=object)
        cells[:, days[0]] = cells[:, times[0]] = whole + " " + cells[:, times[0]]
        return replace(sheet, cells=cells)
    fields = {
        unit: c
        for c in range(sheet.width)
        if len(sheet.name(c)) > 2 and (unit := units.time_unit(sheet.name(c))) in units.NANOSECONDS
    }
    if len(fields) < 2 or not sheet.headings or sheet.matches((*TIME, "day")):
        return sheet
    texts = [sheet.plain([column]) for column in fields.values()]
    sheet.amounts(list(fields.values()), EXAMPLE)
    cells, headings, stated = sheet.cells.copy(), list(sheet.headings), list(sheet.units)
    first, *others = fields.values()
    cells[:, first] = [
        StoredNumber(Decimal(sum(map(_from_number, row, fields))) / units.SECOND)
        for row in zip(*texts, strict=True)
    ]
    headings[first], stated[first] = f"time ({' + '.join(sheet.name(c) for c in fields.values())})", "s"
    kept = [column for column in range(sheet.width) if column not in others]
    return replace(
        sheet, cells=cells[:, kept], headings=[headings[c] for c in kept], units=[stated[c] for c in kept]
    )


def read_times(sheet: Sheet, column: int, keys: PartKeys) -> Times:
    if holds_numbers(sheet, column):
        return _read_numbers(sheet, column, keys)
    cells = _respelt([cell.strip() if cell.isascii() else tidy(cell) for cell in sheet.cells[:, column]])
    forms = dates.forms_of(cells)
    if clocks.is_clock(cells[0]):
        form = clocks.clock_form(sheet, column, cells, forms, keys)
        ticks = np.fromiter((clocks.from_clock(cell, form) for cell in cells), np.int64, len(cells))
        sheet.require(ticks != UNREAD, [column], EXAMPLE)
        period = clocks.HOUR if form == "mm:ss" else clocks.DAY
        unwrapped = clocks.unwrap(sheet, ticks, period, keys)
        return Times(unwrapped, clock=form, period=period * bool((unwrapped != ticks).any()))
    names = sorted(zone for form in forms if (zone := dates.zone_of(form)).isalpha())
    times = Times(
        dates.read_dates(sheet, column, cells, forms, keys),
        dated=True,
        zones=(dates.zone_of(cells[0]), *names),
    )
    return _with_fault(times, sheet, column, "That is not between the years 1901 and 2115.", keys)


def _respelt(cells: list[str]) -> list[str]:
    for pattern, usual in _SPELLINGS:
        if pattern.match(cells[0]):
            cells = [pattern.sub(usual, cell) for cell in cells]
    zone = dates.zone_of(cells[0])
    if zone and clocks.is_clock(cells[0].removesuffix(zone).rstrip()):  # one zone throughout changes nothing
        return [cell.removesuffix(zone).rstrip() for cell in cells]
    return cells


def unit_of(sheet: Sheet, column: int, keys: PartKeys, values: Floats) -> tuple[str | None, str | None]:
    """The unit that is stated, and the one in which these would be recent times since 1970."""
    stated = keys.time_unit or units.time_unit(sheet.units[column])
    typical = _typical(values)
    likely = [unit for unit in ("s", "ms", "us", "ns") if _is_recent(typical * units.NANOSECONDS[unit])]
    return stated if stated in units.NANOSECONDS else None, likely[0] if likely else None


def _typical(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _read_numbers(sheet: Sheet, column: int, keys: PartKeys) -> Times:
    values = sheet.reals([column], infinite=True)[:, 0]
    unit, likely = unit_of(sheet, column, keys, values)
    if unit is None:
        hint = f' As time since 1970, it would be "{likely}".' if likely else ""
        remedy = (
            f"Its unit is not stated. Set {keys.key('time_unit')} to one of {', '.join(units.NANOSECONDS)}."
        )
        raise sheet.fault(0, column, remedy + hint)
    sane = np.abs(values) < 0.999 * FAR / units.NANOSECONDS[unit]
    ticks = _exact_ticks(sheet, column, np.where(sane, values, 0), unit)
    ticks[~sane] = np.where(values[~sane] > 0, FAR, -FAR)
    typical = _typical(values)
    times = Times(ticks, unit, unit == "excel" or _is_recent(typical * units.NANOSECONDS[unit]), ("Z",))
    times = _with_fault(
        times, sheet, column, f"In {unit} that is over a century. Check {keys.key('time_unit')}.", keys
    )
    if likely and unit != likely and values.min() > 0.8 * typical:  # unlike a clock that starts at 0
        warn(
            f"{sheet.place}: the times are read in {unit}, but look like {likely} since 1970. "
            f"Check {keys.key('time_unit')}."
        )
    return times


def _exact_ticks(sheet: Sheet, column: int, values: Floats, unit: str) -> Ticks:
    """A double holds a whole number exactly, up to 2**53. Any other is read again from its digits."""
    ticks = values.astype(np.int64) * units.NANOSECONDS[unit]
    rows = np.flatnonzero((values % 1 != 0) | (np.abs(values) >= 2**53) | (unit == "excel"))
    cells = sheet.plain([column]) if rows.size else []
    try:
        ticks[rows] = np.fromiter(
            (_from_number(cells[row] if values[row] else "0", unit) for row in rows), np.int64, len(rows)
        )
    except ArithmeticError:
        raise InputError(
            f"{sheet.place}: column {sheet.name(column)!r} is not plain numbers. {EXAMPLE}"
        ) from None
    return ticks


def _with_fault(times: Times, sheet: Sheet, column: int, cause: str, keys: PartKeys) -> Times:
    if times.sane.all():
        return times
    row = int(times.sane.argmin())
    if not times.sane.any():
        raise sheet.fault(row, column, cause)
    if isinstance(keys, ArrivalKeys):
        cause += f" To leave it out, choose a window with {keys.key('start')} and end."
    return replace(times, fault=sheet.fault(row, column, cause))


def _is_recent(tick: float) -> bool:
    return 3e17 < tick < FAR  # from 1979


def _from_number(text: str, unit: str) -> int:
    if unit == "excel":  # a double holds a serial day to about a microsecond
        return round(Decimal(text) * units.NANOSECONDS[unit] / 10**6) * 10**6 - _EXCEL_EPOCH
    if text.isdecimal():
        return int(text) * units.NANOSECONDS[unit]
    return round(Decimal(text) * units.NANOSECONDS[unit])
