"""Plays back a finished plan."""

from simulator.errors import InputError
from simulator.plan import Plan
from simulator.policy import Action, Observation, Policy, Setting


class Replay(Policy):
    """Replays a plan made elsewhere. Whoever made it may have seen the whole trace, so it is labelled so."""

    name = "replay"
    clairvoyant = True

    def __init__(self, plan: Plan) -> None:
        if not isinstance(plan, Plan):
            raise InputError(
                f"Replay takes a wptmec.Plan, such as solution.plan, not a {type(plan).__name__}."
            )
        self.plan = plan

    def reset(self, setting: Setting) -> None:
        self.plan.check_shape(setting.slots, setting.users, setting.antennas)

    def decide(self, obs: Observation) -> Action:
        return action_at(self.plan, obs.slot)


def action_at(plan: Plan, slot: int) -> Action:
    return Action(plan.local[slot], plan.offload[slot], plan.server[slot], plan.covariance[slot])
