"""The paper's five schemes and a policy of one's own, on the same trace.

python examples/compare_policies.py
"""

import numpy as np

import wptmec


class HalfAndHalf(wptmec.Policy):
    """Computes half of each queue and offloads the other half, until the last slot."""

    def decide(self, obs: wptmec.Observation) -> wptmec.Action:
        offload = obs.queues / 2 if obs.slots_left > 1 else np.zeros(obs.users)
        local = obs.queues - offload
        demand = wptmec.user_energy(obs, local, offload) - obs.batteries
        return wptmec.Action(local, offload, obs.server_queue, wptmec.cheapest_covariance(obs, demand))


scenario = wptmec.load("paper-quiet-end", seed=1)
print(wptmec.compare(scenario, ["optimal", "local-only", "full-offload", "myopic", "separate", HalfAndHalf]))
