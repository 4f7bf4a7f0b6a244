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
    """Calls the phases in order. A process waits for one with `yield clock.next["work"]`.

    A phase is one SimPy event that all its processes wait on, and the next is called only when it has
    been handled. So all phases of slot i happen at time i, and their order owes nothing to delays.
    A slot begins with "arrive", which a process reaches with `yield clock.env.timeout(1)`.
    """

    def __init__(self, slots: int) -> None:
        self.env = env = simpy.Environment()
        self.slots = slots
        self.slot = 0
        self.next = {"transmit": simpy.Event(env), "work": simpy.Event(env), "deadline": simpy.Event(env)}

    @property
    def finished(self) -> bool:
        return self.slot == self.slots

    def play_slot(self) -> None:
        """Run from one decision to the next, or to the end."""
        self._call("transmit")
        self._call("work")
        if self.slot == self.slots - 1:
            self._call("deadline")
        self.slot += 1
        self.catch_up()

    def catch_up(self) -> None:
        """Handle every event that is due in the present slot."""
        env = self.env
        while env.peek() <= self.slot:
            env.step()

    def _call(self, phase: str) -> None:
        event, self.next[phase] = self.next[phase].succeed(), simpy.Event(self.env)
        while event.callbacks is not None:  # until it has been handled
            self.env.step()
