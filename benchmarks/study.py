"""`wptmec paper` against the same study through CVXPY, and on two workers against one.

python -m benchmarks.study [--sample 2] [--runs 60] [--only solver|workers]
"""

import argparse
import filecmp
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from wptmec.studies.paper import PaperStudy
from wptmec.studies.runner import Workforce, run_sweeps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=2, help="runs a point, for the solvers")
    parser.add_argument("--runs", type=int, default=60, help="runs a point, for the workers")
    parser.add_argument("--only", choices=("solver", "workers"))
    arguments = parser.parse_args()
    if arguments.only != "workers":
        compare_solvers(arguments.sample)
    if arguments.only != "solver":
        compare_workers(arguments.runs)


def compare_solvers(runs: int) -> None:
    """Every point of the study, warm and in this process: drawing, solving, simulating, auditing, saving."""
    seconds = {}
    for solver in ("newton", "cvxpy"):
        sweeps = list(PaperStudy(runs, 0, solver).sweeps().values())
        warm_up = next(iter(PaperStudy(1, 1, solver).sweeps().values()))
        run_sweeps({warm_up: None}, Workforce(), progress=False)
        with tempfile.TemporaryDirectory() as folder:
            homes = {sweep: Path(folder, str(number)) for number, sweep in enumerate(sweeps)}
            start = time.perf_counter()
            results = run_sweeps(homes, Workforce(), progress=False)
            seconds[solver] = time.perf_counter() - start
        endings = Counter(status for frame in results for status in frame["status"])
        draws = runs * sum(len(sweep.points) for sweep in sweeps)
        print(f"{solver}: {1e3 * seconds[solver] / draws:.1f} ms a run of five schemes, {dict(endings)}")
    print(f"newton is {seconds['cvxpy'] / seconds['newton']:.1f} times faster than cvxpy")


def compare_workers(runs: int) -> None:
    """The whole command, from start-up to the last figure."""
    with tempfile.TemporaryDirectory() as folder:
        _paper(1, 1, Path(folder, "warm"))  # the compiler and the font cache
        one, two = Path(folder, "one"), Path(folder, "two")
        serial, parallel = _paper(runs, 1, one), _paper(runs, 2, two)
        tables = [path.relative_to(one) for path in one.rglob("results.csv")]
        same = sum(filecmp.cmp(one / table, two / table, shallow=False) for table in tables)
    print(f"{runs} runs a point: {serial:.1f} s on one worker, {parallel:.1f} s on two")
    print(f"two workers are {serial / parallel:.2f} times faster than one")
    print(f"identical results.csv: {same} of {len(tables)}")


def _paper(runs: int, jobs: int, out: Path) -> float:
    command = [sys.executable, "-m", "wptmec", "paper", f"--runs={runs}", f"--jobs={jobs}", f"--out={out}"]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"wptmec paper ended with status {done.returncode}:\n{done.stderr}")
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
