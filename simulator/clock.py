"""Time in whole slots, and the order of the phases within one."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]

PHASES = (
    "arrive",  # tasks join the users' queues; last slot's offloaded bits join the server's
    "decide",  # the clock waits for an action from outside
    "transmit",  # the access point radiates, and grants airtime
    "work",  # the users harvest, compute and send; the server computes
    "deadline",  # after the last slot only: the server must be empty, bits on their way to it included
)


class Clock:
    """Calls the phases in order. A process waits for one with `yield clock.next["arrive"]`.

    A phase is one SimPy event that all its processes wait on, and the next is called only when it has
    been handled. So all phases of slot i happen at time i, and their order owes nothing to delays.
    """

    def __init__(self, slots: int) -> None:
        self.env = simpy.Environment()
        self.slots = slots
        self.slot = 0
        self.next = {phase: simpy.Event(self.env) for phase in PHASES if phase != "decide"}
        self._paused = False
        self._process: simpy.Process | None = None

    @property
    def finished(self) -> bool:
        return self.slot == self.slots

    def advance(self) -> None:
        """Run until the next decision is due, or to the end."""
        if self._process is None:  # started last, so that every other process is already waiting
            self._process = self.env.process(self._tick())
        else:
            self._call("transmit")
        self._paused, step = False, self.env.step
        while not self._paused:
            step()

    def _tick(self) -> Process:
        while self.slot < self.slots:
            yield self._call("arrive")
            self._paused = True
            yield self.next["transmit"]  # called by `advance`, once the decision is made
            yield self._call("work")
            if self.slot == self.slots - 1:
                yield self._call("deadline")
            yield self.env.timeout(1)
            self.slot += 1
        self._paused = True

    def _call(self, phase: str) -> simpy.Event:
        event, self.next[phase] = self.next[phase], simpy.Event(self.env)
        return event.succeed()
