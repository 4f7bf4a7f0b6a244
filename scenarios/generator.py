"""Seeded traces: Rayleigh or Rician fading, and uniform, Poisson or on-off arrivals."""

import math
from typing import TYPE_CHECKING

import numpy as np

from scenarios import topology
from scenarios.files.disk import warn
from scenarios.generate_table import GenerateTable
from simulator.arrays import Complexes, Floats
from simulator.errors import InputError
from simulator.trace import Trace, check_size

if TYPE_CHECKING:
    import networkx as nx

_SIZES, _BURSTS, _DOWNLINK, _UPLINK = range(4)
_PROCESSES_THAT_USE = {
    "arrivals_min": ("uniform", "on-off"),
    "arrivals_max": ("uniform", "on-off"),
    "task_rate": ("poisson",),
    "task_size": ("poisson",),
    "mean_on_slots": ("on-off",),
    "mean_off_slots": ("on-off",),
}


class _Streams:
    """A random stream of its own for each purpose, user and antenna.

    So adding a user, an antenna or a slot leaves every other draw as it was.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._bits = np.random.Philox(key=rng.integers(2**64, size=2, dtype=np.uint64))
        self._start = self._bits.state
        self._generator = np.random.Generator(self._bits)

    def __call__(self, purpose: int, user: int, antenna: int = 0) -> np.random.Generator:
        self._start["state"]["counter"][1:] = purpose, user, antenna
        self._bits.state = self._start
        return self._generator


class TraceModel:
    """The law of a `generate` table on a deployment. It holds no seed."""

    def __init__(self, table: GenerateTable, deployment: "nx.Graph") -> None:
        self.table = table
        self.users = len(deployment) - 1
        check_size(table.slots, self.users, table.antennas)
        self._names = [deployment.nodes[user]["name"] for user in range(self.users)]
        _warn_of_idle_keys(table)
        self._smallest, self._largest = self._per_user("arrivals_min"), self._per_user("arrivals_max")
        if table.arrival_process != "poisson" and (self._smallest > self._largest).any():
            raise InputError(
                f"generate.arrivals_min ({table.arrivals_min}) is above generate.arrivals_max "
                f"({table.arrivals_max}). Lower arrivals_min too."
            )
        self._rate, self._size = self._per_user("task_rate"), self._per_user("task_size")
        self._on, self._off = self._per_user("mean_on_slots"), self._per_user("mean_off_slots")

        with np.errstate(over="ignore"):
            loss = topology.link_distances(deployment) ** -self._per_user("path_loss_exponent")
            gain = 10 ** (self._per_user("reference_gain_db") / 10) * loss
        if not np.isfinite(gain).all():
            raise InputError("generate.reference_gain_db and the distances give an infinite gain. Lower it.")
        factor = self._per_user("rician_factor")
        # The line of sight meets a half-wavelength linear array that lies along the y axis.
        phases = np.pi * np.outer(np.sin(topology.bearings(deployment)), np.arange(table.antennas))
        self._direct = np.sqrt(gain * factor / (1 + factor))[:, None] * np.exp(1j * phases)
        self._scattered = np.sqrt(gain / (1 + factor))[:, None]

    @property
    def fading_correlation(self) -> float:
        return self.table.fading_correlation

    def mean_arrivals(self) -> Floats:
        mean = (self._smallest + self._largest) / 2
        if self.table.arrival_process == "poisson":
            mean = self._rate * self._size
        elif self.table.arrival_process == "on-off":
            mean = mean * self._on / (self._on + self._off)
        return self._with_quiet_end(np.tile(mean, (self.table.slots, 1)))

    def draw(self, rng: np.random.Generator) -> Trace:
        streams = _Streams(rng)
        arrivals = np.column_stack([self._arrivals(streams, user) for user in range(self.users)])
        uplink = (np.abs(self._fading(streams, _UPLINK)) ** 2).sum(axis=2)  # maximal-ratio combining
        return Trace(self._with_quiet_end(arrivals), self._fading(streams, _DOWNLINK), uplink, self._names)

    def _arrivals(self, streams: _Streams, user: int) -> Floats:
        slots, process = self.table.slots, self.table.arrival_process
        if process == "poisson":
            return self._size[user] * streams(_SIZES, user).poisson(self._rate[user], slots)
        sizes = streams(_SIZES, user).uniform(self._smallest[user], self._largest[user], slots)
        if process == "on-off":
            sizes *= _bursts(streams(_BURSTS, user).random(slots), self._on[user], self._off[user])
        return sizes

    def _fading(self, streams: _Streams, purpose: int) -> Complexes:
        slots, antennas = self.table.slots, self.table.antennas
        normals = np.empty((self.users, antennas, slots, 2))
        for user in range(self.users):
            for antenna in range(antennas):
                streams(purpose, user, antenna).standard_normal(out=normals[user, antenna])
        fading = normals.view(complex)[..., 0].transpose(2, 0, 1) / math.sqrt(2)
        if memory := self.fading_correlation:  # a first-order Gauss-Markov process of unit power
            for slot in range(1, slots):
                fading[slot] = memory * fading[slot - 1] + math.sqrt(1 - memory**2) * fading[slot]
        return self._direct + self._scattered * fading

    def _with_quiet_end(self, arrivals: Floats) -> Floats:
        if self.table.quiet_last_slot:
            arrivals[-1] = 0
        return arrivals

    def _per_user(self, key: str) -> Floats:
        value = getattr(self.table, key)
        if isinstance(value, list) and len(value) != self.users:
            raise InputError(
                f"generate.{key} lists {len(value)} values, but there are {self.users} users. "
                f"Give one number, or {self.users}."
            )
        return np.full(self.users, value, dtype=float)


def _warn_of_idle_keys(table: GenerateTable) -> None:
    for key, processes in _PROCESSES_THAT_USE.items():
        changed = getattr(table, key) != GenerateTable.model_fields[key].default
        if changed and table.arrival_process not in processes:
            warn(f'generate.{key} has no effect unless arrival_process is "{processes[0]}".')


def _bursts(chances: Floats, mean_on: float, mean_off: float) -> list[bool]:
    """A two-state Markov chain that starts in its steady state."""
    states = [bool(chances[0] < mean_on / (mean_on + mean_off))]
    for chance in chances[1:].tolist():
        states.append(chance >= 1 / mean_on if states[-1] else chance < 1 / mean_off)
    return states
