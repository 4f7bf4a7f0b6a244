"""The convex problem that every scheme is an instance of.

    minimise  Σ probability·(τ tr Q + κ0 L0³ + penalty·dropped + backlog_cost·backlog + sending_cost·R)

The N rows are slots. Each starts with what its parent left in the queues and batteries. On a trace, a slot's
parent is the slot before it; on a tree of futures, a slot has several children. A slot without children is a
last slot: nothing is sent in it, and the server's queue is empty after it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Complexes, Floats, frozen, sealed, shared_zeros
from simulator.physics import Physics, computing_energy


class Problem(NamedTuple):
    """In SI units. An absent limit is infinite, and a limit of 0 masks its variable."""

    parent: np.ndarray  # [N] an earlier row; −1 for row 0
    probability: Floats  # [N] of reaching the slot; the children's add up to their parent's
    last: np.ndarray  # [N] whether the slot has no children
    is_chain: bool  # whether no slot has several children, as on a trace
    slot_duration: float

    # Tasks. Bits above max_backlog at the end of a slot are dropped, which needs a finite penalty.
    arrivals: Floats  # [N,K] bits
    max_backlog: Floats  # [N,K] bits that may still wait after the slot
    penalty: Floats  # [K] joules for a dropped bit
    backlog_cost: Floats  # [N,K] joules for a bit that still waits after the slot; at most the penalty
    max_local: Floats  # [N,K] bits
    local_cost: Floats  # [K] κ

    # Radios. Sending R bits in the share s of a slot costs s·w·(e^{ρR/s} − 1) + s·circuit_energy.
    noise_energy: Floats  # [N,K] w
    exponent: Floats  # [K] ρ
    max_offload: Floats  # [N,K] bits in a whole slot: R ≤ s·max_offload
    circuit_energy: Floats  # [K] joules for a whole slot
    sending_cost: float  # joules at the AP for each bit sent, besides the server's energy
    tdma: bool  # Σ s ≤ 1; otherwise each s ≤ 1
    half_duplex: bool  # tr Q / max_power + Σ s ≤ 1

    # The server. A bit sent in slot j is computed in one of the slots j + 1 to j + server_deadline.
    server_backlog: float  # bits that the server may work on from the first slot
    server_due: Floats  # [H] of those, the bits to be done by the end of slots 0, 1, ...; all by slot H
    server_deadline: float  # slots; H is below it, and server_due is not read if it is infinite
    server_cost: float  # κ0
    max_server: float  # bits in a slot

    # Power transfer. With P = 0 pieces, a user harvests efficiency · hᴴQh watts. Otherwise hᴴQh must reach
    # min_received, and what is above that fills the pieces in order; the slopes of the pieces do not rise.
    downlink: Complexes  # [N,K,M]
    max_power: float  # watts
    efficiency: Floats  # [K] η
    min_received: Floats  # [N,K] watts; 0 without pieces
    piece_width: Floats  # [N,K,P] watts received; may be 0 or infinite
    piece_slope: Floats  # [N,K,P] watts harvested for a watt received

    # Batteries. The charge carried into the next slot is min(charge, capacity) · retention.
    charge: Floats  # [K] joules at the start
    ambient: Floats  # [N,K] joules that cost nothing
    demand: Floats  # [N,K] joules that must be paid whatever the bits
    capacity: Floats  # [K] joules
    retention: Floats  # [K]
    charge_target: Floats  # [K] joules wanted after a last slot, at most the capacity, before leakage
    charge_value: Floats  # [K] joules added to the objective for each joule by which that is missed

    def changed(self, **arrays: Any) -> "Problem":
        """A copy with other arrays, broadcast and frozen: the compiled code is built for one array type."""
        for name, values in arrays.items():
            array = getattr(self, name).copy()
            array[...] = values
            arrays[name] = sealed(array)
        return self.with_fields(arrays)

    def with_first_slot(self, **rows: Any) -> "Problem":
        """As `changed`, for the first row of each array alone."""
        for name, values in rows.items():
            array = getattr(self, name).copy()
            array[0] = values
            rows[name] = sealed(array)
        return self.with_fields(rows)

    def with_fields(self, fields: dict[str, Any]) -> "Problem":
        """As `_replace`, in a third of its time."""
        values = list(self)
        for name, value in fields.items():
            values[_PLACES[name]] = value
        return tuple.__new__(Problem, values)

    def with_pieces(self, width: Any, slope: Any, min_received: Any = 0.0) -> "Problem":
        """A copy with another concave harvester. `width` and `slope` are [P] or [N,K,P]."""
        shape = (*self.arrivals.shape, np.shape(width)[-1])
        return self._replace(
            piece_width=frozen(np.broadcast_to(width, shape)),
            piece_slope=frozen(np.broadcast_to(slope, shape)),
        ).changed(min_received=min_received)

    def spent(self, local: Floats, offload: Floats, airtime: Floats | None = None) -> Floats:
        """The joules [N,K] that the users pay for these bits and the demand; by default in whole slots."""
        share = (offload > 0) if airtime is None else airtime
        with np.errstate(all="ignore"):
            sending = share * self.noise_energy * np.expm1(self.exponent * offload / share)
            radio = np.where(offload > 0, sending, 0.0) + share * self.circuit_energy
            return self.demand + computing_energy(local, self.local_cost) + radio

    def in_share(self, share: float) -> "Problem":
        """With this share of every slot reserved for each user. Airtime is then a part of that share."""
        return self.changed(
            noise_energy=share * self.noise_energy,
            exponent=self.exponent / share,
            max_offload=share * self.max_offload,
            circuit_energy=share * self.circuit_energy,
        )._replace(tdma=False, half_duplex=False)

    @property
    def equal_share(self) -> float:
        """Each user's share of a slot, if all get the same. Under half duplex, charging takes one half."""
        return 1 / (len(self.charge) * (1 + self.half_duplex)) if self.tdma else 1.0

    @property
    def has_airtime(self) -> bool:
        """Whether a sender may be better off with less than the whole slot."""
        return self.tdma or any(self.circuit_energy.tolist())

    @property
    def drops(self) -> bool:
        """Whether some user may drop bits."""
        return min(self.penalty.tolist()) < math.inf


_PLACES = {name: place for place, name in enumerate(Problem._fields)}


def make_problem(
    physics: Physics,
    arrivals: Floats,
    downlink: Complexes,
    uplink: Floats,
    *,
    ambient: Floats | None = None,
    charge: Floats | None = None,
    due_by: Floats | None = None,
    server_backlog: float = 0.0,
    server_due_by: Floats | None = None,
    parent: np.ndarray | None = None,
) -> Problem:
    """The offline problem over these slots, from the given state.

    `ambient` is in watts. If the first slot's arrivals are a queue that holds older bits, `due_by` [H,K] and
    `server_due_by` say when those are due, as in an Observation. `parent` makes a tree, in which siblings
    are equally likely. A harvester that is not a concave table is left linear: that is the search's work.
    """
    slots, users = arrivals.shape
    parent, probability, last, is_chain = _chain(slots) if parent is None else _tree(parent)
    noise_energy = physics.noise_energy(uplink)
    max_offload = physics.max_offload(noise_energy)
    max_offload[last] = 0  # bits sent in a last slot would reach the server too late
    max_backlog = _max_backlog(arrivals, physics.user_deadline, parent, due_by)
    max_backlog[last] = 0
    server_deadline = float(physics.server_deadline)
    if slots <= server_deadline < math.inf:  # the horizon ends first, unless some bits are due before
        pressing = server_due_by is not None and server_due_by[: slots - 1].any()
        server_deadline = float(slots) if pressing else math.inf
    nothing, no_pieces = shared_zeros(slots, users), shared_zeros(slots, users, 0)
    problem = Problem(
        parent=parent,
        probability=probability,
        last=last,
        is_chain=is_chain,
        slot_duration=physics.slot_duration,
        arrivals=frozen(arrivals),
        max_backlog=sealed(max_backlog),
        penalty=physics.drop_penalty,
        backlog_cost=nothing,
        max_local=sealed(physics.max_local[None].repeat(slots, axis=0)),
        local_cost=physics.local_cost,
        noise_energy=frozen(noise_energy),
        exponent=physics.exponent,
        max_offload=frozen(max_offload),
        circuit_energy=physics.circuit_energy,
        sending_cost=0.0,
        tdma=physics.tdma,
        half_duplex=physics.half_duplex,
        server_backlog=float(server_backlog),
        server_due=_server_due(server_due_by, server_deadline),
        server_deadline=server_deadline,
        server_cost=physics.server_cost,
        max_server=physics.max_server,
        downlink=frozen(downlink, complex),
        max_power=physics.max_transmit_power,
        efficiency=physics.efficiency,
        min_received=nothing,
        piece_width=no_pieces,
        piece_slope=no_pieces,
        charge=physics.initial_charge if charge is None else frozen(charge),
        ambient=nothing if ambient is None else frozen(physics.slot_duration * ambient),
        demand=nothing,
        capacity=physics.battery_capacity,
        retention=physics.retention,
        charge_target=nothing[0],
        charge_value=nothing[0],
    )
    table: Any = physics.harvester
    if getattr(table, "concave", False):
        return problem.with_pieces(np.diff(table.received), table.slopes)
    return problem


def path_sums(values: Any, parent: np.ndarray) -> Any:
    """The sum of `values` [N,...] over each slot and its ancestors."""
    if parent[-1] == len(parent) - 2 and (parent[1:] > parent[:-1]).all():
        return values.cumsum(axis=0)
    sums, above = np.array(values), parent.copy()
    while (rows := np.flatnonzero(above >= 0)).size:  # each pass doubles the reach
        sums[rows] += sums[above[rows]]
        above[rows] = above[above[rows]]
    return sums


def ancestors(parent: np.ndarray, generations: int) -> np.ndarray:
    """Each slot's ancestor so many slots earlier, or −1."""
    found, jump = np.arange(len(parent)), np.append(parent, -1)
    while generations:
        generations, odd = divmod(generations, 2)
        found, jump = (jump[found] if odd else found), jump[jump]
    return found


@lru_cache(maxsize=64)
def _chain(slots: int) -> tuple[np.ndarray, Floats, np.ndarray, bool]:
    return _tree(np.arange(-1, slots - 1))


def _tree(parent: np.ndarray) -> tuple[np.ndarray, Floats, np.ndarray, bool]:
    """The parents, the probabilities, which slots are last, and whether it is a chain."""
    parent = frozen(parent, np.int64)
    children = np.bincount(parent + 1, minlength=len(parent) + 1)
    probability = np.exp(-path_sums(np.log(children[parent + 1]), parent))
    return parent, frozen(probability), frozen(children[1:] == 0, bool), bool(children.max() == 1)


def _max_backlog(arrivals: Floats, deadline: Floats, parent: np.ndarray, due_by: Floats | None) -> Floats:
    """Queues are first in, first out, so only the arrivals of the last D − 1 slots may still wait."""
    limit = np.full(arrivals.shape, math.inf)
    if min(deadline.tolist()) == math.inf:
        return limit
    arrived = np.vstack([path_sums(arrivals, parent), np.zeros(arrivals.shape[1])])
    depth = path_sums(np.ones(len(parent), int), parent) - 1
    for slots in np.unique(deadline[deadline < math.inf]):
        users = deadline == slots
        due = arrived[ancestors(parent, min(int(slots) - 1, len(parent)))]
        if due_by is not None and len(due_by):
            due = np.maximum(due, due_by[np.minimum(depth, len(due_by) - 1)])
        limit[:, users] = np.maximum(arrived[:-1] - due, 0.0)[:, users]
    return limit


def _server_due(due_by: Floats | None, deadline: float) -> Floats:
    if deadline == math.inf:
        return shared_zeros(0)
    return frozen(np.zeros(int(deadline) - 1) if due_by is None else due_by[: int(deadline) - 1])
