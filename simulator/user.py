"""A user's device: a SimPy process with a task queue, a battery, a CPU and a radio."""

import math

from simulator.access_point import Server, Transceiver
from simulator.clock import Clock, Process
from simulator.ledger import Ledger, Rule
from simulator.orders import Orders
from simulator.physics import Physics, UserPhysics, computing_energy, sending_energy
from simulator.queues import make_queue
from simulator.violations import fraction

_FREQUENCY = Rule("limits", "limit", "local", "Hz", "the CPU is too slow", "user_max_frequency")
_POWER = Rule("limits", "limit", "offload", "W", "the radio is too weak", "user_max_power")
_NO_AIRTIME = Rule("limits", "limit", "airtime", "bit", "bits are sent without airtime", "multiple_access")
_BINARY = Rule("limits", "limit", "bits", "bit", "it both computes and sends", "binary_offloading")
_TASKS = Rule("queue", "task-causality", "bits", "bit", "more bits than are waiting")
_ENERGY = Rule("battery", "energy-causality", "bits", "J", "more energy than is stored")
_LATE = Rule("deadline", "deadline", "bits", "bit", "bits have waited longer than user_deadline")
_LEFT = Rule("deadline", "deadline", "bits", "bit", "bits are left in the queue")

_COLUMNS = (
    "local", "offload", "airtime", "cpu_frequency", "local_energy", "offload_energy",
    "harvested", "ambient_energy", "overflow", "leaked", "batteries",
    "queues", "dropped", "drop_cost",
)  # fmt: skip


class User:
    """In each slot, an order passes the hardware's limits, the queue and the battery. Each may cut it."""

    def __init__(self, index: int, physics: Physics, clock: Clock, ledger: Ledger) -> None:
        self.index = index
        self.device: UserPhysics = physics.devices[index]
        self.queue = make_queue(ledger, index, self.device.user_deadline, clock.slots)
        self.charge = self.device.initial_charge
        self.drop_cost = 0.0  # joules of penalty in this slot
        self._physics, self._clock, self._ledger = physics, clock, ledger
        self._spent = self._overdrawn = 0.0  # joules since slot 0
        # The present slot: the order as far as it still stands, and the uplink.
        self._local = self._offload = self._airtime = 0.0
        self._noise_energy = math.inf

    def run(
        self,
        noise_energies: list[float],
        ambient_energies: list[float],
        orders: Orders,
        transceiver: Transceiver,
        server: Server,
    ) -> Process:
        index, device, queue, phases = self.index, self.device, self.queue, self._clock.next
        write, last_slot = self._ledger.writer(*_COLUMNS), self._clock.slots - 1
        has_limits = self._physics.binary or min(device.max_local, device.max_radio_power) < math.inf
        for slot, ambient in enumerate(ambient_energies):
            yield phases["work"]
            self._local, self._offload = orders.local[index], orders.offload[index]
            self._airtime, self._noise_energy = transceiver.airtime[index], noise_energies[slot]
            computing, sending = self._energies()
            if has_limits or sending == math.inf:
                computing, sending = self._hold_to_limits()
            wanted = self._local + self._offload
            if wanted > queue.level and queue.refuses(wanted, _TASKS):
                computing, sending = self._cut(queue.level / wanted)
            harvested = transceiver.harvest[index]
            available = self.charge + harvested + ambient
            if computing + sending > available and self._battery_refuses(computing + sending, available):
                computing, sending = self._cut(self._affordable_share(available))

            local, offload = self._local, self._offload
            server.inbox += offload
            overflow, leaked = self._pay(computing + sending, available)
            queue.take(local, offload)
            dropped = self._meet_deadlines(slot == last_slot) if queue.overdue or slot == last_slot else 0.0
            self.drop_cost = dropped * device.drop_penalty if dropped else 0.0
            write([
                local, offload, self._airtime, local * device.hertz_per_bit, computing, sending,
                harvested, ambient, overflow, leaked, self.charge,
                queue.level, dropped, self.drop_cost,
            ])  # fmt: skip

    def _energies(self, share: float = 1.0) -> tuple[float, float]:
        """The joules of the CPU and of the radio, for this share of the order's bits."""
        device, airtime = self.device, self._airtime
        radiated = sending_energy(share * self._offload, self._noise_energy, device.exponent, airtime)
        computing = computing_energy(share * self._local, device.local_cost)
        return computing, radiated + airtime * device.circuit_energy

    def _cut(self, share: float) -> tuple[float, float]:
        """Keep this share of the local and of the offloaded bits, and return their joules."""
        self._local *= share
        self._cut_offload(share * self._offload)
        return self._energies()

    def _cut_offload(self, bits: float) -> None:
        if bits == 0 < self._offload:  # a radio that has lost all its bits is not switched on
            self._airtime = 0.0
        self._offload = bits

    def _hold_to_limits(self) -> tuple[float, float]:
        """Cut the order to what the CPU and the radio can do, and return its joules."""
        device = self.device
        if self._physics.binary and self._local > 0 and self._offload > 0:
            self._choose_one_mode()
        if self._local > device.max_local:
            hertz = self._local * device.hertz_per_bit
            if self._ledger.flags_limit(_FREQUENCY, self.index, hertz, device.max_frequency):
                self._local = device.max_local
        self._hold_radio_to_limits()
        return self._energies()

    def _choose_one_mode(self) -> None:
        lesser = min(self._local, self._offload)
        relative = self._ledger.relative_bits(lesser, self.queue.arrived)
        if self._ledger.flags(_BINARY, self.index, lesser, 0.0, relative):
            if self._local < self._offload:
                self._local = 0.0
            else:
                self._cut_offload(0.0)

    def _hold_radio_to_limits(self) -> None:
        device, ledger, bits, airtime = self.device, self._ledger, self._offload, self._airtime
        if bits == 0:
            return
        radiated = sending_energy(bits, self._noise_energy, device.exponent, airtime)
        if radiated == math.inf:
            # Solvers leave tiny amounts on a blocked link or without airtime. Those are not sent.
            relative = ledger.relative_bits(bits, self.queue.arrived)
            if airtime == 0:
                rule = _NO_AIRTIME._replace(limit="half_duplex") if self._physics.half_duplex else _NO_AIRTIME
                ledger.flags(rule, self.index, bits, 0.0, relative)
            if airtime == 0 or ledger.forgives(relative):
                self._cut_offload(0.0)
                return
        duration, limit = self._physics.slot_duration, device.max_radio_power
        power = radiated / airtime / duration
        if power > limit and ledger.flags_limit(_POWER, self.index, power, limit):
            self._cut_offload(airtime * math.log1p(limit * duration / self._noise_energy) / device.exponent)

    def _battery_refuses(self, joules: float, available: float) -> bool:
        """Judge an excess of energy. Excesses are rounding while their sum is within the tolerance."""
        overdrawn = self._overdrawn + (joules - available)
        relative = fraction(overdrawn, self._spent + available)
        if self._ledger.flags(_ENERGY, self.index, joules, available, relative):
            return True
        self._overdrawn = overdrawn
        return False

    def _affordable_share(self, available: float) -> float:
        """The share of the bits that these joules pay for, once a radio that can send nothing is off."""
        if self._noise_energy == math.inf or self._airtime * self.device.circuit_energy > available:
            self._offload = self._airtime = 0.0
        if sum(self._energies()) <= available:
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(60 if available > 0 else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if sum(self._energies(middle)) <= available else (low, middle)
        return low

    def _pay(self, joules: float, available: float) -> tuple[float, float]:
        """Carry what is left into the next slot. Return the joules that overflow, and those that leak."""
        self._spent += joules
        left = available - joules if available > joules else 0.0
        stored = self.device.battery_capacity if left > self.device.battery_capacity else left
        self.charge = stored * self.device.retention
        return left - stored, stored - self.charge

    def _meet_deadlines(self, at_horizon: bool) -> float:
        """Drop or report the bits that should have left by now. Return those that are dropped."""
        queue = self.queue
        if self.device.drop_penalty < math.inf:
            return queue.drop(queue.level if at_horizon else queue.overdue)
        if not at_horizon:
            queue.enforce_deadline(_LATE)
        elif queue.level > 0:
            relative = (queue.written_off + queue.level) / queue.arrived
            self._ledger.flags(_LEFT, self.index, queue.arrived, queue.arrived - queue.level, relative)
        return 0.0
