"""For the DataFrame that `wptmec.sweep` returns, or any selection of its rows."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from wptmec.studies.store import read_results
from wptmec.studies.summaries import summarise

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["plot", "read", "summary"]


def read(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """The results of the finished sweep in `folder`."""
    return read_results(Path(folder))


def summary(results: "pd.DataFrame", *, metric: str = "energy") -> "pd.DataFrame":
    """For each point and policy: how the runs ended, and mean, median and ratios with 95% intervals."""
    return summarise(results, metric)


def plot(
    results: "pd.DataFrame", *, x: str | None = None, metric: str = "energy", statistic: str = "mean"
) -> "Figure":
    """A curve for each policy against the varied key `x`, and a panel for each value of the other keys.

    `metric` is a column of the results. `statistic` is "mean", "median", "ratio" or "median_ratio".
    """
    from wptmec.output.pictures.sweep import draw_sweep

    return draw_sweep(summarise(results, metric), metric, statistic, x)
