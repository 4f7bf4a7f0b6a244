"""The many runs that one scenario stands for: realisations of its generator, or windows of its recording."""

from dataclasses import replace

import numpy as np

from scenarios.recipe import draw_rng
from scenarios.scenario import Scenario
from simulator.errors import InputError
from simulator.trace import Trace
from wptmec.studies.sweep import whole_number

_SAMPLE_SLOTS = 256
_PARTS = ("arrivals", "downlink", "uplink", "ambient")


class Episodes:
    """The episodes of a scenario, each of `slots` slots."""

    def __init__(self, scenario: Scenario, window: int | None) -> None:
        self._scenario = scenario
        self._model = scenario.statistics if _is_own_draw(scenario) else None
        self.slots = whole_number("window", window) or scenario.trace.slots
        if window is not None and self._model is not None:
            raise InputError("window cuts a recorded trace, but this one is generated. Set slots instead.")
        if self.slots > scenario.trace.slots:
            raise InputError(f"window is {window}, but the trace has {scenario.trace.slots} slots. Lower it.")

    def episode(self, seed: int, run: int) -> Scenario:
        """Of a generator, the same realisation as that run of a sweep with that seed."""
        rng, whole = draw_rng(seed, run), self._scenario.trace
        if self._model is not None:
            trace = self._model.draw(rng)
        else:
            start = int(rng.integers(whole.slots - self.slots + 1))
            trace = whole.window(start, start + self.slots)
        return replace(self._scenario, trace=trace, seed=seed, run=run, statistics=self._model)

    def sample(self) -> Trace:
        """Slots to take typical sizes from. They do not depend on the seed."""
        if self._model is None:
            return self._scenario.trace
        rng = np.random.default_rng(0)
        draws = [self._model.draw(rng) for _ in range(-(-_SAMPLE_SLOTS // self.slots))]
        given = [part for part in _PARTS if getattr(draws[0], part) is not None]
        return Trace(**{part: np.concatenate([getattr(draw, part) for draw in draws]) for part in given})


def _is_own_draw(scenario: Scenario) -> bool:
    """A trace that was edited after it was drawn counts as a recording."""
    if scenario.statistics is None:
        return False
    drawn = scenario.statistics.draw(draw_rng(scenario.seed, scenario.run))
    return all(np.array_equal(getattr(drawn, part), getattr(scenario.trace, part)) for part in _PARTS)
