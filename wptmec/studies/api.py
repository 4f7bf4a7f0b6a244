"""sweep."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from policies.registry import PAPER_SCHEMES, PolicySpec
from scenarios.scenario import Scenario
from scenarios.settings import Settings
from simulator.errors import InputError, WptmecWarning
from wptmec.studies.folder import write_text
from wptmec.studies.rows import table_text
from wptmec.studies.runner import Workforce, run_sweeps
from wptmec.studies.store import SUMMARY
from wptmec.studies.sweep import Sweep, plan_sweep

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    scenario: str | os.PathLike[str] | Scenario = "paper",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    runs: int | None = None,
    policies: Sequence[PolicySpec] = PAPER_SCHEMES,
    seed: int | None = None,
    trace: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    window: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Run the policies `runs` times (100 by default) at every point of a grid: one row a run and policy.

    `scenario` is a Scenario, or what `load` takes, as are `seed`, `trace` and `overrides`. `vary` gives keys
    with their values: {"users": [2, 4, 6]}. On a recorded trace, runs are successive windows of `window`
    slots. `jobs` is a number of processes; `scheduler` is a Dask address, cluster or client. With `out`, runs
    are saved in that folder as they come, and the same call resumes.

    `wptmec.studies` summarises and plots the result.
    """
    workforce = Workforce(jobs, scheduler)
    source: Settings | Scenario
    if isinstance(scenario, Scenario):
        if trace is not None:
            raise InputError("A Scenario has its trace already. Give the file to wptmec.load instead.")
        source = scenario
    elif isinstance(scenario, str | os.PathLike):
        source = Settings.read(scenario).changed(trace=trace)
    else:
        raise InputError(f"Expected a preset's name, a scenario file or a Scenario, not {scenario!r}.")
    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    grid = {} if vary is None else vary
    planned = plan_sweep(source, grid, policies, runs=runs, window=window, overrides=changes)
    return run_and_summarise(planned, None if out is None else Path(out), workforce, progress=progress)[0]


def run_and_summarise(
    planned: Sweep, folder: Path | None, workforce: Workforce, *, progress: bool
) -> "tuple[pd.DataFrame, pd.DataFrame]":
    (results,) = run_sweeps({planned: folder}, workforce, progress=progress)
    from wptmec.studies.summaries import cautions, summarise  # after the runs: pandas is slow to import

    summary = summarise(results)
    if folder is not None:
        write_text(folder / SUMMARY, table_text(summary))
    for caution in cautions(summary):
        warnings.warn(caution, WptmecWarning, stacklevel=3)
    return results, summary
