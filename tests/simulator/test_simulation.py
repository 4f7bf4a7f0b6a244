"""Runs worked by hand, the phases of a slot, and the one loop."""

import gc
from dataclasses import FrozenInstanceError, fields, replace

import numpy as np
import pytest
import simpy
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from policies.replay import Replay
from simulator.clock import PHASES, Clock
from simulator.errors import PolicyError, ViolationError, WptmecError
from simulator.policy import Action, Policy
from simulator.result import COLUMNS
from simulator.runner import run_policy
from simulator.simulation import Simulation
from simulator.trace import Trace
from tests.simulator.worlds import by_hand, needs, places, tight


class Spy(Replay):
    clairvoyant = False

    def reset(self, setting):
        self.setting, self.seen, self.foreseen = setting, [], None

    def foresee(self, trace):
        self.foreseen = trace

    def decide(self, obs):
        self.seen.append(obs)
        return super().decide(obs)


def spy_on(world, **options):
    spy = Spy(world.plan)
    run_policy(world.system, world.trace, spy, **options)
    return spy


@pytest.fixture
def two_users():
    return by_hand(
        arrivals=[[5, 2], [1, 0], [0, 3]],
        local=[[1, 2], [1, 0], [1, 3]],
        offload=[[2, 0], [1, 0], [0, 0]],
        server=[0, 1, 2],
        harvest=[[10, 8], [0, 20], [0, 10]],
        uplink=[[1, 1], [0.5, 1], [1, 1]],
    )


def test_two_users_worked_by_hand(two_users):
    record = two_users.run()
    record.audit.assert_clean()
    assert_allclose(record.local_energy, [[1, 8], [1, 0], [1, 27]])
    assert_allclose(record.offload_energy, [[3, 0], [2, 0], [0, 0]])
    assert_allclose(record.harvested, [[10, 8], [0, 20], [0, 10]])
    assert_allclose(record.batteries, [[6, 0], [3, 20], [2, 3]])
    assert_allclose(record.queues, [[2, 0], [1, 0], [0, 0]])
    assert_allclose(record.server_queue, [0, 1, 0])
    assert_allclose(record.server_slot_energy, [0, 2, 16])
    assert_allclose(record.transmit_power, [36, 40, 20])
    totals = record.transmit_energy, record.server_energy, record.energy, record.peak_power
    assert totals == approx((96, 18, 114, 40))


def test_the_papers_system_worked_by_hand():
    world = by_hand([3e5, 0], local=[1e5, 0], offload=[2e5, 0], server=[0, 2e5], harvest=[1, 0], uplink=1e-6)
    record = replace(world, system=type(world.system)()).run()
    record.audit.assert_clean()
    assert record.local_energy[0, 0] == approx(1e-28 * 1e9**2 * 1e8)  # ζ f² joules for each of 1e8 cycles
    assert record.offload_energy[0, 0] == approx(0.1 * 1e-9 / 1e-6)  # 1 bit/s/Hz needs an SNR of 1
    assert record.harvested[0, 0] == approx(0.1 * 0.3 * 2)
    assert (record.cpu_frequency[0, 0], record.server_frequency[1]) == approx((1e9, 2e9))
    assert (record.transmit_energy, record.server_energy) == approx((0.2, 1e-29 * 2e9**2 * 2e8))


def test_harvest_follows_the_conjugate_of_the_channel():
    world = by_hand([0], local=0)
    world.trace = Trace([[0]], [[[1, 1j]]], [[1]])
    world.plan.covariance = np.array([[[1, -1j], [1j, 1]]])  # h hᴴ
    assert world.run().harvested[0, 0] == approx(0.5 * 4)
    world.plan.covariance = world.plan.covariance.conj()
    assert world.run().harvested[0, 0] == 0


def test_a_shared_band_gives_each_user_its_part():
    world = by_hand([[2, 1], [0, 0]], local=0, offload=[[2, 1], [0, 0]], server=[0, 3])
    assert_allclose(world.run().offload_energy[0], [3, 1])
    assert_allclose(world.run(shared_band=True).offload_energy[0], [15, 3])


def test_per_user_keys_reach_their_own_user():
    world = by_hand([[2, 2], [0, 0]], local=[1, 0], offload=[1, 0], server=[0, 2], harvest=100)
    record = world.run(
        user_capacitance=[1, 2],
        user_cycles_per_bit=[2, 1],
        noise_power=[1, 5],
        bandwidth=[1, 0.5],
        harvest_efficiency=[0.5, 0.25],
    )
    assert_allclose(record.local_energy[0], [8, 2])
    assert_allclose(record.offload_energy[0], [1, 15])
    assert_allclose(record.harvested[0], [100, 50])


def test_energies_follow_the_papers_formulas_on_random_channels():
    world = tight()
    record = world.run()
    assert_allclose(record.local_energy + record.offload_energy, needs(world), rtol=1e-12)
    assert_allclose(record.harvested, needs(world), rtol=1e-10)


def test_phases_come_in_order_at_whole_times_whoever_waits_first():
    clock, heard = Clock(slots=2), []

    def listen(phase):
        while True:
            yield clock.next[phase]
            heard.append((clock.env.now, phase))

    def arrive():
        while not clock.finished:
            heard.append((clock.env.now, "arrive"))
            yield clock.env.timeout(1)

    for phase in reversed(clock.next):
        clock.env.process(listen(phase))
    clock.env.process(arrive())
    clock.catch_up()
    while not clock.finished:
        heard.append((clock.env.now, "decide"))
        clock.play_slot()
    slot = ["arrive", "decide", "transmit", "work"]
    assert (*slot, "deadline") == PHASES
    assert heard == [(time, phase) for time in (0, 1) for phase in slot] + [(1, "deadline")]


def test_every_part_is_a_simpy_process(monkeypatch):
    started, process = [], simpy.Process.__init__

    def spy(self, env, generator):
        started.append(generator.__qualname__.partition(".")[0])
        process(self, env, generator)

    monkeypatch.setattr(simpy.Process, "__init__", spy)
    tight(users=2).run()
    assert sorted(started) == ["Server", "Simulation", "Transceiver", "User", "User"]


def test_arrivals_and_harvest_serve_their_own_slot_but_offloaded_bits_the_next():
    assert places(by_hand([2], local=2, harvest=8).run()) == []
    assert places(by_hand([2, 0], local=0, offload=[2, 0], server=[0, 2]).run()) == []
    early = by_hand([2, 0], local=0, offload=[2, 0], server=[2, 0]).run()
    assert places(early) == [("server-causality", 0, None), ("deadline", 1, None)]


def test_a_policy_sees_the_slot_after_its_arrivals_and_before_its_harvest(two_users):
    seen = spy_on(two_users).seen
    assert [(obs.slot, obs.slots_left, obs.server_queue) for obs in seen] == [(0, 3, 0), (1, 2, 2), (2, 1, 2)]
    assert_allclose([obs.queues for obs in seen], [[5, 2], [3, 0], [1, 3]])
    assert_allclose([obs.batteries for obs in seen], [[0, 0], [6, 0], [3, 20]])
    assert_array_equal([obs.arrivals for obs in seen], two_users.trace.arrivals)
    assert_array_equal([obs.uplink for obs in seen], two_users.trace.uplink)
    assert_array_equal([obs.downlink for obs in seen], two_users.trace.downlink)


def test_an_observation_is_frozen_and_has_no_path_to_the_trace():
    spy = spy_on(tight())
    obs = spy.seen[0]
    with pytest.raises(FrozenInstanceError):
        obs.slot = 1
    waiting, arrays = [obs, spy.setting], 0
    while waiting:
        thing = waiting.pop()
        assert not isinstance(thing, Trace | Simulation)
        if isinstance(thing, np.ndarray):
            assert not thing.flags.writeable
            assert thing.base is None or thing.base == bytes(thing.nbytes)  # shared zeros are immutable
            arrays += 1
        elif not isinstance(thing, type | np.random.Generator):
            waiting += gc.get_referents(thing)
    assert arrays == 9


def test_only_a_clairvoyant_policy_is_shown_the_trace(monkeypatch):
    world = tight()
    assert spy_on(world).foreseen is None
    monkeypatch.setattr(Spy, "clairvoyant", True)
    assert spy_on(world).foreseen is world.trace


def test_a_policys_generator_repeats_and_is_not_the_traces():
    def draw(*seed):
        return spy_on(tight(), seed=seed).rng.random()

    assert draw(1, 0) == draw(1, 0)
    of_trace = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(0,))).random()
    assert len({draw(1, 0), draw(1, 1), draw(2, 0), of_trace}) == 4


def test_a_policy_may_keep_its_generator_in_a_property():
    class Own(Replay):
        rng = property(lambda self: "mine")

    world = tight()
    assert run_policy(world.system, world.trace, Own(world.plan)).audit.clean


def test_stepping_from_outside_equals_running():
    world = tight()
    world.plan.local[2, 1] *= 2
    whole = world.run()
    simulation = Simulation(world.system, world.trace)
    costs = [simulation.step(world.plan.action(slot)) for slot in range(world.trace.slots)]
    stepped = simulation.record()
    for name, *_ in COLUMNS:
        assert_array_equal(getattr(stepped, name), getattr(whole, name))
    assert stepped.audit.violations == whole.audit.violations != []
    assert sum(costs) == approx(whole.energy, rel=1e-12)


def test_stepping_out_of_turn_is_refused():
    world = by_hand([1], local=1)
    simulation = Simulation(world.system, world.trace)
    with pytest.raises(WptmecError, match="at slot 0"):
        simulation.record()
    simulation.step(world.plan.action(0))
    for call in (simulation.observe, lambda: simulation.step(world.plan.action(0))):
        with pytest.raises(WptmecError, match="has ended"):
            call()


def test_requested_and_applied_are_both_kept():
    world = by_hand([3, 0], local=[4, 0], offload=[2, 0], server=[0, 5])
    record = world.run()
    for part in fields(world.plan):
        assert_array_equal(getattr(record.requested, part.name), getattr(world.plan, part.name))
    done = record.applied
    assert (done.local[0, 0], done.offload[0, 0], done.server[1]) == approx((2, 1, 1))
    assert record.server_energy == approx(2)  # of the bit that it had, not of the five


def test_short_of_energy_a_user_does_the_share_that_it_can_pay_for():
    record = by_hand([8, 0], local=[4, 0], offload=[4, 0], harvest=[2**3 + 2**2 - 1, 0]).run()
    assert (record.applied.local[0, 0], record.applied.offload[0, 0]) == approx((2, 2))
    assert record.queues[0, 0] == approx(4)
    assert record.batteries[0, 0] == approx(0, abs=1e-12)


def test_a_dead_uplink_carries_nothing_but_spares_the_local_work():
    record = by_hand([3, 0], local=[1, 2], offload=[2, 0], uplink=[0, 1]).run()
    assert places(record) == [("energy-causality", 0, 0)]
    assert (record.applied.local[0, 0], record.applied.offload[0, 0]) == (1, 0)


def test_a_policy_may_reuse_its_arrays():
    class Thrifty(Policy):
        local, covariance = np.zeros(1), np.zeros((1, 1), complex)

        def decide(self, obs):
            self.local[:], self.covariance[:] = obs.queues, 2 * obs.queues**3
            return Action(self.local, [0], 0, self.covariance)

    world = by_hand([1, 2], local=0)
    record = run_policy(world.system, world.trace, Thrifty())
    for plan in (record.requested, record.applied):
        assert_array_equal(plan.local.ravel(), [1, 2])
        assert_array_equal(plan.covariance.ravel(), [2, 16])


def test_strict_mode_raises_at_the_first_violation_and_goes_no_further():
    world = tight()
    world.trace = Trace(world.trace.arrivals, world.trace.downlink, world.trace.uplink, ["a", "meter", "c"])
    assert world.run(strict=True).audit.clean
    world.plan.local[2:, 1] *= 2
    spy = Spy(world.plan)
    with pytest.raises(ViolationError, match=r"^task-causality at slot 2, user 1 \(meter\)"):
        run_policy(world.system, world.trace, spy, strict=True)
    assert spy.seen[-1].slot == 2


def test_strict_mode_raises_at_the_deadline_and_a_stopped_run_stays_stopped():
    with pytest.raises(AssertionError, match="deadline at slot 1, user 0"):
        by_hand([1, 1], local=0).run(strict=True)
    world = by_hand([1, 1], local=2)
    simulation = Simulation(world.system, world.trace, strict=True)
    with pytest.raises(ViolationError):
        simulation.step(world.plan.action(0))
    with pytest.raises(WptmecError, match="stopped by an error"):
        simulation.step(world.plan.action(1))


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), SystemExit("oops")])
def test_a_policys_exception_is_shown_with_its_slot_and_its_own_frames(error):
    class Broken(Replay):
        def decide(self, obs):
            if obs.slot == 3:
                raise error
            return super().decide(obs)

    world = tight()
    with pytest.raises(PolicyError, match=r"(?s)in slot 3.*in decide.*oops") as raised:
        run_policy(world.system, world.trace, Broken(world.plan))
    assert "runner.py" not in str(raised.value)
