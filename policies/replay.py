"""Plays back a finished plan."""

from simulator.errors import InputError
from simulator.plan import Plan, PlanFollower
from simulator.policy import Setting


class Replay(PlanFollower):
    """Replays a plan made elsewhere, with its airtime if it has any.

    The plan may have been made from the whole trace, so every output labels the policy as non-causal.

    Args:
        plan: The decisions of all N slots, such as `solution.plan`.

    Raises:
        InputError: `plan` is not a `Plan`, or, when the run starts, its shapes do not fit the scenario.
    """

    name = "replay"

    def __init__(self, plan: Plan) -> None:
        if not isinstance(plan, Plan):
            raise InputError(
                f"Replay takes a wptmec.Plan, such as solution.plan, not a {type(plan).__name__}."
            )
        self.plan = plan

    def reset(self, setting: Setting) -> None:
        """Check that the plan has the size of the run that `setting` describes."""
        self.plan.check_shape(setting.slots, setting.users, setting.antennas)
