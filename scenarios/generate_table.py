"""The keys of a scenario's `generate` table."""

from collections.abc import Sized
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from scenarios import topology
from scenarios.files.disk import locate
from scenarios.tables import Count, NonNegative, Positive, Table
from simulator.errors import InputError
from simulator.trace import check_size

if TYPE_CHECKING:
    import networkx as nx

SlotCount = Annotated[float, Field(ge=1)]
_DEFAULT_USERS = 6


def _point(value: Any) -> Any:
    if isinstance(value, str) or not isinstance(value, Sized) or len(value) != 2:
        raise ValueError("Give each place as [x, y], in metres")
    return value


Point = Annotated[tuple[float, float], BeforeValidator(_point)]


def _process(value: object) -> object:
    return value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


class GenerateTable(Table):
    """Defaults are the paper's. A per-user key takes one number or a list of K."""

    users: Count | None = None  # 6, unless the deployment says how many
    slots: Count = 10
    antennas: Count = 4

    distance: Positive | list[Positive] = 4.0
    positions: Annotated[list[Point], Field(min_length=1)] | None = None
    ap_position: Point = (0.0, 0.0)
    topology: str | None = None
    path_loss_exponent: NonNegative | list[NonNegative] = 3.0
    reference_gain_db: float | list[float] = -32.0

    rician_factor: NonNegative | list[NonNegative] = 0.0
    fading_correlation: Annotated[float, Field(ge=0, le=1)] = 0.0

    arrival_process: Annotated[Literal["uniform", "poisson", "on-off"], BeforeValidator(_process)] = "uniform"
    arrivals_min: NonNegative | list[NonNegative] = 1e5
    arrivals_max: NonNegative | list[NonNegative] = 1e6
    task_rate: Annotated[float, Field(ge=0, le=1e12)] | list[Annotated[float, Field(ge=0, le=1e12)]] = 5.5
    task_size: NonNegative | list[NonNegative] = 1e5
    mean_on_slots: SlotCount | list[SlotCount] = 3.0
    mean_off_slots: SlotCount | list[SlotCount] = 3.0
    quiet_last_slot: bool = False

    def deployment(self, folder: Path) -> "nx.Graph":
        """The graph that `distance`, `positions` or `topology` describes."""
        given = [key for key in ("distance", "positions", "topology") if key in self.model_fields_set]
        if len(given) > 1:
            raise InputError(f"generate has both {given[0]} and {given[1]}. Keep one of them.")
        if self.positions is None and any(self.ap_position):
            raise InputError(
                "generate.ap_position applies only with generate.positions. Give those, or remove it."
            )
        if self.topology is not None:
            graph = topology.from_graphml(locate(folder, self.topology))
        elif self.positions is not None:
            graph = topology.from_positions(self.positions, self.ap_position)
        elif isinstance(self.distance, list):
            graph = topology.from_distances(self.distance)
        else:
            users = self.users or _DEFAULT_USERS
            check_size(self.slots, users, self.antennas)
            graph = topology.from_distances([self.distance] * users)
        placed = len(graph) - 1
        if placed == 0 or self.users not in (None, placed):
            raise InputError(
                f"generate.{given[0]} places {placed} users, but there are {self.users or _DEFAULT_USERS}. "
                "Make them agree."
            )
        return graph
