"""A trace of which files give some parts, and the generator draws the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scenarios import topology
from scenarios.files.disk import warn
from scenarios.generate_table import GenerateTable
from scenarios.generator import TraceModel
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx


@dataclass
class MissingParts:
    """The generator, at the size that the files dictate."""

    table: GenerateTable
    folder: Path
    rng: np.random.Generator
    deployment: "nx.Graph | None" = None  # known after the draw

    def draw(
        self, slots: int | None, users: int | None, names: Sequence[str] | None, antennas: int | None
    ) -> Trace:
        """A size that no file settles is None, and is left to [generate]."""
        known = {"slots": slots, "users": users, "antennas": antennas}
        sizes = {key: size for key, size in known.items() if size is not None}
        for key, size in sizes.items():
            if key in self.table.model_fields_set and getattr(self.table, key) != size:
                cut = f" To take fewer, set trace.{key}." * (key != "antennas")
                warn(f"The files give {size:,} {key}, so generate.{key} has no effect.{cut}")
        table = self.table.model_copy(update=sizes)
        self.deployment = table.deployment(self.folder)
        if names:
            self.deployment = topology.with_names(self.deployment, names, by_name=bool(table.topology))
        return TraceModel(table, self.deployment).draw(self.rng)
