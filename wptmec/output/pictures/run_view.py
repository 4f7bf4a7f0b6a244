"""What the pictures show of a run, whether it comes from memory or from a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simulator.arrays import Floats
from wptmec.output.pictures.canvas import literal
from wptmec.output.summary import violation_entry

if TYPE_CHECKING:
    import networkx as nx

    from scenarios.trial import Trial


@dataclass(frozen=True, eq=False)
class RunView:
    policy: str
    clairvoyant: bool
    user_names: Sequence[str]
    arrivals: Floats  # [N,K] bits
    local: Floats  # [N,K] bits
    offload: Floats  # [N,K] bits
    harvested: Floats  # [N,K] joules
    batteries: Floats  # [N,K] joules
    server: Floats  # [N] bits
    server_queue: Floats  # [N] bits
    transmit_power: Floats  # [N] watts
    power_limit: float | None
    prices: dict[str, Floats] | None  # energy [N,K], task [N,K] and server [N]
    violations: list[dict[str, Any]]  # as in summary.json
    deployment: "nx.Graph | None"

    @classmethod
    def of(cls, trial: "Trial") -> "RunView":
        return cls(
            policy=trial.policy,
            clairvoyant=trial.clairvoyant,
            user_names=trial.scenario.trace.user_names,
            arrivals=trial.arrivals,
            local=trial.applied.local,
            offload=trial.applied.offload,
            harvested=trial.harvested,
            batteries=trial.batteries,
            server=trial.applied.server,
            server_queue=trial.server_queue,
            transmit_power=trial.transmit_power,
            power_limit=trial.scenario.system.max_transmit_power,
            prices=vars(trial.solution.prices) if trial.solution else None,
            violations=[violation_entry(violation) for violation in trial.audit.violations],
            deployment=trial.scenario.deployment,
        )

    @property
    def title(self) -> str:
        return literal(self.policy) + (" (saw the future)" if self.clairvoyant else "")

    def user_label(self, user: int, most: int = 14) -> str:
        name = self.user_names[user]
        return f"user {user}" if name == str(user) else literal(name, most)
