"""The one loop: observe, act, advance. It serves whole runs and stepping from outside alike."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.access_point import Server, Transceiver
from simulator.arrays import frozen, shared_zeros
from simulator.clock import Clock, Process
from simulator.errors import InputError, ViolationError, WptmecError
from simulator.ledger import Ledger
from simulator.orders import Orders
from simulator.physics import physics_of
from simulator.plan import Plan
from simulator.policy import Action, Observation
from simulator.result import Record, close_ledger
from simulator.system import System
from simulator.trace import Trace, check_plan_size
from simulator.user import User
from simulator.violations import MAX_TOLERANCE, TOLERANCE, checked_tolerance


class Simulation:
    """One run on one trace, stepped slot by slot.

    Args:
        system: The hardware and the rules.
        trace: The arrivals and the channels.
        strict: If true, the step that holds the first violation raises it.
        tolerance: The largest excess, relative to its amount, that counts as rounding.

    Raises:
        InputError: The system does not fit the trace, the run is too large, or the tolerance is out of range.
    """

    def __init__(
        self, system: System, trace: Trace, *, strict: bool = False, tolerance: float = TOLERANCE
    ) -> None:
        check_plan_size(trace.slots, trace.antennas)
        self._system, self._trace, self._strict = system, trace, strict
        self._in_slot = False
        self._physics = physics = physics_of(system, trace.users)
        self._clock = clock = Clock(trace.slots)
        self._ledger = ledger = Ledger(trace, clock, checked_tolerance(tolerance))
        self._orders = Orders(ledger, trace.downlink)
        self._transceiver = Transceiver(physics, trace, clock, ledger, self._orders)
        self._server = Server(physics, clock, ledger, self._orders)
        self._users = [User(index, physics, clock, ledger) for index in range(trace.users)]
        self._queues = [user.queue for user in self._users]
        self._orders.queues, self._orders.server_queue = self._queues, self._server.queue
        self._start_users()
        clock.env.process(self._arrivals())
        clock.catch_up()

    @property
    def finished(self) -> bool:
        """Whether the last slot has been played."""
        return self._clock.finished

    def observe(self) -> Observation:
        """The present, at the moment when a decision is due.

        Raises:
            WptmecError: The run has ended.
        """
        self._require_running()
        slot, trace, physics, server_queue = self._clock.slot, self._trace, self._physics, self._server.queue
        queues = frozen([queue.level for queue in self._queues])
        nothing = shared_zeros(len(queues))
        due, due_by = nothing, shared_zeros(0, len(queues))
        if rows := min(physics.longest_deadline, trace.slots):
            due_by = frozen(np.transpose([queue.due_by(rows) for queue in self._queues]))
            due = frozen(due_by[0])
        server_due, server_due_by = 0.0, shared_zeros(0)
        if physics.server_deadline < math.inf:
            server_due_by = frozen(server_queue.due_by(int(min(physics.server_deadline, trace.slots))))
            server_due = float(server_due_by[0])
        if slot == trace.slots - 1:
            due, server_due = queues, server_queue.level
        return Observation(
            slot,
            trace.slots,
            frozen(trace.arrivals[slot]),
            queues,
            frozen([user.charge for user in self._users]),
            server_queue.level,
            frozen(trace.downlink[slot], complex),
            frozen(trace.uplink[slot]),
            self._system,
            nothing if trace.ambient is None else frozen(trace.ambient[slot]),
            due,
            server_due,
            due_by,
            server_due_by,
        )

    def step(self, action: Action) -> float:
        """Play one slot.

        Args:
            action: The decisions for the slot. What is impossible in it is cut, and recorded as a violation.

        Returns:
            The cost of the slot in joules: the access point's energy, and the penalties for dropped bits.

        Raises:
            ViolationError: The run is strict, and the slot holds a violation.
            WptmecError: The run has ended.
        """
        self._require_running()
        self._in_slot = True
        self._orders.take_action(action, self._clock.slot)
        self._play_slot()
        energy = self._physics.slot_duration * self._transceiver.power + self._server.energy
        return energy + sum([user.drop_cost for user in self._users])

    def follow(self, plan: Plan) -> Iterator[int]:
        """Play a whole plan. This gives the same run as `step` with each of its actions, but faster.

        Args:
            plan: The decisions of all slots.

        Yields:
            Each slot, once it has been played.

        Raises:
            InputError: The plan does not fit the trace.
            ViolationError: The run is strict, and a slot holds a violation.
            WptmecError: The run has already begun.
        """
        if self._clock.slot or self._in_slot:
            raise WptmecError("The run has already begun. Start a new one.")
        plan.check_shape(*self._trace.downlink.shape)
        for slot in self._orders.take_plan(plan):
            self._in_slot = True
            self._play_slot()
            yield slot

    def _play_slot(self) -> None:
        self._clock.play_slot()
        if self._strict and self._ledger.breaches:
            raise ViolationError(self._ledger.violations()[0].describe(self._trace.user_names))
        self._in_slot = False

    def record(self) -> Record:
        """The audited record of the finished run.

        Raises:
            WptmecError: The run has slots left.
        """
        if not self.finished:
            raise WptmecError(f"The run is at slot {self._clock.slot}. Step it to the end first.")
        return close_ledger(
            self._ledger, self._physics, self._trace, self._orders.ever_gave_airtime, self._least_tolerance
        )

    def _least_tolerance(self, requested: Plan) -> float:
        """The least tolerance at which these decisions have no violation.

        A violation cuts the action, which changes all later excesses. So they are measured in a second run
        that cuts nothing. Any tolerance that covers the largest of them gives that same run.
        """
        if not self._ledger.breaches:
            return self._ledger.largest_forgiven
        if any(math.isnan(violation.requested) for _, violation in self._ledger.breaches):
            return math.inf  # an unreadable part is recorded as zeros, so the second run would miss it
        lenient = Simulation(self._system, self._trace, strict=True, tolerance=MAX_TOLERANCE)
        try:
            for _ in lenient.follow(requested):
                pass
        except (ViolationError, InputError):  # a user's harvester may refuse a power that was not cut
            return math.inf
        return lenient._ledger.largest_forgiven

    def _start_users(self) -> None:
        trace, physics = self._trace, self._physics
        noise = physics.noise_energy(trace.uplink).T.tolist()
        ambient = [[0.0] * trace.slots] * trace.users
        if trace.ambient is not None:
            ambient = (physics.slot_duration * trace.ambient).T.tolist()
        peers = self._orders, self._transceiver, self._server
        for index, user in enumerate(self._users):
            self._clock.env.process(user.run(noise[index], ambient[index], *peers))

    def _arrivals(self) -> Process:
        """Begins each slot: tasks join the users' queues, and the bits sent before join the server's."""
        for arrivals in self._trace.arrivals.tolist():
            for queue, bits in zip(self._queues, arrivals, strict=True):
                queue.admit(bits)
            self._server.admit_inbox()
            yield self._clock.env.timeout(1)

    def _require_running(self) -> None:
        if self._clock.finished:
            raise WptmecError("The run has ended. Start a new one.")
        if self._in_slot:
            raise WptmecError("The run was stopped by an error. Start a new one.")
