"""Summaries, figures and tables of the DataFrame that `wptmec.sweep` returns, or of some of its rows."""

# Everything is imported where it is used, because every worker of a sweep imports this package.
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError, WptmecWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["plot", "read", "summary", "to_latex"]


def read(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """Read the results of a finished sweep. It solves nothing, and runs none of your code.

    Args:
        folder: The folder that `wptmec sweep` or `wptmec.sweep(out=...)` wrote, in any version.

    Returns:
        The table that `wptmec.sweep` returned. Figures that an earlier version did not record are NaN.

    Raises:
        InputError: The folder holds no sweep, or one that is unfinished or damaged.
    """
    from wptmec.output.folders import folder_path
    from wptmec.studies.store import read_results

    return read_results(folder_path(folder))


def summary(
    results: "pd.DataFrame", *, metric: str | None = None, baseline: str | None = None, draws: str = "all"
) -> "pd.DataFrame":
    """Estimate the mean, the median and the ratio to a baseline, for each point and policy.

    At each point, all means and medians are over the same draws. A policy that lacks a clean run on one of
    those draws has NaN for both.

    Args:
        results: The table that `wptmec.sweep` returns, or some of its rows.
        metric: A numeric column of `results`. By default "cost", or "energy" if nothing was dropped.
        baseline: The policy that the ratios are to. By default "optimal"; without it, the ratios are NaN.
        draws: "all" compares the draws that at least one policy finished. "common" compares those that every
            policy finished, leaving aside a policy that finished none.

    Returns:
        A row for each point and policy, with the varied keys, `policy`, the count of each status, and five
        estimates. `mean` and `median` are in the metric's unit. `ratio` and `median_ratio` are paired, on the
        `pairs` draws that both policies finished. `over_bound` is the mean over that of `causal-bound`. Each
        has its 95% interval in `NAME_low` and `NAME_high`. docs/sweeps.md lists every column.

    Raises:
        InputError: `results` is not such a table, or a choice is not in it.

    Examples:
        >>> import wptmec
        >>> rows = wptmec.sweep("paper", runs=2, policies=["optimal", "separate"], progress=False)
        >>> wptmec.studies.summary(rows, baseline="separate")["ratio"].le(1).tolist()
        [True, True]
    """
    from wptmec.studies.summaries import summarise

    return summarise(results, metric, baseline, draws)


def plot(
    results: "pd.DataFrame",
    *,
    x: str | None = None,
    metric: str | None = None,
    statistic: str | None = None,
    baseline: str | None = None,
    draws: str = "all",
    curves: str | None = None,
    labels: Mapping[str, str] | None = None,
    footnotes: bool = True,
    ax: Any = None,
) -> "Figure":
    """Draw a curve for each policy, with 95% intervals. Each combination of the other keys gets a panel.

    Args:
        results: The table that `wptmec.sweep` returns, or some of its rows.
        x: A varied key; by default the one with most values. Or a numeric column such as "mean_delay", to
            draw one metric against another: each curve then follows the key with most values.
        metric: The numeric column on the y axis, as in `summary`.
        statistic: "mean", "median", "ratio" or "median_ratio". By default the mean. If a policy is
            heavy-tailed, the default is the median, and a warning says so.
        baseline: The policy that ratios are to, as in `summary`.
        draws: "all" or "common", as in `summary`.
        curves: A varied key with at most six values. They become curves in one panel, instead of panels.
        labels: Your own words for keys, columns and policies, as in {"policy.Mine.V": "weight $V$"}.
        footnotes: False leaves out the notes below the axes, for a figure that will have a caption.
        ax: Matplotlib axes to draw in, in your own style, or a list with one for each panel.

    Returns:
        The Matplotlib figure. A new one is 3.5 inches wide, or 7.16 inches with four or more panels.

    Raises:
        InputError: A choice is not in the results, or `ax` does not match the number of panels.
    """
    from wptmec.studies.display.charts import chart_of, draw_sweep

    lines = summary(results, metric=metric, baseline=baseline, draws=draws)
    chart = chart_of(results, lines, x, curves, statistic, draws)
    if statistic is None and chart.statistic == "median":
        message = (
            'Medians are drawn, because a policy is heavy-tailed. Choose with statistic="mean" or "median".'
        )
        warnings.warn(message, WptmecWarning, stacklevel=2)
    return draw_sweep(chart._replace(labels=_checked_labels(labels), footnotes=footnotes), ax)


def to_latex(
    results: "pd.DataFrame",
    *,
    metric: str | None = None,
    statistic: str | None = None,
    baseline: str | None = None,
    draws: str = "all",
    labels: Mapping[str, str] | None = None,
    intervals: bool = True,
    footnotes: bool = True,
) -> str:
    r"""Write the summary as a LaTeX table, with all names escaped.

    Args:
        results: The table that `wptmec.sweep` returns, some of its rows, or a table from `summary`. In the
            last case, give `metric`, `baseline` and `draws` to `summary`.
        metric: The numeric column to summarise, as in `summary`.
        statistic: "mean" or "median", each with its ratio to the baseline. By default the mean, or the median
            if a policy is heavy-tailed.
        baseline: The policy that ratios are to, as in `summary`.
        draws: "all" or "common", as in `summary`.
        labels: Your own LaTeX for keys, columns and policies, as in {"Mine": r"\textbf{Proposed}"}.
        intervals: False leaves out the 95% intervals.
        footnotes: False leaves out the notes below the table.

    Returns:
        A `tabular` environment, to put in your own `table`. It needs `\usepackage{booktabs}`.

    Raises:
        InputError: `results` is not such a table, or a choice is not in it.
    """
    from wptmec.studies.display.latex import latex_table
    from wptmec.studies.summaries import as_summary, checked_statistic

    lines = as_summary(results, metric, baseline, draws)
    statistic = checked_statistic(lines, statistic, ("mean", "median"))
    return latex_table(lines, statistic, _checked_labels(labels), intervals=intervals, footnotes=footnotes)


def _checked_labels(labels: Any) -> Mapping[str, str]:
    labels = {} if labels is None else labels
    if not (isinstance(labels, Mapping) and all(isinstance(words, str) for words in labels.values())):
        raise InputError(f"labels is {labels!r}. Give a dict of texts, such as {{'myopic': 'Greedy'}}.")
    return labels
