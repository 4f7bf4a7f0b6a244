"""What `simulate`, `compare` and `open_run` return."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from policies.planner.solution import Solution
from scenarios.scenario import Scenario
from simulator.errors import suggest
from simulator.result import COLUMNS, Record
from wptmec.output.folders import folder_path
from wptmec.output.run_folder import write_run_folder
from wptmec.output.summary import Optimum, finite, summarise
from wptmec.output.table import make_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """One policy's audited run on one scenario.

    It has every array and figure of `Record` as an attribute, such as `batteries` [N,K],
    `transmit_power` [N], `energy` and `cost`. Print it for its row of the comparison table.

    Attributes:
        scenario: What was run.
        policy: The policy's name.
        clairvoyant: Whether the policy is non-causal, that is, whether it was given the whole trace.
        note: What the policy says about this run, or an empty text.
        solution: The plan with its prices and proof, where one solve gave the whole plan. Otherwise None.
        audit: The violations and the balances of bits and energy.
        requested: The plan that the policy asked for.
        applied: The part of it that was physically possible, and was done.
        slot_duration: The length of a slot in seconds.

    Example:
        >>> import wptmec
        >>> result = wptmec.simulate(wptmec.load("sensor-network"), "myopic")
        >>> result.status, result.batteries.shape, result.transmit_power.shape
        ('ok', (20, 6), (20,))
    """

    scenario: Scenario
    policy: str
    clairvoyant: bool
    note: str
    solution: Solution | None

    @property
    def status(self) -> str:
        """`"ok"` if the audit is clean, and otherwise `"violated"`."""
        return "ok" if self.audit.clean else "violated"

    @property
    def lower_bound(self) -> float | None:
        """No plan of this scheme has a lower cost, in joules. None where no bound is proved."""
        return finite(self.solution.lower_bound) if self.solution else None

    @property
    def gap(self) -> float | None:
        """(cost − lower_bound) / cost. None where no bound is proved."""
        return self.solution.gap if self.solution and self.lower_bound is not None else None

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each slot and user.

        Returns:
            The columns `slot`, `user` and `name`, and then every recorded quantity under its heading in
            slots.csv. A quantity of the access point, such as `transmit_power`, is repeated for each user
            of its slot, so do not add it up over the users.
        """
        import pandas as pd

        slots, users = self.arrivals.shape
        slot, user = np.divmod(np.arange(slots * users), users)
        table = {"slot": slot, "user": user, "name": list(self.scenario.trace.user_names) * slots}
        for column in COLUMNS:
            values = getattr(self, column.name)
            table[column.heading] = values.ravel() if column.per_user else values[slot]
        return pd.DataFrame(table)

    def plot(
        self,
        panels: str | Sequence[str] | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
        footnotes: bool = True,
    ) -> "Figure":
        """Draw the run slot by slot, with its violations marked.

        Args:
            panels: The panels from top to bottom. Choose from `"cumulative"`, `"work"`, `"queues"`,
                `"batteries"`, `"airtime"`, `"ambient"`, `"server_queue"`, `"power"`, `"energy_price"`,
                `"bit_price"`, `"received_price"`, `"power_price"` and the names in `columns`. By default,
                the first eight that matter in this run.
            ax: Matplotlib axes to draw on, one for each panel. A single subplot is divided among the
                panels. By default a new figure is made, 3.5 inches wide.
            footnotes: False leaves out the title and the remarks, which a paper gives in the caption.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: A panel is unknown or has no data in this run, or `ax` does not fit the panels.
        """
        from wptmec.output.pictures.timeline import draw_timeline

        return draw_timeline(self, panels, ax, footnotes)

    def plot_deployment(self, *, ax: "Axes | None" = None, footnotes: bool = True) -> "Figure":
        """Draw the users' positions, with the energy and the bits that flowed on each link.

        Args:
            ax: Matplotlib axes to draw on. By default a new figure is made, 3.5 inches wide.
            footnotes: False leaves out the title and the remarks, which a paper gives in the caption.

        Returns:
            The Matplotlib figure.
        """
        from wptmec.output.pictures.totals import draw_deployment

        return draw_deployment(self, ax, footnotes)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write a run folder, which `wptmec.open_run` opens again.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder is in use or cannot be made.
            OSError: A file could not be written. Nothing is left behind.
        """
        return write_run_folder(folder_path(folder), self.scenario, [self])

    def __str__(self) -> str:
        return make_table(self.scenario, [self]).text()

    def __repr__(self) -> str:
        cost = f", cost={self.cost:.6g}" if self.scenario.system.drop_penalty is not None else ""
        return f"Result(policy={self.policy!r}, status={self.status!r}, energy={self.energy:.6g}{cost})"

    def _repr_html_(self) -> str:
        return make_table(self.scenario, [self]).html()


@dataclass(frozen=True, repr=False)
class Failure:
    """A policy that gave no plan. Its `energy`, `cost`, `peak_power` and `solution` are None.

    Attributes:
        policy: The policy's name.
        clairvoyant: Whether the policy is non-causal.
        status: `"infeasible"` if the policy has no plan here, and `"failed"` after an error.
        note: The reason.
    """

    policy: str
    clairvoyant: bool
    status: str
    note: str
    energy: ClassVar[None] = None
    cost: ClassVar[None] = None
    peak_power: ClassVar[None] = None
    solution: ClassVar[None] = None

    def __repr__(self) -> str:
        note = self.note if len(self.note) <= 100 else f"{self.note[:99]}…"
        return f"Failure(policy={self.policy!r}, status={self.status!r}, note={note!r})"

    def __str__(self) -> str:
        return f"{self.policy} ({self.status}): {self.note}"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several policies on one trace. Print it, iterate over it, or index it by name or position.

    Attributes:
        scenario: What was run.
        results: A `Result` for each policy, in the order given. A policy that gave no plan has an entry
            with only `policy`, `clairvoyant`, a `status` of `"infeasible"` or `"failed"`, and a `note`.
        optimum: What `wptmec audit` compared its plan with: `status`, `cost` and `lower_bound` in joules,
            and `note`. Otherwise None.

    Example:
        >>> import wptmec
        >>> comparison = wptmec.compare(wptmec.load("sensor-network"), ["optimal", "myopic"])
        >>> comparison["optimal"].cost < comparison["myopic"].cost
        True
        >>> comparison.to_frame()[["policy", "status", "clairvoyant"]]
            policy status  clairvoyant
        0  optimal     ok         True
        1   myopic     ok        False
    """

    scenario: Scenario
    results: list[Result | Failure]
    optimum: Optimum | None = None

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
        return summarise(self.scenario, self.results, self.optimum)

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each policy.

        Returns:
            The keys of a result in the JSON, without `savings`, and with the number of `violations`.
            A metric that a policy does not have is NaN.
        """
        import pandas as pd

        entries = [entry | {"violations": len(entry["violations"])} for entry in self.to_dict()["results"]]
        table = pd.DataFrame(entries).drop(columns="savings")
        absent = [key for key in table if key != "solver_status" and table[key].isna().all()]
        return table.astype(dict.fromkeys(absent, float))

    def plot(self, *, metric: str = "cost", ax: "Axes | None" = None, footnotes: bool = True) -> "Figure":
        """Draw one metric for each policy, side by side.

        Args:
            metric: A metric of the results, such as `"energy"` or `"mean_delay"`. The cost is the energy,
                unless bits may be dropped.
            ax: Matplotlib axes to draw on. By default a new figure is made, 3.5 inches wide.
            footnotes: False leaves out the footnotes, which a paper gives in the caption.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: There is no such metric.
        """
        from wptmec.output.pictures.totals import draw_comparison

        if metric == "cost" and self.scenario.system.drop_penalty is None:
            metric = "energy"
        return draw_comparison(self.to_dict()["results"], metric, ax, footnotes)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write a run folder, which `wptmec.open_run` opens again.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder's path.

        Raises:
            InputError: The folder is in use or cannot be made.
            OSError: A file could not be written. Nothing is left behind.
        """
        return write_run_folder(folder_path(folder), self.scenario, self.results, self.optimum)

    def __repr__(self) -> str:
        return make_table(self.scenario, self.results, self.optimum).text()

    def _repr_html_(self) -> str:
        return make_table(self.scenario, self.results, self.optimum).html()
