"""The page of a sweep."""

from pathlib import Path

from wptmec.output.pictures.sweep import MOST_PANELS, draw_sweep, x_key
from wptmec.output.report import sweep_tables
from wptmec.output.report.templates import MOST_LISTED, fill, image
from wptmec.studies import store
from wptmec.studies.folder import read_manifest
from wptmec.studies.grid import place_text
from wptmec.studies.rows import varied_keys
from wptmec.studies.summaries import by_point, cautions, summarise


def sweep_page(folder: Path) -> str:
    manifest, results = read_manifest(folder / store.MANIFEST), store.read_results(folder)
    summary = summarise(results)
    keys = varied_keys(summary)
    others = [key for key in keys if key != x_key(summary)]
    panels = [lines.index for _, lines in by_point(summary, others)]
    drawn = summary.loc[[row for index in panels[:MOST_PANELS] for row in index]]
    statistics = ["mean", "median"] + ["ratio"] * (
        "optimal" in manifest["policies"] and len(manifest["policies"]) > 1
    )
    unclean = results[results["status"] != "ok"]
    # The first of each kind, and then the second of each, so that a common fault hides no rare one.
    turn = unclean.groupby(["policy", "status"]).cumcount().sort_values(kind="stable")
    listed = unclean.loc[turn.index[:MOST_LISTED]].sort_index().to_dict("records")
    return fill(
        "sweep.html",
        title=f"Sweep of {manifest['scenario']}",
        heading=sweep_tables.sweep_heading(manifest),
        cautions=cautions(summary),
        charts={statistic: image(draw_sweep(drawn, "energy", statistic)) for statistic in statistics},
        panels=len(panels),
        most_panels=MOST_PANELS,
        rows=sweep_tables.summary_rows(summary),
        notes=sweep_tables.summary_notes(summary) + sweep_tables.remarks(results),
        unclean=len(unclean),
        listed=[row | {"place": place_text({key: row[key] for key in [*keys, "run"]})} for row in listed],
        manifest=manifest,
    )
