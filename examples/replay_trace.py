"""Plans for a recorded trace, and replays the plan through the simulator.

python examples/replay_trace.py [TRACE]

TRACE is a .npz, .mat or long CSV file. Without it, a small trace is made from arrays.
"""

import sys

import numpy as np

import wptmec

if len(sys.argv) > 1:
    scenario = wptmec.load(trace=sys.argv[1])
else:
    trace = wptmec.Trace(
        arrivals=np.array([[4e5, 1e5], [0, 6e5], [2e5, 0], [0, 0]]),  # bits [slot, user]
        downlink=np.array([[[3e-2, 1e-2j], [1e-2, 2e-2]]] * 4),  # amplitudes [slot, user, antenna]
        uplink=np.array([[1e-3, 5e-4]] * 4),  # power gains [slot, user]
    )
    scenario = wptmec.Scenario(wptmec.System(), trace)

solution = wptmec.solve(scenario)
result = wptmec.simulate(scenario, wptmec.Replay(solution.plan))

print("slot     arrived       local   offloaded      server   power (W)")
for slot, watts in enumerate(result.transmit_power):
    parts = result.arrivals, result.applied.local, result.applied.offload, result.applied.server
    print(f"{slot:4}", *(f"{part[slot].sum():11.0f}" for part in parts), f"{watts:11.4g}")
print(f"Replayed: {result.energy:.6g} J. No plan costs less than {solution.lower_bound:.6g} J.")
print(result.audit)
