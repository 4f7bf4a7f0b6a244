"""Several policies' energy on one trace."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from wptmec.output.pictures.canvas import ALARM, INK, SMALL, Picture, footnote, literal, styled
from wptmec.output.pictures.looks import FUTURE_MARK, FUTURE_NOTE, looks
from wptmec.output.pictures.scales import drawable, scale_estimates
from wptmec.output.text import count


@styled
def draw_comparison(entries: Sequence[Mapping[str, Any]]) -> Figure:
    """From the `results` of summary.json."""
    figure = Picture(0.95 + 0.24 * len(entries))
    axes = figure.subplots()
    look = looks(entry["policy"] for entry in entries)
    energies = drawable([entry["energy"] for entry in entries])
    for row, (entry, energy) in enumerate(zip(entries, energies, strict=True)):
        axes.plot([energy], [row], **look[entry["policy"]].style, label=entry["policy"], clip_on=False)
        axes.annotate(
            _remark(entry),
            (1, row),
            (6, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontsize=SMALL,
            color=INK if entry["status"] == "ok" else ALARM,
        )
    axes.margins(x=0.1)
    if not scale_estimates(axes, "x", energies):
        axes.set_xlim(0, 1.08 * max(energies[energies > 0], default=1))
        axes.locator_params(axis="x", nbins=4)
    labels = [literal(entry["policy"], 18) + FUTURE_MARK * entry["clairvoyant"] for entry in entries]
    axes.set_yticks(range(len(entries)), labels)
    axes.set(xlabel="energy (J)", ylim=(len(entries) - 0.5, -0.5))
    notes = ["×: times the optimal energy"] * any(entry["ratio_to_optimal"] for entry in entries)
    notes += [FUTURE_NOTE] * any(entry["clairvoyant"] for entry in entries)
    footnote(figure, ["; ".join(notes)] if notes else [])
    return figure


def _remark(entry: Mapping[str, Any]) -> str:
    if entry["violations"]:
        return count(len(entry["violations"]), "violation")
    if entry["status"] != "ok":
        return literal(entry["status"])
    ratio = entry["ratio_to_optimal"]
    if ratio is None:
        return "" if entry["energy"] is None else f"{entry['energy']:.4g} J"
    return f"×{ratio:.4f}" if ratio < 1.1 else f"×{ratio:.4g}"
