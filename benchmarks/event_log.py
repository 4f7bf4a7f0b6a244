"""Shows that an event log loads in time and memory linear in its size.

    python benchmarks/event_log.py [--rows 1000000] [--repeats 3]

Each load runs in a fresh process. A linear loader has ratios near 4 between a log and its first quarter.
pandas.read_csv on the same file, which checks nothing and bins nothing, is the yardstick.
"""

import argparse
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import wptmec

logging.getLogger("wptmec.files").setLevel(logging.ERROR)  # the note on how each log was read

USERS = 20
SECONDS = 3600
FORMS = {"ISO times": {}, "epoch ms": {"trace.arrivals.time_unit": "ms"}}


def write_log(path: Path, rows: int, form: str) -> int:
    """Returns the bits in it."""
    rng = np.random.default_rng(0)
    times = 1_700_000_000_000 + rng.integers(SECONDS * 1000, size=rows)
    log = pd.DataFrame(
        {
            "time": times.astype("datetime64[ms]").astype(str) if form == "ISO times" else times,
            "user": np.array([f"{user:08X}" for user in range(USERS)])[rng.integers(USERS, size=rows)],
            "bytes": rng.integers(40, 1500, size=rows),
        }
    )
    log.to_csv(path, index=False)
    return 8 * int(log["bytes"].sum())


def load(path: Path, form: str) -> float:
    keys = {"slot_duration": 1.0, "trace.arrivals.file": str(path), **FORMS[form]}
    return float(wptmec.load(overrides=keys).trace.arrivals.sum())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, tiny: Path, form: str, bits: int) -> tuple[float, float, float]:
    """CPU seconds, added peak memory, and the CPU seconds of pandas alone."""
    load(tiny, form)  # imports are not part of it
    memory, start = peak_megabytes(), time.process_time()
    total = load(path, form)
    seconds, memory = time.process_time() - start, peak_megabytes() - memory
    if total != bits:
        raise SystemExit(f"{path} holds {bits} bits, but {total} were loaded.")
    start = time.process_time()
    pd.read_csv(path)
    return seconds, memory, time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'form':10} {'rows':>10} {'file MB':>8} {'CPU s':>7} {'added MB':>9} {'/ read_csv':>11}")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path, tiny = Path(folder, "log.csv"), Path(folder, "tiny.csv")
        for form in FORMS:
            write_log(tiny, 100, form)
            best = []
            for rows in (arguments.rows // 4, arguments.rows):
                bits = fresh.submit(write_log, path, rows, form).result()  # a child inherits our peak memory
                runs = [
                    fresh.submit(measure, path, tiny, form, bits).result() for _ in range(arguments.repeats)
                ]
                seconds, memory, alone = np.min(runs, axis=0)
                best.append(np.array([seconds, memory]))
                size = path.stat().st_size / 1e6
                print(
                    f"{form:10} {rows:10,} {size:8.1f} {seconds:7.2f} {memory:9.0f} {seconds / alone:11.1f}"
                )
            slower, larger = best[1] / best[0]
            print(
                f"{form}: 4 times the rows take {slower:.1f} times the time, {larger:.1f} times the memory\n"
            )


if __name__ == "__main__":
    main()
