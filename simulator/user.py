"""A user's device: a task queue, a battery, a CPU and a radio, each a SimPy process."""

import math

from simulator.access_point import AccessPoint
from simulator.clock import Clock, Process
from simulator.ledger import Ledger
from simulator.physics import Physics, computing_energy, sending_energy
from simulator.trace import Trace
from simulator.violations import TOLERANCE, Allowance, Kind, Violation


class User:
    """Wires the four parts together. An order passes through them, and each may cut it down."""

    def __init__(
        self,
        index: int,
        physics: Physics,
        trace: Trace,
        clock: Clock,
        ledger: Ledger,
        access_point: AccessPoint,
    ) -> None:
        self.index, self.clock, self.ledger, self.access_point = index, clock, ledger, access_point
        self.queue = TaskQueue(self, trace.arrivals[:, index].tolist())
        self.battery = Battery(self, physics)
        self.cpu = Cpu(self, physics)
        self.radio = Radio(self, physics, access_point.noise_energy[:, index].tolist())
        for part in (self.queue, self.battery, self.cpu, self.radio):
            clock.env.process(part.run())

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
            Violation(kind, self.clock.slot, self.index, requested, available, unit, detail, part, limit)
        )

    def cut(self, share: float) -> None:
        """Keep this share of the local and of the offloaded bits."""
        self.cpu.bits *= share
        self.radio.bits *= share


class TaskQueue:
    """Holds the bits that have arrived and not left."""

    def __init__(self, user: User, arrivals: list[float]) -> None:
        self.user = user
        self.arrivals = arrivals
        self.level = 0.0
        self.arrived = 0.0

    def run(self) -> Process:
        user, clock, rounding = self.user, self.user.clock, Allowance()
        record = user.ledger.columns["queues"].append
        for bits in self.arrivals:
            yield clock.next["arrive"]
            self.level += bits
            self.arrived += bits
            yield clock.next["release"]
            wanted = user.cpu.bits + user.radio.bits
            if wanted > self.level and not rounding.covers(wanted - self.level, self.arrived):
                user.flag("task-causality", wanted, self.level, "bit", "more bits than are waiting", "bits")
                user.cut(self.level / wanted)
            yield clock.next["work"]
            self.level = max(self.level - user.cpu.bits - user.radio.bits, 0.0)
            record(self.level)
        yield clock.next["deadline"]
        if self.level > TOLERANCE * self.arrived:
            done = self.arrived - self.level
            user.flag("deadline", self.arrived, done, "bit", "bits are left in the queue", "bits")


class Battery:
    """Stores the harvest, pays for the work, and loses what it cannot carry into the next slot."""

    def __init__(self, user: User, physics: Physics) -> None:
        self.user = user
        self.level = float(physics.initial_charge[user.index])
        self.capacity = float(physics.battery_capacity[user.index])

    def run(self) -> Process:
        user, rounding, spent = self.user, Allowance(), 0.0
        overflows, levels = user.ledger.columns["overflow"], user.ledger.columns["batteries"]
        while True:
            yield user.clock.next["power"]
            available = self.level + user.access_point.transmitter.harvest[user.index]
            wanted = self._cost(1.0)
            if wanted > available and not rounding.covers(wanted - available, spent + available):
                user.flag("energy-causality", wanted, available, "J", "more energy than is stored", "bits")
                if user.radio.noise_energy == math.inf:  # no share of a dead uplink is affordable
                    user.radio.bits = 0.0
                user.cut(self._affordable_share(available))
                wanted = self._cost(1.0)
            spent += wanted
            left = max(available - wanted, 0.0)
            self.level = min(left, self.capacity)
            overflows.append(left - self.level)
            levels.append(self.level)

    def _cost(self, share: float) -> float:
        cpu, radio = self.user.cpu, self.user.radio
        return computing_energy(share * cpu.bits, cpu.cost) + sending_energy(
            share * radio.bits, radio.noise_energy, radio.exponent
        )

    def _affordable_share(self, available: float) -> float:
        if self._cost(1.0) <= available:
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(60 if available > 0 else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if self._cost(middle) <= available else (low, middle)
        return low


class Cpu:
    """Computes `bits` in a slot, at the one frequency that just does so."""

    def __init__(self, user: User, physics: Physics) -> None:
        self.user = user
        self.bits = 0.0
        self.cost = float(physics.local_cost[user.index])
        self.max_bits = float(physics.max_local[user.index])
        self._limited = physics.limits_user_cpus  # of all users, so that all wait for the same phases
        self.hertz_per_bit = float(physics.cycles_per_bit[user.index]) / physics.slot_duration

    def run(self) -> Process:
        user, clock, columns = self.user, self.user.clock, self.user.ledger.columns
        bits, energies, frequencies = columns["local"], columns["local_energy"], columns["cpu_frequency"]
        while True:
            if self._limited:
                yield clock.next["transmit"]
                if self.bits > self.max_bits * (1 + TOLERANCE):
                    wanted, top = self.bits * self.hertz_per_bit, self.max_bits * self.hertz_per_bit
                    user.flag(
                        "limit", wanted, top, "Hz", "the CPU is too slow", "local", "user_max_frequency"
                    )
                    self.bits = self.max_bits
            yield clock.next["work"]
            bits.append(self.bits)
            energies.append(computing_energy(self.bits, self.cost))
            frequencies.append(self.bits * self.hertz_per_bit)


class Radio:
    """Sends `bits` in a slot to the server's inbox."""

    def __init__(self, user: User, physics: Physics, noise_energies: list[float]) -> None:
        self.user = user
        self.physics = physics
        self.bits = 0.0
        self.exponent = float(physics.exponent[user.index])
        self.max_power = float(physics.max_radio_power[user.index])
        self.noise_energy = math.inf
        self._noise_energies = noise_energies

    def run(self) -> Process:
        user, clock = self.user, self.user.clock
        bits, energies = user.ledger.columns["offload"], user.ledger.columns["offload_energy"]
        for noise_energy in self._noise_energies:
            yield clock.next["transmit"]
            self.noise_energy = noise_energy
            if self.noise_energy == math.inf and self.bits <= TOLERANCE * user.queue.arrived:
                self.bits = 0.0  # a solver's dust on a dead uplink is rounding, not an infinite bill
            if self.max_power < math.inf:
                self._hold_to_limit()
            yield clock.next["work"]
            user.access_point.server.inbox += self.bits
            bits.append(self.bits)
            energies.append(sending_energy(self.bits, self.noise_energy, self.exponent))

    def _hold_to_limit(self) -> None:
        user = self.user
        power = sending_energy(self.bits, self.noise_energy, self.exponent) / self.physics.slot_duration
        if power > self.max_power * (1 + TOLERANCE):
            user.flag(
                "limit", power, self.max_power, "W", "the radio is too weak", "offload", "user_max_power"
            )
            noise_energy = user.access_point.noise_energy[user.clock.slot]
            self.bits = float(self.physics.max_offload(noise_energy)[user.index])
