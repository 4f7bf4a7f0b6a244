import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import wptmec
from wptmec.output.pictures.looks import looks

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
