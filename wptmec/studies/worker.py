"""A local worker: tasks come in on standard input, and outcomes leave on standard output."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import IO, Any

from simulator.errors import WptmecError
from wptmec.studies.parcel import one_blas_thread
from wptmec.studies.play import play_run


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a policy's prints must not get among the answers
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    sys.path[:], parcel = inbox.get()
    points = None
    while True:
        task = inbox.get()
        try:
            if points is None:
                points = parcel.open()
                one_blas_thread()
            answer: Any = play_run(points, task)
        except WptmecError as error:
            answer = error
        sys.stdout.flush()
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


def _listen(requests: IO[bytes], inbox: "SimpleQueue[Any]") -> None:
    """The pipe closes when the parent ends, however it ends, and so no worker outlives it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
