"""Seeded traces and trees: path loss, shadowing, fading, arrivals and ambient power."""

import copy
import itertools
import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.generate_table import GenerateTable
from scenarios.processes import PLACEMENT, SHADOWING, Processes, State, Streams
from scenarios.topology import Places
from simulator.arrays import Complexes, Floats
from simulator.errors import InputError
from simulator.trace import Trace, check_size

if TYPE_CHECKING:
    import networkx as nx


def draw_rng(seed: int, run: int) -> np.random.Generator:
    """The random generator that draws this run of this seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))


class Tree(NamedTuple):
    """Sampled futures. The nodes are in slot order, and the children of a node are equally likely.

    Attributes:
        parent: The index of each node's parent, or −1 for the root, [n].
        slot: The slot of each node, [n].
        trace: The arrivals, channels and ambient power, with a row for each node.
        own: The nodes that hold the run's own trace, [N].
    """

    parent: NDArray[np.intp]
    slot: NDArray[np.intp]
    trace: Trace
    own: NDArray[np.intp]


class TraceModel:
    """The distribution that a `generate` table describes. It holds no seed, so policies may see it.

    Random placement and shadowing are drawn once for each run. `for_run` gives the distribution with those
    fixed, which is what a scenario holds and its policies know.

    Args:
        table: The keys.
        deployment: The users, from `table.deployment`.

    Attributes:
        table: The keys.
        users: The number of users K.
        places: Where the users are.
        processes: The random processes that change from slot to slot.
    """

    def __init__(self, table: GenerateTable, deployment: "nx.Graph") -> None:
        self.table = table
        self.users = len(deployment) - 1
        check_size(table.slots, self.users, table.antennas)
        table.warn_of_idle_keys()
        self.processes = Processes(table, self.users)
        self._shape, self._peak = self._per_user("nakagami_m"), self._per_user("ambient_power")
        self._shadowing = self._per_user("shadowing_db")
        if ((self._shape != 1) & (self._per_user("rician_factor") > 0)).any():
            raise InputError(
                "generate.nakagami_m and generate.rician_factor are two models of the same fading. "
                "For each user, set nakagami_m = 1 or rician_factor = 0."
            )
        self._set_links(Places.of(deployment), np.zeros(self.users))
        self._links_are_fixed = not self._links_vary

    @property
    def fading_correlation(self) -> float:
        """The correlation of the scattered part of a channel between successive slots, from 0 to 1."""
        return self.table.fading_correlation

    @property
    def shape(self) -> tuple[int, int, int]:
        """The slots N, users K and antennas M of a trace."""
        return self.table.slots, self.users, self.table.antennas

    def mean_arrivals(self) -> Floats:
        """The mean bits that arrive, [N,K]."""
        mean = np.tile(self.processes.mean_arrivals(), (self.table.slots, 1))
        if self.table.quiet_last_slot:
            mean[-1] = 0
        return mean

    def mean_ambient(self) -> Floats | None:
        """The mean ambient power in watts, [N,K], or None if there is none."""
        return self.ambient(np.arange(self.table.slots), 0.5) if self.table.has_ambient else None

    def ambient(self, slots: NDArray[np.intp], cover: Floats | float) -> Floats:
        """The ambient watts [n,K] in the `slots` [n], under a cloud `cover` [n] from 0 (clear) to 1."""
        table = self.table
        hours = table.start_hour + 24 * (slots + 0.5) / (table.day_slots or math.inf)
        sun = np.maximum(np.sin(np.pi * (hours - 6) / 12), 0)
        return np.outer(sun * (1 - table.cloud_depth * cover), self._peak)

    def draw(self, rng: np.random.Generator) -> Trace:
        """One realisation of all N slots, drawn with `rng`."""
        streams = Streams(rng)
        model = self if self._links_are_fixed else self._with_links_from(streams)
        return model.observe(self.processes.run(streams))

    def draw_slots(self, rng: np.random.Generator, slots: ArrayLike) -> Trace:
        """Independent realisations of single slots, drawn with `rng`: row i is one of slot `slots[i]`."""
        model = self if self._links_are_fixed else self._with_links_from(Streams(rng))
        return model.observe(self.processes.steady(rng, np.asarray(slots, np.intp)))

    def for_run(self, seed: int, run: int) -> "TraceModel":
        """This distribution, given the placement and shadowing of that `run` of that `seed`."""
        return self._with_links_from(Streams(draw_rng(seed, run))) if self._links_vary else self

    def draw_tree(self, seed: int, run: int, children: Sequence[int]) -> Tree:
        """Grow a tree of futures around the trace of a run, drawing each child given its past.

        The first child of each node on the run's own path continues that path. Placement and shadowing are
        those of the run throughout. The same arguments give the same tree.

        Args:
            seed: The seed that drew the run.
            run: The number of the run.
            children: For each of the slots 1 to N − 1, the children that each node of the slot before has.

        Returns:
            The tree.

        Raises:
            InputError: `children` has the wrong length, or the tree would be too large.
        """
        slots = self.table.slots
        if len(children) != slots - 1 or any(count < 1 for count in children):
            raise InputError(
                f"A tree of {slots} slots needs {slots - 1} numbers of children, each at least 1."
            )
        widths = list(itertools.accumulate(map(int, children), operator.mul, initial=1))
        check_size(sum(widths), self.users, self.table.antennas)
        firsts = np.cumsum([0, *widths[:-1]])

        path = self.processes.run(Streams(draw_rng(seed, run)))
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run, 1)))
        levels, parents = [path.take([0])], [np.array([-1])]
        for slot, count in enumerate(children, 1):
            rows = np.repeat(np.arange(widths[slot - 1]), count)
            others = self.processes.step(rng, levels[-1].take(rows[1:]))
            levels.append(State.join([path.take([slot]), others]))
            parents.append(firsts[slot - 1] + rows)
        nodes = State.join(levels)
        return Tree(np.concatenate(parents), nodes.slot, self.for_run(seed, run).observe(nodes), firsts)

    def observe(self, state: State) -> Trace:
        """The arrivals, channels and ambient power that a `state` stands for, row by row."""
        table, last = self.table, state.slot == self.table.slots - 1
        arrivals, downlink = state.sizes * state.on, self._channel(state.downlink)
        reverse = downlink if table.reciprocal_uplink else self._channel(state.uplink)
        uplink = (np.abs(reverse) ** 2).sum(axis=2)  # maximal-ratio combining
        if table.quiet_last_slot:
            arrivals[last] = 0
        if not table.last_slot_downlink:
            downlink[last] = 0
        ambient = self.ambient(state.slot, _uniform(state.clouds)) if table.has_ambient else None
        return Trace(arrivals, downlink, uplink, self.places.names, ambient=ambient)

    @property
    def _links_vary(self) -> bool:
        return self.table.distance_max is not None or bool(self._shadowing.any())

    def _with_links_from(self, streams: Streams) -> "TraceModel":
        places, users = random_places(self.table, self.places, streams), range(self.users)
        model = copy.copy(self)
        model._set_links(
            places, self._shadowing * [streams(SHADOWING, user).standard_normal() for user in users]
        )
        model._links_are_fixed = True
        return model

    def _set_links(self, places: Places, shadow_db: Floats) -> None:
        self.places = places
        with np.errstate(over="ignore", invalid="ignore"):
            loss = np.array(places.distances) ** -self._per_user("path_loss_exponent")
            gain = 10 ** ((self._per_user("reference_gain_db") + shadow_db) / 10) * loss
        if not np.isfinite(gain).all():
            raise InputError("generate.reference_gain_db and the distances give an infinite gain. Lower it.")
        factor = self._per_user("rician_factor")
        # The line of sight meets a half-wavelength linear array that lies along the y axis.
        phases = np.pi * np.outer(np.sin(places.bearings()), np.arange(self.table.antennas))
        self._direct = np.sqrt(gain * factor / (1 + factor))[:, None] * np.exp(1j * phases)
        self._scattered = np.sqrt(gain / (1 + factor))[:, None]

    def _channel(self, gaussian: Complexes) -> Complexes:
        fading, shaped = gaussian, self._shape != 1
        if shaped.any():
            fading = gaussian.copy()
            fading[:, shaped] = _nakagami(gaussian[:, shaped], self._shape[shaped, None])
        return self._direct + self._scattered * fading

    def _per_user(self, key: str) -> Floats:
        return self.table.per_user(key, self.users)


def random_places(table: GenerateTable, places: Places, streams: Streams) -> Places:
    """The same users, uniform over the area of the table's ring. Without a ring, they stay in place."""
    if table.distance_max is None:
        return places
    area, turn = np.array([streams(PLACEMENT, user).random(2) for user in range(len(places.names))]).T
    distances = np.hypot(np.sqrt(1 - area) * table.distance_min, np.sqrt(area) * table.distance_max)
    points = distances[:, None] * np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
    return places._replace(positions=points.tolist(), distances=distances.tolist())


def _nakagami(gaussian: Complexes, shape: Floats) -> Complexes:
    """Keeps the phase, and moves the power from its exponential quantile to the same quantile of a gamma."""
    from scipy.special import gammaincinv

    quantile = np.minimum(-np.expm1(-(np.abs(gaussian) ** 2)), np.nextafter(1, 0))
    return np.sqrt(gammaincinv(shape, quantile) / shape) * np.exp(1j * np.angle(gaussian))


def _uniform(normal: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(normal)
