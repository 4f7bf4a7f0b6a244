"""Turns whatever a policy returned into orders for the processes, and records it as it came."""

import math
from typing import Any

import numpy as np

from simulator.arrays import Complexes
from simulator.ledger import Ledger, Rule
from simulator.queues import Queue

_MAX_WATTS = 1e300  # past this, sums overflow, and an infinite harvest would pay for anything
_UNITS = {"local": "bit", "offload": "bit", "server": "bit", "covariance": "W", "airtime": "slot"}


class Orders:
    """The action of the present slot. Anything misshapen, not finite or negative is flagged and becomes 0."""

    local: list[float]
    offload: list[float]
    server: float
    covariance: Complexes
    airtime: list[float] | None  # as the policy gave it; the uplink grants the shares

    def __init__(self, ledger: Ledger, users: int) -> None:
        self.ever_gave_airtime = False
        self.requested_airtime: list[float] | None = None
        self._ledger = ledger
        self._per_user, self._square = (users,), ledger.requested_covariance.shape[1:]
        self._write_local = ledger.writer("requested_local")
        self._write_offload = ledger.writer("requested_offload")
        self._write_server = ledger.writer("requested_server")

    def take(self, action: Any, slot: int, queues: list[Queue], server_queue: Queue) -> None:
        """Read an action. The queues give the scale on which a negative amount is only rounding."""
        local = self._read(action, "local", self._per_user).tolist()
        offload = self._read(action, "offload", self._per_user).tolist()
        server = float(self._read(action, "server", ()))
        covariance = self._read(action, "covariance", self._square, complex)
        self._write_local(local)
        self._write_offload(offload)
        self._write_server([server])
        self._ledger.requested_covariance[slot] = covariance

        if not _all_valid(local + offload):
            for user, queue in enumerate(queues):
                local[user] = self._valid(local[user], "local", user, queue.arrived)
                offload[user] = self._valid(offload[user], "offload", user, queue.arrived)
        self.local, self.offload = local, offload
        self.server = self._valid(server, "server", None, server_queue.arrived)
        self.covariance = self._valid_covariance(covariance)
        self.airtime = self.requested_airtime = None
        if getattr(action, "airtime", None) is not None:
            self.ever_gave_airtime = True
            self.requested_airtime = shares = self._read(action, "airtime", self._per_user).tolist()
            self.airtime = [self._valid(share, "airtime", user, 1.0) for user, share in enumerate(shares)]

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
        if np.vdot(covariance, covariance).real < math.inf:  # the quickest test that all entries are moderate
            return covariance
        if np.abs(covariance.ravel().view(float)).max() <= _MAX_WATTS:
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


def _all_valid(values: list[float]) -> bool:
    return min(values) >= 0 and sum(values) < math.inf  # a NaN can slip past min, but not past sum
