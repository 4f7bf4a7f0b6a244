"""A sweep's rows in brief: one line for each point and policy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simulator.errors import InputError, suggest
from wptmec.studies import statistics
from wptmec.studies.grid import place_text
from wptmec.studies.rows import STATUSES, varied_keys

_PLACES_NAMED = 3


def summarise(results: pd.DataFrame, metric: str = "energy") -> pd.DataFrame:
    """Estimates are over the clean runs, since work left undone looks cheap. The others are counted."""
    _check(results, metric)
    lines = []
    for place, rows in by_point(results):
        groups = dict(iter(rows.groupby("policy", sort=False)))
        clean = {
            policy: group[group["status"] == "ok"].set_index("run")[metric].dropna()
            for policy, group in groups.items()
        }
        for policy, group in groups.items():
            values = clean[policy].to_numpy(float)
            optimal = clean.get("optimal", clean[policy][:0])
            own, best = (side.to_numpy(float) for side in clean[policy].align(optimal, join="inner"))
            with np.errstate(over="ignore"):
                ratios = own[best > 0] / best[best > 0]
            line = place | {
                "policy": policy,
                "clairvoyant": bool(group["clairvoyant"].any()),
                "runs": len(group),
            }
            line |= {status: int((group["status"] == status).sum()) for status in STATUSES}
            for name, estimate in {
                "mean": statistics.mean(values),
                "median": statistics.median(values),
                "ratio": statistics.ratio_of_means([own], [best]),
                "median_ratio": statistics.median(ratios),
            }.items():
                line |= dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
            line["pairs"] = len(own)
            line["largest_share"] = statistics.largest_share(values)
            line["heavy_tailed"] = statistics.heavy_tailed(values)
            lines.append(line)
    return pd.DataFrame(lines)


def by_point(
    table: pd.DataFrame, keys: list[str] | None = None
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows of each combination of `keys`, by default all the varied ones."""
    keys = varied_keys(table) if keys is None else keys
    if not keys:
        yield {}, table
        return
    for values, rows in table.groupby(keys, sort=False, dropna=False):
        yield dict(zip(keys, values, strict=True)), rows


def cautions(summary: pd.DataFrame) -> list[str]:
    """What a reader of the means must know: runs that are not in them, and single draws that make them."""
    keys, messages = varied_keys(summary), []
    for policy, lines in summary.groupby("policy", sort=False):
        counts = {status: int(lines[status].sum()) for status in STATUSES[1:] if lines[status].sum()}
        if counts:
            kinds = ", ".join(f"{count} {status}" for status, count in counts.items())
            messages.append(
                f"{policy}: {sum(counts.values())} of {lines['runs'].sum()} runs were not clean ({kinds}). "
                "Its estimates cover the clean runs alone, which may be the easy ones."
            )
        heavy = lines[lines["heavy_tailed"]]
        if len(heavy):
            places = [place_text(place) for place, _ in by_point(heavy, keys)]
            more = f" and {len(places) - _PLACES_NAMED} more points" if len(places) > _PLACES_NAMED else ""
            where = f" at {'; '.join(places[:_PLACES_NAMED])}{more}" if keys else ""
            messages.append(
                f"{policy} is heavy-tailed{where}: one draw makes up to {heavy['largest_share'].max():.0%} "
                "of the mean. Trust the median, not the mean or its interval."
            )
    return messages


def _check(results: Any, metric: str) -> None:
    needed = {"run", "policy", "status", "clairvoyant"}
    if not isinstance(results, pd.DataFrame) or not needed <= set(results.columns) or results.empty:
        raise InputError("Expected the DataFrame that wptmec.sweep returns, or some of its rows.")
    keys = varied_keys(results)
    numeric = [column for column in results.select_dtypes("number") if column not in (*keys, "run")]
    if metric not in numeric:
        raise InputError(f"The results have no figure '{metric}'. {suggest(str(metric), numeric)}")
    if (results[metric] < 0).any():
        raise InputError(f"{metric} has negative values, and the intervals are for amounts of at least 0.")
    if results.duplicated([*keys, "run", "policy"]).any():
        raise InputError("A run appears twice. Put a column that tells the sweeps apart before `run`.")
