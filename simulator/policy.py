"""The interface between the simulator and whatever decides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Complexes, Floats
from simulator.system import System
from simulator.trace import Trace


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """The present, after this slot's arrivals and before its harvest. The arrays are read-only copies."""

    slot: int
    slots: int  # the horizon N; every queue must be empty after slot N − 1
    arrivals: Floats  # [K] bits that arrived in this slot
    queues: Floats  # [K] bits waiting, this slot's arrivals included
    batteries: Floats  # [K] joules
    server_queue: float  # bits that the server may process now
    downlink: Complexes  # [K,M]
    uplink: Floats  # [K]
    system: System

    @property
    def users(self) -> int:
        return self.downlink.shape[0]

    @property
    def antennas(self) -> int:
        return self.downlink.shape[1]

    @property
    def slots_left(self) -> int:
        """The slots that remain, this one included."""
        return self.slots - self.slot


@dataclass(frozen=True, eq=False, slots=True)
class Action:
    """One slot's decisions: bits [K], bits [K], bits, and the covariance [M,M] in watts."""

    local: ArrayLike
    offload: ArrayLike
    server: float
    covariance: ArrayLike


class Statistics(Protocol):
    """The law that a trace was drawn from. It holds no seed, so it cannot give the trace away."""

    @property
    def fading_correlation(self) -> float: ...

    def mean_arrivals(self) -> Floats: ...

    def draw(self, rng: np.random.Generator) -> Trace: ...


@dataclass(frozen=True, eq=False)
class Setting:
    """What a policy may know before slot 0."""

    system: System
    slots: int
    users: int
    antennas: int
    rng: np.random.Generator  # the policy's own; the same seed gives the same draws
    statistics: Statistics | None = None  # None for a recorded trace


class Policy(ABC):
    """Decides slot by slot. Only `decide` is required."""

    clairvoyant: bool = False  # True earns a call of `foresee`, and a label in every output
    note: str = ""  # a caveat to print under the results
    rng: np.random.Generator  # set by the simulator before `reset`

    @property
    def name(self) -> str:
        """The label in tables and folders: the class's name, unless `name` is set."""
        return str(self.__dict__.get("name", type(self).__name__))

    @name.setter
    def name(self, name: str) -> None:
        self.__dict__["name"] = name

    def reset(self, setting: Setting) -> None:  # noqa: B027
        """Called before every run, so that one object can serve many."""

    def foresee(self, trace: Trace) -> None:  # noqa: B027
        """Called after `reset` with the whole trace, for clairvoyant policies alone."""

    @abstractmethod
    def decide(self, obs: Observation) -> Action:
        """This slot's action."""
