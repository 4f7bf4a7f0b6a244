"""The page of a run or a comparison."""

from pathlib import Path
from typing import Any

from wptmec.output.pictures.panels import panels_that_matter
from wptmec.output.report.templates import fill, image
from wptmec.output.results import Result
from wptmec.output.stored_run import open_run
from wptmec.output.table import TEXT_KEYS, make_table, size_and_seed

_PANELS_A_FIGURE = 5


def run_page(folder: Path) -> str:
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
