"""Turns whatever a policy returned into orders for the parts, and records it as it came."""

import math
from typing import Any

import numpy as np

from simulator.access_point import AccessPoint
from simulator.user import User
from simulator.violations import TOLERANCE

_MAX_WATTS = 1e300  # past this, sums overflow, and an infinite harvest would pay for anything


def take_action(action: Any, users: list[User], access_point: AccessPoint) -> None:
    """Anything misshapen, non-finite or negative is flagged and counts as zero."""
    ledger, server, transmitter = access_point.ledger, access_point.server, access_point.transmitter
    local = _part(action, "local", (len(users),), access_point).tolist()
    offload = _part(action, "offload", (len(users),), access_point).tolist()
    server_bits = float(_part(action, "server", (), access_point))
    covariance = _part(action, "covariance", transmitter.covariance.shape, access_point)

    ledger.columns["requested_local"].extend(local)
    ledger.columns["requested_offload"].extend(offload)
    ledger.columns["requested_server"].append(server_bits)
    ledger.requested_covariance[access_point.clock.slot] = covariance

    for user, computed, sent in zip(users, local, offload, strict=True):
        user.cpu.bits = (
            computed if 0 <= computed < math.inf else _void(computed, "local", user.queue.arrived, user)
        )
        user.radio.bits = sent if 0 <= sent < math.inf else _void(sent, "offload", user.queue.arrived, user)
    valid = 0 <= server_bits < math.inf
    server.bits = server_bits if valid else _void(server_bits, "server", server.received, access_point)
    if not np.abs(covariance.ravel().view(float)).max() <= _MAX_WATTS:
        fault = "too large to compute with" if np.isfinite(covariance).all() else "not finite"
        access_point.flag("invalid-action", math.nan, 0.0, "W", f"covariance is {fault}", "covariance")
        covariance = np.zeros_like(covariance)
    transmitter.covariance = covariance


def _part(action: Any, name: str, shape: tuple[int, ...], access_point: AccessPoint) -> Any:
    dtype = complex if name == "covariance" else float
    try:
        values = np.asarray(getattr(action, name))
    except AttributeError:
        fault = f"{name} is missing: return a wptmec.Action, not {type(action).__name__}"
    except ValueError:
        fault = f"{name} is not a rectangular array"
    except Exception as error:  # such as a tensor that still wants its gradient
        fault = f"{name} cannot be read as an array: {error}"
    else:
        if values.size == 1 == math.prod(shape):
            values = values.reshape(shape)
        if values.dtype.kind not in ("biufc" if dtype is complex else "biuf"):
            fault = f"{name} does not hold {'' if dtype is complex else 'real '}numbers"
        elif values.shape != shape:
            fault = f"{name} has shape {values.shape}, not {shape}"
        else:
            return values.astype(dtype, copy=False)
    access_point.flag("invalid-action", math.nan, 0.0, "W" if dtype is complex else "bit", fault, name)
    return np.zeros(shape, dtype)


def _void(bits: float, name: str, scale: float, owner: User | AccessPoint) -> float:
    if not -TOLERANCE * scale <= bits < 0:
        fault = "negative" if -math.inf < bits < 0 else "not finite"
        owner.flag("invalid-action", bits, 0.0, "bit", f"{name} is {fault}", name)
    return 0.0
