"""A sweep's summary as words and cells, for the terminal, for pages and as JSON."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from simulator.wording import count, printable
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE
from wptmec.output.text import aligned, fits_a_terminal
from wptmec.studies.display.quantities import metric_quantity
from wptmec.studies.grid import short_text
from wptmec.studies.manifest import our_code
from wptmec.studies.rows import BOUND, INFINITE_MEAN, STATUSES, varied_keys
from wptmec.studies.statistics import FEW_RUNS
from wptmec.studies.summaries import displayed, is_uneven, leading_statistic, summarise

_REMARKS_A_POLICY = 3
_FIXED_POINT_RATIOS = 1e4  # above this, a ratio has an exponent


class Cell(NamedTuple):
    """An estimate and the ends of its interval, as text. What is not known is empty."""

    value: str = ""
    low: str = ""
    high: str = ""
    mark: str = ""

    @property
    def interval(self) -> str:
        return (
            ""
            if not self.low
            else f"at least {self.low}"
            if self.high == "inf"
            else f"{self.low} to {self.high}"
        )


class Table(NamedTuple):
    title: str
    lines: list[dict[Any, Any]]  # of the summary
    columns: dict[str, list[Cell]]  # under their headings


def sweep_heading(manifest: dict[str, Any]) -> str:
    points = math.prod(map(len, manifest["vary"].values()))
    draws = f"seed {manifest['settings']['seed']}" if "seed" not in manifest["vary"] else "several seeds"
    if manifest["windows"]:
        draws = f"successive windows of {' or '.join(map(str, manifest['windows']))} slots"
    return f"{count(points, 'point')}, {count(manifest['runs'], 'run')} at each point, {draws}"


def summary_tables(results: pd.DataFrame, summary: pd.DataFrame) -> list[Table]:
    """The summary, and what it leaves open: the draws that all finished, the bound, and dropped bits."""
    order = (
        ["median", "mean", "median_ratio"]
        if leading_statistic(summary) == "median"
        else ["mean", "median", "ratio"]
    )
    metric, baseline = summary["metric"].iloc[0], summary["baseline"].iloc[0] or None
    order = order if baseline else order[:2]
    tables = [_table("", summary, order)]
    if is_uneven(summary):
        common = summarise(results, metric, baseline, "common")
        tables.append(_table("On the draws that every policy finished", common[common["comparable"]], order))
    if (bounded := summary["over_bound"].notna()).any():
        tables.append(_table("Distance from the causal bound", summary[bounded], ["over_bound"]))
    if metric == "cost" and (results["policy"] != BOUND).any():
        played = results[results["policy"] != BOUND]
        # One run that drops bits makes their whole mean, which is no sign of a heavy tail.
        dropped = summarise(played, "dropped_bits").assign(heavy_tailed=False)
        parts = [_table("", part, ["mean"]) for part in (summarise(played, "energy"), dropped)]
        tables.append(Table("Energy and dropped bits", parts[0].lines, parts[0].columns | parts[1].columns))
    return [table for table in tables if table.lines]


def _table(title: str, summary: pd.DataFrame, statistics: Sequence[str]) -> Table:
    columns = {_heading(summary, name): cells(summary, name) for name in statistics if len(summary)}
    return Table(title, summary.to_dict("records"), columns)


def _heading(summary: pd.DataFrame, statistic: str) -> str:
    baseline = summary["baseline"].iloc[0]
    if statistic == "over_bound":
        return "mean above the bound"
    if "ratio" in statistic:
        return f"{statistic.replace('_', ' ')} to {baseline}"
    return metric_quantity(summary["metric"].iloc[0], statistic, baseline, {}).heading


def cells(summary: pd.DataFrame, statistic: str) -> list[Cell]:
    """Ratios all have the same decimals, and amounts three significant digits."""
    shown = displayed(summary)
    decimals = _ratio_decimals(shown[statistic])

    def text(number: float) -> str:
        if statistic == "over_bound" and abs(number) < _FIXED_POINT_RATIOS:
            return f"{number - 1:.1%}"
        if "ratio" in statistic and number < _FIXED_POINT_RATIOS:
            return f"{number:.{decimals}f}"
        return re.sub(r"\.?e\+?(-?)0?", r"e\1", f"{number:#.3g}").rstrip(".") if number else "0"

    column = []
    for line in shown.to_dict("records"):
        value, low, high = (line[statistic + end] for end in ("", "_low", "_high"))
        ends = (
            ("", "")
            if math.isnan(low) or low == high or (low, high) == (0, math.inf)
            else (text(low), text(high))
        )
        mark = "*" * (line["heavy_tailed"] and "median" not in statistic)
        column.append(Cell() if math.isnan(value) else Cell(text(value), *ends, mark))
    return column


def _ratio_decimals(ratios: pd.Series) -> int:
    """Two, or up to four if that is needed to tell a ratio from 1."""
    distances = (ratios - 1).abs()
    nearest = distances[distances >= 5e-5].min()
    return 2 if not nearest < 0.1 else 3 if nearest >= 0.01 else 4


def policy_cell(line: dict[Any, Any]) -> str:
    return line["policy"] + FUTURE_MARK * line["clairvoyant"]


def runs_cell(line: dict[Any, Any]) -> str:
    endings = ", ".join(f"{line[status]} {status}" for status in STATUSES if line[status])
    return endings + f" ({line['draws']} compared)" * (line["comparable"] and line["draws"] < line["ok"])


def summary_notes(summary: pd.DataFrame) -> list[str]:
    notes = {
        "At each point, all estimates are over the same draws.": True,
        "The cost is the energy plus the penalties for dropped bits.": (summary["metric"] == "cost").any(),
        "A policy that did not finish all of those draws has no estimate.": not summary["comparable"].all(),
        f"With fewer than {FEW_RUNS} runs, the intervals of means are rough.": summary["runs"]
        .between(2, FEW_RUNS - 1)
        .any(),
        f"{BOUND} is not a policy: no causal policy has a lower mean cost. It does not bound one run.": BOUND
        in set(summary["policy"]),
        "A mean below the bound is sampling error: see its interval, and add runs.": (
            summary["over_bound"] < 1
        ).any(),
        FUTURE_NOTE: summary["clairvoyant"].any(),
        "* heavy-tailed: use the median, because the mean and its interval are unreliable": summary[
            "heavy_tailed"
        ].any(),
        "Where an interval has no upper end, the true mean is infinite.": (
            summary["tail"] == INFINITE_MEAN
        ).any(),
    }
    return [note for note, applies in notes.items() if applies]


def code_notes(manifest: dict[str, Any]) -> list[str]:
    """Says so if other code than this made some of the runs."""
    others = [
        each["wptmec"]
        for each in [*manifest.get("earlier_code", []), manifest]
        if each.get("code") != our_code()["code"]
    ]
    versions = " and ".join(dict.fromkeys(others))
    share = "Some of these runs" if manifest.get("earlier_code") else "These runs"
    return [f"{share} were made by other code than the present one (wptmec {versions})."] if others else []


def remarks(results: pd.DataFrame) -> list[str]:
    """What policies said of their clean runs, such as that a solver was inaccurate: one of each kind."""
    noted = results[(results["status"] == "ok") & (results["note"] != "")]
    kinds = noted["note"].str.replace(r"\d[\d.e+-]*", "", regex=True)
    lines = []
    for policy, rows in noted.groupby("policy", sort=False):
        runs = int((results["policy"] == policy).sum())
        commonest = sorted((same for _, same in rows.groupby(kinds)), key=len, reverse=True)
        for same in commonest[:_REMARKS_A_POLICY]:
            share = f", in {len(same)} of {runs} runs" * (len(same) < runs)
            lines.append(f"{policy}{share}: {same['note'].iloc[0]}")
    return lines


def summary_text(manifest: dict[str, Any], results: pd.DataFrame, summary: pd.DataFrame) -> str:
    blocks = [f"{printable(manifest['scenario'])}: {sweep_heading(manifest)}"]
    blocks += [_table_text(table, varied_keys(summary)) for table in summary_tables(results, summary)]
    notes = [*summary_notes(summary), *code_notes(manifest), *remarks(results)]
    return "\n\n".join([*blocks, "\n".join(map(printable, notes))])


def _table_text(table: Table, keys: list[str]) -> str:
    """If it is too wide for a terminal, the second estimate gets a table of its own."""
    names = list(table.columns)
    text = _part_text(table, keys, names, with_runs=True)
    if len(names) > 1 and not fits_a_terminal(text):
        second = _part_text(table, keys, [names.pop(1)], with_runs=False)
        text = f"{_part_text(table, keys, names, with_runs=True)}\n\n{second}"
    return f"{table.title}:\n{text}" if table.title else text


def _part_text(table: Table, keys: list[str], names: list[str], *, with_runs: bool) -> str:
    columns = [[key, *(short_text(line[key]) for line in table.lines)] for key in keys]
    left = [len(columns)]
    columns.append(["policy", *map(policy_cell, table.lines)])
    for name in names:
        column = table.columns[name]
        columns.append([name, *(cell.mark + cell.value or "-" for cell in column)])
        if any(cell.interval for cell in column):
            left.append(len(columns))
            columns.append(["95% interval", *(cell.interval for cell in column)])
    if with_runs:
        left.append(len(columns))
        columns.append(["runs", *map(runs_cell, table.lines)])
    return aligned(list(zip(*columns, strict=True)), left)


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN and no infinity: the one becomes null, and the other text."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return [{str(key): plain(value) for key, value in line.items()} for line in table.to_dict("records")]
