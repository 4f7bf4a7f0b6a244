"""A Gymnasium environment over the simulator's own loop, and its agents as policies."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.scenario import Scenario
from simulator.arrays import real_number
from simulator.errors import InfeasibleError, InputError
from simulator.physics import computing_energy, physics_of
from simulator.policy import Action, Observation, Policy
from simulator.simulation import Simulation
from wptmec._api import load
from wptmec.gym.episodes import Episodes
from wptmec.gym.scales import Scales
from wptmec.gym.shares import action_from_shares

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'wptmec.gym needs Gymnasium. Install the extra: pip install "wptmec[gym]"', name=error.name
    ) from error

__all__ = ["AgentPolicy", "Env"]

Features = NDArray[np.float32]


class Env(gymnasium.Env[Features, Any]):
    """One step is one slot. An action is each user's local and offloaded share; the reward is minus joules.

    `scenario` is a Scenario, a preset's name or a file. Episodes are fresh draws of its generator, or
    `window` slots from a random place in its recording. `penalty` is the joules charged for an episode that
    cannot be finished. `env.scenario` is the present episode.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario = "paper",
        *,
        window: int | None = None,
        penalty: float | None = None,
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        if self.scenario.system.harvester is not None:
            raise InputError("The environment's beams assume a linear harvester. Remove system.harvester.")
        self._episodes = Episodes(self.scenario, window)
        self._scales = Scales(self.scenario.system, self._episodes.sample())
        self.penalty = self._default_penalty() if penalty is None else real_number("penalty", penalty)
        if not 0 <= self.penalty < np.inf:
            raise InputError(f"penalty is {penalty}. Give finite joules, at least 0.")
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (self._scales.size,), np.float32)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (2 * self._scales.users,), np.float32)
        self._draw: tuple[int, int] | None = None  # the seed and the run
        self._simulation: Simulation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is None and self._draw is not None:
            self._draw = self._draw[0], self._draw[1] + 1
        else:
            self._draw = int(self.np_random.integers(2**63)) if seed is None else seed % 2**63, 0
        self.scenario = self._episodes.episode(*self._draw)
        self._simulation = Simulation(self.scenario.system, self.scenario.trace)
        return self._scales.normalised(self._simulation.observe()), {}

    def step(self, action: ArrayLike) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        if (simulation := self._simulation) is None:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        try:
            joules = simulation.step(action_from_shares(simulation.observe(), action, self._scales))
        except InfeasibleError as error:
            return self._end(self.penalty, {"status": "infeasible", "note": str(error)})
        if not simulation.finished:
            return self._scales.normalised(simulation.observe()), -joules, False, False, {}
        record = simulation.record()
        record.audit.assert_clean()
        return self._end(joules, {"status": "ok", "energy": record.energy})

    def _end(self, joules: float, info: dict[str, Any]) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        self._simulation = None
        return np.zeros(self._scales.size, np.float32), -joules, True, False, info

    def _default_penalty(self) -> float:
        """Ten times the typical bill for leaving every bit to the last slot, so that failing does not pay."""
        scales, physics = self._scales, physics_of(self.scenario.system, self._scales.users)
        needs = computing_energy(self._episodes.slots * scales.bits, physics.local_cost)
        gains = physics.efficiency * scales.downlink
        return 10 * float((needs / np.where(gains > 0, gains, 1.0)).sum())


class AgentPolicy(Policy):
    """An agent as a policy. `agent` maps an observation of `env` to an action, as it did in training."""

    def __init__(
        self, agent: Callable[[Features], ArrayLike], env: gymnasium.Env, name: str = "agent"
    ) -> None:
        inner = getattr(env, "unwrapped", None)
        if not callable(agent) or not isinstance(inner, Env):
            raise InputError(
                "AgentPolicy takes a function from observation to action, and the wptmec.gym.Env that it was "
                "trained in."
            )
        self.agent, self.name, self._scales = agent, name, inner._scales

    def decide(self, obs: Observation) -> Action:
        return action_from_shares(obs, self.agent(self._scales.normalised(obs)), self._scales)


if "wptmec/Offloading-v0" not in gymnasium.registry:
    gymnasium.register("wptmec/Offloading-v0", entry_point="wptmec.gym:Env")
