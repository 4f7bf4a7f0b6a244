"""Times without a date: 23:59:58, 1:30 PM, minutes and seconds, and clocks that pass midnight."""

import re

import numpy as np

from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Sheet
from scenarios.files.layouts.dates import UNREAD, Ticks
from scenarios.files.options import PartKeys
from scenarios.files.units import CLOCK_FORMS, SECOND, time_unit

HOUR = 3600 * SECOND
DAY = 24 * HOUR
_JITTER = 60 * SECOND  # rows that were written a little out of order
_CLOCK = re.compile(
    r"(?:(\d{1,4}) days?,? )?(?:(\d{1,5}):)?(\d{1,5}):([0-5]\d|60)(?:[.,](\d+))?(?: ?([AP])M)?", re.IGNORECASE
)
_SPAN = re.compile(r"(?:(\d+) ?h ?)?(\d+) ?m(?:in)? ?(\d\d?)(\.\d+)? ?s")


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text) or _SPAN.fullmatch(text))


def from_clock(text: str, form: str) -> int:
    """`form` says what two fields mean: "mm:ss" or "hh:mm"."""
    if span := _SPAN.fullmatch(text):
        text = f"{span[1] or 0}:{span[2]}:{span[3]:0>2}{span[4] or ''}"
    if not (found := _CLOCK.fullmatch(text)):
        return UNREAD
    days, hours, minutes, seconds, fraction, half_day = found.groups("")
    if not hours and form == "hh:mm":
        hours, minutes, seconds = minutes, seconds, "0"
        if fraction:
            return UNREAD
    hour = int(hours or 0)
    if half_day:
        hour = hour % 12 + 12 * (half_day.upper() == "P")
    whole = ((int(days or 0) * 24 + hour) * 60 + int(minutes)) * 60 + int(seconds)
    return whole * SECOND + int(fraction[:9].ljust(9, "0"))


def clock_form(sheet: Sheet, column: int, cells: list[str], forms: set[str], keys: PartKeys) -> str:
    """The form hh:mm:ss, or what times of two fields mean."""
    short = [found for form in forms if (found := _CLOCK.fullmatch(form)) and not found[2]]
    stated = keys.time_unit or time_unit(sheet.units[column])
    if not short or stated in CLOCK_FORMS.values():
        return str(stated) if short else "hh:mm:ss"
    if any(found[5] for found in short) or stated == "s":
        return "mm:ss"
    if any(found[6] for found in short) or stated == "h":
        return "hh:mm"
    row = next(at for at, cell in enumerate(cells) if cell.count(":") == 1)
    raise sheet.fault(
        row,
        column,
        "That could be minutes and seconds, or hours and minutes. "
        f'Set {keys.key("time_unit")} to "mm:ss" or "hh:mm".',
    )


def unwrap(sheet: Sheet, ticks: Ticks, period: int, keys: PartKeys) -> Ticks:
    """Adds a `period` wherever the clock starts again, which only the order of the rows can show."""
    steps = np.diff(ticks)
    if keys.past_midnight is False or ticks.max() >= period or (steps >= 0).all():
        return ticks
    turns = (steps < -period // 2).astype(int) - (steps > period // 2)  # the shorter way round
    if keys.past_midnight or ((steps >= -_JITTER) | (turns > 0)).all():
        turns = (steps < -_JITTER).astype(int) - (steps > period - _JITTER)
    unwrapped = ticks + period * np.r_[0, np.cumsum(turns)]
    unwrapped -= unwrapped.min() // period * period
    if keys.past_midnight:
        return unwrapped
    moves = np.diff(unwrapped)
    in_order = (moves >= -_JITTER).all() or (moves <= _JITTER).all()
    newest_first = (steps[turns == 0] <= 0).all()
    passes = ((turns > 0).any() or (turns.any() and newest_first)) and (
        in_order or np.ptp(unwrapped) < period // 2
    )
    if passes:
        doubtful = np.abs(moves[turns != 0]).max() > period // 4
    else:  # a shuffled table goes back at about every other row
        seldom_back = (steps < 0).sum() <= max(1, len(steps) // 3)
        doubtful = steps.min() < -period // 2 or (steps.min() < -period // 24 and seldom_back)
    if doubtful:
        taken = "the clock having started again" if passes else "rows out of order"
        warn(
            f"{sheet.place}, row {sheet.rows[steps.argmin() + 1]}: "
            f"the time goes back, which is taken for {taken}. Set {keys.key('past_midnight')} to true if the "
            "rows are in order, or to false if the clock never starts again."
        )
    return unwrapped if passes else ticks
