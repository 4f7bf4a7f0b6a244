"""The many runs that one scenario stands for: realisations of its generator, or windows of its recording."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from scenarios.generator import draw_rng
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario
from simulator.errors import InputError
from simulator.trace import Trace

SAMPLE_SEED = 2**63 - 1  # of the episodes that typical sizes are taken from; unlikely to be a user's
_SAMPLE_SLOTS = 256
_PARTS = ("arrivals", "downlink", "uplink", "ambient")


class Episodes:
    """The episodes of a scenario, each of `slots` slots. Unless they `vary`, all are the same."""

    def __init__(self, scenario: Scenario, window: int | None) -> None:
        generated, slots = _is_own_draw(scenario), scenario.trace.slots
        self._recipe = Recipe.of(scenario if generated else replace(scenario, statistics=None))
        self.slots = slots if window is None else window
        if isinstance(self.slots, bool) or not isinstance(self.slots, Integral) or self.slots < 1:
            raise InputError(f"window is {window!r}. Give a whole number of at least 1.")
        if window is not None and generated:
            raise InputError("window cuts a recorded trace, but this one is generated. Set slots instead.")
        if self.slots > slots:
            raise InputError(f"window is {window}, but the trace has {slots} slots. Lower it.")
        self.vary: bool = generated or self.slots < slots

    def episode(self, seed: int, run: int) -> Scenario:
        """Of a generator, the same realisation as that run of a sweep with that seed."""
        recipe = replace(self._recipe, seed=seed)
        if recipe.recorded is None:
            return recipe.scenario(run)
        start = int(draw_rng(seed, run).integers(recipe.recorded.slots - self.slots + 1))
        return recipe.scenario(run, recipe.recorded.window(start, start + self.slots))

    def sample(self) -> Trace:
        """Slots to take typical sizes from. They do not depend on the seed."""
        if (model := self._recipe.statistics) is None:
            assert self._recipe.recorded is not None
            return self._recipe.recorded
        rng = np.random.default_rng(0)
        draws = [model.for_run(SAMPLE_SEED, run).draw(rng) for run in range(-(-_SAMPLE_SLOTS // self.slots))]
        given = [part for part in _PARTS if getattr(draws[0], part) is not None]
        parts: dict[str, Any] = {part: np.concatenate([getattr(d, part) for d in draws]) for part in given}
        return Trace(**parts)


def _is_own_draw(scenario: Scenario) -> bool:
    """A trace that was edited after it was drawn counts as a recording."""
    if scenario.statistics is None:
        return False
    drawn = scenario.statistics.draw(draw_rng(*(scenario.drawn_by or (scenario.seed, scenario.run))))
    return all(np.array_equal(getattr(drawn, part), getattr(scenario.trace, part)) for part in _PARTS)
