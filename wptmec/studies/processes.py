"""Workers on this machine.

They are fresh interpreters. multiprocessing's would run the user's script again, would outlive a killed
parent, and could not say which run killed them.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from queue import Empty, Queue, SimpleQueue
from typing import IO, Any

from simulator.errors import PolicyError, WptmecError
from wptmec.studies.manifest import ROOT
from wptmec.studies.parcel import Parcel, one_blas_thread
from wptmec.studies.play import Outcome, Task, play_run, timed_out, warm_up
from wptmec.studies.sweep import Point

# Our packages come first, whatever files of the user's share their names.
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv.pop()); from wptmec.studies.processes import serve; serve()"
)
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ATTEMPTS = 3


def run_in_processes(
    points: list[Point], tasks: Iterator[Task], jobs: int, time_limit: float | None
) -> Generator[Outcome, None, None]:
    parcel = Parcel.of(points)
    finished: Queue[Outcome | Exception | None] = Queue(jobs)  # bounded, so that few runs are ever unsaved
    turn = threading.Lock()

    def next_task() -> Task | None:
        with turn:
            return next(tasks, None)

    def feed(worker: Worker) -> None:
        try:
            while not worker.stopped and (task := next_task()):
                finished.put(worker.run(task))
        except Exception as error:
            finished.put(error)
        finally:
            worker.close()
            finished.put(None)

    workers = [Worker(points, parcel, time_limit) for _ in range(jobs)]
    threads = [threading.Thread(target=feed, args=(worker,), daemon=True) for worker in workers]
    try:
        for thread in threads:
            thread.start()
        while jobs:
            try:
                answer = finished.get(timeout=0.5)  # Windows lets no Ctrl-C into an endless wait
            except Empty:
                continue
            if isinstance(answer, Exception):
                raise answer
            if answer is None:
                jobs -= 1
            else:
                yield answer
    finally:
        for worker in workers:
            worker.stop()
        while any(thread.is_alive() for thread in threads):
            with suppress(Empty):
                finished.get(timeout=0.01)


class Worker:
    """One process, started when first needed, and again if it dies or is stopped at the time limit."""

    def __init__(self, points: list[Point], parcel: Parcel, time_limit: float | None) -> None:
        self.stopped = False
        self._points, self._parcel, self._limit = points, parcel, time_limit
        self._process: Any = None

    def run(self, task: Task) -> Outcome:
        if self._limit is None:
            return self._attempt(task)
        # One policy at a time, so that a slow one costs the others nothing.
        parts = [self._attempt(task._replace(entrants=(index,))) for index in task.entrants]
        remarks = {topic: text for part in parts for topic, text in part.remarks.items()}
        return Outcome(task, [row for part in parts for row in part.rows], remarks)

    def _attempt(self, task: Task) -> Outcome:
        for _ in range(_ATTEMPTS):
            if self.stopped:
                break
            try:
                if self._process is None:
                    self._process = _start()
                    if self.stopped:
                        break
                    self._ask((sys.path, self._parcel, self._limit is not None))
                return self._ask(task) if self._limit is None else self._ask_in_time(task, float(self._limit))
            except EOFError:
                self.close()
        raise worker_killer(self._points, task)

    def _ask_in_time(self, task: Task, limit: float) -> Outcome:
        process, late = self._process, threading.Event()

        def interrupt() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(limit, interrupt)
        timer.start()
        try:
            return self._ask(task)
        except EOFError:
            if not late.is_set():
                raise
            return timed_out(self._points, task, limit)
        finally:
            timer.cancel()
            timer.join()
            if late.is_set():
                self.close()

    def _ask(self, request: Any) -> Any:
        """Raises EOFError if the process has died."""
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (OSError, pickle.UnpicklingError):
            raise EOFError from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        """From any thread."""
        self.stopped = True
        if (process := self._process) is not None:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:  # leaving closes the pipes and waits
                pass
            process.wait()


def worker_killer(points: list[Point], task: Task) -> PolicyError:
    return PolicyError(
        f"The worker crashed each time that it tried {points[task.point].place(task.run)}. A policy may "
        "crash the interpreter or use up the memory: try that scenario alone with `wptmec compare`."
    )


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, str(ROOT)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
        # Ctrl-C is for the parent alone.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def serve() -> None:
    """In the worker: requests come in on standard input, and answers leave on standard output."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a policy's prints must not get among the answers
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    points: list[Point] = []
    while True:
        request = inbox.get()
        answer: Outcome | Exception | None = None
        try:
            if isinstance(request, Task):
                answer = play_run(points, request)
            else:
                points = _unpack(*request)
        except (WptmecError, MemoryError, OSError) as error:
            answer = error
        sys.stdout.flush()
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


def _unpack(path: list[str], parcel: Parcel, timed: bool) -> list[Point]:
    sys.path[:] = path
    points = parcel.open()
    one_blas_thread()
    if timed:
        warm_up(points)
    return points


def _listen(requests: IO[bytes], inbox: "SimpleQueue[Any]") -> None:
    """The pipe closes when the parent ends, however it ends, and so no worker outlives it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
