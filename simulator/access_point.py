"""The access point: a process that radiates energy and grants airtime, and one for the server."""

import numpy as np

from simulator.arrays import Floats
from simulator.clock import Clock, Process
from simulator.errors import InputError, own_traceback
from simulator.harvesters import Harvester
from simulator.ledger import Ledger, Rule
from simulator.orders import Orders
from simulator.physics import Physics, computing_energy, nearest_covariance, received_power
from simulator.queues import make_queue
from simulator.trace import Trace
from simulator.violations import TOLERANCE, fraction

_NOT_HERMITIAN = Rule("limits", "covariance", "covariance", "W", "it is not Hermitian")
_NOT_SEMIDEFINITE = Rule("limits", "covariance", "covariance", "W", "it has a negative eigenvalue")
_POWER = Rule("limits", "limit", "covariance", "W", "too much power", "max_transmit_power")
_OWN_AIRTIME = Rule("limits", "limit", "airtime", "slot", "more airtime than the slot has", "multiple_access")
_TDMA = Rule("limits", "limit", "airtime", "slot", "the users' turns outlast the slot", "multiple_access")
_HALF_DUPLEX = Rule(
    "limits", "limit", "airtime", "slot", "charging and sending outlast the slot", "half_duplex"
)

_FREQUENCY = Rule("server", "limit", "server", "Hz", "the server is too slow", "server_max_frequency")
_CAUSALITY = Rule(
    "server", "server-causality", "server", "bit", "more bits than were offloaded before this slot"
)
_LATE = Rule("deadline", "deadline", "server", "bit", "bits have waited longer than server_deadline")
_LEFT = Rule("deadline", "deadline", "server", "bit", "bits are left at the server")
_SENT_LAST = Rule("deadline", "deadline", "offload", "bit", "bits offloaded in the last slot come too late")


class Transceiver:
    """Radiates the nearest covariance that exists and fits the power limit, and shares out the uplink."""

    def __init__(self, physics: Physics, trace: Trace, clock: Clock, ledger: Ledger, orders: Orders) -> None:
        self.power = 0.0  # watts in this slot
        self.harvest: list[float] = []  # joules at each user in this slot
        self.airtime: list[float] = []  # each user's share of this slot
        self._physics, self._clock, self._ledger, self._orders = physics, clock, ledger, orders
        self._downlink = trace.downlink
        self._efficiency = physics.efficiency.tolist()
        clock.env.process(self.run())

    def run(self) -> Process:
        ledger, orders, duration = self._ledger, self._orders, self._physics.slot_duration
        write_power, write_airtime = ledger.writer("transmit_power"), ledger.writer("requested_airtime")
        for _ in range(self._clock.slots):
            yield self._clock.next["transmit"]
            received = self._radiate()
            if self._physics.harvester is None:
                pairs = zip(self._efficiency, received, strict=True)
                self.harvest = [duration * (share * watts) if watts > 0 else 0.0 for share, watts in pairs]
            else:
                self.harvest = (duration * self._rectified(self._physics.harvester, received)).tolist()
            write_power([self.power])

            shares = orders.airtime or self._default_airtime()
            write_airtime(orders.requested_airtime or shares)
            self.airtime = self._granted(shares) if orders.airtime else shares

    def _radiate(self) -> list[float]:
        """Judge the ordered covariance, set `power`, and return the watts that each user receives."""
        ledger, orders, limit = self._ledger, self._orders, self._physics.max_transmit_power
        applied, slot = ledger.applied_covariance, self._clock.slot
        powers, was_cut = orders.eigenvalues, False
        if orders.skew > 0:
            ledger.flags(_NOT_HERMITIAN, None, orders.skew, 0.0, fraction(orders.skew, max(map(abs, powers))))
        if powers[0] < 0 and ledger.flags(
            _NOT_SEMIDEFINITE, None, powers[0], 0.0, -powers[0] / max(map(abs, powers))
        ):
            applied[slot], was_cut = nearest_covariance(applied[slot]), True
            powers = [power for power in powers if power > 0]
        self.power = float(sum(powers))
        if self.power > limit and ledger.flags_limit(_POWER, None, self.power, limit):
            applied[slot] *= limit / self.power
            self.power, was_cut = limit, True
        return received_power(applied[slot], self._downlink[slot]).tolist() if was_cut else orders.received

    def _rectified(self, harvester: Harvester, watts_received: list[float]) -> Floats:
        received, efficiency = np.maximum(watts_received, 0.0), self._physics.efficiency
        try:
            watts = np.asarray(harvester(received.copy(), efficiency), dtype=float)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"system.harvester failed in slot {self._clock.slot}. It must take the arrays "
                f"(received watts, efficiency) and return harvested watts.\n{own_traceback(error)}"
            ) from error
        if watts.shape != received.shape or not np.all((watts >= 0) & (watts <= received * (1 + TOLERANCE))):
            raise InputError(
                f"system.harvester turned {received} W into {watts} W in slot {self._clock.slot}. "
                "It must give one value for each user, between 0 and the power received."
            )
        return watts

    def _default_airtime(self) -> list[float]:
        share = 1.0
        if self._physics.tdma:
            senders = sum(bits > 0 for bits in self._orders.offload)
            share = float(self._physics.equal_share(senders, self.power))
        return [share if bits > 0 else 0.0 for bits in self._orders.offload]

    def _granted(self, shares: list[float]) -> list[float]:
        """Cut the shares to the slot. Users keep their rates, so they send fewer bits in less time."""
        physics, ledger, offload = self._physics, self._ledger, self._orders.offload
        for user, share in enumerate(shares):
            if share > 1 and ledger.flags_limit(_OWN_AIRTIME, user, share, 1.0):
                shares[user], offload[user] = 1.0, offload[user] / share
        if physics.tdma:
            sending, charging = sum(shares), physics.charging_time(self.power)
            rule = _HALF_DUPLEX if physics.half_duplex else _TDMA
            if (
                sending > 0
                and sending + charging > 1
                and ledger.flags_limit(rule, None, sending + charging, 1.0)
            ):
                kept = max(1 - charging, 0.0) / sending
                offload[:] = [kept * bits for bits in offload]
                return [kept * share for share in shares]
        return shares


class Server:
    """Queues the offloaded bits from the slot after they were sent, and computes them."""

    def __init__(self, physics: Physics, clock: Clock, ledger: Ledger, orders: Orders) -> None:
        self.queue = make_queue(ledger, None, physics.server_deadline, clock.slots)
        self.inbox = 0.0  # bits sent in this slot, which cannot be computed yet
        self.energy = 0.0  # joules in this slot
        self._physics, self._clock, self._ledger, self._orders = physics, clock, ledger, orders
        clock.env.process(self.run())

    def admit_inbox(self) -> None:
        self.queue.admit(self.inbox)
        self.inbox = 0.0

    def run(self) -> Process:
        physics, ledger, clock, queue = self._physics, self._ledger, self._clock, self.queue
        write = ledger.writer("server", "server_queue", "server_slot_energy", "server_frequency")
        hertz_per_bit = physics.server_cycles_per_bit / physics.slot_duration
        for slots_after in reversed(range(clock.slots)):
            yield clock.next["work"]
            bits = self._orders.server
            hertz, limit = bits * hertz_per_bit, physics.server_max_frequency
            if hertz > limit and ledger.flags_limit(_FREQUENCY, None, hertz, limit):
                bits = physics.max_server
            if bits > queue.level and queue.refuses(bits, _CAUSALITY):
                bits = queue.level
            queue.take(bits)
            if queue.overdue and slots_after:
                queue.enforce_deadline(_LATE)
            self.energy = computing_energy(bits, physics.server_cost)
            write([bits, queue.level, self.energy, bits * hertz_per_bit])
        yield clock.next["deadline"]
        self._enforce_horizon()

    def _enforce_horizon(self) -> None:
        left, due = self.queue.level + self.inbox, self.queue.arrived + self.inbox
        if left > 0:
            rule = _SENT_LAST if self.inbox > self._ledger.tolerance * due else _LEFT
            self._ledger.flags(rule, None, due, due - left, (self.queue.written_off + left) / due)
