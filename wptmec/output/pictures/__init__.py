"""Matplotlib figures, each one journal column wide."""

from typing import TYPE_CHECKING

from wptmec.output.pictures.comparison import draw_comparison
from wptmec.output.pictures.deployment import draw_deployment
from wptmec.output.pictures.run_view import RunView
from wptmec.output.pictures.timeline import draw_timeline
from wptmec.output.summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from scenarios.trial import Trial
    from wptmec.output.results import Comparison


def plot_timeline(result: "Trial") -> "Figure":
    return draw_timeline(RunView.of(result))


def plot_deployment(result: "Trial") -> "Figure":
    return draw_deployment(RunView.of(result))


def plot_comparison(comparison: "Comparison") -> "Figure":
    return draw_comparison(summarise(comparison.scenario, comparison.results)["results"])
