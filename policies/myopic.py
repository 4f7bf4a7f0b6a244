"""The paper's causal baseline."""

import numpy as np

from policies.blocks import single_slot_problem, solve_present
from policies.planner import SOLVERS
from simulator.arrays import Floats
from simulator.policy import Action, Observation, Policy, Setting

# Relative to the longest that a queue has been. Rounding leaves less, and that must not need a downlink.
_NEGLIGIBLE = 1e-14


class Myopic(Policy):
    """Clears every queue in every slot, paid from that slot's harvest.

    It minimises the slot's transmit energy plus the server's energy for the offloaded bits in the next slot.
    The harvest includes ambient energy, and the batteries are not used. With `drop_penalty`, bits that would
    cost more than their penalty stay in the queue, and are considered again until their deadline.

    Args:
        solver: "newton", "cvxpy" or "ellipsoid".
    """

    name = "myopic"

    def __init__(self, solver: str = SOLVERS[0]) -> None:
        self.solver = solver

    def reset(self, setting: Setting) -> None:
        """Forget the last run, and prepare for the one that `setting` describes."""
        self.note = ""
        self._longest = np.zeros(setting.users)

    def decide(self, obs: Observation) -> Action:
        """Return the action of least cost that clears the queues in `obs`."""
        self._longest = np.maximum(self._longest, obs.queues)
        problem = single_slot_problem(obs, without_rounding(obs.queues, self._longest))
        solution = solve_present(obs, problem, self.solver)
        if solution.note:
            self.note = f"In slot {obs.slot}: {solution.note}"
        solution.plan.server[0] = obs.server_queue
        return solution.plan.action(0)


def without_rounding(queues: Floats, longest: Floats) -> Floats:
    """The queues, with 0 for those that hold only a rounding error of their longest length so far."""
    return np.where(queues > _NEGLIGIBLE * longest, queues, 0.0)
