"""Times this checkout against another, such as a clone of the last release.

python -m benchmarks.release OTHER_CLONE [--only small,large,schemes,sliding-window,cold]

Each checkout runs in a process of its own, on one thread. The two take turns on the same draws, and each draw
counts with its median turn.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

CASES = {  # the draws and the turns
    "small": (30, 15),
    "large": (3, 3),
    "schemes": (3, 15),
    "sliding-window": (10, 5),
}
RUNS = 100  # in one sweep, which is the default
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": "."}


def serve() -> None:
    """Answers each line "case seed" with the seconds of that job, for the wptmec in the working directory."""
    sys.path[0] = str(Path.cwd())
    import wptmec

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        case, seed = line.split()
        size = {"users": 50, "slots": 100, "antennas": 8} if case == "large" else {}
        scenario = wptmec.load("paper", seed=int(seed), overrides=size)
        repeats = {"schemes": RUNS, "large": 1}.get(case, 5)
        start = time.perf_counter()
        if case == "schemes":
            rows = wptmec.sweep("paper", runs=RUNS, seed=int(seed), progress=False)
            assert set(rows["status"]) == {"ok"}, "a run that fails is quick, and must not count"
        for _ in range(0 if case == "schemes" else repeats):
            wptmec.simulate(scenario, case) if case == "sliding-window" else wptmec.solve(scenario)
        print((time.perf_counter() - start) / repeats, flush=True)


def warm(clones: list[Path], case: str) -> list[float]:
    draws, turns = CASES[case]
    command = [sys.executable, str(Path(__file__).resolve()), "--serve"]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    servers = [subprocess.Popen(command, cwd=clone, **options) for clone in clones]
    times = np.empty((turns + 1, draws, len(clones)))
    for turn, draw, side in np.ndindex(times.shape):
        print(case, draw, file=servers[side].stdin, flush=True)
        times[turn, draw, side] = float(servers[side].stdout.readline())
    for server in servers:
        server.communicate()
    return np.median(times[1:], axis=0).mean(axis=0).tolist()


def cold(clone: Path) -> list[float]:
    """`wptmec compare` with an empty cache, again, and then for many users with one antenna."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for number, keys in enumerate(([], [], ["--set", "users=14", "--set", "antennas=1"])):
            command = [sys.executable, "-m", "wptmec", "compare", *keys, "--out", f"{folder}/{number}"]
            environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
            start = time.perf_counter()
            subprocess.run(command, cwd=clone, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", default=",".join([*CASES, "cold"]))
    arguments = parser.parse_args()
    clones = [Path(__file__).resolve().parents[1], arguments.other.resolve()]
    for case in arguments.only.split(","):
        if case == "cold":
            names = "first compare", "second compare", "then users=14, antennas=1"
            for name, ours, theirs in zip(names, *map(cold, clones), strict=True):
                print(f"{name}: {ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f}")
        else:
            ours, theirs = warm(clones, case)
            print(
                f"{case}: {1e3 * ours:.2f} ms against {1e3 * theirs:.2f} ms: {ours / theirs:.2f}", flush=True
            )


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
