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
from pathlib import Path
from queue import Empty, Queue
from typing import Any

from simulator.errors import PolicyError
from wptmec.studies.parcel import Parcel
from wptmec.studies.play import Outcome, Task
from wptmec.studies.sweep import Point

_ROOT = Path(__file__).resolve().parents[2]
# Our packages come first, whatever files of the user's share their names.
_PROGRAM = "import sys; sys.path.insert(0, sys.argv.pop()); from wptmec.studies.worker import serve; serve()"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ATTEMPTS = 3


def run_in_processes(points: list[Point], tasks: Iterator[Task], jobs: int) -> Generator[Outcome, None, None]:
    greeting = pickle.dumps((sys.path, Parcel.of(points)))
    finished: Queue[Outcome | Exception | None] = Queue(jobs)  # bounded, so that few runs are ever unsaved
    turn = threading.Lock()

    def next_task() -> Task | None:
        with turn:
            return next(tasks, None)

    def feed(worker: _Worker) -> None:
        try:
            while not worker.stopped and (task := next_task()):
                finished.put(worker.run(task, points))
        except Exception as error:
            finished.put(error)
        finally:
            worker.close()
            finished.put(None)

    workers = [_Worker(greeting) for _ in range(jobs)]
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


class _Worker:
    """One process, started when first needed and again if it dies."""

    def __init__(self, greeting: bytes) -> None:
        self.stopped = False
        self._greeting = greeting
        self._process: Any = None

    def run(self, task: Task, points: list[Point]) -> Outcome | Exception:
        for _ in range(_ATTEMPTS):
            request = pickle.dumps(task)
            if self._process is None:
                self._process, request = _start(), self._greeting + request
            if self.stopped:
                break
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                self._process.stdin.write(request)
                self._process.stdin.flush()
                return pickle.load(self._process.stdout)
            self.close()
            if self.stopped:
                break
        return worker_killer(points, task)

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
        f"The worker died each time that it tried {points[task[0]].place(task[1])}. A policy may crash the "
        "interpreter or use up the memory: try that scenario alone with `wptmec compare`."
    )


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, str(_ROOT)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
        # Ctrl-C is for the parent alone.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
