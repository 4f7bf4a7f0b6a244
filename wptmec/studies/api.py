"""`wptmec.sweep`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from policies.registry import PAPER_SCHEMES, PolicySpec
from scenarios.scenario import Scenario
from scenarios.settings import Settings
from simulator.errors import InputError, WptmecWarning
from wptmec._api import check_changes
from wptmec.output.folders import folder_path
from wptmec.studies.folder import write_text
from wptmec.studies.rows import table_text
from wptmec.studies.runner import Workforce, run_sweeps
from wptmec.studies.sources import ScenarioFunction
from wptmec.studies.store import SUMMARY
from wptmec.studies.sweep import Sweep, plan_sweep

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    scenario: str | os.PathLike[str] | Scenario | ScenarioFunction = "paper",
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
    time_limit: float | None = None,
    trust: bool = False,
) -> "pd.DataFrame":
    """Run policies many times at every point of a grid of scenarios.

    Run r is the same random draw for every policy, and as far as possible at every point.

    Args:
        scenario: A preset's name, a scenario file, a run folder, a Scenario, or a function
            `mine(rng, **keys) -> Scenario`. The function is called for each run and point, with a NumPy
            generator that is the same for run r at every point.
        vary: Keys with their values, such as {"users": [2, 4, 6]}. Every combination is a point. A key is any
            that `overrides` takes.
        runs: Runs at each point. By default 100, or as many windows as a recorded trace holds.
        policies: Names, "my_file.py:Name", Policy classes or Policy objects. By default the paper's five
            schemes. "causal-bound" adds a lower bound on the mean cost of every causal policy.
        seed: The seed of all draws. By default the scenario's, or 0.
        trace: A trace file to replay in place of the scenario's own.
        overrides: Keys with one value for all points: scenario keys as in `load`, "policy.NAME.KEY", or
            parameters of the scenario function.
        window: Slots in one run, on a recorded trace. Runs are successive windows of it.
        jobs: The number of worker processes on this machine. With 1, the runs are done in this process.
        scheduler: A Dask address, scheduler file, cluster or client, in place of `jobs`.
        out: A folder in which runs are saved as they end. The same call resumes, and one with more runs,
            points or policies adds only what is missing. Without it, nothing is saved.
        progress: Whether to show a progress bar on standard error.
        time_limit: Seconds that one policy may take on one draw. A slower run gets the status "timeout", and
            is run again by a later call with a higher limit, or with none.
        trust: Whether to run code that is stored inside a run folder.

    Returns:
        A DataFrame with a row for each point, run and policy: the varied keys, `run`, `policy`, `status`, and
        figures in SI units such as `cost` and `mean_delay`. `wptmec.studies` summarises and plots it.

    Raises:
        InputError: An argument cannot be used, or `out` holds a sweep with other settings.
        PolicyError: One run made its worker process crash three times.
        MachineError: The computer failed, for example by running out of memory. That run is not stored.
        OSError: A file could not be written. The finished runs are kept.

    Examples:
        >>> import wptmec
        >>> rows = wptmec.sweep("paper", {"users": [2, 4]}, runs=3, policies=["optimal"], progress=False)
        >>> rows["users"].tolist(), set(rows["status"])
        ([2, 2, 2, 4, 4, 4], {'ok'})
    """
    check_changes(trace, overrides)
    workforce = Workforce(jobs, scheduler, time_limit)
    folder = None if out is None else folder_path(out)
    source: Settings | Scenario | ScenarioFunction
    if isinstance(scenario, str | os.PathLike):
        source = Settings.read(scenario, trust=trust).changed(trace=trace)
    elif not (isinstance(scenario, Scenario) or callable(scenario)):
        raise InputError(
            f"Expected a preset's name, a scenario file, a Scenario or a function, not {scenario!r}."
        )
    elif trace is not None:
        raise InputError("A Scenario has its trace already. Give the file to wptmec.load instead.")
    else:
        source = scenario
    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    grid = {} if vary is None else vary
    planned = plan_sweep(source, grid, policies, runs=runs, window=window, overrides=changes, trust=trust)
    return run_and_summarise(planned, folder, workforce, progress=progress)[0]


def run_and_summarise(
    planned: Sweep, folder: Path | None, workforce: Workforce, *, progress: bool, baseline: str | None = None
) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """The rows and their summary, which is also saved in `folder`. It warns of what a reader must know."""
    (results,) = run_sweeps({planned: folder}, workforce, progress=progress)
    from wptmec.studies.summaries import cautions, summarise  # after the runs: pandas is slow to import

    summary = summarise(results, baseline=baseline)
    if folder is not None:
        write_text(folder / SUMMARY, table_text(summary))
    for caution in cautions(summary):
        warnings.warn(caution, WptmecWarning, stacklevel=3)
    return results, summary
