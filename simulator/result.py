"""The record of a run, and the tables of its columns and figures.

Files, data frames and plots are derived from `COLUMNS` and `FIGURES`. To record one more quantity, write it
to the ledger in its process and add its field to `Record`, from which `COLUMNS` is made.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simulator.arrays import Complexes, Floats
from simulator.audit import Audit, Books
from simulator.delay import Delays, delays
from simulator.ledger import Ledger
from simulator.physics import Physics, nearest_covariance, physics_of
from simulator.plan import Plan
from simulator.system import System
from simulator.trace import Trace
from simulator.violations import TOLERANCE, Violation

_TINY = float(np.finfo(float).tiny)
_FLOWS = (
    "arrivals", "local", "offload", "dropped",
    "harvested", "ambient_energy", "local_energy", "offload_energy", "overflow", "leaked",
)  # fmt: skip


class Column(NamedTuple):
    """A quantity that is recorded in every slot.

    Attributes:
        name: Its key in `Record.columns`, and the record's attribute.
        heading: Its heading in slots.csv and in data frames.
        per_user: True for an array [N,K], false for [N].
        unit: Its SI unit, or "" for a share of the slot.
        label: Its name in words, for an axis or a table.
    """

    name: str
    heading: str
    per_user: bool
    unit: str
    label: str


class Figure(NamedTuple):
    """A number that sums up a run.

    Attributes:
        name: The record's attribute, and its key in JSON.
        unit: Its SI unit.
        label: Its name in words, for an axis or a table.
    """

    name: str
    unit: str
    label: str


FIGURES = (
    Figure("energy", "J", "Energy"),
    Figure("transmit_energy", "J", "Transmit energy"),
    Figure("server_energy", "J", "Server energy"),
    Figure("peak_power", "W", "Peak power"),
    Figure("mean_delay", "s", "Mean delay"),
    Figure("worst_delay", "s", "Maximum delay"),
    Figure("cost", "J", "Cost"),
    Figure("dropped_bits", "bit", "Dropped bits"),
    Figure("completed_bits", "bit", "Completed bits"),
    Figure("mean_queue", "bit", "Mean user queue"),
)


def _column(unit: str, label: str, *, per_user: bool = True, heading: str | None = None) -> dict[str, Any]:
    return {"heading": heading, "column": (per_user, unit, label)}


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """What happened in a run of N slots and K users, in SI units.

    Queues and batteries are as they stand at the end of the slot.

    Attributes:
        slot_duration: The length of a slot, in seconds.
        requested: The plan that the policy asked for. Its `airtime` is None if the policy never gave one.
        applied: The part of that plan which was possible, and was done.
        audit: The violations and the books.
        arrivals: The bits that arrived, [N,K].
        requested_local: The bits of `requested.local`, [N,K].
        requested_offload: The bits of `requested.offload`, [N,K].
        requested_server: The bits of `requested.server`, [N].
        requested_airtime: The shares of the slot that the policy gave, or else the default shares, [N,K].
        local: The bits that the users computed, [N,K].
        offload: The bits that the users sent, [N,K].
        server: The bits that the server computed, [N].
        airtime: The share of the slot during which each radio was on, [N,K].
        dropped: The bits that were dropped at the end of the slot, [N,K].
        drop_cost: The penalty for those bits, in joules, [N,K].
        queues: The bits waiting at the users, [N,K].
        cpu_frequency: The frequency of the users' CPUs, in hertz, [N,K].
        local_energy: The joules that the users' CPUs took, [N,K].
        offload_energy: The joules that the users' radios took, their circuits included, [N,K].
        harvested: The joules harvested from the access point, [N,K].
        ambient_energy: The joules harvested from other sources, [N,K].
        overflow: The joules lost to a full battery, [N,K].
        leaked: The joules lost to leakage on the way into the next slot, [N,K].
        batteries: The joules carried into the next slot, [N,K].
        transmit_power: The mean transmit power, in watts, [N].
        server_queue: The bits waiting at the server, without those sent in the same slot, [N].
        server_slot_energy: The joules that the server took, [N].
        server_frequency: The frequency of the server's CPU, in hertz, [N].
    """

    slot_duration: float
    requested: Plan
    applied: Plan
    audit: Audit
    # In the order of slots.csv. New columns go last, so that programs which read by position keep working.
    arrivals: Floats = field(metadata=_column("bit", "Arrivals"))
    requested_local: Floats = field(metadata=_column("bit", "Requested local computing"))
    requested_offload: Floats = field(metadata=_column("bit", "Requested offloading"))
    local: Floats = field(metadata=_column("bit", "Computed locally"))
    offload: Floats = field(metadata=_column("bit", "Offloaded"))
    local_energy: Floats = field(metadata=_column("J", "Local computing energy"))
    offload_energy: Floats = field(metadata=_column("J", "Offloading energy"))
    harvested: Floats = field(metadata=_column("J", "Energy harvested from the access point"))
    overflow: Floats = field(metadata=_column("J", "Energy lost to a full battery"))
    queues: Floats = field(metadata=_column("bit", "User queue", heading="queue"))
    batteries: Floats = field(metadata=_column("J", "Battery charge", heading="battery"))
    cpu_frequency: Floats = field(metadata=_column("Hz", "User CPU frequency"))
    requested_server: Floats = field(metadata=_column("bit", "Requested server computing", per_user=False))
    server: Floats = field(metadata=_column("bit", "Computed at the server", per_user=False))
    server_queue: Floats = field(metadata=_column("bit", "Server queue", per_user=False))
    server_slot_energy: Floats = field(
        metadata=_column("J", "Server energy", per_user=False, heading="server_energy")
    )
    server_frequency: Floats = field(metadata=_column("Hz", "Server CPU frequency", per_user=False))
    transmit_power: Floats = field(metadata=_column("W", "Transmit power", per_user=False))
    requested_airtime: Floats = field(metadata=_column("", "Requested airtime"))
    airtime: Floats = field(metadata=_column("", "Airtime"))
    dropped: Floats = field(metadata=_column("bit", "Dropped"))
    drop_cost: Floats = field(metadata=_column("J", "Penalty for dropped bits"))
    ambient_energy: Floats = field(metadata=_column("J", "Ambient energy"))
    leaked: Floats = field(metadata=_column("J", "Energy lost to leakage"))

    @property
    def columns(self) -> dict[str, Floats]:
        """Every array from `arrivals` on, by its name."""
        return {column.name: getattr(self, column.name) for column in COLUMNS}

    @property
    def transmit_energy(self) -> float:
        """The joules that the access point radiated."""
        return self.slot_duration * sum(self.transmit_power.tolist())

    @property
    def server_energy(self) -> float:
        """The joules that the server took."""
        return sum(self.server_slot_energy.tolist())

    @property
    def energy(self) -> float:
        """The access point's joules: its transmit energy and its server's."""
        return self.transmit_energy + self.server_energy

    @property
    def cost(self) -> float:
        """The objective, in joules: `energy` and the penalties for dropped bits."""
        return self.energy + float(self.drop_cost.sum())

    @property
    def peak_power(self) -> float:
        """The highest transmit power of any slot, in watts."""
        return float(self.transmit_power.max())

    @property
    def dropped_bits(self) -> float:
        """The bits that all users dropped."""
        return float(self.dropped.sum())

    @property
    def completed_bits(self) -> float:
        """The bits that were computed, by the users or by the server."""
        return float(self.applied.local.sum() + self.applied.server.sum())

    @property
    def mean_queue(self) -> float:
        """The bits waiting at a user at the end of a slot, as the mean over slots and users."""
        return float(self.queues.sum()) / self.queues.size

    @property
    def mean_delay(self) -> float:
        """The mean seconds from a bit's arrival to the end of the slot that computes it.

        Dropped bits are left out.
        """
        return self.slot_duration * self._delays.mean

    @property
    def worst_delay(self) -> float:
        """The longest such delay, in seconds."""
        return self.slot_duration * self._delays.worst

    @cached_property
    def _delays(self) -> Delays:
        done = self.applied
        return delays(self.arrivals, done.local, done.offload, done.server, self.dropped)

    def __repr__(self) -> str:
        return f"Record(cost={self.cost:.6g}, audit={self.audit!r})"


COLUMNS = tuple(
    Column(each.name, each.metadata["heading"] or each.name, *each.metadata["column"])
    for each in fields(Record)
    if each.metadata
)
SomeRecord = TypeVar("SomeRecord", bound=Record)
_PER_USER = {column.name for column in COLUMNS if column.per_user}


def close_ledger(
    ledger: Ledger,
    physics: Physics,
    trace: Trace,
    gave_airtime: bool,
    least_tolerance: Callable[[Plan], float],
) -> Record:
    """The record of a finished run. `least_tolerance` finds that of the requested plan."""
    columns = ledger.columns(_PER_USER)
    requested = _plan(columns, "requested_", ledger.requested_covariance, gave_airtime)
    applied = _plan(columns, "", ledger.applied_covariance, gave_airtime or physics.airtime_matters)
    books = _books(columns, physics.initial_charge, ledger.tolerance)
    audit = Audit(ledger.violations(), books, trace.user_names, ledger.tolerance, least_tolerance(requested))
    duration = physics.slot_duration
    return assembled(
        Record, columns, slot_duration=duration, requested=requested, applied=applied, audit=audit
    )


def assembled(kind: type[SomeRecord], parts: Mapping[str, Any], **more: Any) -> SomeRecord:
    """`kind(**parts, **more)`, without the time that a frozen class takes to set its fields one by one."""
    record = object.__new__(kind)
    vars(record).update(parts, **more)
    return record


def restore_record(
    system: System,
    trace: Trace,
    columns: Mapping[str, Floats],
    requested: Plan,
    violations: Sequence[Violation],
    *,
    tolerance: float = TOLERANCE,
    least_tolerance: float | None = None,
) -> Record:
    """Rebuild a record from what was stored of it. Nothing is simulated, and no harvester is called.

    Args:
        system: The run's system. Its harvester may be left out.
        trace: The run's trace.
        columns: The stored arrays, by their names in `COLUMNS`. A column that was added after the run was
            stored is filled in.
        requested: The stored plan.
        violations: The stored violations, in their order.
        tolerance: The tolerance of the audit.
        least_tolerance: The audit's least tolerance, or None if it was not stored.

    Returns:
        The record, with the books summed again from the columns.
    """
    physics, shape = physics_of(system, trace.users), trace.arrivals.shape
    defaults = {column.name: np.zeros(shape if column.per_user else trace.slots) for column in COLUMNS}
    defaults["requested_airtime"] = physics.default_airtime(requested.offload)
    defaults["airtime"] = physics.default_airtime(columns["offload"])
    whole = {name: np.asarray(columns.get(name, default), float) for name, default in defaults.items()}
    covariance = _radiated(requested.covariance, whole["transmit_power"], violations)
    applied = _plan(whole, "", covariance, requested.airtime is not None or physics.airtime_matters)
    books = _books(whole, physics.initial_charge, tolerance)
    audit = Audit(list(violations), books, trace.user_names, tolerance, least_tolerance)
    return Record(physics.slot_duration, requested, applied, audit, **whole)


def _plan(columns: Mapping[str, Floats], prefix: str, covariance: Complexes, with_airtime: bool) -> Plan:
    bits = columns[f"{prefix}local"], columns[f"{prefix}offload"], columns[f"{prefix}server"]
    return Plan.adopt(*bits, covariance, columns[f"{prefix}airtime"] if with_airtime else None)


def _radiated(requested: Complexes, power: Floats, violations: Sequence[Violation]) -> Complexes:
    """The covariances that were sent: those requested, cut to the recorded power where that was flagged."""
    with np.errstate(all="ignore"):
        radiated = 0.5 * (requested + requested.conj().swapaxes(1, 2))
    for slot in {violation.slot for violation in violations if violation.part == "covariance"}:
        if power[slot] > 0:
            nearest = nearest_covariance(radiated[slot])
            radiated[slot] = nearest * (power[slot] / nearest.trace().real)
        else:
            radiated[slot] = 0
    return radiated


def _books(columns: Mapping[str, Floats], initial_charge: Floats, tolerance: float) -> Books:
    totals = np.array([columns[name] for name in _FLOWS]).sum(axis=1).T.tolist()
    stocks = initial_charge.tolist(), columns["batteries"][-1].tolist(), columns["queues"][-1].tolist()
    bits, joules, sent = [], [], 0.0
    for flows, first_charge, last_charge, queue in zip(totals, *stocks, strict=True):
        arrived, local, offload, dropped, harvested, ambient, *used = flows
        bits.append(_imbalance(arrived, local + offload + dropped + queue))
        joules.append(_imbalance(first_charge + harvested + ambient, sum(used) + last_charge))
        sent += offload
    left = float(columns["server_queue"][-1]) + sum(columns["offload"][-1].tolist())
    server_bits = _imbalance(sent, sum(columns["server"].tolist()) + left)
    return Books(np.array(bits), np.array(joules), server_bits, tolerance)


def _imbalance(income: float, outgo: float) -> float:
    return (income - outgo) / max(income, _TINY)
