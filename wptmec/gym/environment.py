"""What the versions of the environment share: the episode loop, copying, and agents as policies."""

import math
import os
from collections.abc import Callable
from typing import Any, Protocol

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.scenario import Scenario
from simulator.arrays import Floats, numeric, real_number
from simulator.errors import InfeasibleError, InputError
from simulator.policy import Action, Observation, Policy
from simulator.simulation import Simulation
from wptmec._api import load
from wptmec.gym.episodes import Episodes

Features = NDArray[np.float32]
Step = tuple[Features, float, bool, bool, dict[str, Any]]


class Translator(Protocol):
    """Translates between the simulator and an agent. It remembers nothing from one slot to the next."""

    users: int

    def features(self, obs: Observation) -> Features:
        """The observation as the agent sees it."""

    def action(self, obs: Observation, numbers: ArrayLike) -> Action:
        """An action that breaks no rule, from the agent's numbers. Raises InfeasibleError without one."""


class Environment(gymnasium.Env[Features, Any]):
    """One step is one slot. A version adds its spaces, its translator and its penalty."""

    penalty: float
    reward_scale = 1.0
    _translator: Translator
    _ENDING_ERRORS: tuple[type[Exception], ...] = (InfeasibleError,)
    _FIGURES: tuple[str, ...] = ("energy",)  # of the run, for the last step's info

    def __init__(
        self, scenario: str | os.PathLike[str] | Scenario, window: int | None, render_mode: None
    ) -> None:
        if render_mode is not None:  # stable-baselines3 asks for a mode, and goes without after a TypeError
            raise TypeError(f"render_mode is {render_mode!r}, but this environment draws nothing. Give None.")
        self.scenario = (scenario if isinstance(scenario, Scenario) else load(scenario)).with_code()
        self._episodes = Episodes(self.scenario, window)
        self._draw: tuple[int, int] | None = None  # the seed and the run
        self._simulation: Simulation | None = None
        self._played: list[Action] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: This episode and the next ones are runs 0, 1, 2, ... of a sweep with this seed. With None,
                the next run follows; the first seed is then random.
            options: Not used.

        Returns:
            The first observation, and an empty dict.
        """
        super().reset(seed=seed)
        if seed is None and self._draw is not None:
            self._draw = self._draw[0], self._draw[1] + 1
        else:
            self._draw = int(self.np_random.integers(2**63)) if seed is None else seed % 2**63, 0
        self.scenario, self._played = self._episodes.episode(*self._draw), []
        return self._observe(self._replay()), {}

    def step(self, action: ArrayLike) -> Step:
        """Play one slot.

        Args:
            action: A point of `action_space`, [2K] or [2,K]. Numbers outside it are clipped.

        Returns:
            The observation, the reward, whether the episode has ended, False (no episode is truncated), and
            a dict. That is empty until the end. Then it has `status`: "ok", with the episode's `energy` in
            joules (and in version 1 its `cost` and `dropped_bits`), or "infeasible", with a `note`.
            Version 1 says "failed" where the planner found neither a plan nor a proof that none exists.

        Raises:
            InputError: The action has the wrong shape, or is not a number.
            gymnasium.error.ResetNeeded: No episode is running.
        """
        if (simulation := self._simulation) is None:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        try:
            decided = self._translator.action(self._obs, action)
        except self._ENDING_ERRORS as error:
            status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
            return self._end(self._failure_cost(self._obs), {"status": status, "note": str(error)})
        self._played.append(decided)
        cost = simulation.step(decided)
        if not simulation.finished:
            return self._observe(simulation), -cost / self.reward_scale, False, False, {}
        record = simulation.record()
        record.audit.assert_clean()
        return self._end(cost, {"status": "ok"} | {name: getattr(record, name) for name in self._FIGURES})

    def _failure_cost(self, obs: Observation) -> float:
        return self.penalty

    def _observe(self, simulation: Simulation) -> Features:
        self._obs = simulation.observe()
        return self._translator.features(self._obs)

    def _end(self, cost: float, info: dict[str, Any]) -> Step:
        self._simulation = None
        return (
            np.zeros(self.observation_space.shape or (), np.float32),
            -cost / self.reward_scale,
            True,
            False,
            info,
        )

    def _replay(self) -> Simulation:
        self._simulation = Simulation(self.scenario.system, self.scenario.trace)
        for action in self._played:
            self._simulation.step(action)
        return self._simulation

    # SimPy's processes are generators, which cannot be copied. So a copy plays the episode's actions again.
    def __getstate__(self) -> tuple[dict[str, Any], bool]:
        return self.__dict__ | {"_simulation": None}, self._simulation is not None

    def __setstate__(self, state: tuple[dict[str, Any], bool]) -> None:
        attributes, running = state
        self.__dict__.update(attributes, _played=list(attributes["_played"]))
        if running:
            self._replay()


def checked_penalty(penalty: float) -> float:
    """The penalty as finite joules."""
    if not 0 <= (joules := real_number("penalty", penalty)) < math.inf:
        raise InputError(f"penalty is {penalty}. Give finite joules, at least 0.")
    return joules


def checked_action(numbers: ArrayLike, users: int, meaning: str) -> Floats:
    """The agent's numbers as two rows of K."""
    array = numeric("The action", numbers)
    if array.shape not in ((2 * users,), (2, users)) or np.isnan(array).any():
        raise InputError(f"The action is {array.tolist()!r:.200}. Give {2 * users} numbers {meaning}.")
    return array.reshape(2, users)


def downlink_gains(downlink: NDArray[np.complex128]) -> Floats:
    """|h|² for each user, in one slot or in all."""
    return (np.abs(downlink) ** 2).sum(axis=-1)


def overlaps(obs: Observation) -> Floats:
    """How well each user's downlink is aligned with the others' on average, from 0 to 1."""
    gains = downlink_gains(obs.downlink)
    directions = obs.downlink / np.sqrt(np.where(gains > 0, gains, 1.0))[:, None]
    pairs = np.abs(directions @ directions.conj().T) ** 2
    return (pairs.sum(axis=1) - pairs.diagonal()) / max(obs.users - 1, 1)


class AgentPolicy(Policy):
    """A trained agent as an ordinary policy, for `simulate`, `compare` and `sweep`.

    It applies none of Gymnasium's wrappers. Put those that change observations or actions into `agent`.

    Args:
        agent: A function from an observation of `env` to an action.
        env: The environment in which the agent was trained, of either version, with or without wrappers.
        name: The policy's label in tables and folders.

    Raises:
        InputError: `agent` is not a function, or `env` is not an environment of wptmec.

    Example:
        >>> import wptmec
        >>> env = wptmec.gym.EnvV1("sensor-network")
        >>> zero = AgentPolicy(lambda observation: np.zeros(12), env, name="zero")
        >>> wptmec.simulate(wptmec.load("sensor-network"), zero).status
        'ok'
    """

    def __init__(
        self, agent: Callable[[Features], ArrayLike], env: gymnasium.Env, name: str = "agent"
    ) -> None:
        inner = getattr(env, "unwrapped", None)
        if not callable(agent) or not isinstance(inner, Environment):
            raise InputError(
                "AgentPolicy takes a function from observation to action, and the environment of wptmec.gym "
                "that it was trained in."
            )
        self.agent, self.name, self._translator = agent, name, inner._translator

    def decide(self, obs: Observation) -> Action:
        """Ask the agent, and complete its action as the environment does.

        Args:
            obs: The present slot.

        Returns:
            An action that breaks no rule.

        Raises:
            InputError: The scenario does not suit the agent's environment.
            InfeasibleError: No action can do what is due in this slot.
        """
        if obs.users != self._translator.users:
            raise InputError(
                f"The agent's environment has {self._translator.users} users, but this scenario has "
                f"{obs.users}. Give scenarios of the size that it was trained on."
            )
        return self._translator.action(obs, self.agent(self._translator.features(obs)))
