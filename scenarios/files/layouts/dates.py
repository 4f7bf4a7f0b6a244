"""Dates with times and zones, as whole nanoseconds since 1970."""

import re
import warnings
from collections.abc import Collection
from functools import partial

import numpy as np
from numpy.typing import NDArray

from scenarios.files.formats.sheet import Sheet
from scenarios.files.options import PartKeys
from scenarios.files.units import SECOND
from simulator.errors import InputError

Ticks = NDArray[np.int64]
UNREAD = int(np.iinfo(np.int64).min)
FAR = 2**62 - 1  # stands for every later time, so that a difference cannot overflow; the year 2116
EXAMPLE = "Write times as 2024-01-31 18:00:00.5, or as numbers."
DAY_AND_MONTH = re.compile(r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)\b,?")

_YEAR = re.compile(r".{0,40}\d{4}")
_OFFSET = re.compile(r"[:T]\d[\d.,]*(?: ?[AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$", re.IGNORECASE)
_NAMED_ZONE = re.compile(
    r"(?P<time>.*?:\d\d(?:[.,]\d+)?(?: ?[AP]M)?)(?P<offset> ?(?:Z|[+-]\d\d:?\d\d))? ?[\[(]?"
    r"(?P<zone>[A-Z][A-Za-z_]+(?:/[\w+-]+)+|(?:UTC|GMT) ?[+-][\d:]+|(?![AP]M\b)[A-Z]{2,5})"
    r"[\])]?(?P<year> \d{4})?"
)
_HOURS_EAST = {
    name: hours
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "PDT MST", -6: "MDT", -5: "CDT EST", -4: "EDT",
        -3: "ADT BRT ART", 0: "UTC GMT UT WET", 1: "CET MEZ WEST WAT", 2: "CEST MESZ EET SAST CAT",
        3: "EEST MSK EAT IDT", 5: "PKT", 7: "ICT WIB", 8: "HKT SGT AWST MYT PHT", 9: "JST KST", 9.5: "ACST",
        10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
# These name several zones, and are known only beside the other half of their year.
_BESIDE = {("CST", "CDT"): -6, ("BST", "GMT"): 1, ("IST", "GMT"): 1, ("IST", "IDT"): 2, ("AST", "ADT"): -4}


def forms_of(cells: list[str]) -> set[str]:
    """The cells with every digit made 0. A million times have a handful of forms, which are quick to test."""
    return set("\0".join(cells).translate(str.maketrans("123456789", "0" * 9)).split("\0"))


def zone_of(text: str) -> str:
    if named := _NAMED_ZONE.fullmatch(text):
        return (named["offset"] or named["zone"]).strip()
    return found[1] if (found := _OFFSET.search(text)) else ""


def read_dates(sheet: Sheet, column: int, cells: list[str], forms: set[str], keys: PartKeys) -> Ticks:
    try:
        if any(map(DAY_AND_MONTH.match, forms)):
            ticks = _read_day_and_month(sheet, column, cells, keys)
        else:
            ticks = _from_dates(cells, forms)
    except ZoneInDoubt as doubt:
        row = next((at for at, cell in enumerate(cells) if doubt.text in cell), 0)
        raise sheet.fault(row, column, str(doubt)) from None
    sheet.require(ticks != UNREAD, [column], EXAMPLE)
    if len({bool(zone_of(form)) for form in forms}) > 1:
        zoned = np.array([bool(zone_of(cell)) for cell in cells])
        sheet.require(zoned == zoned[0], [column], "Some times have a time zone and some none. Give all one.")
    return ticks


class ZoneInDoubt(InputError):
    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"{cause}. Write the time zone as an offset, such as +08:00.")
        self.text = text


def from_day_and_month(cells: list[str], day_first: bool, zones: Collection[str] = ()) -> Ticks:
    def as_iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[2]) if day_first else (date[2], date[1])
        year = date[3] if len(date[3]) == 4 else f"20{date[3]}"
        return f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else "?"

    cells = [DAY_AND_MONTH.sub(as_iso, cell) for cell in cells]
    return _from_dates(cells, forms_of(cells), zones)


def _read_day_and_month(sheet: Sheet, column: int, cells: list[str], keys: PartKeys) -> Ticks:
    read = partial(from_day_and_month, cells)
    if keys.day_first is not None:
        ticks = read(keys.day_first)
        sheet.require(ticks != UNREAD, [column], f"That is no date. Check it, and {keys.key('day_first')}.")
        return ticks
    readings = sorted((read(True), read(False)), key=lambda ticks: (ticks == UNREAD).sum())
    short_year = np.array([bool((date := DAY_AND_MONTH.match(cell)) and len(date[3]) == 2) for cell in cells])
    tied = (readings[0] == UNREAD).sum() == (readings[1] == UNREAD).sum()
    sheet.require(
        ~short_year & (readings[0] == readings[1] if tied else True),
        [column],
        f"The day or the month could come first. Set {keys.key('day_first')} to true or false.",
    )
    return readings[0]


def _from_dates(cells: list[str], forms: set[str], zones: Collection[str] = ()) -> Ticks:
    """A time without a zone is taken as if in UTC. `zones` are in use beside those of `cells`."""
    if not zones and not any(map(_NAMED_ZONE.fullmatch, forms)):
        return _parse(cells, forms)
    found = [_NAMED_ZONE.fullmatch(cell) for cell in cells]
    names = np.array([named["zone"] if named and not named["offset"] else "" for named in found])
    bare = [
        named["time"] + (named["offset"] or "") + (named["year"] or "") if named else cell
        for cell, named in zip(cells, found, strict=True)
    ]
    ticks = _parse(bare, forms_of(bare))
    in_use = {*zones, *names.tolist()}
    for name in set(names.tolist()) - {""}:
        rows = np.flatnonzero((names == name) & (ticks != UNREAD) & (np.abs(ticks) < FAR))
        ticks[rows] = _to_utc(ticks[rows], name, in_use, [cells[row] for row in rows])
    for name in set(zones) if len(in_use) > 1 else ():
        if name.isalpha() and name != "Z":
            _to_utc(ticks[:0], name, in_use, [])
    return ticks


def _to_utc(ticks: Ticks, name: str, in_use: set[str], cells: list[str]) -> Ticks:
    import pandas as pd

    if "/" in name:
        try:
            local = pd.DatetimeIndex(ticks.view("datetime64[ns]")).tz_localize(
                name, ambiguous="NaT", nonexistent="NaT"
            )
        except (KeyError, ValueError, OSError):
            raise ZoneInDoubt(name, f"No time zone is called {name}") from None
        if local.hasnans:
            raise ZoneInDoubt(cells[local.isna().argmax()], f"The clocks change at that time in {name}")
        return local.as_unit("ns").asi8
    if offset := re.fullmatch(r"(?:UTC|GMT) ?([+-])(\d\d?):?(\d\d)?", name):
        hours = (int(offset[2]) + int(offset[3] or 0) / 60) * (1 if offset[1] == "+" else -1)
    elif name in _HOURS_EAST:
        hours = _HOURS_EAST[name]
    elif beside := [hours for (zone, other), hours in _BESIDE.items() if zone == name and other in in_use]:
        hours = beside[0]
    elif in_use == {name}:  # within one zone, its offset changes nothing
        hours = 0
    else:
        raise ZoneInDoubt(name, f"The zone {name} has no certain offset, and other times are in another zone")
    return ticks - round(hours * 3600) * SECOND


def _parse(cells: list[str], forms: set[str]) -> Ticks:
    import pandas as pd

    def parse(texts: list[str], form: str) -> Ticks:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = pd.to_datetime(pd.Index(texts, dtype=object), format=form, utc=True, errors="coerce")
        dates = dates.where((dates.year > 1900) & (dates.year < 2116))
        return dates.as_unit("ns").asi8.copy()

    # pandas would also take 'now', and would complete a date that has no year.
    if not all(map(_YEAR.match, forms)):
        cells = [cell if _YEAR.match(cell) else "" for cell in cells]
    if any("," in form for form in forms):
        cells = [re.sub(r"(?<=:\d\d),(?=\d)", ".", cell) for cell in cells]
    ticks = parse(cells, "ISO8601")
    rest = []
    for at in np.flatnonzero(ticks == UNREAD):
        year = re.match(r"(\d{4,6})[-/.]\d\d?[-/.]\d", cells[at])
        if year and not 1900 < int(year[1]) < 2116:  # such as 0001-01-01 or 9999-12-31, for 'unknown'
            ticks[at] = FAR if int(year[1]) > 2000 else -FAR
        elif _is_spelt_out(cells[at]):
            rest.append(at)
    if rest:
        ticks[rest] = parse([re.sub(r"(?<=[/ ]\d{4}):(?=\d\d:)", " ", cells[at]) for at in rest], "mixed")
    return ticks


def _is_spelt_out(cell: str) -> bool:
    """A date that leaves no doubt of its order: the year is first, or the month is a word."""
    year_first = re.match(r"\d{4}[-/.](0?[1-9]|1[0-2])[-/.]\d", cell)
    return bool(year_first or (re.search(r"[A-Za-z]{3}", cell) and re.search(r"(?<![\d.,+])\d{4}\b", cell)))
