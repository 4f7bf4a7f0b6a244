"""Workers of a Dask scheduler. They need wptmec installed, and no folder in common with the client."""

import math
import os
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from simulator.errors import InputError
from wptmec.studies.parcel import Parcel, one_blas_thread
from wptmec.studies.play import Outcome, Task, play_run
from wptmec.studies.processes import worker_killer
from wptmec.studies.sweep import Point

try:
    import distributed
except ImportError:
    raise InputError(
        '--scheduler needs Dask. In wptmec\'s folder, run: pip install ".[cluster]", here and on the workers.'
    ) from None

_BATCH_SECONDS = 0.25  # long enough to hide the scheduler's cost for a task
_PATIENCE_SECONDS = 1.0
_LOST = "The connection to the scheduler was lost. Start it again, and repeat the command to resume."
_one_at_a_time = threading.Lock()  # warning filters and imported modules belong to the whole process


def run_on_cluster(
    points: list[Point], tasks: Iterator[Task], count: int, scheduler: Any, say: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    with _connected(scheduler) as client, _delivered(client, Parcel.of(points)) as name:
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
                    if before and not threads:
                        say("The scheduler has no workers. Waiting for one.")
                room = 2 * max(threads, 1)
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
        except Exception as error:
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
    if isinstance(scheduler, str | os.PathLike) and os.fspath(scheduler).endswith(".json"):
        if not os.path.isfile(scheduler):
            raise InputError(
                f"{scheduler}: no such file. Wait for `dask scheduler --scheduler-file` to write it."
            )
        place = {"scheduler_file": os.fspath(scheduler)}
    else:
        place = {"address": scheduler}
    try:
        client = distributed.Client(**place, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    try:
        yield client
    finally:
        client.close()


@contextmanager
def _delivered(client: Any, parcel: Parcel) -> Iterator[str]:
    """As a plugin, which the scheduler also hands to workers that join later."""
    name = f"wptmec-{uuid.uuid4().hex}"
    try:
        try:
            client.register_plugin(_Delivery(parcel), name=name)
        except ImportError as error:
            raise InputError(
                f"The cluster cannot import wptmec ({error}). Install it on every node."
            ) from None
        yield name
    finally:
        with suppress(Exception):  # the scheduler may be gone
            if client.status == "running":
                client.unregister_worker_plugin(name)


class _Delivery(distributed.WorkerPlugin):
    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel
        self.points: list[Point] | None = None


def _play_batch(name: str, tasks: list[Task]) -> tuple[list[Outcome], float]:
    delivery: Any = distributed.get_worker().plugins[name]
    with _one_at_a_time:
        if delivery.points is None:
            delivery.points = delivery.parcel.open()
            one_blas_thread()
        start = time.perf_counter()
        return [play_run(delivery.points, task) for task in tasks], time.perf_counter() - start
