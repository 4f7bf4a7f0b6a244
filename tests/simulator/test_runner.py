"""Replaying in blocks, progress, sizes, and faults of the machine."""

import errno
import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simulator import orders, runner
from simulator.errors import InputError, MachineError, PolicyError, WptmecError
from simulator.plan import PlanFollower
from simulator.simulation import Simulation
from simulator.trace import Trace, check_size
from tests.simulator.worlds import ROUND, places, tight, wild


class Follower(PlanFollower):
    def __init__(self, plan):
        self.plan = plan


class Stepper(Follower):
    asked = 0

    def decide(self, obs):
        self.asked += 1
        return super().decide(obs)


def run(world, kind):
    return runner.run_policy(world.system, world.trace, kind(world.plan))


@pytest.mark.parametrize("seed", range(40))
def test_following_a_plan_equals_stepping_through_it(seed, monkeypatch):
    monkeypatch.setattr(orders, "_VALUES_AT_ONCE", 20)
    world = wild(seed) if seed % 2 else tight(seed)
    for part in world.plan.parts().values():
        part.flat[seed % part.size] *= [1, -1, math.nan, 3, 1e200][seed % 5]
    followed, stepped = run(world, Follower), run(world, Stepper)
    assert followed.audit.report() == stepped.audit.report() and places(followed) == places(stepped)
    for name, values in followed.columns.items():
        assert_array_equal(values, stepped.columns[name])
    for plan in ("requested", "applied"):
        assert_array_equal(getattr(followed, plan).covariance, getattr(stepped, plan).covariance)


def test_a_follower_with_its_own_decide_is_asked_in_every_slot():
    world = tight(slots=5)
    stepper, patched = Stepper(world.plan), Follower(world.plan)
    patched.decide = stepper.decide
    for policy in (stepper, patched):
        runner.run_policy(world.system, world.trace, policy)
    assert stepper.asked == 10


def test_a_part_that_was_replaced_by_another_type_is_still_screened():
    world = tight()
    world.plan.local = world.plan.local * 1j
    assert run(world, Follower).audit.violations[0].detail == "local does not hold real numbers"
    world = tight()
    world.plan.airtime = [[1, 1, 1]] * 5
    assert run(world, Follower).audit.clean


def test_a_plan_is_followed_from_the_start_only():
    world = tight()
    simulation = Simulation(world.system, world.trace)
    simulation.step(world.plan.action(0))
    with pytest.raises(WptmecError, match="already begun"):
        next(simulation.follow(world.plan))


def damaged_cache():
    exec("raise EOFError('Ran out of input')", {"__name__": "numba.core.caching"})


def raising(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize("method", ["reset", "foresee", "decide"])
@pytest.mark.parametrize(
    ("fail", "module", "outcome"),
    [
        (raising(MemoryError()), "mine", MachineError),
        (raising(MachineError("cache")), "mine", MachineError),
        (raising(OSError(errno.ENOSPC, "No space left on device")), "mine", MachineError),
        (damaged_cache, "mine", MachineError),
        (raising(PermissionError("cache")), "policies.offline", MachineError),
        (raising(FileNotFoundError("weights.pt")), "mine", PolicyError),
        (raising(EOFError()), "policies.offline", PolicyError),
    ],
)
def test_a_fault_of_the_machine_is_no_outcome_of_the_policy(method, fail, module, outcome):
    broken = type("Broken", (Follower,), {method: lambda *_: fail(), "__module__": module})
    with pytest.raises(WptmecError) as raised:
        run(tight(), broken)
    assert raised.type is outcome


def test_running_out_of_memory_in_a_harvester_is_not_called_bad_input():
    world = tight()
    world.system = replace(world.system, harvester=lambda *_: raising(MemoryError())())
    with pytest.raises(MemoryError):
        run(world, Follower)


@pytest.mark.parametrize(
    ("size", "limit"), [((10, 10**6, 4), "100,000 users"), ((1, 6, 10**4), "4,096 antennas")]
)
def test_absurd_sizes_are_refused_against_a_stated_limit(size, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        check_size(*size)


def test_a_trace_may_be_larger_than_a_run_on_it():
    trace = Trace(np.ones((10, 1)), np.ones((10, 1, 4000)), np.ones((10, 1)))
    with pytest.raises(InputError, match="160,000,000 covariance values"):
        Simulation(ROUND, trace)
