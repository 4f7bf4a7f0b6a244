"""The plans that are searched, and the convex problems on either side of them.

A *region* gives each slot and user a range of received power and the modes that it may use. Its relaxation
contains all its plans, and gives a bound. A *choice* gives each slot and user one power and one mode. Its
restriction contains only true plans, and gives a candidate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from policies.planner.problem import Problem
from policies.planner.proof.rules import Verdict, judge
from policies.planner.search import concave, modes
from policies.planner.search.concave import Concave
from policies.planner.search.curves import Curve
from policies.planner.solution import Prices
from simulator.arrays import Floats
from simulator.physics import received_power
from simulator.plan import Plan

_SPARE = 1.001  # on the harvest that is of use, so that a problem which needs all of it has an interior


@dataclass(frozen=True)
class Region:
    """Each array is [N,K]. More power than `high` may arrive, but it adds nothing."""

    low: Floats
    high: Floats
    computes: np.ndarray
    sends: np.ndarray

    @property
    def undecided(self) -> np.ndarray:
        return self.computes & self.sends

    def with_mode(self, where: np.ndarray, sends: np.ndarray | bool) -> "Region":
        return replace(self, computes=self.computes & ~(where & sends), sends=self.sends & (~where | sends))

    def with_side(self, where: np.ndarray, cut: Floats, upper: np.ndarray | bool) -> "Region":
        low = np.where(where & upper, np.nextafter(cut, math.inf), self.low)
        return replace(self, low=low, high=np.where(where & np.logical_not(upper), cut, self.high))


@dataclass(frozen=True)
class Choice:
    """Each array is [N,K]."""

    received: Floats  # the watts at which the restriction is exact
    sends: np.ndarray


class Space:
    """A problem, with the curve and the binary rule that it does not state."""

    def __init__(self, problem: Problem, curve: Curve | None, binary: bool) -> None:
        self.problem, self.curve = problem, curve
        self.known = curve is None or curve.known
        self.gain = (np.abs(problem.downlink) ** 2).sum(axis=2)
        computes, sends = problem.max_local > 0, problem.max_offload > 0
        self.binary = binary and bool((computes & sends).any())
        self.reach = high = nothing = np.zeros(self.gain.shape)
        if curve is not None:
            self.reach = np.minimum(
                np.where(self.gain > 0, problem.max_power, 0.0) * self.gain, curve.corners[-1]
            )
            self._useful = _SPARE * _useful_joules(problem, binary) / problem.slot_duration
            high = np.minimum(self.reach, curve.past_jumps(curve.inverse(self._useful)))
        self.whole = Region(nothing, high, computes, sends)

    def relaxation(self) -> Problem:
        """A convex problem that is proved to contain every plan."""
        if not self.known:  # the simulator allows no harvest above the power received
            return self.problem.changed(efficiency=1)
        return self.stated(self.envelope(self.whole), self.whole.computes, self.whole.sends)

    def correction(self, prices: Prices) -> float:
        """The joules that the binary rule adds to the bound of `relaxation` at these prices."""
        return modes.earnings(self.problem, prices).correction if self.binary else 0.0

    def envelope(self, region: Region, focus: Floats | None = None) -> Concave | None:
        """The concave curve above the harvester within the region. It is closest near `focus`."""
        if self.curve is None:
            return None
        x, y = self.curve.outline(region.low, region.high, region.low if focus is None else focus, above=True)
        return concave.above(x, np.where(x == self.whole.high, np.minimum(y, self._useful), y))

    def tangent(self, received: Floats, *, cautious: bool = False) -> Concave | None:
        """A concave curve below the harvester, which meets it at these powers.

        If the harvester falls, that holds only up to its peak. The `cautious` curve holds at every power.
        """
        if self.curve is None:
            return None
        high = self.reach if cautious else self.whole.high
        focus = np.minimum(self.curve.past_jumps(received), high) * (received > 1e-9 * received.max(axis=0))
        x, y = self.curve.outline(self.whole.low, high, focus, above=False)
        return concave.below(x, np.minimum.accumulate(y[::-1], axis=0)[::-1] if cautious else y, focus)

    def stated(self, curve: Concave | None, computes: np.ndarray, sends: np.ndarray) -> Problem:
        """The convex problem with this curve and these modes."""
        p = self.problem
        if self.binary:
            p = p.changed(
                max_local=np.where(computes, p.max_local, 0), max_offload=np.where(sends, p.max_offload, 0)
            )
        return p if curve is None else curve.stated_in(p)

    def restricted(self, curve: Concave | None, sends: np.ndarray) -> Problem:
        whole = self.whole.with_mode(self.whole.undecided, sends)
        return self.stated(curve, whole.computes, whole.sends)

    def received(self, plan: Plan) -> Floats:
        return np.maximum(received_power(plan.covariance, self.problem.downlink), 0.0)

    def useful_harvest(self, received: Floats) -> Floats:
        assert self.curve is not None
        return np.minimum(self.curve(received), self._useful)

    def judge(self, plan: Plan) -> Verdict:
        """The plan's true cost, on the harvester itself. No envelope or tangent has a part in it."""
        if self.binary and ((plan.local > 0) & (plan.offload > 0)).any():
            return Verdict(math.inf, math.inf, "a user that both computes and sends")
        if self.curve is None:
            return judge(self.problem, plan)
        received = self.received(plan)
        # At a jump, the simulator's last digits must not decide.
        rounding = 4e-16 * self.gain * np.einsum("imm->i", plan.covariance).real[:, None] + 1e-14 * received
        harvest = self.curve(np.stack([np.maximum(received - rounding, 0.0), received + rounding])).min(
            axis=0
        )
        return judge(concave.constant(self.whole.low, harvest).stated_in(self.problem), plan)


def _useful_joules(p: Problem, binary: bool) -> Floats:
    """The most [N,K] that a user can spend or keep of a slot's harvest. The envelope ends there."""
    work = p.arrivals.copy()
    for slot in range(1, len(work)):
        work[slot] += np.minimum(work[slot - 1], p.max_backlog[slot - 1])
    with np.errstate(all="ignore"):
        computing = p.local_cost * np.minimum(work, p.max_local) ** 3
        rate = p.max_offload if p.has_airtime else np.minimum(work, p.max_offload)
        sending = p.noise_energy * np.expm1(p.exponent * rate) + p.circuit_energy
        sending = np.where((rate > 0) & (work > 0), sending, 0.0)
        useful = p.demand + (np.maximum(computing, sending) if binary else computing + sending) - p.ambient
        useful[-1] += p.charge_target
        for slot in range(len(work) - 2, -1, -1):
            useful[slot] += np.fmin(np.maximum(useful[slot + 1], 0.0) / p.retention, p.capacity)
    useful[0] -= p.charge
    return np.maximum(useful, 0.0)
