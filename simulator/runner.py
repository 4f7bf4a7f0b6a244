"""Runs a policy through the simulation."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from simulator.errors import (
    InfeasibleError,
    InputError,
    MachineError,
    PolicyError,
    SolverError,
    own_traceback,
)
from simulator.policy import Policy, Setting, Statistics
from simulator.result import Record
from simulator.simulation import Simulation
from simulator.system import System
from simulator.trace import Trace


def run_policy(
    system: System,
    trace: Trace,
    policy: Policy,
    *,
    seed: tuple[int, ...] = (0,),
    statistics: Statistics | None = None,
    strict: bool = False,
) -> Record:
    """Reset the policy, show it the trace if it is clairvoyant, and play every slot."""
    simulation = Simulation(system, trace, strict=strict)
    # Hashed, so that the policy's generator does not lead back to the trace's seed.
    rng = np.random.default_rng(int.from_bytes(hashlib.sha256(repr(seed).encode()).digest()))
    with contextlib.suppress(AttributeError):  # a policy whose `rng` is a property keeps its own
        object.__setattr__(policy, "rng", rng)  # works for frozen dataclasses too
    setting = Setting(system, trace.slots, trace.users, trace.antennas, rng, statistics)
    _call(policy, policy.reset, setting, None)
    if policy.clairvoyant:
        _call(policy, policy.foresee, trace, None)
    while not simulation.finished:
        observation = simulation.observe()
        simulation.step(_call(policy, policy.decide, observation, observation.slot))
    return simulation.record()


def _call(policy: Policy, method: Callable[[Any], Any], argument: Any, slot: int | None) -> Any:
    try:
        return method(argument)
    except (InfeasibleError, SolverError) as error:
        if slot is None:
            raise
        raise type(error)(f"In slot {slot}: {error}") from error
    except MachineError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and type(policy).__module__.startswith("policies."):
            raise  # a built-in policy found fault with its input, which is no crash
        when = "before slot 0" if slot is None else f"in slot {slot}"
        raise PolicyError(f"Policy {policy.name} failed {when}:\n{own_traceback(error)}") from error
