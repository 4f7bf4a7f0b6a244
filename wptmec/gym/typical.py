"""A scenario's typical sizes, from a sample of its slots and a few episodes of the zero action."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import Physics, physics_of
from simulator.simulation import Simulation
from simulator.system import System
from simulator.trace import Trace
from wptmec.gym.environment import downlink_gains
from wptmec.gym.episodes import SAMPLE_SEED, Episodes
from wptmec.gym.slot import SlotPlanner

_PLAYED_SLOTS, _PLAYED_EPISODES = 128, 16  # at most
_STORED_SLOTS = 8  # a full battery pays for so many slots, and for the last one
_GROWTH = 8.0  # clearing the largest backlog multiplies the cost of a busy slot by about this much


class Spread(NamedTuple):
    """The mean and the standard deviation of each user's logarithmic channel gain."""

    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, gains: Floats) -> "Spread":
        """From gains [N,K]. Blocked links are left out."""
        logs = np.ma.log(gains)
        return cls(logs.mean(axis=0).filled(0.0), np.maximum(logs.std(axis=0).filled(1.0), 0.01))

    def score(self, gains: Floats) -> Floats:
        """Standard deviations above the mean; minus infinity for a blocked link."""
        with np.errstate(divide="ignore"):
            return (np.log(gains) - self.mean) / self.deviation


@dataclass(frozen=True)
class Typical:
    """Sizes for each user [K], but for `cost`. They stay fixed, so that a number always means the same."""

    bits: Floats  # the mean of the arrivals that are not zero
    ambient: Floats  # mean watts
    downlink: Spread
    uplink: Spread
    cost: float  # joules in a slot, as a root mean square
    spent: Floats  # mean joules in a slot before the last
    spent_last: Floats  # the most joules in a last slot
    capacity: Floats  # joules
    backlog: Floats  # the most bits that may wait
    spare_bits: Floats  # what a busy slot can process besides its own arrivals

    def full_charge(self, slots_left: int) -> Floats:
        """The most joules that are worth carrying out of a slot."""
        need = min(slots_left - 2, _STORED_SLOTS) * self.spent + 2 * self.spent_last
        return np.minimum(need, self.capacity) * (slots_left > 1)


class _Played(NamedTuple):
    """One row for each slot."""

    last: Floats
    cost: Floats
    power: Floats
    local: Floats
    offload: Floats
    spent: Floats


def measure(system: System, episodes: Episodes, sample: Trace, planner: SlotPlanner) -> Typical:
    """The typical sizes. They depend on no seed that a user gives."""
    physics = physics_of(system, sample.users)
    count = min(math.ceil(_PLAYED_SLOTS / episodes.slots), _PLAYED_EPISODES) if episodes.vary else 1
    traces = [episodes.episode(SAMPLE_SEED, run).trace for run in range(count)]
    ends = [trace.window(max(trace.slots - _PLAYED_SLOTS, 0), trace.slots) for trace in traces]
    runs = [_play(system, trace, planner) for trace in ends]
    played = _Played(*map(np.concatenate, zip(*runs, strict=True)))
    early = _Played(*(column[played.last == 0] for column in played))
    costs = [math.sqrt(np.mean(run.cost**2)) for run in runs if run.cost.any()]
    return Typical(
        bits=sample.arrivals.sum(axis=0) / np.maximum((sample.arrivals > 0).sum(axis=0), 1),
        ambient=np.zeros(sample.users) if sample.ambient is None else sample.ambient.mean(axis=0),
        downlink=Spread.of(downlink_gains(sample.downlink)),
        uplink=Spread.of(sample.uplink),
        cost=float(np.median(costs)) if costs else 1.0,
        spent=early.spent.sum(axis=0) / max(len(early.spent), 1),
        spent_last=played.spent[played.last == 1].max(axis=0, initial=0.0),
        capacity=physics.battery_capacity,
        backlog=_more_bits(physics, early, _GROWTH),
        spare_bits=_spare_bits(physics, early, sample),
    )


def _play(system: System, trace: Trace, planner: SlotPlanner) -> _Played:
    """The zero action's slots, up to the end or to one that has no plan."""
    simulation, physics = Simulation(system, trace), physics_of(system, trace.users)
    played = _Played(*np.zeros((3, trace.slots)), *np.zeros((3, trace.slots, trace.users)))
    spent = np.zeros(trace.users)
    for slot in range(trace.slots):
        obs = simulation.observe()
        try:
            action: Any = planner.action(
                obs, obs.queues, np.zeros(obs.users), obs.batteries + _STORED_SLOTS * spent
            )
        except (InfeasibleError, SolverError):
            return _Played(*(column[:slot] for column in played))
        spent = physics.user_energy(action.local, action.offload, obs.uplink, action.airtime)
        power = np.trace(action.covariance).real
        cost = simulation.step(action)
        row: Any = (obs.slots_left == 1, cost, power, action.local, action.offload, spent)
        for column, value in zip(played, row, strict=True):
            column[slot] = value
    return played


def _more_bits(physics: Physics, played: _Played, growth: float) -> Floats:
    """The further bits with which a user's busiest slot would take `growth` times the energy."""
    local, offload = (bits.max(axis=0, initial=0.0) for bits in (played.local, played.offload))
    cubic = math.cbrt(growth) - 1
    exponential = math.log(growth) / physics.exponent / (len(local) if physics.tdma else 1)
    return cubic * local + np.minimum(cubic * offload, exponential)


def _spare_bits(physics: Physics, played: _Played, sample: Trace) -> Floats:
    """What the limits leave over in a slot with the largest arrivals and the weakest uplink of the sample."""
    peak = sample.arrivals.max(axis=0)
    radio = physics.max_offload(physics.noise_energy(sample.uplink.min(axis=0)))
    radio = np.minimum(radio / (sample.users if physics.tdma else 1), physics.max_server / sample.users)
    headroom = physics.max_transmit_power / max(played.power.max(initial=0.0), 1e-300)
    powered = _more_bits(physics, played, min(max(headroom, 1.0), _GROWTH))
    spare = np.clip(physics.max_local + radio - peak, 0.0, powered)
    # Nothing becomes infeasible for a user that may drop bits.
    return np.where(physics.drop_penalty < math.inf, _more_bits(physics, played, _GROWTH), spare)
