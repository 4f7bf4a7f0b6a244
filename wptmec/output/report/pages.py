"""HTML pages: filling a template, embedding a figure, and the page of a run or a comparison."""

import base64
import io
import math
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from simulator.wording import printable
from wptmec import __version__
from wptmec.output.pictures.panels import panels_that_matter
from wptmec.output.results import Result
from wptmec.output.stored_run import open_run
from wptmec.output.table import TEXT_KEYS, make_table, size_and_seed

SIGNATURE = '<meta name="generator" content="wptmec'
MOST_LISTED = 50
_PANELS_A_FIGURE = 5


def image(figure: Figure) -> dict[str, Any]:
    """SVG with its text as text, so that the browser finds a font for any name."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "wptmec"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    return {"source": source, "width": round(118 * figure.get_figwidth())}


def fill(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "printable": printable}
    return environment.get_template(template).render(version=__version__, most_listed=MOST_LISTED, **content)


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"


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
