"""Trees of futures: each child has the distribution of the next slot, given its past."""

import numpy as np
import pytest
from scipy import stats

import wptmec

UNLIKELY = 1e-3
PARTS = ("arrivals", "downlink", "uplink", "ambient")
EVERYTHING = {
    "users": 2,
    "antennas": 2,
    "distance_max": 5,
    "shadowing_db": 6,
    "rician_factor": [2, 0],
    "nakagami_m": [1, 2.5],
    "fading_correlation": 0.8,
    "arrival_process": "on-off",
    "mean_on_slots": 4,
    "mean_off_slots": 8,
    "ambient_power": 1e-3,
    "cloud_depth": 0.8,
    "cloud_correlation": 0.7,
}


def grown(children, **keys):
    scenario = wptmec.load(seed=4, overrides={"slots": len(children) + 1, "run": 3} | keys)
    return scenario, scenario.statistics.draw_tree(*scenario.drawn_by, children)


def test_the_tree_holds_the_runs_own_trace_as_a_path():
    scenario, tree = grown(
        [2, 1, 3], **EVERYTHING, quiet_last_slot=True, last_slot_downlink=False, day_slots=9
    )
    assert tree.parent.tolist() == [-1, 0, 0, 1, 2, 3, 3, 3, 4, 4, 4]
    assert tree.slot.tolist() == [0, 1, 1, 2, 2, 3, 3, 3, 3, 3, 3]
    assert tree.own.tolist() == [0, 1, 3, 5]
    for part in PARTS:
        np.testing.assert_allclose(
            getattr(tree.trace, part)[tree.own], getattr(scenario.trace, part), rtol=1e-14
        )
    assert not tree.trace.arrivals[5:].any() and not tree.trace.downlink[5:].any()
    assert len(np.unique(tree.trace.uplink)) == tree.trace.uplink.size
    again = scenario.statistics.draw_tree(4, 3, [2, 1, 3])
    np.testing.assert_array_equal(again.trace.uplink, tree.trace.uplink)


def test_children_follow_the_conditional_distribution_of_their_parent():
    keys = {"users": 8, "antennas": 1, "fading_correlation": 0.8, "arrival_process": "on-off"}
    scenario, tree = grown([4000], **keys, mean_on_slots=4, mean_off_slots=8)
    root, children = scenario.trace, tree.trace.window(1, 4001)
    innovation = (children.downlink - 0.8 * root.downlink[0]).ravel()
    spread = np.sqrt(10**-3.2 * 4.0**-3 * (1 - 0.8**2) / 2)
    for half in (innovation.real, innovation.imag):
        assert stats.kstest(half, stats.norm(scale=spread).cdf).pvalue > UNLIKELY
    was_on = root.arrivals[0] > 0
    assert was_on.any() and not was_on.all()
    np.testing.assert_allclose(
        (children.arrivals > 0).mean(axis=0), np.where(was_on, 3 / 4, 1 / 8), atol=0.025
    )


@pytest.mark.parametrize(
    "keys", [EVERYTHING, {"users": 2, "arrival_process": "poisson", "ambient_power": 1, "cloud_depth": 1}]
)
def test_a_branch_is_distributed_as_a_run(keys):
    """Long after they part from the run, pairs of slots on the branches are like those of a long run."""
    _, tree = grown([800] + [1] * 40, **keys)
    long_run = wptmec.load(seed=4, overrides=keys | {"run": 3, "slots": 24_000}).trace
    leaves = np.flatnonzero(tree.slot == 41)
    for part in PARTS:
        of_tree, of_run = (
            np.abs(getattr(trace, part)).reshape(trace.slots, -1) for trace in (tree.trace, long_run)
        )
        pairs = [(of_tree[leaves], of_tree[tree.parent[leaves]]), (of_run[1::30], of_run[::30])]
        for one, other in ([now for now, _ in pairs], [now - before for now, before in pairs]):
            assert stats.ks_2samp(one, other, method="asymp").pvalue.min() > UNLIKELY / 10, part


@pytest.mark.parametrize(
    ("children", "message"), [([2], "needs 2 numbers"), ([2, 0], "at least 1"), ([10**6, 10**6], "limit")]
)
def test_a_tree_that_cannot_be_grown(children, message):
    with pytest.raises(wptmec.InputError, match=message):
        wptmec.load(overrides={"slots": 3}).statistics.draw_tree(0, 0, children)


def test_single_slots_are_drawn_from_the_steady_state():
    scenario = wptmec.load(overrides=EVERYTHING | {"slots": 20_001, "quiet_last_slot": True})
    rows = scenario.statistics.draw_slots(np.random.default_rng(0), [3] * 800 + [20_000])
    assert not rows.arrivals[-1].any()
    for part in PARTS:
        one, other = np.abs(getattr(rows, part)[:-1]), np.abs(getattr(scenario.trace, part)[:-1:25])
        assert stats.ks_2samp(one, other, method="asymp").pvalue.min() > UNLIKELY / 10, part
