"""A sweep's summary, for the terminal, for pages and as JSON."""

import math
import re
from typing import Any

import pandas as pd

from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE
from wptmec.output.text import aligned, count, printable
from wptmec.studies.grid import short_text
from wptmec.studies.rows import STATUSES, varied_keys

_REMARKS_A_POLICY = 3
HEAVY_NOTE = "* heavy-tailed: one draw makes a quarter of the mean or more"


def sweep_heading(manifest: dict[str, Any]) -> str:
    points = math.prod(map(len, manifest["vary"].values()))
    draws = f"seed {manifest['settings']['seed']}" if "seed" not in manifest["vary"] else "several seeds"
    if manifest["windows"]:
        draws = f"successive windows of {' or '.join(map(str, manifest['windows']))} slots"
    return f"{count(points, 'point')}, {count(manifest['runs'], 'run')} a point, {draws}"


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


def summary_rows(summary: pd.DataFrame) -> list[list[str]]:
    """The header, and then a row for each line."""
    keys = varied_keys(summary)
    header = [*keys, "policy", "mean (J)", "95%", "median (J)", "95%", "/ optimal", "95%", "runs"]
    rows = [
        [
            *(short_text(line[key]) for key in keys),
            line["policy"] + FUTURE_MARK * line["clairvoyant"],
            *_estimate(line, "mean", "*" * line["heavy_tailed"]),
            *_estimate(line, "median"),
            *_estimate(line, "ratio"),
            ", ".join(f"{line[status]} {status}" for status in STATUSES if line[status]),
        ]
        for line in summary.to_dict("records")
    ]
    return [header, *rows]


def summary_notes(summary: pd.DataFrame) -> list[str]:
    notes = ["Estimates are over the clean (ok) runs. The ratio is of means, over the same draws."]
    return (
        notes
        + [FUTURE_NOTE] * bool(summary["clairvoyant"].any())
        + [HEAVY_NOTE] * bool(summary["heavy_tailed"].any())
    )


def summary_text(manifest: dict[str, Any], results: pd.DataFrame, summary: pd.DataFrame) -> str:
    keys = len(varied_keys(summary))
    table = aligned(summary_rows(summary), left=[keys + offset for offset in (0, 2, 4, 6, 7)])
    heading = f"{printable(manifest['scenario'])}: {sweep_heading(manifest)}"
    return "\n".join([heading, "", table, "", *summary_notes(summary), *map(printable, remarks(results))])


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN and no infinity: the one becomes null, and the other text."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return [{str(key): plain(value) for key, value in line.items()} for line in table.to_dict("records")]


def _estimate(line: dict[Any, Any], name: str, mark: str = "") -> list[str]:
    value, low, high = line[name], line[f"{name}_low"], line[f"{name}_high"]
    if math.isnan(value):
        return ["-", ""]
    digits = ".4f" if name == "ratio" and value < 10 else ".3g"
    interval = (
        "" if math.isnan(low) or (name == "ratio" and low == high) else f"[{low:{digits}}, {high:{digits}}]"
    )
    return [re.sub(r"e\+?(-?)0?", r"e\1", text) for text in (f"{mark}{value:{digits}}", interval)]
