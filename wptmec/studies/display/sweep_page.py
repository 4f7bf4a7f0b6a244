"""The page of a sweep."""

from pathlib import Path
from typing import Any

import pandas as pd

from wptmec.output.report.pages import MOST_LISTED, fill, image
from wptmec.studies import store
from wptmec.studies.display import tables
from wptmec.studies.display.charts import MOST_PANELS, Chart, draw_sweep, longest_key
from wptmec.studies.display.quantities import key_quantity, metric_quantity
from wptmec.studies.folder import read_manifest
from wptmec.studies.grid import place_text
from wptmec.studies.rows import BOUND, varied_keys
from wptmec.studies.summaries import by_point, cautions, is_uneven, leading_statistic, summarise


def sweep_page(folder: Path) -> str:
    results, manifest = store.read_results(folder), read_manifest(folder / store.MANIFEST)
    summary = summarise(results)
    keys, along = varied_keys(summary), longest_key(summary)
    panels = [rows.index for _, rows in by_point(results, [key for key in keys if key != along])]
    drawn = results.loc[sorted(row for index in panels[:MOST_PANELS] for row in index)]
    unclean = results[results["status"] != "ok"]
    # The first of each kind, and then the second of each, so that a common fault hides no rare one.
    turn = unclean.groupby(["policy", "status"]).cumcount().sort_values(kind="stable")
    listed = unclean.loc[turn.index[:MOST_LISTED]].sort_index().to_dict("records")
    return fill(
        "sweep.html",
        title=f"Sweep of {manifest['scenario']}",
        heading=tables.sweep_heading(manifest),
        cautions=cautions(summary) + tables.code_notes(manifest),
        charts=_charts(drawn, summary["metric"].iloc[0], along),
        panels=len(panels),
        most_panels=MOST_PANELS,
        tables=tables.summary_tables(results, summary),
        point_name=lambda line: ", ".join(key_quantity(key, {}).with_value(line[key]) for key in keys),
        policy_cell=tables.policy_cell,
        runs_cell=tables.runs_cell,
        notes=tables.summary_notes(summary) + tables.remarks(results),
        unclean=len(unclean),
        listed=[row | {"place": place_text({key: row[key] for key in [*keys, "run"]})} for row in listed],
        manifest=manifest,
    )


def _charts(results: pd.DataFrame, metric: str, along: str | None) -> list[dict[str, Any]]:
    summary = summarise(results, metric)
    lead, baseline = leading_statistic(summary), summary["baseline"].iloc[0]
    charts = [Chart(summary, name, along) for name in dict.fromkeys([lead, "mean", "median"])]
    if baseline and summary["policy"].nunique() > 1:
        charts.append(Chart(summary, "ratio" if lead == "mean" else "median_ratio", along))
    if is_uneven(summary):
        common = summarise(results, metric, draws="common")
        charts.append(Chart(common, lead, along, title="draws that every policy finished"))
    others = ["mean_delay", "energy", "dropped_bits"] if metric == "cost" else ["mean_delay"]
    charts += [Chart(summarise(results, other), "mean", along) for other in others]
    if set(summary["policy"]) == {BOUND}:
        charts = [Chart(summary, "mean", along)]
    return [
        image(draw_sweep(chart))
        | {"text": metric_quantity(chart.summary["metric"].iloc[0], chart.statistic, baseline, {}).words}
        for chart in charts
    ]
