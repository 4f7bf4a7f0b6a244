"""The verdicts, on made-up worlds in which the truth is known."""

import numpy as np
import pandas as pd
import pytest

from wptmec.studies.claims import CLAIMS, check_claims
from wptmec.studies.paper import AXES, CHARTS

# Multiples of optimal at the six (or first five) steps of an axis, as the paper's prose has them.
AS_TOLD = {
    "optimal": [1, 1, 1, 1, 1, 1],
    "myopic": [1.02, 1.05, 1.2, 1.3, 1.4, 1.5],
    "separate": [1.01, 1.04, 1.1, 1.3, 1.8, 2.5],
    "local-only": [3, 4, 5, 6, 7, 8],
    "full-offload": [2, 3, 4, 5, 9, 20],
}


def world(factors, runs=40, noise=0.005):
    rng = np.random.default_rng(0)
    draws = rng.uniform(1, 3, runs)
    return {
        (preset, key): pd.DataFrame(
            [
                (
                    value,
                    run,
                    policy,
                    "ok",
                    value * draws[run] * steps[step] * (1 + noise * rng.random() * (policy != "optimal")),
                )
                for step, value in enumerate(AXES[key])
                for run in range(runs)
                for policy, steps in factors.items()
            ],
            columns=[key, "run", "policy", "status", "energy"],
        )
        for preset, key in CHARTS
    }


def not_holding(results):
    claims = check_claims(results).query("preset == 'paper' and verdict != 'holds'")
    return dict(zip(claims["number"], claims["verdict"], strict=True))


def test_every_claim_holds_in_the_world_that_the_paper_describes():
    claims = check_claims(world(AS_TOLD))
    assert claims["verdict"].tolist() == ["holds"] * 3 * len(CLAIMS)


@pytest.mark.parametrize(
    ("policy", "step", "factor", "failing"),
    [
        ("myopic", 2, 0.99, [1, 11]),
        ("myopic", 0, 1.15, [4, 14]),
        ("separate", 1, 1.15, [5]),
        ("separate", 4, 1.3, [6, 15]),
        ("local-only", 0, 10, [3, 13]),
        ("local-only", 0, 100, [2, 3, 12, 13]),
        ("local-only", 2, 1.15, [7, 9, 16]),
        ("full-offload", 2, 1.15, [8, 17]),
        ("full-offload", 4, 6, [10, 18]),
    ],
)
def test_one_change_breaks_the_claims_that_rest_on_it(policy, step, factor, failing):
    changed = {name: list(steps) for name, steps in AS_TOLD.items()}
    changed[policy][step] = factor
    assert not_holding(world(changed)) == dict.fromkeys(failing, "fails")


def test_what_the_runs_cannot_tell_is_undecided():
    tied = AS_TOLD | {"full-offload": [2, 3, 4, 6, 9, 20]}
    assert not_holding(world(tied)) == {9: "undecided"}
    assert set(not_holding(world(AS_TOLD, runs=1)).values()) == {"undecided"}


def test_a_failed_run_or_a_heavy_tail_withholds_the_verdict():
    results = world(AS_TOLD)
    frame = results["paper", "users"]
    frame.loc[frame.query("users == 4 and policy == 'separate' and run == 3").index, "status"] = "failed"
    assert not_holding(results) == dict.fromkeys([1, 5, 7, 8], "undecided")

    results = world(AS_TOLD | {"local-only": [3, 1e3, 5, 6, 7, 8]})
    frame = results["paper", "users"]
    frame.loc[frame.query("users == 4 and policy == 'full-offload' and run == 3").index, "energy"] *= 30
    assert not_holding(results) == {9: "undecided"}
