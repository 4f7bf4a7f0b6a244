"""The generator's statistics, against the formulas of their distributions."""

import numpy as np
import pytest
from scipy import stats

import wptmec
from scenarios import topology
from scenarios.settings import Settings
from simulator.errors import WptmecWarning

SLOTS = 20_000
GAIN = 10**-3.2 * 4.0**-3
UNLIKELY = 1e-3


def draw(seed=0, **keys):
    return wptmec.load(seed=seed, overrides={"slots": SLOTS, "users": 2, "antennas": 2} | keys).trace


def correlation(one, other):
    return np.vdot(one, other) / np.linalg.norm(one) / np.linalg.norm(other)


def test_rayleigh_fading():
    trace = draw()
    coefficient = trace.downlink[:, 1, 1]
    assert stats.kstest(np.abs(coefficient) ** 2, stats.expon(scale=GAIN).cdf).pvalue > UNLIKELY
    assert stats.kstest(np.angle(coefficient), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > UNLIKELY
    assert stats.kstest(trace.uplink[:, 0], stats.gamma(2, scale=GAIN).cdf).pvalue > UNLIKELY


def test_users_antennas_and_directions_are_independent():
    trace = draw()
    series = np.column_stack([trace.arrivals, trace.uplink, np.abs(trace.downlink).reshape(SLOTS, -1)])
    assert np.abs(np.corrcoef(series.T) - np.eye(8)).max() < 4 / np.sqrt(SLOTS)


def test_path_loss_of_each_user():
    trace = draw(distance=[2, 10], path_loss_exponent=[2, 3.5], reference_gain_db=[-30, -20])
    power = (np.abs(trace.downlink) ** 2).mean(axis=(0, 2))
    np.testing.assert_allclose(power, [1e-3 / 4, 1e-2 * 10**-3.5], rtol=0.02)


@pytest.mark.parametrize("factor", [0.5, 10])
def test_rician_fading(factor):
    trace = draw(rician_factor=factor)
    spread = np.sqrt(GAIN / (2 * (1 + factor)))
    rice = stats.rice(np.sqrt(2 * factor), scale=spread)
    assert stats.kstest(np.abs(trace.downlink[:, 1, 1]), rice.cdf).pvalue > UNLIKELY
    assert stats.kstest(trace.uplink[:, 1], stats.ncx2(4, 4 * factor, scale=spread**2).cdf).pvalue > UNLIKELY


def test_the_line_of_sight_follows_the_bearing():
    direct = draw(rician_factor=1e12, positions=[[4, 0], [3**0.5, 1]], slots=1).downlink[0]
    np.testing.assert_allclose(direct[:, 1] / direct[:, 0], [1, 1j], atol=1e-4)  # 0 and 30 degrees


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_correlated_fading_decays_and_keeps_its_power(memory):
    trace = draw(fading_correlation=memory, antennas=8)
    fading = trace.downlink
    for lag in (1, 2, 5):
        assert abs(correlation(fading[lag:], fading[:-lag]) - memory**lag) < 0.01
    assert (np.abs(fading) ** 2).mean() == pytest.approx(GAIN, rel=0.02)
    assert np.corrcoef(trace.uplink[1:, 0], trace.uplink[:-1, 0])[0, 1] == pytest.approx(memory**2, abs=0.03)


def test_full_correlation_is_a_static_channel():
    fading = draw(fading_correlation=1, slots=5).downlink
    assert (fading == fading[0]).all()


def test_uniform_arrivals():
    assert stats.kstest(draw().arrivals[:, 1], stats.uniform(1e5, 9e5).cdf).pvalue > UNLIKELY


def test_poisson_arrivals():
    tasks = draw(arrival_process="poisson", task_rate=[0.3, 4], task_size=500).arrivals / 500
    assert not (tasks % 1).any()
    for counts, chances, most in zip(
        tasks.T, stats.poisson([[0.3], [4]]).pmf(range(40)), (3, 10), strict=True
    ):
        seen = np.bincount(np.minimum(counts, most).astype(int))
        assert (
            stats.chisquare(seen, SLOTS * np.append(chances[:most], chances[most:].sum())).pvalue > UNLIKELY
        )


def test_on_off_arrivals():
    arrivals = draw(arrival_process="on-off", mean_on_slots=2, mean_off_slots=6).arrivals[:, 0]
    spells = np.split(arrivals, np.flatnonzero(np.diff(arrivals > 0)) + 1)
    for active, mean in ((True, 2), (False, 6)):
        lengths = [len(spell) for spell in spells if spell.any() == active]
        assert np.mean(lengths) == pytest.approx(mean, rel=0.06)
        assert np.var(lengths) == pytest.approx(stats.geom(1 / mean).var(), rel=0.2)
    assert stats.kstest(arrivals[arrivals > 0], stats.uniform(1e5, 9e5).cdf).pvalue > UNLIKELY


def test_on_off_starts_in_its_steady_state():
    first = draw(arrival_process="on-off", mean_off_slots=9, slots=1, users=2000, antennas=1).arrivals
    assert stats.binomtest(int((first > 0).sum()), 2000, 3 / 12).pvalue > UNLIKELY


@pytest.mark.parametrize("process", ["uniform", "poisson", "on-off"])
def test_forecasters_are_told_the_true_mean(process):
    keys = {"arrival_process": process, "slots": SLOTS, "antennas": 1, "quiet_last_slot": True}
    scenario = wptmec.load(overrides=keys)
    mean = scenario.statistics.mean_arrivals()
    assert scenario.trace.arrivals.mean() == pytest.approx(mean.mean(), rel=0.02)
    assert not mean[-1].any() and not scenario.trace.arrivals[-1].any()


@pytest.mark.parametrize("keys", [{}, {"arrival_process": "poisson"}, {"arrival_process": "on-off"}])
def test_a_larger_trace_begins_with_the_smaller(keys):
    keys = keys | {"rician_factor": 1, "fading_correlation": 0.5}
    small, large = draw(slots=5, **keys), draw(slots=9, users=4, antennas=3, **keys)
    np.testing.assert_array_equal(large.arrivals[:5, :2], small.arrivals)
    np.testing.assert_array_equal(large.downlink[:5, :2, :2], small.downlink)


def test_seeds_and_runs_differ_and_repeat():
    def first(seed, run):
        return Settings.read("paper").changed(seed=seed).recipe().scenario(run).trace.arrivals[0, 0]

    assert first(1, 0) == first(1, 0)
    assert len({first(seed, run) for seed in range(3) for run in range(3)}) == 9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrivals_max": 10}, "arrivals_min .* is above generate.arrivals_max"),
        ({"rician_factor": -3}, "generate.rician_factor is -3. It should be greater than or equal to 0"),
        ({"rician_factor": [1, 2, 3]}, "lists 3 values, but there are 2 users"),
        ({"fading_correlation": 1.5}, "less than or equal to 1"),
        ({"arrival_process": "bursty"}, "'uniform', 'poisson' or 'on-off'"),
        ({"mean_on_slots": 0.5}, "greater than or equal to 1"),
        ({"slots": 2.5}, "generate.slots is 2.5.*integer"),
        ({"users": True}, "not a switch"),
        ({"distance": float("nan")}, "finite"),
        ({"reference_gain_db": 4000}, "infinite gain"),
        ({"users": 10**9}, "limit"),
        ({"nakagami_m": 0.2}, "greater than or equal to 0.5"),
        ({"nakagami_m": 2, "rician_factor": [0, 1]}, "two models of the same fading"),
        ({"shadowing_db": -3}, "generate.shadowing_db is -3"),
        ({"distance_min": 2}, "applies only with generate.distance_max"),
        ({"distance_max": 0.5}, "distance_min .* is above generate.distance_max"),
        ({"ambient_power": 1, "cloud_depth": 30}, "less than or equal to 1"),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(wptmec.InputError, match=message):
        draw(**keys)


def test_a_key_of_another_process_is_pointed_out():
    with pytest.warns(WptmecWarning, match='task_rate has no effect unless arrival_process is "poisson"'):
        draw(task_rate=2, slots=1)


@pytest.mark.parametrize(
    ("preset", "keys", "bits", "downlink", "uplink"),
    [
        (
            "paper",
            {},
            31902105.692224227,
            -0.00015357839100903648 + 0.001241510206612878j,
            6.0095132181088164e-05,
        ),
        (
            "sensor-network",
            {},
            445947.68959651527,
            -0.00037901937385514267 + 0.0023984358365189444j,
            3.121788097765704e-05,
        ),
        (
            "paper-quiet-end",
            {"arrival_process": "poisson", "fading_correlation": 0.7},
            27e6,
            -0.001189648188499458 + 0.002040623280701611j,
            4.939194214044037e-05,
        ),
        (
            "paper",
            {
                "arrival_process": "on-off",
                "positions": [[1, 2], [3, -1]],
                "ap_position": [1, 1],
                "rician_factor": 2,
                "fading_correlation": 0.3,
                "antennas": 11,
            },
            5162237.899335541,
            -0.006534993730752087 + 0.0017631668393358183j,
            0.00036302801394787383,
        ),
    ],
)
def test_a_seed_draws_what_it_drew_in_version_0_1(preset, keys, bits, downlink, uplink):
    trace = wptmec.load(preset, seed=3, overrides=keys | {"run": 2}).trace
    drawn = [trace.arrivals.sum(), trace.downlink[-1, -1, -1], trace.uplink[-1, -1]]
    np.testing.assert_allclose(
        drawn, [bits, downlink, uplink], rtol=1e-14
    )  # machines round powers differently
    assert trace.ambient is None


@pytest.mark.parametrize("shape", [0.5, 3])
def test_nakagami_fading(shape):
    trace, rayleigh = draw(nakagami_m=[1, shape]), draw()
    power = np.abs(trace.downlink[:, 1, 1]) ** 2
    assert stats.kstest(power, stats.gamma(shape, scale=GAIN / shape).cdf).pvalue > UNLIKELY
    assert stats.kstest(trace.uplink[:, 1], stats.gamma(2 * shape, scale=GAIN / shape).cdf).pvalue > UNLIKELY
    np.testing.assert_array_equal(trace.downlink[:, 0], rayleigh.downlink[:, 0])
    np.testing.assert_array_equal(power.argsort(), np.abs(rayleigh.downlink[:, 1, 1]).argsort())  # paired


def test_shadowing_is_log_normal_and_the_same_in_every_slot_and_direction():
    size = {"users": 500, "slots": 2}
    plain, shadowed = draw(**size), draw(shadowing_db=6, **size)
    factor = shadowed.uplink / plain.uplink
    assert stats.kstest(10 * np.log10(factor[0]), stats.norm(scale=6).cdf).pvalue > UNLIKELY
    np.testing.assert_allclose(shadowed.downlink, plain.downlink * np.sqrt(factor[0])[:, None])
    np.testing.assert_allclose(draw(shadowing_db=12, **size).uplink, plain.uplink * factor**2)  # paired


def test_random_placement_is_uniform_over_the_ring():
    size = {"users": 500, "slots": 1}
    scenario = wptmec.load(overrides={"distance_max": 6, "distance_min": 2, **size})
    places = topology.Places.of(scenario.deployment)
    distances = np.hypot(*np.transpose(places.positions))
    assert stats.kstest(distances**2, stats.uniform(4, 32).cdf).pvalue > UNLIKELY
    assert stats.kstest(places.bearings(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > UNLIKELY
    fixed = wptmec.load(overrides={"positions": [list(point) for point in places.positions], **size})
    np.testing.assert_allclose(scenario.trace.downlink, fixed.trace.downlink)


def test_each_run_has_its_own_places_and_shadowing_which_its_policies_know():
    keys = {"distance_max": 20, "shadowing_db": 8, "slots": 2000, "users": 3}
    recipe = Settings.read("paper").with_values(keys).recipe()
    first, second = recipe.scenario(0), recipe.scenario(1)
    assert (topology.link_distances(first.deployment) != topology.link_distances(second.deployment)).all()
    for scenario in (first, second):
        imagined = scenario.statistics.draw(np.random.default_rng(0))
        np.testing.assert_allclose(imagined.uplink.mean(axis=0), scenario.trace.uplink.mean(axis=0), rtol=0.1)
    larger = wptmec.load(overrides=keys | {"users": 5})
    np.testing.assert_array_equal(larger.trace.downlink[:, :3], first.trace.downlink)


def test_the_sun_rises_at_six_and_sets_at_eighteen():
    ambient = draw(ambient_power=[2, 0], day_slots=12, start_hour=5, slots=24).ambient
    day = [0, 1, 3**0.5, 2, 3**0.5, 1, 0, 0, 0, 0, 0, 0]  # at 6, 8, 10, ... o'clock
    np.testing.assert_allclose(ambient, np.column_stack([day * 2, [0] * 24]), atol=1e-12)


def test_clouds_cover_all_users_alike_and_change_no_other_draw():
    scenario = wptmec.load(
        overrides={
            "ambient_power": 2,
            "cloud_depth": 0.6,
            "cloud_correlation": 0.5,
            "slots": SLOTS,
            "users": 2,
            "antennas": 2,
        }
    )
    ambient = scenario.trace.ambient
    assert stats.kstest(ambient[::10, 0], stats.uniform(0.8, 1.2).cdf).pvalue > UNLIKELY
    assert np.corrcoef(ambient[1:, 0], ambient[:-1, 1])[0, 1] == pytest.approx(
        6 / np.pi * np.arcsin(0.25), abs=0.02
    )
    np.testing.assert_allclose(scenario.statistics.mean_ambient(), 1.4)
    np.testing.assert_array_equal(scenario.trace.downlink, draw().downlink)


def test_a_reciprocal_uplink_and_a_last_slot_without_downlink():
    plain, trace = draw(slots=3), draw(slots=3, reciprocal_uplink=True, last_slot_downlink=False)
    np.testing.assert_allclose(trace.uplink, (np.abs(plain.downlink) ** 2).sum(axis=2))
    np.testing.assert_array_equal(trace.downlink, plain.downlink * np.array([1, 1, 0])[:, None, None])
