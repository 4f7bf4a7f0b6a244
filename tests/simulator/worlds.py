"""Small worlds whose numbers can be worked by hand, and valid plans made without the planner."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from policies.replay import Replay
from simulator.plan import Plan
from simulator.runner import run_policy
from simulator.system import System
from simulator.trace import Trace

# Computing L bits costs L³ J at a user and 2 L³ J at the server. Sending R bits costs (2^R − 1) / g J.
# A user harvests half of what it receives.
ROUND = System(
    slot_duration=1,
    bandwidth=1,
    noise_power=1,
    harvest_efficiency=0.5,
    user_cycles_per_bit=1,
    user_capacitance=1,
    server_cycles_per_bit=1,
    server_capacitance=2,
)


@dataclass
class World:
    system: System
    trace: Trace
    plan: Plan

    def run(self, strict=False, tolerance=1e-9, **system_keys):
        system = replace(self.system, **system_keys)
        return run_policy(system, self.trace, Replay(self.plan), strict=strict, tolerance=tolerance)

    def beam(self, slot, user, joules):
        """The covariance that gives this user `joules`, and nothing to users on orthogonal channels."""
        h = self.trace.downlink[slot, user]
        watts = joules / (self.system.slot_duration * self.system.harvest_efficiency)
        return watts * np.outer(h, h.conj()) / np.vdot(h, h).real ** 2


def by_hand(arrivals, local, offload=0, server=0, harvest=1000, uplink=1, airtime=None, ambient=None):
    """A `ROUND` world. Each user has an antenna to itself, which gives it `harvest` joules in a slot."""
    arrivals = np.array(arrivals, float).reshape(len(arrivals), -1)
    slots, users = arrivals.shape

    def grid(values):
        if values is None:
            return None
        return np.broadcast_to(np.reshape(values, (slots, -1)) if np.ndim(values) else values, (slots, users))

    trace = Trace(arrivals, np.tile(np.eye(users), (slots, 1, 1)), grid(uplink), ambient=grid(ambient))
    covariance = [np.diag(2 * joules) for joules in grid(harvest)]
    plan = Plan(grid(local), grid(offload), np.broadcast_to(server, slots), covariance, grid(airtime))
    return World(ROUND, trace, plan)


def needs(world):
    """The joules [N,K] that the plan takes in the paper's system, from the paper's formulas."""
    sending = 0.1 * 1e-9 / world.trace.uplink * (2 ** (world.plan.offload / (0.1 * 2e6)) - 1)
    return 1e-28 * 1e9 * world.plan.local**3 / 0.1**2 + sending


def tight(seed=0, slots=5, users=3):
    """The paper's system and a plan with no slack: each slot clears its arrivals from its own harvest."""
    rng = np.random.default_rng(seed)
    arrivals = rng.uniform(3e5, 1e6, (slots, users))
    offload = arrivals * rng.uniform(0.3, 0.7, arrivals.shape)
    offload[-1] = 0
    shape = (slots, users, users)
    orthogonal = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape)).Q
    downlink = orthogonal * rng.uniform(1e-3, 5e-3, (slots, users, 1))
    trace = Trace(arrivals, downlink, rng.uniform(1e-5, 1e-4, arrivals.shape))
    plan = Plan(arrivals - offload, offload, np.roll(offload.sum(axis=1), 1), np.zeros(shape))
    world = World(System(), trace, plan)
    for (slot, user), joules in np.ndenumerate(needs(world)):
        plan.covariance[slot] += world.beam(slot, user, joules)
    return world


@st.composite
def spots(draw):
    """A tight world, with one of its slots and one of its users."""
    slots, users = draw(st.integers(2, 7)), draw(st.integers(1, 4))
    world = tight(draw(st.integers(0, 2**32)), slots, users)
    return world, draw(st.integers(0, slots - 1)), draw(st.integers(0, users - 1))


def wild(seed):
    """A `ROUND` world with random features and a plan that breaks their rules at random."""
    rng = np.random.default_rng(seed)
    shape = slots, users = rng.integers(1, 7), rng.integers(1, 4)

    def sparse(top):
        return rng.uniform(0, top, shape) * (rng.random(shape) < 0.7)

    world = by_hand(
        sparse(3), sparse(2), sparse(1), rng.uniform(0, 2, slots), sparse(9), sparse(2), ambient=sparse(2)
    )
    if rng.random() < 0.6:
        world.plan.airtime = sparse(1.2)
    features = [
        {"user_deadline": rng.choice([1, 2, 3, np.inf], users)},
        {"server_deadline": rng.integers(1, 3)},
        {"drop_penalty": rng.choice([0.5, 7, np.inf], users)},
        {"battery_leak_rate": rng.uniform(0, 1, users)},
        {"radio_circuit_power": rng.uniform(0, 3, users)},
        {"multiple_access": "tdma"},
        {"multiple_access": "tdma", "half_duplex": True, "max_transmit_power": 30},
        {"binary_offloading": True},
        {"battery_capacity": 4, "initial_charge": 1},
        {"user_max_power": 2, "user_max_frequency": 1.5, "server_max_frequency": 1.5},
    ]
    for keys in features:
        if rng.random() < 0.4:
            world.system = replace(world.system, **keys)
    return world


def places(record):
    return [(violation.kind, violation.slot, violation.user) for violation in record.audit.violations]
