"""Times the replay of a finished plan through the simulator, its audit included.

python -m benchmarks.replay [OTHER_CLONE]

With the folder of another clone, such as an earlier release, both are timed in turns.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

SIZES = ((6, 10), (6, 100), (6, 1000), (6, 10_000), (50, 100))  # users, slots
ROUNDS = 3


def time_replays() -> list[float]:
    """The least CPU seconds of one replay at each size, for the wptmec in the working directory."""
    sys.path[0] = str(Path.cwd())
    import numpy as np

    import wptmec
    from simulator.runner import run_policy

    seconds = []
    for users, slots in SIZES:
        scenario = wptmec.load("paper", overrides={"users": users, "slots": slots})
        trace = scenario.trace
        offload = 0.5 * trace.arrivals
        offload[-1] = 0
        beams = np.einsum("nkm,nkl->nml", trace.downlink, trace.downlink.conj()) * 1e15
        beams = 0.5 * (beams + beams.conj().swapaxes(1, 2))  # exactly Hermitian, like the planner's
        plan = wptmec.Plan(trace.arrivals - offload, offload, np.roll(offload.sum(axis=1), 1), beams)
        replay, times = wptmec.Replay(plan), []
        for _ in range(max(2, 3000 // slots)):
            start = time.process_time()
            run_policy(scenario.system, trace, replay).audit.assert_clean()
            times.append(time.process_time() - start)
        seconds.append(min(times))
    return seconds


def main(other: list[str]) -> None:
    clones = [Path(__file__).resolve().parents[1], *map(Path, other)]
    best = [[float("inf")] * len(SIZES) for _ in clones]
    for _ in range(ROUNDS):
        for clone, least in zip(clones, best, strict=True):
            command = [sys.executable, str(Path(__file__).resolve()), "--child"]
            least[:] = map(min, least, json.loads(subprocess.check_output(command, cwd=clone)))
    print("users  slots  replay (ms)  per slot (µs)" + ("  other (ms)  ratio" if other else ""))
    for (users, slots), own, *others in zip(SIZES, *best, strict=True):
        beside = "".join(f"  {1e3 * seconds:10.3f}  {own / seconds:5.2f}" for seconds in others)
        print(f"{users:5}  {slots:5}  {1e3 * own:11.3f}  {1e6 * own / slots:13.1f}{beside}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--child"]:
        print(json.dumps(time_replays()))
    else:
        main(sys.argv[1:])
