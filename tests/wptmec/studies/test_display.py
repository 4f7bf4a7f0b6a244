"""Summaries, figures, tables and pages, on made-up rows whose truth is known."""

import io
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wptmec
from simulator.errors import WptmecWarning
from wptmec.studies import plot, summary, to_latex
from wptmec.studies.display.tables import summary_text

HOSTILE = r"[*_$\frac{$ & 100% #~^<b>|-- é λ 传"
MANIFEST = {"scenario": "test", "vary": {}, "runs": 8, "windows": [], "settings": {"seed": 0}, "wptmec": ""}


def rows(factors, grid=({},)):
    """Run r of a policy costs (r + 1) times its factor, times the point's first value."""
    return pd.DataFrame(
        place
        | {"run": run, "policy": policy, "status": "ok", "clairvoyant": policy == "optimal", "note": ""}
        | {
            "energy": factor * (run + 1.0) * next(iter(place.values()), 1),
            "mean_delay": 1 / factor + len(place),
        }
        for place in grid
        for run in range(8)
        for policy, factor in factors.items()
    )


GRID = [
    {"bandwidth": bandwidth, "antennas": antennas} for bandwidth in (1e5, 1e6, 1e7) for antennas in (2, 4)
]


def svg(figure):
    """Drawing it is the test that no name is parsed as a formula."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    return stream.getvalue()


def curves(axes, policy):
    return [line for line in axes.lines if line.get_label() == policy]


def text(results):
    return summary_text(MANIFEST, results, summary(results))


@pytest.fixture
def quitter():
    """It is twice as costly as optimal on every draw, and gives up on all but the two cheapest."""
    results = rows({"optimal": 1, "quitter": 2, "broken": 1})
    results.loc[((results["policy"] == "quitter") & (results["run"] > 1)), "status"] = "infeasible"
    results.loc[results["policy"] == "broken", "status"] = "failed"
    return results


def test_a_policy_that_gives_up_on_hard_draws_has_no_mean_beside_the_others(quitter):
    assert summary(quitter)["mean"].tolist() == pytest.approx([4.5, np.nan, np.nan], nan_ok=True)
    assert summary(quitter, draws="common")["mean"].tolist() == pytest.approx([1.5, 3, np.nan], nan_ok=True)
    for statistic in ("mean", "median", "ratio"):
        assert np.isnan(curves(plot(quitter, statistic=statistic).axes[0], "quitter")[0].get_ydata()).all()
    first, _, common = text(quitter).partition("On the draws that every policy finished")
    assert re.search(r"quitter +- +- +2 ok, 6 infeasible\n(.*\n)+quitter +-\n", first)
    assert re.search(r"optimal† +1.50 .*8 ok \(2 compared\)\nquitter +3.00", common)
    assert "quitter & -- &  & -- &" in to_latex(quitter)


def test_a_draw_that_nobody_finished_is_left_out_for_all_and_marked():
    results = rows({"optimal": 1, "mine": 2})
    results.loc[results["run"] == 7, "status"] = "infeasible"
    assert summary(results)[["mean", "draws"]].to_numpy().tolist() == [[4, 7], [8, 7]]
    assert [mark.get_text() for mark in plot(results).axes[0].texts] == ["!", "!"]


def test_ratios_are_to_any_baseline_and_share_one_precision():
    results = rows({"optimal": 1, "near": 2.004, "myopic": 2, "far": 500})
    assert summary(results, baseline="myopic")["ratio"].tolist() == pytest.approx([0.5, 1.002, 1, 250])
    table = to_latex(results, baseline="myopic", intervals=False)
    assert re.findall(r"\$([\d.]+)\$ \\\\", table) == ["0.5000", "1.0020", "1.0000", "250.0000"]
    assert to_latex(summary(results, baseline="myopic"), intervals=False) == table
    assert "myopic" in plot(results, statistic="ratio", baseline="myopic").axes[0].get_ylabel()


def test_a_heavy_tail_puts_the_median_first():
    results = rows({"optimal": 1, "mine": 2})
    assert plot(results).axes[0].get_ylabel() == "Mean energy (J)"
    results.loc[1, "energy"] = 1e6
    with pytest.warns(WptmecWarning, match="Medians are drawn"):
        assert plot(results).axes[0].get_ylabel() == "Median energy (J)"
    assert plot(results, statistic="mean").axes[0].get_ylabel() == "Mean energy (J)"
    assert re.search(r"(?s)policy +median energy \(J\).* mean energy", text(results))
    assert "Median" in to_latex(results)


def test_the_bound_is_shown_as_a_bound_on_the_mean_only():
    results = rows({"optimal": 1, "causal-bound": 2, "mine": 2.5})
    lines = summary(results).set_index("policy")
    assert lines["over_bound"].tolist() == pytest.approx([np.nan, np.nan, 1.25], nan_ok=True)
    assert lines.loc["causal-bound", ["median", "median_ratio"]].isna().all()
    assert lines.loc["causal-bound", "ratio"] == pytest.approx(2)
    assert re.search(r"Distance from the causal bound:\n.*\nmine +25.0%", text(results))
    assert "causal bound on the mean" in svg(plot(results))
    assert "causal bound" not in svg(plot(results, statistic="median"))
    for policies in (["causal-bound"], ["optimal", "mine"]):  # a chosen part of the trees bounds nothing
        short = results.copy()
        short.loc[short["policy"].isin(policies) & (short["run"] == 7), "status"] = "infeasible"
        assert summary(short)["over_bound"].isna().all()
        assert summary(short).iloc[1][["mean", "ratio"]].isna().all()


def test_other_keys_become_panels_or_curves_and_names_stay_text():
    results = rows({"optimal": 1, HOSTILE: 3}, GRID)
    first, second = plot(results).axes
    assert (first.get_xlabel(), first.get_title(), second.get_title()) == (
        "Bandwidth (Hz)",
        "$M$ = 2",
        "$M$ = 4",
    )
    assert (second.get_xscale(), second.get_yscale()) == ("log", "log")
    assert curves(second, "optimal")[0].get_ydata() == pytest.approx([4.5e5, 4.5e6, 4.5e7])
    figure = plot(results.replace(HOSTILE, HOSTILE[:20]), curves="generate.antennas")
    (axes,) = figure.axes
    assert len({line.get_linestyle() for line in curves(axes, "optimal")}) == 2
    assert r"[*_$\frac{$ &amp; 100%" in svg(figure)
    box = figure.get_tightbbox()
    assert 0 <= box.x0 < box.x1 <= figure.get_figwidth() == 3.5


def test_labels_are_words_and_footnotes_are_optional():
    results = rows({"optimal": 1, "Mine": 2}, [{"policy.Mine.step_size": size} for size in (1, 2)])
    assert plot(results).axes[0].get_xlabel() == "Parameter step size of Mine"
    assert "95% intervals" in svg(plot(results))
    figure = plot(
        results, labels={"policy.Mine.step_size": r"step $\eta$", "Mine": "Proposed"}, footnotes=False
    )
    assert figure.axes[0].get_xlabel() == r"step $\eta$"
    assert [words in svg(figure) for words in ("Proposed", "95%", "†")] == [True, False, False]


def test_one_figure_is_drawn_against_another_in_the_users_axes():
    results = rows({"optimal": 1, "Mine": 2}, [{"policy.Mine.V": weight} for weight in (1, 2)])
    results["mean_delay"] /= results["policy.Mine.V"]
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot(results, x="mean_delay", ax=right) is figure
    assert curves(right, "Mine")[0].get_xydata() == pytest.approx(np.array([[1.5, 9], [0.75, 18]]))
    assert (right.get_xlabel(), len(left.lines), figure.legends) == ("Mean delay (s)", 0, [])
    assert "V = 2" in svg(figure)


def test_a_curve_that_others_lie_on_is_larger_than_they_are():
    axes = plot(rows({"a": 1, "b": 1, "c": 1.0001, "d": 2}, GRID[::2])).axes[0]
    a, b, c = (curves(axes, name)[0] for name in "abc")
    assert a.get_markersize() > b.get_markersize() + 2 > c.get_markersize() + 4
    assert a.get_linewidth() > b.get_linewidth() > c.get_linewidth()


@pytest.mark.parametrize(
    "options",
    [
        {"x": "users"},
        {"metric": "enregy"},
        {"statistic": "mode"},
        {"baseline": "myopic"},
        {"draws": "some"},
        {"curves": "slots"},
        {"x": "antennas", "curves": "antennas"},
        {"ax": Figure().subplots()},
    ],
)
def test_a_wrong_choice_is_refused_with_the_remedy(options):
    with pytest.raises(wptmec.InputError, match=r"Did you mean|Choose from|Give"):
        plot(rows({"optimal": 1}, GRID), **options)


def test_the_latex_table_escapes_names_and_compiles(tmp_path):
    table = to_latex(rows({"optimal": 1, HOSTILE: 3}, [{"bandwidth": 2e6, "my_key": HOSTILE}]))
    name = r"{[}{*}\_\$\textbackslash{}frac\{\$ \& 100\% \#\textasciitilde{}\textasciicircum{}\textless{}b"
    assert table.count(name) == 2
    assert r"é $\lambda$ (U+4F20)" in table
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed, so the table was checked as text only")
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + table + r"\end{document}"
    (tmp_path / "table.tex").write_text(document, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "table"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")


@pytest.mark.filterwarnings("ignore::simulator.errors.WptmecWarning")
def test_the_page_shows_delay_and_the_runs_that_failed_and_stays_inert(cli, tmp_path):
    class Broken(wptmec.Policy):
        name = "<i>"

        def decide(self, obs):
            raise ValueError("<script>")

    wptmec.sweep(vary={"users": [1, 2]}, runs=2, policies=["optimal", Broken], out="out", progress=False)
    assert cli("report", "out").code == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<i>", page)
    for words in (
        "4 of 4 runs were not clean",
        "users=2, run=1",
        "2 failed",
        "The mean delay",
        "&lt;script&gt;",
    ):
        assert words in page


@pytest.mark.parametrize("show", [plot, to_latex])
@pytest.mark.parametrize("labels", [["Greedy"], {"myopic": 3}])
def test_labels_must_be_texts_by_name(show, labels):
    with pytest.raises(wptmec.InputError, match="dict of texts"):
        show(rows({"myopic": 2}), labels=labels)


def test_a_table_too_wide_for_a_terminal_is_continued_below():
    shown = text(rows({"optimal": 1, "sliding-window": 2}, GRID))
    assert max(map(len, shown.splitlines())) <= 100
    assert [shown.count(words) for words in ("mean energy", "median energy", "ratio to", "8 ok")] == [
        1,
        1,
        1,
        12,
    ]
