"""What `simulate` and `compare` return."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.scenario import Scenario
from scenarios.trial import Failure, Trial
from simulator.errors import suggest
from wptmec.output.run_folder import write_run_folder
from wptmec.output.summary import summarise
from wptmec.output.table import comparison_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Trial):
    """One audited run. docs/python.md lists its fields."""

    @classmethod
    def of(cls, trial: Trial) -> "Result":
        return cls(**{field.name: getattr(trial, field.name) for field in fields(trial)})

    def plot(self) -> "Figure":
        """The timeline: bits, batteries, the server's queue, power and prices, with violations marked."""
        from wptmec.output.pictures import plot_timeline

        return plot_timeline(self)

    def plot_deployment(self) -> "Figure":
        """The deployment graph, with the energy and the bits that flowed on each link."""
        from wptmec.output.pictures import plot_deployment

        return plot_deployment(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write a run folder. It must be new or empty."""
        return Comparison(self.scenario, [self]).save(folder)

    def __str__(self) -> str:
        return comparison_table(self.scenario, [self])

    def __repr__(self) -> str:
        return f"Result(policy={self.policy!r}, status={self.status!r}, energy={self.energy:.6g})"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several policies on one trace. Print it, iterate over it, or index it by name or position."""

    scenario: Scenario
    results: list[Result | Failure]

    def __getitem__(self, policy: str | int) -> Result | Failure:
        if not isinstance(policy, str):
            return self.results[policy]
        by_name = {result.policy: result for result in self.results}
        if policy not in by_name:
            raise KeyError(f"No policy '{policy}' was compared. {suggest(policy, by_name)}")
        return by_name[policy]

    def __contains__(self, policy: object) -> bool:
        return any(policy is result or policy == result.policy for result in self.results)

    def __iter__(self) -> Iterator[Result | Failure]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return summarise(self.scenario, self.results)

    def plot(self) -> "Figure":
        """The comparison chart."""
        from wptmec.output.pictures import plot_comparison

        return plot_comparison(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write a run folder. It must be new or empty."""
        return write_run_folder(Path(folder), self.scenario, self.results)

    def __repr__(self) -> str:
        return comparison_table(self.scenario, self.results)
