"""What all pages share: filling a template, and embedding a figure."""

import base64
import io
import math
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from wptmec import __version__
from wptmec.output.text import printable

SIGNATURE = '<meta name="generator" content="wptmec'
MOST_LISTED = 50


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
