"""Runs what sweeps still lack, here or on workers, and saves each run as it comes."""

import math
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from simulator.errors import InputError, WptmecWarning
from wptmec.studies.parcel import one_blas_thread
from wptmec.studies.play import FAILED, Outcome, Task, play_runs
from wptmec.studies.processes import run_in_processes
from wptmec.studies.store import Store, open_store
from wptmec.studies.sweep import Point, Sweep, whole_number

if TYPE_CHECKING:
    import pandas as pd

MAX_JOBS = 1024
_LONGEST_LIMIT = 1_000_000
_MOST_REMARKS = 10
_BATCH_RUNS, _BATCH_SECONDS = 16, 0.25  # the most work that is done before any of it is saved
_Seconds = dict[tuple[int, tuple[int, ...]], float]  # of the last run, by point and entrants
_BAR = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} runs, {elapsed} elapsed, {remaining} left"


@dataclass(frozen=True)
class Workforce:
    """This process, `jobs` others on this machine, or a Dask scheduler's workers."""

    jobs: int = 1
    scheduler: Any = None
    time_limit: float | None = None  # seconds for one policy on one draw

    def __post_init__(self) -> None:
        if not 1 <= (whole_number("jobs", self.jobs) or 0) <= MAX_JOBS:
            raise InputError(f"jobs is {self.jobs}. Give the number of cores to use, at most {MAX_JOBS}.")
        if self.jobs > 1 and self.scheduler is not None:
            raise InputError("Give jobs or a scheduler, not both: a scheduler has its own workers.")
        if isinstance(self.scheduler, str) and not self.scheduler.strip():
            raise InputError("The scheduler's address is empty. Give it as tcp://HOST:PORT.")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < limit <= _LONGEST_LIMIT):
            raise InputError(
                f"The time limit is {limit!r}. Give seconds, above 0 and at most {_LONGEST_LIMIT:,}."
            )

    def run(self, points: list[Point], tasks: Iterator[Task], count: int) -> Generator[Outcome, None, None]:
        if self.scheduler is not None:
            from wptmec.studies.cluster import run_on_cluster

            return run_on_cluster(points, tasks, count, self.scheduler, self.time_limit, _say)
        if self.jobs > 1 or self.time_limit is not None:  # only another process can be stopped at any moment
            return run_in_processes(points, tasks, min(self.jobs, count), self.time_limit)
        return _run_here(points, tasks)


def run_sweeps(
    folders: Mapping[Sweep, Path | None], workforce: Workforce, *, progress: bool
) -> "list[pd.DataFrame]":
    """Each sweep's rows. The sweeps share the workers and the bar. Without a folder, nothing is saved."""
    with ExitStack() as stack:
        stores = [
            stack.enter_context(open_store(sweep, folder, workforce.time_limit))
            for sweep, folder in folders.items()
        ]
        total, done = sum(len(sweep.points) * sweep.runs for sweep in folders), sum(map(len, stores))
        if progress and done:
            _say(f"Resuming: {done} of {total} runs are saved already.")
        elif progress and (rows := sum(store.saved_rows for store in stores)):
            _say(f"Adding policies: {rows} rows are saved already.")
        for caution in dict.fromkeys(store.caution for store in stores if store.caution):
            warnings.warn(caution, WptmecWarning, stacklevel=1)
        if done < total:
            _run_missing(stores, workforce, total, done, progress)
        return [store.finish() for store in stores]


def _run_missing(
    stores: Sequence[Store], workforce: Workforce, total: int, done: int, progress: bool
) -> None:
    homes = [(store, index) for store in stores for index in range(len(store.sweep.points))]
    points = [store.sweep.points[index] for store, index in homes]
    # Run by run across the points, so that the pace so far predicts the time left.
    tasks = (
        Task(place, run, entrants)
        for run in range(max(store.sweep.runs for store in stores))
        for place, (store, index) in enumerate(homes)
        if run < store.sweep.runs and (entrants := store.missing(index, run))
    )
    shown: set[str] = set()
    live = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    bar = tqdm(
        total=total,
        initial=done,
        disable=not progress,
        bar_format=_BAR,
        smoothing=0.02,
        miniters=1,
        mininterval=0.25 if live else 10,  # a log file needs few lines
    )
    with bar, closing(workforce.run(points, tasks, total - done)) as outcomes:
        for task, rows, remarks in outcomes:
            store, index = homes[task.point]
            store.add(task._replace(point=index), rows)
            bar.update()
            for topic, remark in remarks.items():
                if topic not in shown and (len(shown) < _MOST_REMARKS or topic.startswith(FAILED)):
                    shown.add(topic)
                    with bar.external_write_mode(sys.stderr):
                        warnings.warn(remark, WptmecWarning, stacklevel=1)


def _run_here(points: list[Point], tasks: Iterator[Task]) -> Generator[Outcome, None, None]:
    seconds: _Seconds = {}
    with one_blas_thread(), _noting_interrupts() as interrupts:
        for batch in _batches(tasks, seconds):
            start = time.perf_counter()
            try:
                outcomes = play_runs(points, batch)
            finally:
                if interrupts:
                    raise KeyboardInterrupt
            each = (time.perf_counter() - start) / len(batch)
            for task in batch:
                if points[task.point].may_be_batched:
                    seconds[task.point, task.entrants] = each
            yield from outcomes


def _batches(tasks: Iterator[Task], seconds: _Seconds) -> Iterator[list[Task]]:
    """Tasks that are known to be quick go together, which is faster. Any other goes alone."""
    batch: list[Task] = []
    expected = 0.0
    for task in tasks:
        kind = task.point, task.entrants
        if batch and (len(batch) == _BATCH_RUNS or expected + seconds.get(kind, math.inf) > _BATCH_SECONDS):
            yield batch
            batch, expected = [], 0.0
        batch.append(task)
        expected += seconds.get(kind, math.inf)
    if batch:
        yield batch


@contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """Compiled code turns Ctrl-C into another error, and a policy may swallow it. Such a run is no result."""
    interrupts: list[int] = []

    def note(number: int, frame: Any) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, note)
    try:
        yield interrupts
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)
