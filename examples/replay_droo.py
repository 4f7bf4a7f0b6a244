"""Finds the best binary offloading for frames of DROO's data, and compares it with the stored optimum.

python examples/replay_droo.py data_10.mat [FIRST_ROW] [ROWS]

The file is data/data_10.mat of https://github.com/revenol/DROO (Huang, Bi and Zhang). Rows count from 0.
"""

import sys

import numpy as np
from scipy.io import loadmat

import wptmec

# More than a user can finish (7.3e6 at most in this file), so the least cost is the most weighted bits.
BITS = 8e6
SYSTEM = wptmec.load("droo").system
WEIGHTS = np.array(SYSTEM.drop_penalty) / 0.01


def frame(gains):
    """One row of `input_h` as a scenario. The second slot is only there for the server."""
    nothing = np.zeros(len(gains))
    trace = wptmec.Trace(
        arrivals=[nothing + BITS, nothing],
        downlink=np.sqrt([gains, nothing])[:, :, None],  # amplitudes, with one antenna
        uplink=[gains, gains],
    )
    return wptmec.Scenario(SYSTEM, trace)


def weighted_bits(result):
    """DROO's objective: the weighted bits per second."""
    return float(WEIGHTS @ (result.applied.local + result.applied.offload).sum(axis=0))


def main(path, first=0, rows=10):
    data = loadmat(path)
    print("  row       stored        found    ratio  stored modes  found modes  status")
    for row in range(int(first), min(int(first) + int(rows), len(data["input_h"]))):
        result = wptmec.simulate(frame(data["input_h"][row]), "optimal")
        result.audit.assert_clean()
        stored, found = data["output_obj"][row].item(), weighted_bits(result)
        sends = data["output_mode"][row], result.applied.offload[0] > 0
        modes = ["".join(str(int(mode)) for mode in each) for each in sends]
        figures = f"{row:5} {stored:12.1f} {found:12.1f} {found / stored:8.5f}"
        print(f"{figures}  {modes[0]:12}  {modes[1]:11}  {result.solution.status}")


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
