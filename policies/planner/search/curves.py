"""What the search knows of each harvester: its values, its inverse, and straight lines that enclose it.

Powers are in watts. An array's last axis is the user's. In a list of points, the first is the point's.
"""

import math
from functools import lru_cache

import numpy as np

from policies.planner.search.concave import JUMP
from simulator.arrays import Floats
from simulator.errors import InputError, own_traceback
from simulator.harvesters import Harvester, LogisticHarvester, TableHarvester, ThresholdHarvester
from simulator.physics import Physics

_AROUND = 1 + np.array([-0.3, -0.1, -0.02, -1e-3, 0.0, 1e-3, 0.02, 0.1, 0.3])[:, None, None]
_SAMPLED_POWERS = np.geomspace(1e-12, 1e9, 21 * 16 + 1)
_KEPT_SAMPLES = 32
_LEVEL = 1e-6  # a function that changes by less than this share from some power on is taken as level there
_JUMPS = 3  # so many of a function's steepest steps are located exactly


class Curve:
    """A harvester that is straight between its corners [C,K], and flat after the last."""

    known = True  # whether the outlines hold between their points, so that they prove a bound
    straight = True

    def __init__(self, harvester: Harvester, efficiency: Floats, corners: Floats) -> None:
        self._harvester, self._efficiency = harvester, efficiency
        self.corners = np.broadcast_to(corners, (len(corners), len(efficiency)))
        self.values = self(self.corners)
        self.falls = bool((np.diff(self.values, axis=0) < -1e-12 * self.values[1:]).any())

    def __call__(self, received: Floats) -> Floats:
        return self._harvester(received, self._efficiency)

    def inverse(self, harvested: Floats) -> Floats:
        """The least power [N,K] that gives this harvest; infinite if none does."""
        enough = self.values[:, None] >= harvested
        after, users = enough.argmax(axis=0), np.arange(harvested.shape[1])
        ends = (np.maximum(after - 1, 0), users), (after, users)
        found = self._between(
            harvested, *(self.corners[end] for end in ends), *(self.values[end] for end in ends)
        )
        return np.where(enough.any(axis=0), found, math.inf)

    def _between(self, harvested: Floats, left: Floats, right: Floats, low: Floats, high: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(
                right > np.nextafter(left, math.inf),
                left + (right - left) * (harvested - low) / (high - low),
                right,
            )

    def past_jumps(self, received: Floats) -> Floats:
        """These powers [N,K], but the top of a jump for those that are part of the way up."""
        left, right = self.corners[:-1, None], self.corners[1:, None]
        steep = np.diff(self.values, axis=0)[:, None] > JUMP * (right - left)
        return np.where(steep & (left < received) & (received < right), right, received).max(axis=0)

    def kinks(self) -> Floats:
        """The corners [C,K] at which the slope rises, and infinity in place of the others."""
        width, rise = np.diff(self.corners, axis=0), np.diff(self.values, axis=0)
        rises = np.zeros(self.corners.shape, bool)
        rises[1:-1] = rise[1:] * width[:-1] > rise[:-1] * width[1:] + 1e-9 * np.abs(rise[1:]) * width[:-1]
        return np.where(rises, self.corners, math.inf)

    def outline(self, low: Floats, high: Floats, focus: Floats, *, above: bool) -> tuple[Floats, Floats]:
        """Points [T,N,K] from `low` to `high`, on a polyline that is on one side, and exact at `focus`."""
        corners = np.broadcast_to(self.corners[:, None], (len(self.corners), *low.shape))
        near = focus[None] if self.straight else _AROUND * focus
        received = np.sort(np.clip(np.concatenate([corners, near, high[None]]), low, high), axis=0)
        received = received[np.append(True, np.diff(received, axis=0).any(axis=(1, 2)))]
        return received, self(received)


class Logistic(Curve):
    """Convex up to its midpoint and concave after, so each part lies between its chord and its tangents."""

    straight = False

    def __init__(self, model: LogisticHarvester, efficiency: Floats) -> None:
        self._model = model
        # After the last of these, the curve is level to the precision of a float.
        steps = np.array([-4, -2, -1, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 40]) / model.steepness
        super().__init__(model, efficiency, np.unique(np.append(model.midpoint + steps, 0).clip(0))[:, None])

    def inverse(self, harvested: Floats) -> Floats:
        model = self._model
        with np.errstate(all="ignore"):
            share = np.maximum(harvested, 0.0) / model.saturation
            lifted = np.logaddexp(0.0, np.log(share) + model.steepness * model.midpoint)
            return np.where(share < 1, (lifted - np.log1p(-share)) / model.steepness, math.inf)

    def kinks(self) -> Floats:
        return np.full(self.corners.shape, math.inf)

    def outline(self, low: Floats, high: Floats, focus: Floats, *, above: bool) -> tuple[Floats, Floats]:
        model = self._model
        x, y = super().outline(low, high, focus, above=above)
        past = model.steepness * (x - model.midpoint)
        height = model.saturation * (1 + math.exp(-model.steepness * model.midpoint))
        slope = height * model.steepness * np.exp(-np.logaddexp(0.0, past) - np.logaddexp(0.0, -past))
        half = np.diff(x, axis=0) / 2
        lines = np.stack([y[:-1] + half * slope[:-1], y[1:] - half * slope[1:], (y[:-1] + y[1:]) / 2])
        between = np.arange(1, len(x))
        middle = lines.max(axis=0) if above else lines.min(axis=0)
        return np.insert(x, between, x[:-1] + half, axis=0), np.insert(y, between, middle, axis=0)


class Sampled(Curve):
    """The user's own function. Samples guide the search, but say nothing of the powers between them."""

    known = False
    straight = False

    def __init__(self, harvester: Harvester, efficiency: Floats) -> None:
        self._harvester, self._efficiency = harvester, efficiency
        powers = np.append(0.0, _SAMPLED_POWERS)[:, None].repeat(len(efficiency), axis=1)
        powers = np.sort(np.concatenate([powers, *self._jumps(powers[1:])]), axis=0)
        corners = [_telling(*points) for points in zip(powers.T, self(powers).T, strict=True)]
        super().__init__(harvester, efficiency, np.transpose(corners))

    def __call__(self, received: Floats) -> Floats:
        rows = received.reshape(-1, received.shape[-1])
        with np.errstate(all="ignore"):
            watts = np.array([self._one_slot(row) for row in rows]).reshape(received.shape)
        # The simulator refuses a harvest outside this range, if the plan ever meets it.
        return np.where(watts > 0, np.minimum(watts, received), 0.0)

    def _one_slot(self, received: Floats) -> Floats:
        try:
            watts = np.asarray(self._harvester(received.copy(), self._efficiency), dtype=float)
        except OverflowError:  # at a power far outside the range that its author had in mind
            return np.zeros(received.shape)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"system.harvester failed at {received} W. It must take the arrays "
                "(received watts, efficiency) and return harvested watts, for every power from 0."
                f"\n{own_traceback(error)}"
            ) from error
        if watts.shape != received.shape:
            raise InputError(
                f"system.harvester turned {received} W into {watts} W. It must give one value for each user."
            )
        return watts

    def _between(self, harvested: Floats, left: Floats, right: Floats, low: Floats, high: Floats) -> Floats:
        for _ in range(60):
            middle = np.where(left > 0, np.sqrt(left * right), right / 1024)
            enough = self(middle) >= harvested
            left, right = np.where(enough, left, middle), np.where(enough, middle, right)
            if (right - left <= 1e-10 * right).all():
                break
        return right

    def _jumps(self, powers: Floats) -> tuple[Floats, Floats]:
        """Both sides of the largest changes of efficiency, by bisection."""
        efficiency, users = self(powers) / powers, np.arange(powers.shape[1])
        cells = np.argsort(-np.abs(np.diff(efficiency, axis=0)), axis=0)[:_JUMPS]
        left, right = powers[cells, users], powers[cells + 1, users]
        low, high = efficiency[cells, users], efficiency[cells + 1, users]
        for _ in range(55):
            middle = (left + right) / 2
            value = self(middle) / middle
            early = np.abs(value - low) > np.abs(high - value)
            left, low = np.where(early, left, middle), np.where(early, low, value)
            right, high = np.where(early, middle, right), np.where(early, value, high)
        return left, right


def _telling(received: Floats, harvested: Floats) -> Floats:
    """The few powers whose polyline follows one user's samples best, filled up with copies of the last."""
    changing = np.flatnonzero(np.abs(harvested - harvested[-1]) > _LEVEL * harvested.max())
    end = changing.max(initial=0) + 2
    received, harvested = received[:end], harvested[:end]
    kept = [0, len(received) - 1]
    while len(kept) < _KEPT_SAMPLES:
        line = np.interp(received, received[kept], harvested[kept])
        error = np.abs(line - harvested) / (line + harvested + 1e-4 * received + 1e-300)
        if error.max() < 1e-9:
            break
        kept = sorted([*kept, int(error.argmax())])
    return received[kept + kept[-1:] * (_KEPT_SAMPLES - len(kept))]


@lru_cache(maxsize=8)
def curve_of(physics: Physics) -> Curve | None:
    """None where `make_problem` has stated the harvester already: it is linear, or a concave table."""
    model, efficiency = physics.harvester, physics.efficiency
    # A subclass may have another curve, so it counts as the user's own function.
    if model is None or (isinstance(model, TableHarvester) and model.concave):
        return None
    if type(model) is TableHarvester:
        return Curve(model, efficiency, np.array(model.received)[:, None])
    if type(model) is ThresholdHarvester:
        start = np.full(len(efficiency), model.sensitivity)
        level = np.maximum(model.saturation / efficiency, start)
        return Curve(model, efficiency, np.stack([0 * start, np.nextafter(start, 0), start, level]))
    if type(model) is LogisticHarvester:
        if model.steepness * model.saturation > 0:
            return Logistic(model, efficiency)
        return Curve(model, efficiency, np.array([[0.0], [1.0]]))
    return Sampled(model, efficiency)
