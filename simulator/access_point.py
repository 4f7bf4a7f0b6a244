"""The access point: an energy transmitter and a server queue, each a SimPy process."""

import numpy as np

from simulator.arrays import Complexes, Floats
from simulator.clock import Clock, Process
from simulator.errors import InputError, own_traceback
from simulator.harvesters import Harvester
from simulator.ledger import Ledger
from simulator.physics import Physics, computing_energy, received_power
from simulator.trace import Trace
from simulator.violations import TOLERANCE, Allowance, Kind, Violation


class AccessPoint:
    """Wires the transmitter and the server to the clock and the ledger."""

    def __init__(
        self, physics: Physics, harvester: Harvester | None, trace: Trace, clock: Clock, ledger: Ledger
    ) -> None:
        self.physics, self.clock, self.ledger = physics, clock, ledger
        self.noise_energy = physics.noise_energy(trace.uplink)
        self.transmitter = Transmitter(self, trace.downlink, harvester)
        self.server = Server(self)
        clock.env.process(self.transmitter.run())
        clock.env.process(self.server.run())

    def flag(
        self,
        kind: Kind,
        requested: float,
        available: float,
        unit: str,
        detail: str,
        part: str,
        limit: str | None = None,
    ) -> None:
        self.ledger.flag(
            Violation(kind, self.clock.slot, None, requested, available, unit, detail, part, limit)
        )


class Transmitter:
    """Radiates the nearest covariance that exists and fits the power limit."""

    def __init__(self, owner: AccessPoint, downlink: Complexes, harvester: Harvester | None) -> None:
        self.owner = owner
        self.covariance: Complexes = np.zeros((downlink.shape[2],) * 2, complex)
        self.harvest: list[float] = []  # joules at each user in this slot
        self._downlink = downlink
        self._harvester = harvester

    def run(self) -> Process:
        owner, physics, columns = self.owner, self.owner.physics, self.owner.ledger.columns
        for slot, channels in enumerate(self._downlink):
            yield owner.clock.next["transmit"]
            covariance, power = self._realisable(self.covariance)
            top = physics.max_transmit_power
            if power > top * (1 + TOLERANCE):
                owner.flag("limit", power, top, "W", "too much power", "covariance", "max_transmit_power")
                covariance, power = covariance * (top / power), top
            received = np.maximum(received_power(covariance, channels), 0.0)
            self.harvest = (physics.slot_duration * self._rectified(received)).tolist()
            owner.ledger.applied_covariance[slot] = covariance
            columns["transmit_power"].append(power)
            columns["harvested"].extend(self.harvest)

    def _realisable(self, covariance: Complexes) -> tuple[Complexes, float]:
        """The positive semidefinite part, and its power."""
        half = 0.5 * covariance
        mirrored = half.conj().T
        hermitian = half + mirrored
        powers = np.linalg.eigvalsh(hermitian).tolist()
        rounding = TOLERANCE * max(powers[-1], -powers[0])
        skew = float(np.abs(half - mirrored).max())
        if skew > rounding:
            self.owner.flag("covariance", skew, 0.0, "W", "it is not Hermitian", "covariance")
        if powers[0] >= -rounding:
            return hermitian, sum(powers)
        self.owner.flag("covariance", powers[0], 0.0, "W", "it has a negative eigenvalue", "covariance")
        values, vectors = np.linalg.eigh(hermitian)
        values = np.maximum(values, 0.0)
        return (vectors * values) @ vectors.conj().T, float(values.sum())

    def _rectified(self, received: Floats) -> Floats:
        efficiency = self.owner.physics.efficiency
        if self._harvester is None:
            return efficiency * received
        try:
            watts = np.asarray(self._harvester(received.copy(), efficiency), dtype=float)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"system.harvester failed in slot {self.owner.clock.slot}. It must take the arrays "
                f"(received watts, efficiency) and return harvested watts.\n{own_traceback(error)}"
            ) from error
        if watts.shape != received.shape or not np.all((watts >= 0) & (watts <= received * (1 + TOLERANCE))):
            raise InputError(
                f"system.harvester turned {received} W into {watts} W in slot {self.owner.clock.slot}. "
                "It must give one value for each user, between 0 and the power received."
            )
        return watts


class Server:
    """Queues the offloaded bits from the slot after they were sent, and computes `bits` in a slot."""

    def __init__(self, owner: AccessPoint) -> None:
        self.owner = owner
        self.bits = 0.0
        self.inbox = 0.0  # sent in this slot, so not yet workable
        self.level = 0.0
        self.received = 0.0

    def run(self) -> Process:
        owner, clock, columns, rounding = self.owner, self.owner.clock, self.owner.ledger.columns, Allowance()
        for _ in range(clock.slots):
            yield clock.next["arrive"]
            self.level += self.inbox
            self.received += self.inbox
            self.inbox = 0.0
            yield clock.next["work"]
            self._hold_to_limit()
            if self.bits > self.level and not rounding.covers(self.bits - self.level, self.received):
                detail = "more bits than were offloaded before this slot"
                owner.flag("server-causality", self.bits, self.level, "bit", detail, "server")
                self.bits = self.level
            self.level = max(self.level - self.bits, 0.0)
            columns["server"].append(self.bits)
            columns["server_queue"].append(self.level)
            columns["server_slot_energy"].append(computing_energy(self.bits, owner.physics.server_cost))
        yield clock.next["deadline"]
        left, due = self.level + self.inbox, self.received + self.inbox
        if left > TOLERANCE * due:
            detail, part = "bits are left at the server", "server"
            if self.inbox > TOLERANCE * due:
                detail, part = "bits offloaded in the last slot come too late", "offload"
            owner.flag("deadline", due, due - left, "bit", detail, part)

    def _hold_to_limit(self) -> None:
        physics = self.owner.physics
        if self.bits > physics.max_server * (1 + TOLERANCE):
            wanted = self.bits * physics.server_cycles_per_bit / physics.slot_duration
            top, detail = physics.server_max_frequency, "the server is too slow"
            self.owner.flag("limit", wanted, top, "Hz", detail, "server", "server_max_frequency")
            self.bits = physics.max_server
