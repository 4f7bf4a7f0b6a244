"""A checked scenario with all its files read, from which any number of runs can be drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.generator import TraceModel
from scenarios.scenario import Scenario
from simulator.system import System
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Recipe:
    """It refers to no file, so it can be sent to a worker on another machine."""

    name: str
    system: System
    seed: int
    run: int
    solver: str
    policy_parameters: Mapping[str, Mapping[str, Any]]
    recorded: Trace | None  # the trace to replay, if it comes from files
    statistics: TraceModel | None  # the law to draw from, or that `recorded` was drawn from
    deployment: "nx.Graph | None"

    def scenario(self, run: int | None = None, trace: Trace | None = None) -> Scenario:
        """Draw number `run` of the seed. `trace` stands in for the draw, such as a window of `recorded`."""
        run = self.run if run is None else run
        trace = trace or self.recorded
        if trace is None:
            assert self.statistics is not None
            trace = self.statistics.draw(draw_rng(self.seed, run))
        return Scenario(
            self.system,
            trace,
            name=self.name,
            seed=self.seed,
            run=run,
            solver=self.solver,
            policy_parameters=self.policy_parameters,
            statistics=self.statistics,
            deployment=self.deployment,
        )


def draw_rng(seed: int, run: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))
