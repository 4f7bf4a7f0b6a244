"""Gymnasium environments over the simulator's own loop, and their agents as policies."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'wptmec.gym needs Gymnasium. In the clone of wptmec, run: pip install ".[gym]"', name=error.name
    ) from error

from wptmec.gym.environment import AgentPolicy
from wptmec.gym.v0 import Env
from wptmec.gym.v1 import EnvV1

__all__ = ["AgentPolicy", "Env", "EnvV1"]

if "wptmec/Offloading-v0" not in gymnasium.registry:
    gymnasium.register("wptmec/Offloading-v0", entry_point="wptmec.gym:Env")
    gymnasium.register("wptmec/Offloading-v1", entry_point="wptmec.gym:EnvV1")
