import os
import subprocess
import sys
import time

import pytest

# It needs no solver, so it is quick. Its helper is in a file of its own, and does not pickle.
POLICY = """
import os, time
import numpy as np
import wptmec
from own_helper import margin

class Local(wptmec.Policy):
    def __init__(self, extra=0.0):
        self.extra = extra

    def reset(self, setting):
        if log := os.environ.get("RUN_LOG"):
            with open(log, "ab", buffering=0) as stream:
                stream.write(b"%09d\\n" % os.getpid())
                turn = stream.tell() // 10
            while turn > 6 and os.path.exists(log + ".hold"):
                time.sleep(0.01)

    def decide(self, obs):
        gains = 0.03 * (abs(obs.downlink) ** 2).sum(axis=1)
        power = (1e-17 * obs.queues**3 / gains).max() * (margin() + self.extra + self.rng.random())
        return wptmec.Action(obs.queues, 0 * obs.queues, 0, power * np.eye(obs.antennas))

class Fatal(Local):
    def reset(self, setting):
        if setting.users == 3:
            os._exit(9)

class Quiet(Local):
    pass

class Slow(Local):
    def decide(self, obs):
        while os.environ.get("HANG") and obs.queues[0] == wptmec.load().trace.arrivals[0, 0]:
            time.sleep(0.01)
        return super().decide(obs)

class Greedy(Local):
    def reset(self, setting):
        if os.environ.get("NO_MEMORY"):
            raise MemoryError

class Threads(Local):
    def reset(self, setting):
        from threadpoolctl import threadpool_info
        print("chatter")
        self.note = f"threads {max(pool['num_threads'] for pool in threadpool_info())}"
"""
HELPER = """
import functools, threading
lock = threading.Lock()

@functools.cache
def margin():
    return 1.01
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's working directory, with their policies in own.py."""
    folder = tmp_path / "home"
    folder.mkdir()
    (folder / "own.py").write_text(POLICY)
    (folder / "own_helper.py").write_text(HELPER)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder
    sys.modules.pop("own_helper", None)


@pytest.fixture
def launch(root):
    """Starts `python ARGS...`, and ends it after the test."""
    started = []

    def start(*arguments, env=None, **options):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(root)} | (env or {}),
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait
