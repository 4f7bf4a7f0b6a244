"""Runs a policy through the simulation."""

import contextlib
import errno
import hashlib
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simulator import progress
from simulator.errors import (
    InfeasibleError,
    InputError,
    MachineError,
    PolicyError,
    SolverError,
    own_traceback,
)
from simulator.plan import PlanFollower
from simulator.policy import Policy, Setting, Statistics
from simulator.result import Record
from simulator.simulation import Simulation
from simulator.system import System
from simulator.trace import Trace
from simulator.violations import TOLERANCE
from simulator.wording import printable

_READS_THE_PLAN = PlanFollower.decide
_MACHINE_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.ENOMEM, errno.EMFILE}


def run_policy(
    system: System,
    trace: Trace,
    policy: Policy,
    *,
    seed: tuple[int, ...] = (0,),
    statistics: Statistics | None = None,
    strict: bool = False,
    tolerance: float = TOLERANCE,
    prepared: bool = False,
) -> Record:
    """Reset the policy, show it the trace if it is non-causal, and play every slot.

    Args:
        system: The hardware and the rules.
        trace: The arrivals and the channels.
        policy: What decides.
        seed: The seed of the policy's own random generator.
        statistics: The distribution that the trace was drawn from, for the policy's `Setting`.
        strict: If true, stop at the first violation.
        tolerance: The largest excess, relative to its amount, that counts as rounding.
        prepared: If true, `prepare_policy` has been called already.

    Returns:
        The audited record.

    Raises:
        InfeasibleError: The policy proved that it has no plan.
        SolverError: The policy's solver failed.
        PolicyError: The policy raised an exception.
        MachineError: The computer failed while the policy ran. This is no outcome of the policy.
        ViolationError: The run is strict, and has a violation.
        InputError: The system, the trace, the policy's parameters or the tolerance cannot be used.
    """
    simulation = Simulation(system, trace, strict=strict, tolerance=tolerance)
    if not prepared:
        prepare_policy(policy, make_setting(system, trace, seed, statistics), trace)
    _play(_slots(simulation, policy), trace.slots, policy)
    return simulation.record()


def make_setting(
    system: System, trace: Trace, seed: tuple[int, ...], statistics: Statistics | None
) -> Setting:
    """The seed is hashed, so that the policy's generator does not lead back to the trace's."""
    digest = hashlib.sha256(repr(seed).encode()).digest()
    rng = np.random.Generator(np.random.PCG64(np.frombuffer(digest[::-1], "<u4")))
    return Setting(system, trace.slots, trace.users, trace.antennas, rng, statistics)


def prepare_policy(policy: Policy, setting: Setting, trace: Trace) -> None:
    """All that is asked of a policy before slot 0."""
    with contextlib.suppress(AttributeError):  # a policy whose `rng` is a property keeps its own
        object.__setattr__(policy, "rng", setting.rng)  # works for frozen dataclasses too
    _call(policy, policy.reset, setting, None)
    if policy.clairvoyant:
        _call(policy, policy.foresee, trace, None)


def _slots(simulation: Simulation, policy: Policy) -> Iterator[int]:
    """The run, which plays one more slot whenever it is asked for the next number."""
    if isinstance(policy, PlanFollower) and getattr(policy.decide, "__func__", None) is _READS_THE_PLAN:
        yield from simulation.follow(policy.plan)
    while not simulation.finished:
        observation = simulation.observe()
        simulation.step(_call(policy, policy.decide, observation, observation.slot))
        yield observation.slot


def _play(slots: Iterator[int], total: int, policy: Policy) -> None:
    """Play the slots. A run that has taken some seconds shows a progress bar, but only on a terminal."""
    show_from = time.monotonic() + progress.QUIET_SECONDS
    for slot in slots:
        if time.monotonic() >= show_from and progress.owns_a_terminal():
            from tqdm import tqdm

            with tqdm(
                desc=printable(str(policy.name)), total=total, initial=slot + 1, unit="slot", leave=False
            ) as bar:
                for _ in slots:
                    bar.update()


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
        built_in = type(policy).__module__.startswith("policies.")
        if isinstance(error, InputError) and built_in:
            raise  # a built-in policy found fault with its input, which is no crash
        when = "before slot 0" if slot is None else f"in slot {slot}"
        if remedy := _remedy_for_machine(error, built_in):
            fault = traceback.format_exception_only(error)[-1].strip()
            raise MachineError(
                f"The computer failed while policy {policy.name} ran, {when} ({fault}). {remedy}"
            ) from error
        raise PolicyError(f"Policy {policy.name} failed {when}:\n{own_traceback(error)}") from error


def _remedy_for_machine(error: BaseException, built_in: bool) -> str | None:
    """What to do about a fault of the computer. None if the error is the policy's own."""
    if isinstance(error, MemoryError):
        return "Free some memory, or choose fewer slots, users or antennas."
    modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
    if "numba.core.caching" in modules:
        return "Numba's cache cannot be used. Set NUMBA_CACHE_DIR to an empty folder that you can write to."
    # Built-in policies use no files, so a system error in one is never its own.
    if isinstance(error, OSError) and (built_in or error.errno in _MACHINE_ERRNOS):
        return "Check the disk's free space and permissions, and run again."
    return None
