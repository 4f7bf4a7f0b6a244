"""Turns a policy's actions, or a whole plan, into orders for the processes, and records them as they came."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.arrays import Complexes
from simulator.ledger import Ledger, Rule
from simulator.physics import received_power
from simulator.plan import Plan
from simulator.queues import Queue

_MAX_WATTS = 1e300  # past this, sums overflow, and an infinite harvest would pay for anything
_UNITS = {"local": "bit", "offload": "bit", "server": "bit", "covariance": "W", "airtime": "slot"}
_VALUES_AT_ONCE = 100_000  # of a plan, which bounds the extra memory


class Orders:
    """The action of the present slot. Anything misshapen, not finite or negative is flagged and becomes 0.

    The covariance is passed on as the numbers that the transceiver judges it by. Its Hermitian part goes
    into the ledger as applied, and the transceiver corrects that entry if it has to cut it.
    """

    local: list[float]
    offload: list[float]
    server: float
    airtime: list[float] | None  # None leaves the shares to the transceiver
    requested_airtime: list[float] | None
    skew: float  # the covariance's largest distance from its Hermitian part, in watts
    eigenvalues: list[float]  # of the Hermitian part, in increasing order
    received: list[float]  # the watts that it gives each user
    # The processes' queues. They give the scale on which a negative amount is only rounding.
    queues: list[Queue]
    server_queue: Queue

    def __init__(self, ledger: Ledger, downlink: Complexes) -> None:
        self.ever_gave_airtime = False
        self._ledger, self._downlink = ledger, downlink

    def take_action(self, action: Any, slot: int) -> None:
        """Take whatever a policy returned."""
        _, users, antennas = self._downlink.shape
        local, offload = self._read(action, "local", (users,)), self._read(action, "offload", (users,))
        server = self._read(action, "server", ())
        covariance = self._read(action, "covariance", (antennas, antennas), complex)
        gave_airtime = getattr(action, "airtime", None) is not None
        airtime = self._read(action, "airtime", (users,)).tolist() if gave_airtime else None
        self._ledger.note_request(slot, local, offload, server, covariance)
        self._take_bits(local.tolist(), offload.tolist(), float(server), airtime)
        self.skew, self.eigenvalues, self.received = self._measure(self._valid_covariance(covariance), slot)

    def take_plan(self, plan: Plan) -> Iterator[int]:
        """Take a plan's actions one after the other, and yield the slot of each.

        NumPy costs about as much for many small matrices as for one, so they are measured ahead, in blocks.
        """
        slots, users, antennas = self._downlink.shape
        at_once = 1 + _VALUES_AT_ONCE // (antennas * (users + antennas))
        for start in range(0, slots, at_once):
            block, numbers = slice(start, start + at_once), range(slots)[start : start + at_once]
            if not (_has_own_types(plan) and _is_moderate(covariance := plan.covariance[block])):
                for slot in numbers:
                    self.take_action(plan.action(slot), slot)
                    yield slot
                continue
            local, offload, server = plan.local[block], plan.offload[block], plan.server[block]
            self._ledger.note_request(block, local, offload, server, covariance)
            shares = [None] * len(numbers) if plan.airtime is None else plan.airtime[block].tolist()
            all_bits = zip(local.tolist(), offload.tolist(), server.tolist(), shares, strict=True)
            beams = zip(*self._measure(covariance, block), strict=True)
            for slot, bits, beam in zip(numbers, all_bits, beams, strict=True):
                self._take_bits(*bits)
                self.skew, self.eigenvalues, self.received = beam
                yield slot

    def _take_bits(
        self, local: list[float], offload: list[float], server: float, airtime: list[float] | None
    ) -> None:
        amounts = [*local, *offload, server]
        if not (min(amounts) >= 0 and sum(amounts) < math.inf):  # a NaN can slip past min, but not past sum
            for user, queue in enumerate(self.queues):
                local[user] = self._valid(local[user], "local", user, queue.arrived)
                offload[user] = self._valid(offload[user], "offload", user, queue.arrived)
            server = self._valid(server, "server", None, self.server_queue.arrived)
        self.local, self.offload, self.server = local, offload, server
        self.airtime = self.requested_airtime = airtime
        if airtime is not None:
            self.ever_gave_airtime = True
            self.airtime = [self._valid(share, "airtime", user, 1.0) for user, share in enumerate(airtime)]

    def _measure(self, covariance: Complexes, slots: int | slice) -> tuple[Any, Any, Any]:
        """`skew`, `eigenvalues` and `received` of one slot, or a list of each for many."""
        mirrored = covariance.swapaxes(-1, -2).conj()
        skew = np.zeros(covariance.shape[:-2])
        if np.count_nonzero(difference := covariance - mirrored):
            covariance, skew = 0.5 * (covariance + mirrored), 0.5 * np.abs(difference).max(axis=(-1, -2))
        self._ledger.applied_covariance[slots] = covariance
        received = received_power(covariance, self._downlink[slots])
        return skew.tolist(), np.linalg.eigvalsh(covariance).tolist(), received.tolist()

    def _read(self, action: Any, part: str, shape: tuple[int, ...], dtype: type = float) -> Any:
        try:
            values = np.asarray(getattr(action, part))
        except AttributeError:
            fault = f"is missing: return a wptmec.Action, not {type(action).__name__}"
        except ValueError:
            fault = "is not a rectangular array"
        except Exception as error:  # such as a tensor that still wants its gradient
            fault = f"cannot be read as an array: {error}"
        else:
            if values.dtype.kind not in ("biufc" if dtype is complex else "biuf"):
                fault = f"does not hold {'' if dtype is complex else 'real '}numbers"
            elif values.shape == shape:
                return np.asarray(values, dtype)
            elif values.size == 1 == math.prod(shape):
                return np.asarray(values, dtype).reshape(shape)
            else:
                fault = f"has shape {values.shape}, not {shape}"
        self._flag(part, fault)
        return np.zeros(shape, dtype)

    def _valid(self, value: float, part: str, user: int | None, amount: float) -> float:
        if 0 <= value < math.inf:
            return value
        if math.isfinite(value):
            self._flag(part, "is negative", user, value, self._ledger.relative_bits(-value, amount))
        else:
            self._flag(part, "is not finite", user, value)
        return 0.0

    def _valid_covariance(self, covariance: Complexes) -> Complexes:
        if _is_moderate(covariance) or np.abs(covariance.ravel().view(float)).max() <= _MAX_WATTS:
            return covariance
        finite = np.isfinite(covariance).all()
        self._flag("covariance", "is too large to compute with" if finite else "is not finite")
        return np.zeros_like(covariance)

    def _flag(
        self,
        part: str,
        fault: str,
        user: int | None = None,
        value: float = math.nan,
        relative: float = math.inf,
    ) -> None:
        rule = Rule("action", "invalid-action", part, _UNITS[part], f"{part} {fault}")
        self._ledger.flags(rule, user, value, 0.0, relative)


def _is_moderate(covariance: Complexes) -> bool:
    """A quick test that all entries are finite, and far below `_MAX_WATTS`."""
    return bool(np.vdot(covariance, covariance).real < math.inf)


def _has_own_types(plan: Plan) -> bool:
    """False if a user has since replaced a part by something that must be read like any action."""
    return all(
        type(values) is np.ndarray and values.dtype == (complex if name == "covariance" else float)
        for name, values in plan.parts().items()
    )
