"""One self-contained HTML page for a run, a comparison, a sweep or the paper's study."""

from pathlib import Path
from typing import Any

from scenarios.files.disk import decoding
from simulator.errors import InputError
from wptmec.output.pictures.panels import panels_that_matter
from wptmec.output.report.paper_page import paper_page
from wptmec.output.report.sweep_page import sweep_page
from wptmec.output.report.templates import fill, image
from wptmec.output.results import Result
from wptmec.output.stored_run import REMEDY, open_run
from wptmec.output.table import TEXT_KEYS, make_table, size_and_seed
from wptmec.studies import paper, store

_PANELS_A_FIGURE = 5


def render(folder: Path) -> str:
    kinds = {store.MANIFEST: sweep_page, paper.MANIFEST: paper_page, "summary.json": _run_page}
    for name, page in kinds.items():
        if (folder / name).is_file():
            with decoding(folder / name, REMEDY):
                return page(folder)
    state = f"has none of {', '.join(kinds)}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {state}. Give the folder that run, compare, audit, sweep or paper wrote.")


def _run_page(folder: Path) -> str:
    comparison = open_run(folder)
    scenario, entries = comparison.scenario, comparison.to_dict()["results"]
    for entry, result in zip(entries, comparison, strict=True):
        entry["pictures"] = _pictures(result) if isinstance(result, Result) else []
    names = list(scenario.trace.user_names)
    return fill(
        "run.html",
        title=scenario.name,
        heading=size_and_seed(scenario),
        table=make_table(scenario, comparison.results, comparison.optimum),
        text_keys=TEXT_KEYS,
        entries=entries,
        chart=image(comparison.plot()) if len(entries) > 1 else None,
        names=names,
        named=names != [str(user) for user in range(len(names))],
        settings=(folder / "scenario.toml").read_text(encoding="utf-8"),
    )


def _pictures(result: Result) -> list[dict[str, Any]]:
    """The timeline in two or three parts, which stand side by side on a wide screen, and the deployment."""
    panels = panels_that_matter(result)
    parts = max(2, -(-len(panels) // _PANELS_A_FIGURE))
    size = -(-len(panels) // parts)
    groups = [panels[start : start + size] for start in range(0, len(panels), size)]
    return [
        *(image(result.plot(group)) | {"alt": f"In each slot: {', '.join(group)}"} for group in groups),
        image(result.plot_deployment()) | {"alt": "The energy and the bits that flowed on each link"},
    ]
