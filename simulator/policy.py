"""The interface between the simulator and whatever decides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Complexes, Floats, brief, shared_zeros
from simulator.physics import physics_of
from simulator.system import System
from simulator.trace import Trace

_NOT_GIVEN: Any = None


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Observation:
    """The present, after this slot's arrivals and before its harvest. The arrays are read-only copies.

    Every queue must be empty after the last slot. `due_by` and `server_due_by` count deadlines only, and
    leave that rule out.

    Attributes:
        slot: The present slot, counted from 0.
        slots: The horizon N.
        arrivals: The bits that arrived in this slot, [K].
        queues: The bits waiting at each user, this slot's arrivals included, [K].
        batteries: The joules stored at each user, [K].
        server_queue: The bits that the server may compute in this slot.
        downlink: The complex channel amplitudes h, [K,M].
        uplink: The uplink power gains g, [K].
        system: The hardware and the rules.
        ambient: The ambient watts that each user harvests in this slot, [K].
        due: The bits that must leave each user in this slot, [K]. In the last slot, the whole queue.
        server_due: The bits that the server must compute in this slot. In the last slot, its whole queue.
        due_by: Row h holds the bits of the present queues that must have left by the end of slot
            `slot` + h, [H,K]. H is the longest `user_deadline`, but at most N, and 0 without one.
        server_due_by: The same for the server's present queue and `server_deadline`, [H0].
    """

    slot: int
    slots: int
    arrivals: Floats
    queues: Floats
    batteries: Floats
    server_queue: float
    downlink: Complexes
    uplink: Floats
    system: System
    ambient: Floats = _NOT_GIVEN
    due: Floats = _NOT_GIVEN
    server_due: float = _NOT_GIVEN
    due_by: Floats = _NOT_GIVEN
    server_due_by: Floats = _NOT_GIVEN

    def __post_init__(self) -> None:
        if self.ambient is _NOT_GIVEN:
            object.__setattr__(self, "ambient", shared_zeros(len(self.queues)))
        if self.due_by is _NOT_GIVEN:
            object.__setattr__(self, "due_by", shared_zeros(0, len(self.queues)))
        if self.server_due_by is _NOT_GIVEN:
            object.__setattr__(self, "server_due_by", shared_zeros(0))
        last = self.slots_left == 1
        if self.due is _NOT_GIVEN:
            due = self.due_by[0] if len(self.due_by) else shared_zeros(len(self.queues))
            object.__setattr__(self, "due", self.queues if last else due)
        if self.server_due is _NOT_GIVEN:
            server_due = float(self.server_due_by[0]) if len(self.server_due_by) else 0.0
            object.__setattr__(self, "server_due", self.server_queue if last else server_due)

    @property
    def users(self) -> int:
        """The number of users K."""
        return self.downlink.shape[0]

    @property
    def antennas(self) -> int:
        """The number of antennas M."""
        return self.downlink.shape[1]

    @property
    def slots_left(self) -> int:
        """The slots that remain, this one included."""
        return self.slots - self.slot

    @property
    def local_cost(self) -> Floats:
        """κ in joules per cubed bit, [K]. Computing L bits in a slot takes κ L³ joules."""
        return physics_of(self.system, self.users).local_cost

    @property
    def noise_energy(self) -> Floats:
        """The joules w = τσ²/g of this slot, [K]. Infinite where the uplink is blocked."""
        return physics_of(self.system, self.users).noise_energy(self.uplink)

    @property
    def exponent(self) -> Floats:
        """ρ = ln 2 / (τB) per bit, [K]. Sending R bits in a whole slot takes w (exp(ρR) − 1) joules."""
        return physics_of(self.system, self.users).exponent

    def __repr__(self) -> str:
        return (
            f"Observation(slot={self.slot}, slots={self.slots}, queues={brief(self.queues)}, "
            f"batteries={brief(self.batteries)}, server_queue={brief(self.server_queue)})"
        )


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Action:
    """The decisions of one slot. The audit judges the values, so none is refused here.

    Attributes:
        local: The bits that each user computes, [K].
        offload: The bits that each user sends to the server, [K].
        server: The bits that the server computes.
        covariance: The transmit covariance Q in watts, [M,M], Hermitian and positive semidefinite. It is the
            mean over the slot.
        airtime: The share of the slot during which each user sends, from 0 to 1, [K]. With None, a user that
            sends takes the whole slot. Under TDMA those users share equally the time that charging leaves.

    Example:
        >>> Action(local=[1e5, 0], offload=[0, 2e5], server=0, covariance=np.eye(4))
        Action(local=[1e+05, 0], offload=[0, 2e+05], server=0, covariance=<4×4 array>)
    """

    local: ArrayLike
    offload: ArrayLike
    server: float
    covariance: ArrayLike
    airtime: ArrayLike | None = None

    def __repr__(self) -> str:
        given = [field.name for field in fields(self) if field.name != "airtime" or self.airtime is not None]
        return f"Action({', '.join(f'{name}={brief(getattr(self, name))}' for name in given)})"


class Statistics(Protocol):
    """The distribution that a trace was drawn from. It holds no seed, so it cannot give the trace away."""

    @property
    def fading_correlation(self) -> float:
        """The correlation of a channel's amplitude from one slot to the next, from 0 to 1."""

    def mean_arrivals(self) -> Floats:
        """The expected arrivals in bits, [N,K]."""

    def draw(self, rng: np.random.Generator) -> Trace:
        """Draw a realisation.

        Args:
            rng: The source of randomness, such as the policy's own.

        Returns:
            A trace of the same size as the run's, and independent of it.
        """


@dataclass(frozen=True, eq=False)
class Setting:
    """What a policy may know before slot 0.

    Attributes:
        system: The hardware and the rules.
        slots: The horizon N.
        users: The number of users K.
        antennas: The number of antennas M.
        rng: The policy's own random generator. The same seed gives the same draws.
        statistics: The distribution of the trace, or None for a recorded trace.
    """

    system: System
    slots: int
    users: int
    antennas: int
    rng: np.random.Generator
    statistics: Statistics | None = None


class Policy(ABC):
    """Decides slot by slot. A subclass needs only `decide`.

    Attributes:
        clairvoyant: Set it to true for a non-causal policy. `foresee` is then called, and every output
            labels the policy as non-causal.
        note: A remark to print under the results.
        rng: The policy's own random generator. The simulator sets it before `reset`.

    Example:
        >>> class Idle(Policy):
        ...     def decide(self, obs):
        ...         nothing = np.zeros(obs.users)
        ...         return Action(nothing, nothing, 0, np.zeros((obs.antennas, obs.antennas)))
        >>> Idle().name
        'Idle'
    """

    clairvoyant: bool = False
    note: str = ""
    rng: np.random.Generator

    @property
    def name(self) -> str:
        """The label in tables and folders: the class's name, unless `name` is set."""
        return str(self.__dict__.get("name", type(self).__name__))

    @name.setter
    def name(self, name: str) -> None:
        self.__dict__["name"] = name

    def reset(self, setting: Setting) -> None:  # noqa: B027
        """Prepare for a run. It is called before every run, so that one object can serve many.

        Args:
            setting: The system, the size of the run and the distribution of its trace.
        """

    def foresee(self, trace: Trace) -> None:  # noqa: B027
        """Look at the future. It is called after `reset`, and only if `clairvoyant` is true.

        Args:
            trace: The arrivals and channels of all slots.
        """

    @abstractmethod
    def decide(self, obs: Observation) -> Action:
        """Decide one slot.

        Args:
            obs: The present queues, batteries and channels.

        Returns:
            The action for this slot.
        """
