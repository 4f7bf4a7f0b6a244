"""The figure that every picture is drawn on, and its text."""

import io
import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import ScalarFormatter

from simulator.errors import InputError
from simulator.wording import printable

COLUMN = 3.5  # inches
SMALL = 7.0  # points
INK, FAINT, ALARM = "#222222", "#767676", "#C1121F"
_STYLE: Any = {
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "legend.fontsize": SMALL,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 0.9,
    "legend.labelspacing": 0.25,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "figure.constrained_layout.h_pad": 0.03,
    "text.usetex": False,  # TeX would run users' names as commands
    "text.parse_math": True,
}
Arguments = ParamSpec("Arguments")


class _PlainTicks(ScalarFormatter):
    """Only a power of ten that all ticks share is set as a formula, because formulas are slow to parse."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return re.sub(r"^\$\\mathdefault\{([-−\d.]*)\}\$$", r"\1", super().__call__(x, pos))


class Picture(Figure):
    """Unknown to pyplot until it is shown, so that a loop over runs keeps no figures alive."""

    def __init__(self, height: float, width: float = COLUMN) -> None:
        super().__init__(figsize=(width, height), dpi=200, layout="constrained")

    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        axes = super().add_subplot(*arguments, **options)
        for axis in (axes.xaxis, axes.yaxis):
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_PlainTicks())
        return axes

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({**_STYLE, "pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            super().savefig(*arguments, **options)

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            adopt: Any = lambda *_, **__: self  # noqa: E731
            pyplot.figure(FigureClass=adopt)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=150)
        return stream.getvalue()


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draws in our style, and leaves the user's as it was."""

    @wraps(draw)
    def in_style(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):
            return draw(*arguments, **options)

    return in_style


def axes_or_new(ax: Axes | None, height: float) -> Axes:
    """The user's axes, or those of a new picture."""
    if ax is None:
        return Picture(height).subplots()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give one Matplotlib Axes, as from pyplot.subplots().")
    return ax


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    owner: Any = axes.figure
    return owner.figure


def literal(text: str, most: int = 24) -> str:
    """A user's text as a label: on one line, not too long, and never taken for a formula."""
    text = printable(text)
    if len(text) > most:  # names often differ only at the end
        text = f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
    return text.replace("$", r"\$")


def legend(owner: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> Legend:
    """Matplotlib would drop a label that begins with an underscore."""
    box = owner.legend(handles, ["x"] * len(handles), **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    return box


def footnote(owner: Figure | Axes, lines: Sequence[str]) -> None:
    """Under a figure of ours, or under the x label of the user's axes."""
    style: Any = {"ha": "left", "fontsize": SMALL, "color": INK}
    if lines and isinstance(owner, Axes):
        below: Any = ("axes fraction", owner.xaxis.label)
        owner.annotate("\n".join(lines), (0, 0), (0, -3), below, "offset points", va="top", **style)
    elif lines and isinstance(owner, Figure):
        owner.supxlabel("\n".join(lines), x=0.02, **style)
