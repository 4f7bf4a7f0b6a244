"""The paper's causal baseline."""

import numpy as np

from policies.planner import SOLVERS
from policies.planner.diagnosis import Labels
from policies.planner.problem import make_problem
from policies.planner.solve import solve_problem
from simulator.physics import physics_of
from simulator.policy import Action, Observation, Policy, Setting

# Of the longest that a queue has been. Rounding leaves less, and that must not need a beam or a downlink.
_CRUMB = 1e-14


class Myopic(Policy):
    """Clears every queue in every slot, paid from that slot's harvest."""

    name = "myopic"

    def __init__(self, solver: str = SOLVERS[0]) -> None:
        self.solver = solver

    def reset(self, setting: Setting) -> None:
        self.note = ""
        self._longest = np.zeros(setting.users)

    def decide(self, obs: Observation) -> Action:
        self._longest = np.maximum(self._longest, obs.queues)
        work = np.where(obs.queues > _CRUMB * self._longest, obs.queues, 0.0)
        # A second slot, in which only the server works, puts a price on the offloaded bits.
        horizon = min(obs.slots_left, 2)
        now = np.array([[1.0], [0.0]])[:horizon]
        physics = physics_of(obs.system, obs.users)
        problem = make_problem(
            physics,
            now * work,
            now[:, :, None] * obs.downlink,
            now * obs.uplink,
            charge=np.zeros(obs.users),
        ).changed(max_local=np.where(now, physics.max_local, 0), capacity=np.inf)
        solution = solve_problem(problem, self.solver, Labels(first_slot=obs.slot))
        if solution.note:
            self.note = f"In slot {obs.slot}: {solution.note}"
        plan = solution.plan
        return Action(plan.local[0], plan.offload[0], obs.server_queue, plan.covariance[0])
