"""Time in whole slots, and the order of the phases within one."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]

PHASES = (
    "arrive",  # tasks join the users' queues; last slot's offloaded bits join the server's
    "decide",  # the clock waits for an action from outside
    "transmit",  # the access point radiates; CPUs and radios hold their orders to their limits
    "release",  # queues grant the bits that they hold
    "power",  # batteries take in the harvest, grant the joules that they hold, and spill the overflow
    "work",  # CPUs compute, radios send, the server computes
    "deadline",  # after the last slot only: every queue must be empty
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
        self.next = {phase: self.env.event() for phase in PHASES}
        self._resume: simpy.Event | None = None
        self._process: simpy.Process | None = None

    @property
    def finished(self) -> bool:
        return self.slot == self.slots

    def advance(self) -> None:
        """Run until the next decision is due, or to the end."""
        if self._process is None:  # started last, so that every part is already waiting
            self._process = self.env.process(self._tick())
        elif self._resume is not None:
            self._resume.succeed()
        self._resume = None
        while self._resume is None and not self.finished:
            self.env.step()

    def _tick(self) -> Process:
        while self.slot < self.slots:
            for phase in PHASES:
                if phase == "decide":
                    self._resume = self.env.event()
                    yield self._resume
                elif phase != "deadline" or self.slot == self.slots - 1:
                    event, self.next[phase] = self.next[phase], self.env.event()
                    yield event.succeed()
            yield self.env.timeout(1)
            self.slot += 1
