"""The keys of a scenario's `generate` table."""

from collections.abc import Sized
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from scenarios import topology
from scenarios.files.disk import locate, warn
from scenarios.tables import Count, NonNegative, Positive, Table
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.trace import check_size

if TYPE_CHECKING:
    import networkx as nx

SlotCount = Annotated[float, Field(ge=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
TaskRate = Annotated[float, Field(ge=0, le=1e12)]
NakagamiShape = Annotated[float, Field(ge=0.5, le=1e4)]
Decibels = Annotated[float, Field(ge=0, le=50)]

PLACEMENT_KEYS = ("distance", "positions", "topology", "distance_max")  # a table has one of them
_DEFAULT_USERS = 6
_SKY_KEYS = ("day_slots", "start_hour", "cloud_depth", "cloud_correlation")
_KEYS_SINCE_0_2 = (
    *("distance_min", "distance_max", "shadowing_db", "nakagami_m", "reciprocal_uplink"),
    *("last_slot_downlink", "ambient_power", *_SKY_KEYS),
)
_PROCESSES_THAT_USE = {
    "arrivals_min": ("uniform", "on-off"),
    "arrivals_max": ("uniform", "on-off"),
    "task_rate": ("poisson",),
    "task_size": ("poisson",),
    "mean_on_slots": ("on-off",),
    "mean_off_slots": ("on-off",),
}


def _point(value: Any) -> Any:
    if isinstance(value, str) or not isinstance(value, Sized) or len(value) != 2:
        raise ValueError("Give each place as [x, y], in metres")
    return value


Point = Annotated[tuple[float, float], BeforeValidator(_point)]


def _process(value: object) -> object:
    return value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else value


class GenerateTable(Table):
    """The distribution of a trace. docs/scenarios.md explains each key; the defaults are the paper's."""

    users: Count | None = None  # 6, unless the deployment says how many
    slots: Count = 10
    antennas: Count = 4

    distance: Positive | list[Positive] = 4.0
    positions: Annotated[list[Point], Field(min_length=1)] | None = None
    ap_position: Point = (0.0, 0.0)
    topology: str | None = None
    distance_min: Positive = 1.0
    distance_max: Positive | None = None
    path_loss_exponent: NonNegative | list[NonNegative] = 3.0
    reference_gain_db: float | list[float] = -32.0
    shadowing_db: Decibels | list[Decibels] = 0.0

    rician_factor: NonNegative | list[NonNegative] = 0.0
    nakagami_m: NakagamiShape | list[NakagamiShape] = 1.0
    fading_correlation: Fraction = 0.0
    reciprocal_uplink: bool = False
    last_slot_downlink: bool = True

    arrival_process: Annotated[Literal["uniform", "poisson", "on-off"], BeforeValidator(_process)] = "uniform"
    arrivals_min: NonNegative | list[NonNegative] = 1e5
    arrivals_max: NonNegative | list[NonNegative] = 1e6
    task_rate: TaskRate | list[TaskRate] = 5.5
    task_size: NonNegative | list[NonNegative] = 1e5
    mean_on_slots: SlotCount | list[SlotCount] = 3.0
    mean_off_slots: SlotCount | list[SlotCount] = 3.0
    quiet_last_slot: bool = False

    ambient_power: NonNegative | list[NonNegative] = 0.0
    day_slots: SlotCount | None = None
    start_hour: Annotated[float, Field(ge=0, le=24)] = 12.0
    cloud_depth: Fraction = 0.0
    cloud_correlation: Fraction = 0.9

    @property
    def has_ambient(self) -> bool:
        """Whether any user gets ambient power."""
        return bool(np.any(self.ambient_power))

    def stored_keys(self) -> dict[str, Any]:
        """Every key with its value, but those added since version 0.1 only where they are in use.

        So a sweep that version 0.1 began still has the same settings, and can be resumed.
        """
        return self.model_dump(exclude={key for key in _KEYS_SINCE_0_2 if not self._changed(key)})

    def per_user(self, key: str, users: int) -> Floats:
        """The key's value for each user, [K]."""
        value = getattr(self, key)
        if isinstance(value, list) and len(value) != users:
            raise InputError(
                f"generate.{key} lists {len(value)} values, but there are {users} users. "
                f"Give one number, or {users}."
            )
        return np.full(users, value, dtype=float)

    def warn_of_idle_keys(self) -> None:
        """Point out keys that were changed but have no effect."""
        for key, processes in _PROCESSES_THAT_USE.items():
            if self._changed(key) and self.arrival_process not in processes:
                warn(f'generate.{key} has no effect unless arrival_process is "{processes[0]}".')
        # A sweep over ambient_power may well start at 0.
        if "ambient_power" not in self.model_fields_set:
            for key in filter(self._changed, _SKY_KEYS):
                warn(f"generate.{key} has no effect unless ambient_power is set.")

    def deployment(self, folder: Path) -> "nx.Graph":
        """The graph of the users. Those placed at random stand at `distance_max` until a run places them."""
        given = self._placement_key()
        if self.topology is not None:
            graph = topology.from_graphml(locate(folder, self.topology))
        elif self.positions is not None:
            check_size(self.slots, len(self.positions), self.antennas)
            graph = topology.from_positions(self.positions, self.ap_position)
        elif isinstance(self.distance, list):
            check_size(self.slots, len(self.distance), self.antennas)
            graph = topology.from_distances(self.distance)
        else:
            users = self.users or _DEFAULT_USERS
            check_size(self.slots, users, self.antennas)
            graph = topology.from_distances([self.distance_max or self.distance] * users)
        self.check_users(len(graph) - 1, given)
        return graph

    def check_users(self, placed: int, key: str) -> None:
        """Refuse a deployment, given by `key`, whose number of users is not that of `users`."""
        if placed == 0 or self.users not in (None, placed):
            raise InputError(
                f"generate.{key} places {placed} users, but there are {self.users or _DEFAULT_USERS}. "
                "Make them agree, or give all users one distance, as in --set distance=3."
            )

    def _placement_key(self) -> str:
        given = [key for key in PLACEMENT_KEYS if key in self.model_fields_set]
        if len(given) > 1:
            raise InputError(f"generate has both {given[0]} and {given[1]}. Keep one of them.")
        for key, needed in (("ap_position", "positions"), ("distance_min", "distance_max")):
            if self._changed(key) and getattr(self, needed) is None:
                raise InputError(
                    f"generate.{key} applies only with generate.{needed}. Add that, or remove it."
                )
        if self.distance_max is not None and self.distance_min > self.distance_max:
            raise InputError(
                f"generate.distance_min ({self.distance_min:g}) is above generate.distance_max "
                f"({self.distance_max:g}). Lower distance_min too."
            )
        return given[0] if given else "distance"

    def _changed(self, key: str) -> bool:
        return getattr(self, key) != GenerateTable.model_fields[key].default
