"""Says why a problem has no plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from policies.planner.problem import Problem
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.trace import user_label

SOLVER_REMEDY = (
    "Check that the values are in SI units and that no limit is only just enough, or try another solver."
)
_LARGEST_DECADE = 295  # the certificate's terms are larger than the energy, and must fit a float too
_USERS_NAMED = 6


@dataclass(frozen=True)
class Labels:
    """How a problem's users and slots are known outside it."""

    names: Sequence[str] = ()
    first_slot: int = 0

    def user(self, index: int) -> str:
        return user_label(index, self.names)

    def slots(self, first: int, last: int) -> str:
        first, last = first + self.first_slot, last + self.first_slot
        return f"slot {first}" if first == last else f"slots {first} to {last}"


def listed(sentences: Sequence[str]) -> str:
    rest = len(sentences) - _USERS_NAMED
    return "; ".join([*sentences[:_USERS_NAMED], *([f"and {rest} more"] if rest > 0 else [])])


def stuck_users(problem: Problem, stuck: np.ndarray, labels: Labels) -> str:
    reasons = []
    for user in np.flatnonzero(stuck >= 0).tolist():
        slot = int(stuck[user])
        if problem.demand[slot, user] > 0 or problem.max_local[slot:, user].any():
            lack = "no energy for it" if problem.downlink[:, user].any() else "never any downlink"
        else:
            lack = "no energy, CPU or uplink to do it with from then on"
        reasons.append(f"{labels.user(user)} has work in {labels.slots(slot, slot)} and {lack}")
    return f"No plan exists: {listed(reasons)}."


def check_float_range(problem: Problem, guess: tuple[Floats, Floats, Floats], labels: Labels) -> None:
    """Raises if even the schedule that spares each user most would cost more than a float holds."""
    local, offload, _ = guess
    with np.errstate(all="ignore"):
        sending = np.where(offload > 0, np.log(problem.noise_energy) + problem.exponent * offload, -np.inf)
        computing = np.log(problem.local_cost) + 3 * np.log(local)
        need = np.maximum(np.maximum(sending, computing), np.log(problem.demand)).max(axis=0)
        gain = problem.efficiency * (np.abs(problem.downlink) ** 2).sum(axis=2).max(axis=0)
        decades = (need - np.log(np.where(gain > 0, gain, 1.0))) / math.log(10)
    user = int(decades.argmax())
    if decades[user] > _LARGEST_DECADE or (problem.exponent * offload).max() > 700:
        amount = f"about 1e{decades[user]:.0f} J or more" if decades[user] < math.inf else "over 1e308 J"
        error = InfeasibleError if problem.max_power < math.inf else SolverError
        raise error(
            f"This needs more energy than a float holds: {amount} for {labels.user(user)}. "
            "Give more bandwidth, longer slots or fewer bits."
        )


def someone_starves(problem: Problem) -> bool:
    """Whether a user's least need is more than full power aimed at it alone would bring.

    Prices cannot prove this where the need is so far beyond the limit that no step can be taken.
    """
    if problem.max_power == math.inf:
        return False
    need = problem.spent(*selfish_schedule(problem)[:2]).sum(axis=0)
    gain = problem.efficiency * (np.abs(problem.downlink) ** 2).sum(axis=(0, 2))
    return bool((need > 1.001 * (problem.charge + gain * problem.slot_duration * problem.max_power)).any())


def energy_shortage(problem: Problem, labels: Labels, peak_power: Callable[[Problem], float | None]) -> str:
    """Names the least transmit power that would do, by bisection; or the users whom no power would help."""
    low = problem.max_power
    high = peak_power(problem._replace(max_power=math.inf)) if low < math.inf else None
    if high is None:
        dark = np.flatnonzero(~problem.downlink.any(axis=2).all(axis=0)).tolist()
        starved = [labels.user(user) for user in dark if peak_power(_alone(problem, user)) is None]
        who = listed(starved) or "the users"
        return (
            f"No plan exists at any transmit power: the stored energy of {who} does not last through the "
            "slots without downlink. Raise battery_capacity or initial_charge."
        )
    while high > low * (1 + 1e-4):
        middle = math.sqrt(low) * math.sqrt(high)
        found = peak_power(problem._replace(max_power=middle))
        low, high = (middle, high) if found is None else (low, min(found, middle))
    last_digit = 10.0 ** (math.floor(math.log10(high)) - 3)
    return (
        f"No plan exists: the users harvest too little under max_transmit_power = {problem.max_power:g} W. "
        f"The least transmit power that would do is {math.ceil(high / last_digit) * last_digit:.4g} W."
    )


def _alone(problem: Problem, user: int) -> Problem:
    mask = np.arange(len(problem.charge)) == user
    return problem.changed(arrivals=problem.arrivals * mask, demand=problem.demand * mask)._replace(
        max_power=math.inf
    )
