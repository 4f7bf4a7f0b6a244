"""A sweep's rows in brief: one line for each point and policy."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator.errors import InputError, suggest
from simulator.wording import count
from wptmec.studies import statistics
from wptmec.studies.grid import place_text
from wptmec.studies.rows import BOUND, INFINITE_MEAN, STATUSES, TAILS, varied_keys
from wptmec.studies.statistics import Estimate

STATISTICS = ("mean", "median", "ratio", "median_ratio")
DRAWS = ("all", "common")
# The figures that grow with the transmit power, and so inherit the tail that a scenario implies.
_POWER_FIGURES = ("cost", "energy", "energy_per_slot", "transmit_energy", "peak_power")
_PLACES_NAMED = 3
# Every summary has these after its keys, so that programs which count columns keep working.
_FIRST_COLUMNS = (
    "policy", "clairvoyant", "runs", "ok", "violated", "infeasible", "failed",
    *(name + end for name in STATISTICS for end in ("", "_low", "_high")),
    "pairs", "largest_share", "heavy_tailed",
)  # fmt: skip


def summarise(
    results: pd.DataFrame, metric: str | None = None, baseline: str | None = None, draws: str = "all"
) -> pd.DataFrame:
    """See `wptmec.studies.summary`."""
    _check_table(results)
    metric = leading_metric(results) if metric is None else metric
    _check_choices(results, metric, baseline, draws)
    baseline = baseline or _reference(results)
    lines = [
        place | line | {"metric": metric, "baseline": baseline}
        for place, rows in by_point(results)
        for line in _point_lines(rows, metric, baseline, draws == "common")
    ]
    table = pd.DataFrame(lines)
    first = [*varied_keys(results), *_FIRST_COLUMNS]
    return table[[*first, *table.columns.difference(first, sort=False)]]


def as_summary(table: pd.DataFrame, metric: str | None, baseline: str | None, draws: str) -> pd.DataFrame:
    """From results, or from a summary."""
    if not (
        isinstance(table, pd.DataFrame) and {"comparable", "metric"} <= set(table.columns) and len(table)
    ):
        return summarise(table, metric, baseline, draws)
    if (metric, baseline, draws) != (None, None, "all"):
        raise InputError("This table is a summary already. Give metric, baseline and draws to summary().")
    return table


def displayed(summary: pd.DataFrame) -> pd.DataFrame:
    """Without the ratios that cover other draws than their neighbours in a table or a plot do."""
    ratios = [column for column in summary.columns[len(varied_keys(summary)) :] if "ratio" in column]
    return summary.assign(
        **{name: summary[name].where(summary["pairs"] == summary["draws"]) for name in ratios}
    )


def checked_statistic(summary: pd.DataFrame, statistic: str | None, known: Sequence[str] = STATISTICS) -> str:
    if statistic is None:
        return leading_statistic(summary)
    if statistic not in known:
        raise InputError(f"There is no statistic '{statistic}' here. {suggest(str(statistic), known)}")
    if "ratio" in statistic and not summary["baseline"].iloc[0]:
        raise InputError("Ratios are to optimal, which these results lack. Add it, or name a baseline.")
    return statistic


def leading_metric(results: pd.DataFrame) -> str:
    """The cost is the objective. Where nothing was dropped it is the energy, and has that name."""
    if "cost" not in results or "energy" not in results:
        return "cost" if "cost" in results else "energy"
    # The two columns are not compared, because a program may have converted one of them to other units.
    dropped = "dropped_bits" in results and (results["dropped_bits"] > 0).any()
    bound_of_cost = (results["policy"] == BOUND) & results["cost"].notna() & results["energy"].isna()
    return "cost" if dropped or bound_of_cost.any() else "energy"


def leading_statistic(summary: pd.DataFrame) -> str:
    """The median under a heavy tail. But the bound has no median, so there a mere suspicion is not enough."""
    heavy = summary["tail"] != "" if (summary["policy"] == BOUND).any() else summary["heavy_tailed"]
    # The median of a figure that is mostly zero, such as the dropped bits, would say nothing.
    return "median" if (heavy & (summary["median"] > 0)).any() else "mean"


def is_uneven(summary: pd.DataFrame) -> bool:
    """Whether some policy finished only a part of the draws, and has a mean only on the common ones."""
    return bool((~summary["comparable"] & (summary["ok"] > 0) & (summary["policy"] != BOUND)).any())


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


def _reference(results: pd.DataFrame) -> str:
    """Version 0.1.0 let a user's causal policy have the name `optimal`."""
    named = results[results["policy"] == "optimal"]
    impostor = "lower_bound" in named and named["lower_bound"].isna().all() and not named["clairvoyant"].any()
    return "" if named.empty or impostor else "optimal"


def _point_lines(rows: pd.DataFrame, metric: str, baseline: str, common: bool) -> Iterator[dict[str, Any]]:
    table = _compared_draws(rows, metric, common)
    columns, absent = dict(zip(table, table.to_numpy(float).T, strict=True)), np.full(len(table), np.nan)
    for policy, own_rows in rows.groupby("policy", sort=False):
        own, base, bound = (columns.get(name, absent) for name in (policy, baseline, BOUND))
        comparable = len(own) > 0 and not np.isnan(own).any()
        values = own if comparable else own[:0]
        clairvoyant = bool(own_rows["clairvoyant"].any())
        tail = _implied_tail(own_rows, metric) if comparable else ""
        paired = ~np.isnan(own + base)
        with np.errstate(over="ignore"):
            ratios = own[paired & (base > 0)] / base[paired & (base > 0)]
        bounded = comparable and not clairvoyant and policy != BOUND and not np.isnan(bound).any()
        estimates = {
            "mean": statistics.mean(values),
            "median": Estimate() if policy == BOUND else statistics.median(values),
            "ratio": statistics.ratio_of_means([own[paired]], [base[paired]]),
            "median_ratio": Estimate() if BOUND in (policy, baseline) else statistics.median(ratios),
            "over_bound": statistics.ratio_of_means([own], [bound]) if bounded else Estimate(),
        }
        line: dict[str, Any] = {"policy": policy, "clairvoyant": clairvoyant, "runs": len(own_rows)}
        statuses = own_rows["status"].tolist()
        line |= {status: statuses.count(status) for status in STATUSES}
        for name, (value, low, high) in estimates.items():
            unbounded = tail == INFINITE_MEAN and "median" not in name and low < high
            line |= {name: value, f"{name}_low": low, f"{name}_high": math.inf if unbounded else high}
        yield line | {
            "pairs": int(paired.sum()),
            "largest_share": statistics.largest_share(values),
            "heavy_tailed": bool(tail) or statistics.heavy_tailed(values),
            "tail": tail,
            "draws": len(own),
            "comparable": comparable,
        }


def _compared_draws(rows: pd.DataFrame, metric: str, common: bool) -> pd.DataFrame:
    """A column for each policy, and a row for each draw that any of them finished, or that all did."""
    table = rows[rows["status"] == "ok"].pivot(index="run", columns="policy", values=metric)
    table = table.reindex(index=rows["run"].unique())
    finished = table.drop(columns=BOUND, errors="ignore").dropna(axis=1, how="all").notna()
    kept = finished.all(axis=1) if common or finished.empty else finished.any(axis=1)
    # The trees bound the mean over all draws. One tree, or a chosen part of them, bounds nothing.
    if BOUND in table and not (kept & table[BOUND].notna()).all():
        table = table.drop(columns=BOUND)
    return table[kept].dropna(how="all")


def _implied_tail(rows: pd.DataFrame, metric: str) -> str:
    found = set(rows["tail"].tolist()) if "tail" in rows and metric in _POWER_FIGURES else set()
    return next((tail for tail in TAILS if tail in found), "")


def cautions(summary: pd.DataFrame) -> list[str]:
    """What a reader of the means must know: runs that are not in them, and tails that distort them."""
    messages, policies = [], summary["policy"]
    # Only these can get a caution below, and grouping the others would take most of the time.
    doubtful = policies[(summary["ok"] < summary["runs"]) | summary["heavy_tailed"] | (policies == BOUND)]
    for policy, lines in summary[policies.isin(doubtful)].groupby("policy", sort=False):
        if unclean := _unclean_caution(str(policy), lines):
            messages.append(unclean)
        for tail, heavy in lines[lines["heavy_tailed"]].groupby("tail", sort=False):
            messages.append(_tail_caution(str(policy), str(tail), heavy))
    return messages


def _unclean_caution(policy: str, lines: pd.DataFrame) -> str | None:
    counts = {status: int(lines[status].sum()) for status in STATUSES[1:] if lines[status].sum()}
    withheld = lines[~lines["comparable"]]
    if not counts:
        if policy == BOUND and (withheld["draws"] < withheld["runs"]).any():
            return f"No bound is given{_where(withheld)}: it is for all draws, and some have no result."
        return None
    kinds = ", ".join(f"{number} {status}" for status, number in counts.items())
    text = f"{policy}: {sum(counts.values())} of {lines['runs'].sum()} runs were not clean ({kinds})."
    if policy == BOUND:
        text += f" No bound is given{_where(withheld)}, because the other trees alone bound nothing."
    elif len(withheld):
        reason = ", because its clean runs may be the easy ones" * bool(withheld["ok"].any())
        text += f" It has no mean{_where(withheld)}{reason}."
    else:
        text += " Those draws are left out for every policy, so the means describe the easier draws only."
    return text + " To run those again, raise the time limit." * ("timeout" in counts)


def _tail_caution(policy: str, tail: str, lines: pd.DataFrame) -> str:
    advice = "Use the median, not the mean or its interval."
    if not tail:
        share = lines["largest_share"].max()
        advice = "Its interval may be too narrow." if policy == BOUND else advice
        return (
            f"{policy} is heavy-tailed{_where(lines)}: one draw makes up to {share:.0%} of the mean. {advice}"
        )
    finding = (
        "the mean of its energy is",
        "the variance of its energy is",
        "the variance of its energy may be",
    )
    return (
        f"{policy} is heavy-tailed{_where(lines)}: {finding[TAILS.index(tail)]} infinite. Charging takes "
        f"energy in proportion to 1/|h|^2, and few antennas give little protection from deep fades. "
        f"{advice}"
    )


def _where(lines: pd.DataFrame) -> str:
    places = [place_text(place) for place, _ in by_point(lines) if place]
    more = f" and {count(len(places) - _PLACES_NAMED, 'more point')}" if len(places) > _PLACES_NAMED else ""
    return f" at {'; '.join(places[:_PLACES_NAMED])}{more}" if places else ""


def metrics_of(results: pd.DataFrame) -> list[str]:
    keys = varied_keys(results)
    return [column for column in results.select_dtypes("number") if column not in (*keys, "run")]


def _check_table(results: Any) -> None:
    needed = {"run", "policy", "status", "clairvoyant"}
    if not isinstance(results, pd.DataFrame) or not needed <= set(results.columns) or results.empty:
        raise InputError("Expected the DataFrame that wptmec.sweep returns, or some of its rows.")
    if results.duplicated([*varied_keys(results), "run", "policy"]).any():
        raise InputError("A run appears twice. Put a column that tells the sweeps apart before `run`.")


def _check_choices(results: pd.DataFrame, metric: str, baseline: str | None, draws: str) -> None:
    if metric not in (known := metrics_of(results)):
        raise InputError(f"The results have no metric '{metric}'. {suggest(str(metric), known)}")
    if (results[metric] < 0).any():
        raise InputError(f"{metric} has negative values, and the intervals are for amounts of at least 0.")
    if baseline is not None and baseline not in (policies := list(results["policy"].unique())):
        raise InputError(f"The results have no policy '{baseline}'. {suggest(str(baseline), policies)}")
    if draws not in DRAWS:
        raise InputError(f"draws is {draws!r}. {suggest(str(draws), DRAWS)}")
