"""The one loop: observe, act, advance. It serves whole runs and stepping from outside alike."""

from simulator.access_point import AccessPoint
from simulator.arrays import frozen
from simulator.clock import Clock
from simulator.errors import ViolationError, WptmecError
from simulator.intake import take_action
from simulator.ledger import Ledger
from simulator.physics import physics_of
from simulator.policy import Action, Observation
from simulator.result import Record, close_ledger
from simulator.system import System
from simulator.trace import Trace
from simulator.user import User


class Simulation:
    """One run on one trace. With `strict`, the step that holds the first violation raises it."""

    def __init__(self, system: System, trace: Trace, *, strict: bool = False) -> None:
        self._system, self._trace = system, trace
        self._strict = strict
        self._in_slot = False
        self._physics = physics_of(system, trace.users)
        self._clock = Clock(trace.slots)
        self._ledger = Ledger(trace.slots, trace.antennas)
        self._access_point = AccessPoint(self._physics, system.harvester, trace, self._clock, self._ledger)
        self._users = [
            User(index, self._physics, trace, self._clock, self._ledger, self._access_point)
            for index in range(trace.users)
        ]
        self._clock.advance()

    @property
    def finished(self) -> bool:
        return self._clock.finished

    def observe(self) -> Observation:
        """The present, at the moment when a decision is due."""
        self._require_running()
        slot, trace = self._clock.slot, self._trace
        return Observation(
            slot=slot,
            slots=trace.slots,
            arrivals=frozen(trace.arrivals[slot]),
            queues=frozen([user.queue.level for user in self._users]),
            batteries=frozen([user.battery.level for user in self._users]),
            server_queue=self._access_point.server.level,
            downlink=frozen(trace.downlink[slot], complex),
            uplink=frozen(trace.uplink[slot]),
            system=self._system,
        )

    def step(self, action: Action) -> float:
        """Play one slot, and return the joules that it cost the access point."""
        self._require_running()
        self._in_slot = True
        take_action(action, self._users, self._access_point)
        self._clock.advance()
        if self._strict and self._ledger.violations:
            raise ViolationError(self._ledger.violations[0].describe(self._trace.user_names))
        self._in_slot = False
        columns = self._ledger.columns
        return self._system.slot_duration * columns["transmit_power"][-1] + columns["server_slot_energy"][-1]

    def record(self) -> Record:
        """The audited record of the finished run."""
        if not self.finished:
            raise WptmecError(f"The run is at slot {self._clock.slot}. Step it to the end first.")
        return close_ledger(self._ledger, self._physics, self._trace)

    def _require_running(self) -> None:
        if self.finished:
            raise WptmecError("The run has ended. Start a new one.")
        if self._in_slot:
            raise WptmecError("The run was stopped by an error. Start a new one.")
