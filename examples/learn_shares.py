"""Learns two shares of Offloading-v0 by the cross-entropy method, and tries them on an unseen draw.

python examples/learn_shares.py        (needs: pip install ".[gym]")
"""

import numpy as np

import wptmec
from wptmec.gym import AgentPolicy, Env

SIZE = {"users": 3, "slots": 5}
env = Env(wptmec.load("paper-shared-band", overrides=SIZE))


def act(logits: np.ndarray) -> np.ndarray:
    """The same local and offloaded share for every user. A richer agent would read the observation."""
    return np.repeat(1 / (1 + np.exp(-logits)), SIZE["users"])


def joules(logits: np.ndarray) -> float:
    total = 0.0
    for seed in (1, 2, 3):  # the same episodes for every candidate
        env.reset(seed=seed)
        done = False
        while not done:
            _, reward, done, _, _ = env.step(act(logits))
            total -= reward
    return total / 3


rng = np.random.default_rng(0)
mean, spread = np.zeros(2), np.full(2, 2.0)
print(f"Untrained: {joules(mean):.4g} J an episode")
for _ in range(4):
    elite = sorted(rng.normal(mean, spread, (12, 2)), key=joules)[:4]
    mean, spread = np.mean(elite, axis=0), np.std(elite, axis=0) + 0.2
print(f"Trained: {joules(mean):.4g} J an episode\n")

agent = AgentPolicy(lambda observation: act(mean), env)
unseen = wptmec.load("paper-shared-band", seed=4, overrides=SIZE)
print(wptmec.compare(unseen, ["optimal", "myopic", "sliding-window", agent]))
