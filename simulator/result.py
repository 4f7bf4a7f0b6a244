"""What happened in a run, from its ledger."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator import delay
from simulator.arrays import Floats
from simulator.audit import Audit, Books
from simulator.ledger import Ledger
from simulator.physics import Physics
from simulator.plan import Plan
from simulator.trace import Trace

USER_COLUMNS = (
    "local_energy",
    "offload_energy",
    "harvested",
    "overflow",
    "queues",
    "batteries",
    "cpu_frequency",
)
SLOT_COLUMNS = ("transmit_power", "server_slot_energy", "server_queue")


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Per-slot figures in SI units. Queues and batteries are as they stand at the end of the slot."""

    slot_duration: float
    arrivals: Floats  # [N,K] bits
    requested: Plan  # what the policy asked for
    applied: Plan  # what was physically possible, and done
    local_energy: Floats  # [N,K] joules
    offload_energy: Floats  # [N,K] joules
    harvested: Floats  # [N,K] joules
    overflow: Floats  # [N,K] joules lost to a full battery
    queues: Floats  # [N,K] bits
    batteries: Floats  # [N,K] joules
    cpu_frequency: Floats  # [N,K] hertz
    transmit_power: Floats  # [N] watts
    server_slot_energy: Floats  # [N] joules
    server_queue: Floats  # [N] bits, without those sent in the same slot
    server_frequency: Floats  # [N] hertz
    audit: Audit

    @property
    def transmit_energy(self) -> float:
        return self.slot_duration * float(self.transmit_power.sum())

    @property
    def server_energy(self) -> float:
        return float(self.server_slot_energy.sum())

    @property
    def energy(self) -> float:
        """The objective: the access point's transmit and server energy, in joules."""
        return self.transmit_energy + self.server_energy

    @property
    def peak_power(self) -> float:
        return float(self.transmit_power.max())

    @cached_property
    def mean_delay(self) -> float:
        """Seconds from a bit's arrival to the end of the slot that computes it."""
        return self.slot_duration * delay.mean_delay(self.arrivals, self.applied.local, self.applied.server)

    @cached_property
    def worst_delay(self) -> float:
        done = self.applied
        return self.slot_duration * delay.worst_delay(self.arrivals, done.local, done.offload, done.server)


def close_ledger(ledger: Ledger, physics: Physics, trace: Trace) -> Record:
    """Shape the ledger's columns into arrays, and close the books on them."""

    def per_slot(name: str) -> Floats:
        return np.frombuffer(ledger.columns[name])

    def per_user(name: str) -> Floats:
        return per_slot(name).reshape(trace.slots, trace.users)

    def plan(prefix: str, covariance: np.ndarray) -> Plan:
        bits = per_user(f"{prefix}local"), per_user(f"{prefix}offload"), per_slot(f"{prefix}server")
        return Plan(*bits, covariance)

    applied = plan("", ledger.applied_covariance)
    columns = {name: per_user(name) for name in USER_COLUMNS} | {
        name: per_slot(name) for name in SLOT_COLUMNS
    }
    books = _books(trace.arrivals, physics.initial_charge, applied, columns)
    return Record(
        slot_duration=physics.slot_duration,
        arrivals=trace.arrivals,
        requested=plan("requested_", ledger.requested_covariance),
        applied=applied,
        server_frequency=applied.server * (physics.server_cycles_per_bit / physics.slot_duration),
        audit=Audit(ledger.violations, books, trace.user_names),
        **columns,
    )


def _books(arrivals: Floats, initial_charge: Floats, applied: Plan, columns: dict[str, Floats]) -> Books:
    def imbalance(income: Floats, outgo: Floats) -> Floats:
        return (income - outgo) / np.maximum(income, np.finfo(float).tiny)

    spent = columns["local_energy"] + columns["offload_energy"] + columns["overflow"]
    served = applied.server.sum() + columns["server_queue"][-1] + applied.offload[-1].sum()
    return Books(
        imbalance(
            arrivals.sum(axis=0), (applied.local + applied.offload).sum(axis=0) + columns["queues"][-1]
        ),
        imbalance(
            initial_charge + columns["harvested"].sum(axis=0), spent.sum(axis=0) + columns["batteries"][-1]
        ),
        float(imbalance(applied.offload.sum(), served)),
    )
