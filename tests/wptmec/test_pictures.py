import io
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import wptmec
from wptmec.output.pictures.canvas import Picture
from wptmec.output.pictures.looks import looks
from wptmec.output.pictures.panels import PANELS, panels_that_matter

NAMES = ["<b>&$x_$", r"$\frac{$", "_under", "two\nlines"]


@pytest.fixture(scope="module")
def scenario():
    trace = wptmec.load("paper", overrides={"users": 4, "slots": 5}).trace
    return wptmec.Scenario(wptmec.System(), wptmec.Trace(trace.arrivals, trace.downlink, trace.uplink, NAMES))


def svg(figure):
    """Drawing it is the test that no name is parsed as a formula."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    return stream.getvalue()


def panel(figure, label):
    (axes,) = [axes for axes in figure.axes if axes.get_ylabel().lower().replace("\n", " ").startswith(label)]
    return axes


def curve(axes, label):
    (line,) = [line for line in axes.lines if line.get_label() == label]
    return line


def test_the_timeline_shows_the_runs_own_numbers_and_names_as_text(scenario):
    result = wptmec.simulate(scenario, "optimal")
    before = matplotlib.rcParams.copy()
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert all("(" in axes.get_ylabel() for axes in figure.axes)
    total = panel(figure, "cumulative")
    assert curve(total, "arrived").get_ydata()[:-1] == pytest.approx(
        scenario.trace.arrivals.sum(axis=1).cumsum()
    )
    assert curve(total, "computed").get_ydata()[-1] == pytest.approx(scenario.trace.arrivals.sum())
    assert panel(figure, "transmit").lines[0].get_ydata()[:-1] == pytest.approx(result.transmit_power)
    assert panel(figure, "energy price").lines[2].get_ydata()[:-1] == pytest.approx(
        result.solution.prices.energy[:, 2]
    )
    drawn = svg(figure)
    for name in ("&lt;b&gt;&amp;$x_$", r"$\frac{$", "_under", r"two\nlines", "non-causal"):
        assert name in drawn


@pytest.mark.parametrize(
    ("part", "place", "factor", "label"),
    [
        ("local", (2, 1), 1e6, "work"),
        ("server", 3, 50, "server queue"),
        ("covariance", 1, -1, "transmit"),
        ("local", (4, 0), 0.5, "cumulative"),
        ("covariance", 0, 0, "battery"),
    ],
)
def test_a_violation_is_marked_in_its_panel_at_its_slot(scenario, part, place, factor, label):
    plan = wptmec.simulate(scenario, "myopic").requested.copy()
    getattr(plan, part)[place] *= factor
    figure = wptmec.simulate(scenario, wptmec.Replay(plan)).plot()
    (crosses,) = [line for line in panel(figure, label).lines if line.get_gid() == "violations"]
    assert crosses.get_xdata()[0] == np.ravel(place)[0]


def test_links_are_as_wide_as_their_flows(scenario):
    result = wptmec.simulate(scenario, "optimal")
    figure = result.plot_deployment()
    widths = np.array([arrow.get_linewidth() for arrow in figure.axes[0].patches]).reshape(2, 4)
    for drawn, flows in zip(
        widths, (result.harvested.sum(axis=0), result.applied.offload.sum(axis=0)), strict=True
    ):
        assert drawn == pytest.approx(np.maximum(drawn.max() * flows / flows.max(), 0.3))
    assert "&lt;b&gt;&amp;$x_$" in svg(figure)


@pytest.mark.parametrize(
    "keys",
    [
        {"users": 50},
        {"users": 70, "slots": 2},
        {"users": 1, "slots": 1, "arrivals_min": 0, "arrivals_max": 0},
    ],
)
def test_any_size_fits_one_column(keys):
    result = wptmec.simulate(wptmec.load("paper", overrides=keys), "optimal")
    for figure in (result.plot(), result.plot_deployment()):
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        assert 0 <= box.x0 < box.x1 <= 3.5
        assert 0 <= box.y0 < box.y1 <= figure.get_figheight() < 9


def test_the_comparison_has_every_policy_even_one_without_a_plan(scenario):
    class Broken(wptmec.Policy):
        name = NAMES[1]

        def decide(self, obs):
            raise ValueError

    comparison = wptmec.compare(wptmec.load("paper-quiet-end"), ["optimal", "local-only", Broken])
    figure = comparison.plot()
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Energy (J)")
    assert curve(axes, "local-only").get_xdata() == [comparison["local-only"].energy]
    assert all(text in svg(figure) for text in ("failed", NAMES[1], "optimal†"))
    assert "failed" in svg(wptmec.compare(scenario, [Broken]).plot())


def test_each_policy_keeps_a_look_of_its_own():
    built_in = ["optimal", "local-only", "full-offload", "myopic", "separate", "sliding-window"]
    many = looks([*built_in, *(f"mine-{number}" for number in range(7))])
    assert len({look.colour for look in many.values()}) == len({look.marker for look in many.values()}) == 13
    assert all(looks([name])[name] == many[name] for name in built_in)
    assert looks(["Mine"])["Mine"] == looks([*built_in, "Mine"])["Mine"]
    assert len({look[:2] for look in looks(map(str, range(40))).values()}) == 40


def test_a_picture_shows_itself_in_a_notebook_and_through_pyplot(scenario, monkeypatch):
    from matplotlib import pyplot

    figure = wptmec.simulate(scenario, "myopic").plot("power")
    assert figure._repr_png_().startswith(b"\x89PNG")
    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    pyplot.close(figure)
    assert shown == [figure]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def test_panels_can_be_chosen_and_the_users_are_named_once(scenario):
    result = wptmec.simulate(scenario, "optimal")
    figure = result.plot(["queues", "cpu_frequency", "power"])
    assert [axes.get_ylabel().split()[:2] for axes in figure.axes] == [
        ["User", "queues"],
        ["User", "CPU"],
        ["Transmit", "power"],
    ]
    assert figure.axes[0].lines[1].get_ydata()[:-1] == pytest.approx(result.queues[:, 1], abs=50)
    assert texts(figure).count("_under") == 1


def test_every_panel_can_be_drawn_for_the_wider_model():
    world = {
        "slots": 3,
        "users": 2,
        "multiple_access": "tdma",
        "drop_penalty": 1e-6,
        "battery_leak_rate": 0.1,
    }
    scenario = wptmec.load("paper", overrides=world)
    lit = replace(scenario, trace=replace(scenario.trace, ambient=np.full((3, 2), 1e-3)))
    plan = wptmec.Plan(np.ones((3, 2)), [[1, 1], [0, 1], [0, 0]], [0, 2, 1], np.zeros((3, 4, 4)))
    result = wptmec.simulate(lit, wptmec.Replay(plan))
    assert {"airtime", "ambient", "leaked"} <= set(panels_that_matter(result))
    figure = result.plot([name for name in PANELS if "price" not in name])
    assert [patch.get_data().values.tolist() for patch in panel(figure, "airtime").patches] == [
        [0.5, 0, 0],
        [1, 1, 0],
    ]
    assert panel(figure, "ambient power (µw)").lines[0].get_ydata() == pytest.approx(1e-3)
    assert panel(figure, "work").patches[2].get_data().values[-1] == pytest.approx(result.dropped.sum() + 2)


def test_the_battery_axis_ignores_what_a_solver_leaves_in_an_empty_battery():
    result = wptmec.simulate(wptmec.load("sensor-network"), "optimal")
    (axes,) = result.plot("batteries").axes
    assert 0 < result.batteries[result.batteries > 0].min() < 1e-10
    assert axes.get_yscale() == "linear" and axes.get_ylabel().endswith("(µJ)")


def test_pictures_go_on_the_users_axes_and_leave_out_their_footnotes(scenario):
    comparison = wptmec.compare(scenario, ["optimal", "myopic"])
    result = comparison["optimal"]
    for footnotes in (True, False):
        figure = Figure()
        axes = figure.subplots(5)
        assert comparison.plot(ax=axes[0], footnotes=footnotes) is figure
        assert result.plot_deployment(ax=axes[1], footnotes=footnotes) is figure
        assert result.plot(["work", "power"], ax=axes[2:4], footnotes=footnotes) is figure
        assert result.plot(["work", "power"], ax=axes[4], footnotes=footnotes) is figure
        assert len(figure.axes) == 6 and all(each.has_data() for each in figure.axes)
        assert sum("non-causal" in text for text in texts(figure)) == 4 * footnotes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panels": ["queue"]}, "Did you mean 'queues'"),
        ({"panels": []}, "Give a list"),
        ({"panels": "energy_price"}, "myopic has no prices"),
        ({"ax": Figure().subplots(2)}, "each of the 6 panels"),
        ({"ax": Figure()}, "Matplotlib Axes"),
    ],
)
def test_a_wrong_choice_is_refused(scenario, options, message):
    with pytest.raises(wptmec.InputError, match=message):
        wptmec.simulate(scenario, "myopic").plot(**options)


def test_the_code_of_the_page_on_pictures_runs(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda figure, name, **_: (tmp_path / name).touch())
    page = (root / "docs" / "pictures.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), {})
    assert len(list(tmp_path.iterdir())) == page.count("savefig(")


def test_plain_numbers_on_an_axis_are_no_formulas_but_their_shared_power_is():
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True}):
        figure = Picture(2)
        axes = figure.subplots()
    axes.plot([-1, 1], [0, 4e6])
    figure.savefig(io.BytesIO(), format="svg")
    assert not any("$" in label.get_text() for label in [*axes.get_xticklabels(), *axes.get_yticklabels()])
    assert "10^{6}" in axes.yaxis.get_offset_text().get_text()
