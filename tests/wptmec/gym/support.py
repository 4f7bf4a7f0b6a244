import warnings

import gymnasium


def episode(env, agent, seed=0):
    """The return and the last info."""
    observation, _ = env.reset(seed=seed)
    total, done = 0.0, False
    while not done:
        observation, reward, done, truncated, info = env.step(agent(observation))
        assert observation in env.observation_space and not truncated
        total += reward
    return total, info


def make(version, **arguments):
    with warnings.catch_warnings():  # Gymnasium says this of every version but the newest
        warnings.filterwarnings("ignore", ".*Offloading-v0 is out of date")
        return gymnasium.make(f"wptmec.gym:wptmec/Offloading-v{version}", **arguments)
