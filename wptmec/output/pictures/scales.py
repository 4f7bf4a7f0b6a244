"""Axes for amounts that may span many decades."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    EngFormatter,
    FixedLocator,
    FuncFormatter,
    LogLocator,
    NullFormatter,
    NullLocator,
)
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from wptmec.output.pictures.canvas import figure_of

_LABEL_WIDTH = 12  # characters that fit beside a low panel
_LETTERS_AN_INCH = 14
_LARGEST = 1e250  # Matplotlib's margins and ticks overflow near the largest float


def drawable(values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    return np.where(np.abs(array) <= _LARGEST, array, np.nan)


def spans(values: ArrayLike, factor: float) -> bool:
    """Whether the positive values differ by more than `factor`."""
    positive = _positive(values)
    return bool(positive.size and positive.max() / factor > positive.min())


def scale_amounts(axes: Axes, values: ArrayLike, decades: int = 12) -> None:
    """A y axis from zero: logarithmic but linear near zero, if the values span many decades."""
    positive = _positive(values)
    if not positive.size:
        axes.set(ylim=(-0.05, 1), yticks=[0])
        return
    top = math.ceil(math.log10(positive.max()))
    # What is far below the rest is the solver's rounding, not an amount.
    positive = positive[positive > positive.max() * 10.0**-decades]
    if not spans(positive, 200) or top < -280:
        axes.set_ylim(-0.04 * positive.max(), 1.08 * positive.max())
        axes.locator_params(axis="y", nbins=3)
        return
    bottom = math.floor(math.log10(positive.min()))
    stride = math.ceil((top - bottom) / 3)
    powers = range(top, bottom - 1, -stride)
    axes.set_yscale("symlog", linthresh=10.0**bottom, linscale=0.7 * stride)
    axes.set_ylim(-0.2 * 10.0**bottom, 10.0 ** (top + 0.1 * stride))
    axes.yaxis.set_major_locator(FixedLocator([0, *(10.0**power for power in powers)]))
    axes.yaxis.set_minor_locator(NullLocator())


def label_amounts(axes: Axes, words: str, unit: str) -> None:
    """Labels the y axis. A linear one gets the SI prefix that keeps its numbers short, as in kbit or µJ."""
    top = axes.get_ylim()[1]
    if unit and axes.get_yscale() == "linear" and len(axes.get_yticks()) > 1 and 1e-24 < top < 1e24:
        power = 3 * math.floor(math.log10(top / 1.5) / 3)
        unit = EngFormatter.ENG_PREFIXES[power] + unit
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10.0**power:g}"))
    label = f"{words} ({unit})" if unit else words
    height = axes.get_position().height * figure_of(axes).get_figheight()
    width = max(_LABEL_WIDTH, round(_LETTERS_AN_INCH * height))
    axes.set_ylabel(textwrap.fill(label, width, break_long_words=False))


def scale_estimates(axes: Axes, which: str, values: ArrayLike, factor: float = 8) -> bool:
    """Makes the axis logarithmic if the values span `factor` and none is zero. Says whether it did."""
    if not spans(values, factor) or (drawable(values) <= 0).any():
        return False
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_minor_formatter(NullFormatter())
    if not spans(values, 50):  # whole decades would be too few to read from
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if which == "y" else (1, 3)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
    return True


def number_text(value: float) -> str:
    if value == 0 or 1e-2 <= abs(value) < 1e3:
        return f"{value:.4g}"
    digits, exponent = f"{value:.1e}".split("e")
    lead = "" if digits == "1.0" else rf"{digits.removesuffix('.0')}{{\times}}"
    return f"${lead}10^{{{int(exponent)}}}$"


def _positive(values: ArrayLike) -> Floats:
    array = drawable(values).ravel()
    return array[array > 0]
