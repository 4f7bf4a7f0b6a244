"""Trains PPO on Offloading-v1, and compares the agents with the built-in policies on unseen draws.

pip install ".[gym]" stable-baselines3
python examples/train_ppo.py
"""

import argparse
import copy
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import wptmec
from wptmec.gym import AgentPolicy, EnvV1

COPIES = 16  # of the environment, so that the network decides for many episodes at once
TEST_SEED = 500  # training seed s plays the draws of the seeds 1000·s to 1000·s + 15


def train(env: EnvV1, seed: int, steps: int) -> PPO:
    model = PPO(
        "MlpPolicy",
        DummyVecEnv([lambda: copy.deepcopy(env)] * COPIES),
        n_steps=60,
        batch_size=240,
        n_epochs=8,
        learning_rate=lambda remaining: 3e-3 * remaining,
        gamma=1.0,  # the objective is the plain sum of the costs
        gae_lambda=0.7,
        policy_kwargs={"net_arch": {"pi": [32], "vf": [64, 64]}, "log_std_init": -1.0},
        seed=1000 * seed,
        device="cpu",
    )
    return model.learn(steps)


def as_policy(model: PPO, env: EnvV1, name: str) -> AgentPolicy:
    return AgentPolicy(lambda observation: model.predict(observation, deterministic=True)[0], env, name)


def report(env: EnvV1, agents: list[AgentPolicy], runs: int) -> None:
    zero = AgentPolicy(lambda observation: np.zeros(env.action_space.shape), env, "zero-action")
    policies = ["myopic", zero, *agents, "sliding-window", "optimal"]
    rows = wptmec.sweep(env.scenario, runs=runs, seed=TEST_SEED, policies=policies)
    for baseline in ("myopic", "zero-action"):
        print(f"\nOn the draws that all finished: the mean cost in joules, and its ratio to {baseline}'s")
        show(wptmec.studies.summary(rows, baseline=baseline, draws="common"), "ratio")

    # In a rare deep fade no policy can finish, so the bound is finite only if lost bits have a price.
    dropping = {"drop_penalty": 5e-3} if env.scenario.system.drop_penalty is None else {}
    bound = wptmec.sweep(
        env.scenario, runs=runs, seed=TEST_SEED, policies=["causal-bound"], overrides=dropping
    )
    print("\nOn all draws: the mean cost in joules, and its ratio to the bound for causal policies")
    show(wptmec.studies.summary(pd.concat([rows, bound], ignore_index=True), metric="cost"), "over_bound")


def show(summary: pd.DataFrame, ratio: str) -> None:
    columns = ["policy", "ok", "mean", ratio, f"{ratio}_low", f"{ratio}_high"]
    headings = ["policy", "finished", "mean", "ratio", "95% from", "to"]
    print(summary[columns].to_string(index=False, header=headings, float_format="{:.3f}".format, na_rep="-"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="sensor-network")
    parser.add_argument("--seeds", type=int, default=3, help="agents to train, with the seeds 1, 2, ...")
    parser.add_argument("--steps", type=int, default=80_000, help="slots of training for each agent")
    parser.add_argument("--runs", type=int, default=200, help="unseen draws to compare on")
    parser.add_argument("--out", type=Path, default=Path("logs/ppo"), help="folder for the trained agents")
    options = parser.parse_args()

    torch.set_num_threads(1)
    env, agents = EnvV1(options.scenario), []
    for seed in range(1, options.seeds + 1):
        start = time.process_time()
        model = train(env, seed, options.steps)
        model.save(options.out / f"ppo-{seed}")
        print(f"Trained with seed {seed} in {time.process_time() - start:.0f} CPU-seconds.", flush=True)
        agents.append(as_policy(model, env, f"ppo-{seed}"))
    report(env, agents, options.runs)


if __name__ == "__main__":
    main()
