"""Workers of a Dask scheduler. They need wptmec installed, and no folder in common with the client."""

import asyncio
import json
import math
import os
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from simulator.errors import InputError, MachineError, WptmecError
from wptmec.studies.parcel import Parcel, one_blas_thread
from wptmec.studies.play import Outcome, Task, play_run
from wptmec.studies.processes import Worker, worker_killer
from wptmec.studies.sweep import Point

try:
    import distributed
    from distributed.versions import VersionMismatchWarning, get_versions
except ImportError:
    raise InputError(
        '--scheduler needs Dask. In wptmec\'s folder, run: pip install ".[cluster]", here and on the workers.'
    ) from None

_BATCH_SECONDS = 0.25  # long enough to hide the scheduler's cost for a task
_PATIENCE_SECONDS = 1.0
_LOST = "The connection to the scheduler was lost. Start it again, and repeat the command to resume."
_NOT_INSTALLED = (
    "A node of the cluster cannot import this wptmec ({}). Install the same commit on every node."
)
_NO_WORKERS = "The scheduler has no workers. Waiting for one. A worker that lacks this wptmec cannot join."
_one_at_a_time = threading.Lock()  # warning filters and imported modules belong to the whole process


def run_on_cluster(
    points: list[Point],
    tasks: Iterator[Task],
    count: int,
    scheduler: Any,
    time_limit: float | None,
    say: Callable[[str], None],
) -> Generator[Outcome, None, None]:
    with (
        _connected(scheduler) as client,
        _delivered(client, _Delivery(Parcel.of(points), time_limit)) as name,
    ):
        flying: dict[Any, list[Task]] = {}
        size, threads, counted = 1, -1, -math.inf
        landed = threading.Event()

        def submit(batch: list[Task]) -> None:
            future = client.submit(_play_batch, name, batch, pure=False)
            future.add_done_callback(lambda _: landed.set())
            flying[future] = batch

        try:
            while count or flying:
                if time.monotonic() - counted > _PATIENCE_SECONDS:  # workers come and go
                    before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
                    if threads > max(before, 0):
                        _refuse_other_dask(client)
                    if before and not threads:
                        say(_NO_WORKERS)
                room = 2 * threads  # so no run is sent before a worker has been checked
                while count and len(flying) < room:
                    batch = list(islice(tasks, min(size, max(count // room, 1))))
                    submit(batch)
                    count -= len(batch)
                landed.wait(_PATIENCE_SECONDS)
                landed.clear()
                for future in [future for future in flying if future.done()]:
                    batch = flying.pop(future)
                    try:
                        outcomes, seconds = future.result()
                    except distributed.KilledWorker:
                        if len(batch) == 1:
                            raise worker_killer(points, batch[0]) from None
                        for task in batch:  # to find the one at fault
                            submit([task])
                        continue
                    size = max(min(int(_BATCH_SECONDS * len(batch) / max(seconds, 1e-6)), 2 * size), 1)
                    yield from outcomes
        except WptmecError:
            raise
        except Exception as error:
            if client.status == "running":  # a worker may have joined since the last look
                with suppress(OSError):
                    _refuse_other_dask(client)
            if _lacks_our_code(error):
                raise InputError(_NOT_INSTALLED.format(error)) from None
            if isinstance(error, OSError | CancelledError) or client.status != "running":
                raise InputError(_LOST) from None
            raise
        finally:
            for future in flying:
                future.release()


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    """To an address, a scheduler file or a cluster object. A client of the user's is left open."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    is_file = isinstance(scheduler, str | os.PathLike) and os.fspath(scheduler).endswith(".json")
    if is_file and not os.path.isfile(scheduler):
        raise InputError(
            f"{scheduler}: no such file. Wait for `dask scheduler --scheduler-file` to write it."
        )
    try:
        address = json.loads(Path(scheduler).read_bytes())["address"] if is_file else scheduler
        if isinstance(address, str):
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
                found = thread.submit(asyncio.run, _scheduler_versions(address)).result()
            _refuse_other_versions("The scheduler", found)
        with warnings.catch_warnings():  # we name those that matter
            warnings.simplefilter("ignore", VersionMismatchWarning)
            client = distributed.Client(address, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    try:
        yield client
    finally:
        client.close()


async def _scheduler_versions(address: str) -> dict[str, Any]:
    """Without a Client, which cannot even connect to a scheduler of a distant version."""
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as scheduler:
        return await scheduler.versions()


def _refuse_other_dask(client: Any) -> None:
    versions = client.get_versions()
    _refuse_other_versions("The scheduler", versions["scheduler"])
    for address, found in versions["workers"].items():
        _refuse_other_versions(f"The worker at {address}", found)


def _refuse_other_versions(node: str, found: dict[str, Any]) -> None:
    """Dask only warns of a mismatch, and then fails in ways that look like a lost connection."""
    ours = _vital_versions(get_versions())
    for package, theirs in _vital_versions(found).items():
        if theirs != ours[package]:
            raise InputError(
                f"{node} has {package} {theirs}, but this process has {ours[package]}. "
                "Install the same versions on every node, and restart the scheduler and the workers."
            )


def _lacks_our_code(error: Exception) -> bool:
    """Dask may hand over a remote error as mere text."""
    return isinstance(error, ImportError) or str(error).startswith(("ModuleNotFoundError", "ImportError"))


def _vital_versions(found: dict[str, Any]) -> dict[str, str]:
    packages = found["packages"]
    python = ".".join(packages["python"].split(".")[:2])  # pickled code needs the same minor version
    return {"Python": python, "dask": packages["dask"], "distributed": packages["distributed"]}


@contextmanager
def _delivered(client: Any, delivery: "_Delivery") -> Iterator[str]:
    """As a plugin, which the scheduler also hands to workers that join later."""
    name = f"wptmec-{uuid.uuid4().hex}"
    try:
        try:
            _refuse_other_dask(client)
            client.register_plugin(delivery, name=name)
        except Exception as error:
            if _lacks_our_code(error):
                raise InputError(_NOT_INSTALLED.format(error)) from None
            if isinstance(error, OSError):
                raise InputError(_LOST) from None
            raise
        yield name
    finally:
        with suppress(Exception):  # the scheduler may be gone
            if client.status == "running":
                client.unregister_worker_plugin(name)


class _Delivery(distributed.WorkerPlugin):
    def __init__(self, parcel: Parcel, time_limit: float | None) -> None:
        self.parcel, self.time_limit = parcel, time_limit
        self.points: list[Point] | None = None
        self.child: Worker | None = None  # a process that can be stopped at the time limit

    def open(self) -> Callable[[Task], Outcome]:
        if self.points is None:
            self.points = self.parcel.open()
            one_blas_thread()
            if self.time_limit is not None:
                self.child = Worker(self.points, self.parcel, self.time_limit)
        return self.child.run if self.child else partial(play_run, self.points)

    def teardown(self, worker: Any) -> None:
        if self.child is not None:
            self.child.stop()
            self.child.close()


def _play_batch(name: str, tasks: list[Task]) -> tuple[list[Outcome], float]:
    worker = distributed.get_worker()
    delivery: Any = worker.plugins[name]
    with _one_at_a_time:
        try:
            play = delivery.open()
            start = time.perf_counter()
            return [play(task) for task in tasks], time.perf_counter() - start
        except OSError as error:  # or the client would take it for a fault of the connection
            raise MachineError(f"On the worker at {worker.address}: {error}. Check its disk.") from None
