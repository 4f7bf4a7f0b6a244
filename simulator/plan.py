"""Decisions for a whole horizon."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Complexes, Floats, numeric
from simulator.errors import InputError
from simulator.policy import Action, Observation, Policy

PLAN_PARTS = ("local", "offload", "server", "covariance")  # those that every plan has


@dataclass(eq=False, repr=False)
class Plan:
    """The decisions of all N slots, for K users and M antennas.

    The arrays are the plan's own, writable copies. The audit judges the values, so none is refused here.

    Attributes:
        local: The bits that each user computes in each slot, [N,K].
        offload: The bits that each user sends in each slot, [N,K].
        server: The bits that the server computes in each slot, [N].
        covariance: The transmit covariance of each slot in watts, [N,M,M].
        airtime: The share of each slot during which each user sends, [N,K], or None for the default shares
            that `Action` describes.

    Raises:
        InputError: A part is not a rectangular array of numbers.

    Example:
        >>> Plan(local=[[1e5]], offload=[[0]], server=[0], covariance=[[[2.0]]])
        Plan(local=<1×1>, offload=<1×1>, server=<1>, covariance=<1×1×1>)
    """

    local: Floats
    offload: Floats
    server: Floats
    covariance: Complexes
    airtime: Floats | None = None

    def __post_init__(self) -> None:
        for name, given in self.parts().items():
            values = numeric(name, given, complex if name == "covariance" else float)
            values.setflags(write=True)
            setattr(self, name, values)
        if self.airtime is None:  # the class gives None, and savemat(path, vars(plan)) meets only arrays
            del self.airtime

    @classmethod
    def adopt(
        cls, local: Floats, offload: Floats, server: Floats, covariance: Complexes, airtime: Floats | None
    ) -> "Plan":
        """Make a plan that shares the given arrays. They are neither copied nor checked.

        Args:
            local: Bits as floats, [N,K].
            offload: Bits as floats, [N,K].
            server: Bits as floats, [N].
            covariance: Watts as complex numbers, [N,M,M].
            airtime: Shares as floats, [N,K], or None.

        Returns:
            The plan.
        """
        plan = object.__new__(cls)
        plan.local, plan.offload, plan.server, plan.covariance = local, offload, server, covariance
        if airtime is not None:
            plan.airtime = airtime
        return plan

    def parts(self) -> dict[str, Floats | Complexes]:
        """The arrays by name. `airtime` is among them only if the plan has it."""
        names = PLAN_PARTS if self.airtime is None else (*PLAN_PARTS, "airtime")
        return {name: getattr(self, name) for name in names}

    def action(self, slot: int) -> Action:
        """Read the decisions of one slot.

        Args:
            slot: The slot, counted from 0.

        Returns:
            An action whose arrays are views of the plan's.
        """
        airtime = None if self.airtime is None else self.airtime[slot]
        return Action(self.local[slot], self.offload[slot], self.server[slot], self.covariance[slot], airtime)

    def check_shape(self, slots: int, users: int, antennas: int) -> None:
        """Check that the plan fits a scenario.

        Args:
            slots: The scenario's number of slots N.
            users: Its number of users K.
            antennas: Its number of antennas M.

        Raises:
            InputError: A part has another shape.
        """
        shapes = {"server": (slots,), "covariance": (slots, antennas, antennas)}
        for name, values in self.parts().items():
            if np.shape(values) != (shape := shapes.get(name, (slots, users))):
                raise InputError(
                    f"The plan's {name} has shape {np.shape(values)}, but a scenario of {slots} "
                    f"slots, {users} users and {antennas} antennas needs {shape}. "
                    "Give the scenario that the plan was made for."
                )

    def copy(self) -> "Plan":
        """A plan that can be changed without changing this one."""
        return Plan(self.local, self.offload, self.server, self.covariance, self.airtime)

    def __repr__(self) -> str:
        shapes = (f"{name}=<{'×'.join(map(str, np.shape(values)))}>" for name, values in self.parts().items())
        return f"Plan({', '.join(shapes)})"


class PlanFollower(Policy):
    """A policy that has all its decisions before slot 0. The simulator replays them without observations.

    A subclass that overrides `decide` is asked in every slot, like any other policy.

    Attributes:
        plan: The decisions. It must be set when `reset` and `foresee` have returned.
    """

    clairvoyant = True
    plan: Plan

    def decide(self, obs: Observation) -> Action:
        """Read the plan.

        Args:
            obs: The present. Only its slot is used.

        Returns:
            The plan's action for that slot.
        """
        return self.plan.action(obs.slot)
