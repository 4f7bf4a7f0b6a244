"""The random processes behind a trace, as one Markov chain over the slots.

A `State` is all that the next slot depends on. A whole run and the children of a tree's nodes are drawn
from the same transitions, `_remembered` and `_is_on`, so they have the same distribution.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.generate_table import GenerateTable
from simulator.arrays import Complexes, Floats
from simulator.errors import InputError

# The purposes of the random streams. Their numbers decide every seed's trace, so they never change.
_SIZES, _BURSTS, _DOWNLINK, _UPLINK, _CLOUDS, PLACEMENT, SHADOWING = range(7)
_OVERWRITTEN = np.random.SeedSequence(0)  # without a seed, NumPy would ask the operating system for one


class Streams:
    """A random stream of its own for each purpose, user and antenna.

    So adding a user, an antenna, a slot or a feature leaves every other draw as it was.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        key = rng.integers(2**64, size=2, dtype=np.uint64).tolist()
        self._bits = np.random.Philox(_OVERWRITTEN)
        # NumPy reads a state from lists much faster than from arrays.
        self._start: Any = {**self._bits.state, "state": {"counter": [0] * 4, "key": key}, "buffer": [0] * 4}
        self._generator = np.random.Generator(self._bits)

    def __call__(self, purpose: int, user: int = 0, antenna: int = 0) -> np.random.Generator:
        """That stream, from its start. It is valid until the next call."""
        self._start["state"]["counter"][1:] = purpose, user, antenna
        self._bits.state = self._start
        return self._generator


class State(NamedTuple):
    """The hidden state of the generator, with one row for each slot of a run or each node of a tree."""

    slot: NDArray[np.intp]  # [n]
    sizes: Floats  # [n,K] bits that arrive if the user is on
    on: NDArray[np.bool_]  # [n,K]
    downlink: Complexes  # [n,K,M] Gaussian, of unit power
    uplink: Complexes  # [n,K,M] likewise
    clouds: Floats  # [n] standard normal

    def take(self, rows: Any) -> "State":
        """The rows that an array of indices or a slice chooses."""
        return State(*(part[rows] for part in self))

    @staticmethod
    def join(states: Sequence["State"]) -> "State":
        """The rows of all the states, one after another."""
        return State(*map(np.concatenate, zip(*states, strict=True)))


class Processes:
    """Draws states: those of a whole run, or the next ones after given states."""

    def __init__(self, table: GenerateTable, users: int) -> None:
        self._table, self._users = table, users
        self._smallest, self._largest, self._rate, self._size, self._on, self._off = (
            table.per_user(key, users)
            for key in (
                "arrivals_min",
                "arrivals_max",
                "task_rate",
                "task_size",
                "mean_on_slots",
                "mean_off_slots",
            )
        )
        if table.arrival_process != "poisson" and (self._smallest > self._largest).any():
            raise InputError(
                f"generate.arrivals_min ({table.arrivals_min}) is above generate.arrivals_max "
                f"({table.arrivals_max}). Lower arrivals_min too."
            )

    def mean_arrivals(self) -> Floats:
        """The mean bits in a slot, [K]."""
        if self._table.arrival_process == "poisson":
            return self._rate * self._size
        mean = (self._smallest + self._largest) / 2
        return mean * self._on / (self._on + self._off) if self._table.arrival_process == "on-off" else mean

    def most_arrivals(self) -> Floats:
        """The most bits that can arrive in a slot, [K]."""
        if self._table.arrival_process == "poisson":
            return np.where(self.mean_arrivals() > 0, np.inf, 0.0)
        return self._largest

    def run(self, streams: Streams) -> State:
        """The N slots of one run. Every process starts in its steady state."""
        table, slots, users = self._table, self._table.slots, range(self._users)
        sizes = np.column_stack([self._sizes(streams(_SIZES, user), user, slots) for user in users])
        on = np.ones(sizes.shape, bool)
        if table.arrival_process == "on-off":
            chances = np.column_stack([streams(_BURSTS, user).random(slots) for user in users])
            on[0] = self._starts_on(chances[0])
            for slot in range(1, slots):
                on[slot] = self._is_on(on[slot - 1], chances[slot])
        clouds = np.zeros(slots)
        if table.has_ambient:
            clouds = _gauss_markov(streams(_CLOUDS).standard_normal(slots), table.cloud_correlation)
        downlink, uplink = self._fading(streams, _DOWNLINK), self._fading(streams, _UPLINK)
        return State(np.arange(slots), sizes, on, downlink, uplink, clouds)

    def steady(self, rng: np.random.Generator, slots: NDArray[np.intp]) -> State:
        """For each of the `slots`, an independent draw that knows nothing of the past."""
        shape = (len(slots), self._users)
        sizes, on = self._sizes(rng, slice(None), shape), np.ones(shape, bool)
        if self._table.arrival_process == "on-off":
            on = self._starts_on(rng.random(shape))
        downlink, uplink = _complex(rng.standard_normal((2, *shape, self._table.antennas, 2)))
        return State(slots, sizes, on, downlink, uplink, rng.standard_normal(len(slots)))

    def step(self, rng: np.random.Generator, before: State) -> State:
        """For each row of `before`, an independent draw of the next slot."""
        table, fresh = self._table, self.steady(rng, before.slot + 1)
        bursty = table.arrival_process == "on-off"
        return fresh._replace(
            on=self._is_on(before.on, rng.random(before.on.shape)) if bursty else fresh.on,
            downlink=_remembered(before.downlink, fresh.downlink, table.fading_correlation),
            uplink=_remembered(before.uplink, fresh.uplink, table.fading_correlation),
            clouds=_remembered(before.clouds, fresh.clouds, table.cloud_correlation),
        )

    def _sizes(self, rng: np.random.Generator, users: int | slice, shape: Any) -> Floats:
        if self._table.arrival_process == "poisson":
            return self._size[users] * rng.poisson(self._rate[users], shape)
        return rng.uniform(self._smallest[users], self._largest[users], shape)

    def _starts_on(self, chances: Floats) -> NDArray[np.bool_]:
        return chances < self._on / (self._on + self._off)

    def _is_on(self, was_on: NDArray[np.bool_], chances: Floats) -> NDArray[np.bool_]:
        return np.where(was_on, chances >= 1 / self._on, chances < 1 / self._off)

    def _fading(self, streams: Streams, purpose: int) -> Complexes:
        normals = np.empty((self._users, self._table.antennas, self._table.slots, 2))
        for user in range(self._users):
            for antenna in range(self._table.antennas):
                streams(purpose, user, antenna).standard_normal(out=normals[user, antenna])
        return _gauss_markov(_complex(normals).transpose(2, 0, 1), self._table.fading_correlation)


def _complex(normals: Floats) -> Complexes:
    """Pairs along the last axis, as complex numbers of unit power."""
    return normals.view(complex)[..., 0] / math.sqrt(2)


def _remembered(last: Any, fresh: Any, correlation: float) -> Any:
    """One step of a first-order Gauss-Markov process of unit power."""
    return correlation * last + math.sqrt(1 - correlation**2) * fresh


def _gauss_markov(values: NDArray[Any], correlation: float) -> NDArray[Any]:
    """Correlates independent values along the first axis, in place."""
    if correlation:
        for slot in range(1, len(values)):
            values[slot] = _remembered(values[slot - 1], values[slot], correlation)
    return values
