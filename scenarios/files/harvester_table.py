"""A harvester's curve from a data sheet: input power against efficiency."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from scenarios.files import units
from scenarios.files.disk import PathLike, announce
from scenarios.files.formats import open_source
from scenarios.files.formats.sheet import Sheet
from scenarios.files.options import Column, DialectKeys, PowerUnit
from scenarios.files.text import fold
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.harvesters import TableHarvester

_POWER = re.compile(r"dbm|input|received|incident|^(rf)?p(ower)?(in|rf)?$")
_EFFICIENCY = re.compile(r"eff|pce|^eta|η|percent|wirkungsgrad|rendement")
_OUTPUT = re.compile(r"out|dc|volt|harvest|current")
_STEP = 1e-6  # the curve rises from 0 over this share of the first point's power
_UNCLEAR_PERCENT = 2.0  # a best efficiency from 1 to this is too high for a fraction, and low for percent


def _efficiency_unit(value: Any) -> Any:
    return {"%": "percent"}.get(str(value).strip(), fold(str(value)))


class HarvesterKeys(DialectKeys):
    power_column: Column | None = None
    efficiency_column: Column | None = None
    power_unit: PowerUnit | None = None
    efficiency_unit: Annotated[Literal["percent", "fraction"], BeforeValidator(_efficiency_unit)] | None = (
        None
    )


def read_harvester(path: PathLike, **keys: Any) -> TableHarvester:
    """Read a harvester's curve from a table of input power against efficiency, as data sheets give it.

    Nothing is harvested below the first point. The harvested power follows straight lines between the
    points, and stays constant after the last.

    Args:
        path: A CSV file, or any other table that a trace can come from, with a row for each point.
        **keys: What the file does not make clear. `power_column` and `efficiency_column` are headings, or
            positions from 0. `power_unit` is "dBm" (the default), "W", "mW" or "uW". `efficiency_unit` is
            "percent" or "fraction". `separator`, `decimal`, `header`, `sheet`, `member` and `encoding` are as
            for a trace.

    Returns:
        The curve, with received and harvested powers in watts.

    Raises:
        InputError: The file is damaged, a value is impossible, or a column or unit is unclear.
    """
    return harvester_from(Path(path), HarvesterKeys.parse(keys, ""))


def harvester_from(path: Path, keys: HarvesterKeys) -> TableHarvester:
    sheet = open_source(path, keys)
    if not isinstance(sheet, Sheet):
        raise InputError(f"{path} is not a table. Give a CSV file with input power in dBm and efficiency.")
    power_column, efficiency_column = _columns(sheet, keys)
    power_unit = keys.power_unit or sheet.units[power_column] or "dBm"
    if isinstance(power_unit, str) and not units.is_power_unit(power_unit):
        raise InputError(
            f"{sheet.place} gives the power in {power_unit!r}. "
            f"Set {keys.key('power_unit')} to dBm, W, mW or uW."
        )
    powers = sheet.reals([power_column])[:, 0]
    if not (keys.power_unit or sheet.units[power_column]) and ((powers > 0) & (powers < 1)).all():
        raise InputError(
            f"{sheet.place} has powers between 0 and 1 only, which may not be dBm. "
            f"Set {keys.key('power_unit')} to dBm, W, mW or uW."
        )
    with np.errstate(over="ignore"):
        received = units.to_watts(powers, power_unit)
    sheet.require(
        (received >= 0) & (received < 1e3),
        [power_column],
        f"That is no input power in {power_unit}. Check {keys.key('power_unit')}.",
    )
    efficiency, efficiency_unit = _efficiency(sheet, efficiency_column, keys)
    received, rows, counts = np.unique(received, return_index=True, return_counts=True)
    if (counts > 1).any():
        raise sheet.fault(
            rows[counts.argmax()],
            power_column,
            "Another row has the same power. Give one curve, with each power once.",
        )
    if len(received) < 2:
        raise InputError(f"{sheet.place} has one point. Give at least two.")
    harvested = received * efficiency[rows]
    announce(
        path,
        f"harvester from {sheet.place}: column {sheet.label(power_column)} is the input power in "
        f"{power_unit}, and column {sheet.label(efficiency_column)} the efficiency ({efficiency_unit}). "
        f"Nothing is harvested below {received[0]:.3g} W.",
    )
    if harvested[0] > 0:
        received, harvested = np.r_[received[0] * (1 - _STEP), received], np.r_[0.0, harvested]
    return TableHarvester(received.tolist(), harvested.tolist())


def _columns(sheet: Sheet, keys: HarvesterKeys) -> tuple[int, int]:
    def named(key: str, heading: re.Pattern[str], among: list[int]) -> list[int]:
        if (given := getattr(keys, key)) is not None:
            return [sheet.column(given, keys.key(key))]
        return [
            c
            for c in among
            if sheet.headings
            and (heading.search(fold(sheet.name(c))) or heading.search(fold(sheet.units[c])))
        ]

    everything = list(range(sheet.width))
    efficiencies = named("efficiency_column", _EFFICIENCY, everything) or [
        c for c in everything if _in_percent(sheet, c)
    ]
    others = [column for column in everything if column not in efficiencies]
    powers = named("power_column", _POWER, others)
    if sheet.width == 2:
        if not powers and not efficiencies:  # only a power in dBm can be negative
            powers = [int(any(cell.startswith(("-", "−")) for cell in sheet.cells[:, 1]))]
        powers = powers or others
        efficiencies = efficiencies or [
            c
            for c in everything
            if c not in powers and not sheet.units[c] and not _OUTPUT.search(fold(sheet.name(c)))
        ]
    for key, found in (("power_column", powers), ("efficiency_column", efficiencies)):
        if len(found) != 1 or powers == efficiencies:
            raise InputError(
                f"{sheet.place} has {sheet.contents()}. Set {keys.key(key)} to the column of the "
                f"{key.removesuffix('_column')}, by heading or by position from 0."
            )
    return powers[0], efficiencies[0]


def _in_percent(sheet: Sheet, column: int) -> bool:
    heading = sheet.headings[column] if sheet.headings else ""
    return bool(
        re.search("%|percent|pct", f"{heading} {sheet.units[column]} {sheet.cells[0, column]}".lower())
    )


def _efficiency(sheet: Sheet, column: int, keys: HarvesterKeys) -> tuple[Floats, str]:
    cells = sheet.cells.copy()
    cells[:, column] = [cell.rstrip("% ") if "%" in cell else cell for cell in cells[:, column]]
    values = replace(sheet, cells=cells).amounts([column], "An efficiency is at least 0.")[:, 0]
    best, unit = values.max(), keys.efficiency_unit
    if unit is None:
        # A spreadsheet stores 45% as 0.45, even below a heading that says percent.
        if best <= 1 if _in_percent(sheet, column) else 1 < best <= _UNCLEAR_PERCENT:
            raise InputError(
                f"{sheet.place}: the best efficiency is {best:g}, which could be in percent or a fraction. "
                f'Set {keys.key("efficiency_unit")} to "percent" or "fraction".'
            )
        unit = "percent" if best > 1 else "fraction"
    values = values / (100 if unit == "percent" else 1)
    sheet.require(
        values <= 1, [column], f"That is an efficiency above 100%. Check {keys.key('efficiency_unit')}."
    )
    return values, unit
