"""One self-contained HTML page for a run, a comparison, a sweep or the paper's study."""

import base64
import io
import json
import math
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from scenarios.files.disk import decoding
from simulator.errors import InputError
from wptmec import __version__
from wptmec.output.pictures.comparison import draw_comparison
from wptmec.output.pictures.deployment import draw_deployment
from wptmec.output.pictures.sweep import MOST_PANELS, draw_sweep, x_key
from wptmec.output.pictures.timeline import draw_timeline
from wptmec.output.report import tables
from wptmec.output.report.paper_files import METHOD, PaperFindings
from wptmec.output.report.stored_run import REMEDY, read_run
from wptmec.output.summary import FORMAT_VERSION
from wptmec.output.text import count, printable
from wptmec.studies import paper, store
from wptmec.studies.folder import read_manifest
from wptmec.studies.grid import place_text
from wptmec.studies.rows import varied_keys
from wptmec.studies.summaries import by_point, cautions, summarise

SIGNATURE = '<meta name="generator" content="wptmec'
_MOST_LISTED = 50


def render(folder: Path) -> str:
    kinds = {store.MANIFEST: _sweep_page, paper.MANIFEST: _paper_page, "summary.json": _run_page}
    for name, page in kinds.items():
        if (folder / name).is_file():
            with decoding(folder / name, REMEDY):
                return page(folder)
    state = f"has none of {', '.join(kinds)}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {state}. Give the folder that run, compare, audit, sweep or paper wrote.")


def _run_page(folder: Path) -> str:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8-sig"))
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} is from a later wptmec. Upgrade to open it.")
    scenario, entries = summary["scenario"], summary["results"]
    for entry in entries:
        if entry["folder"] is not None:
            run = read_run(folder, scenario, entry)
            entry |= {"timeline": _image(draw_timeline(run)), "deployment": _image(draw_deployment(run))}
    names = scenario["user_names"]
    return _fill(
        "run.html",
        title=scenario["name"],
        heading=", ".join(count(scenario[f"{noun}s"], noun) for noun in ("user", "slot", "antenna")),
        entries=entries,
        chart=_image(draw_comparison(entries)) if len(entries) > 1 else None,
        names=names,
        named=names != [str(user) for user in range(len(names))],
        settings=(folder / "scenario.toml").read_text(encoding="utf-8"),
    )


def _sweep_page(folder: Path) -> str:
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
    listed = unclean.loc[turn.index[:_MOST_LISTED]].sort_index().to_dict("records")
    return _fill(
        "sweep.html",
        title=f"Sweep of {manifest['scenario']}",
        heading=tables.sweep_heading(manifest),
        cautions=cautions(summary),
        charts={statistic: _image(draw_sweep(drawn, "energy", statistic)) for statistic in statistics},
        panels=len(panels),
        most_panels=MOST_PANELS,
        rows=tables.summary_rows(summary),
        notes=tables.summary_notes(summary) + tables.remarks(results),
        unclean=len(unclean),
        listed=[row | {"place": place_text({key: row[key] for key in [*keys, "run"]})} for row in listed],
        manifest=manifest,
    )


def _paper_page(folder: Path) -> str:
    manifest, findings = read_manifest(folder / paper.MANIFEST), PaperFindings.of(paper.read_study(folder))
    return _fill(
        "paper.html",
        title="The paper's figures and claims",
        heading=tables.paper_heading(manifest),
        remarks=findings.remarks,
        cautions=findings.cautions(),
        presets=paper.PRESETS,
        keys=paper.AXES,
        charts={chart: _image(findings.figure(chart)) for chart in paper.CHARTS},
        claims=[rows.to_dict("records") for _, rows in findings.claims.groupby("number")],
        method=METHOD,
    )


def _image(figure: Figure) -> dict[str, Any]:
    """SVG with its text as text, so that the browser finds a font for any name."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "wptmec"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    return {"source": source, "width": round(118 * figure.get_figwidth())}


def _fill(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "printable": printable}
    return environment.get_template(template).render(version=__version__, most_listed=_MOST_LISTED, **content)


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"
