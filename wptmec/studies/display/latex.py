"""A sweep's summary as a booktabs table. It needs no other package."""

import math
import re
import textwrap
import unicodedata

import pandas as pd

from simulator.wording import printable
from wptmec.studies.display.quantities import Labels, key_quantity, metric_quantity
from wptmec.studies.display.tables import Cell, cells
from wptmec.studies.grid import short_text
from wptmec.studies.rows import BOUND
from wptmec.studies.summaries import by_point

_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after \\, these two would be read as its options
    "*": "{*}",
    "²": "$^2$",
    "µ": r"$\mu$",
}
_LETTERS = "ßæÆøØœŒłŁ–—"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # those that TeX's default fonts have
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # the letters that have a command


def latex_table(
    summary: pd.DataFrame, statistic: str, labels: Labels, *, intervals: bool, footnotes: bool
) -> str:
    """Each point heads its own rows, so that the width does not grow with the number of keys."""
    ratio = "ratio" if statistic == "mean" else "median_ratio"
    names = [statistic, ratio] if summary["baseline"].iloc[0] else [statistic]
    summary = summary[(summary["policy"] != BOUND) | (statistic == "mean")].reset_index(drop=True)
    power = _shared_power(summary[statistic])
    amounts = [statistic + end for end in ("", "_low", "_high")]
    summary[amounts] /= 10.0**power
    columns = [cells(summary, name) for name in names]
    head = ["Policy"]
    for name in names:
        title = _stacked(_heading(summary, name, labels, power if name == statistic else 0), "r")
        head += [title, _stacked([r"95\%", "interval"], "l")] if intervals else [title]

    def spanning(text: str) -> str:
        return rf"\multicolumn{{{len(head)}}}{{@{{}}l@{{}}}}{{{text}}} \\"

    body = []
    for place, lines in by_point(summary):
        body.append(r"\midrule")
        if place:
            body.append(spanning(", ".join(_value(key, value, labels) for key, value in place.items())))
        for index, line in zip(lines.index, lines.to_dict("records"), strict=True):
            name = labels.get(line["policy"]) or escaped(line["policy"].replace(BOUND, "causal bound"))
            row = [name + r"$^\dagger$" * (footnotes and line["clairvoyant"])]
            row += [text for column in columns for text in _cell(column[index])[: 1 + intervals]]
            body.append(" & ".join(row) + r" \\")
    notes = [spanning(rf"\scriptsize {note}") for note in _notes(summary, statistic)]
    shape = "l" + (r"@{\quad}r@{\enspace}l" if intervals else "r") * len(names)
    start = [rf"\begin{{tabular}}{{@{{}}{shape}@{{}}}}", r"\toprule", " & ".join(head) + r" \\"]
    return "\n".join([*start, *body, r"\bottomrule", *notes * footnotes, r"\end{tabular}", ""])


def _shared_power(values: pd.Series) -> int:
    """A power of ten for the heading, if that spares the cells their exponents."""
    positive = values[values > 0]
    if positive.empty or positive.between(0.01, 500).all() or positive.max() > 5e3 * positive.min():
        return 0
    return max(math.floor(math.log10(positive.min())), math.ceil(math.log10(positive.max() / 500)))


def _heading(summary: pd.DataFrame, statistic: str, labels: Labels, power: int) -> list[str]:
    metric, baseline = summary["metric"].iloc[0], summary["baseline"].iloc[0]
    if "ratio" in statistic:
        lead = ["Ratio to"] if statistic == "ratio" else ["Median", "ratio to"]
        return [*lead, labels.get(baseline) or escaped(baseline)]
    words, unit, _ = metric_quantity(metric, statistic, baseline, {})
    lines = (
        [labels[metric]]
        if metric in labels
        else textwrap.wrap(escaped(words.capitalize()), 10, break_long_words=False)
    )
    unit = " ".join(filter(None, [f"$10^{{{power}}}$" * bool(power), unit * (metric not in labels)]))
    return [*lines, f"({unit})"] if unit else lines


def _stacked(lines: list[str], side: str) -> str:
    rows = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{rows}\end{{tabular}}"


def escaped(text: str) -> str:
    """A character that pdfLaTeX cannot set is written as its code, such as U+4F20."""
    return re.sub("-(?=-)", "-{}", "".join(map(_escaped_character, printable(text))))


def _escaped_character(char: str) -> str:
    if char in _SPECIAL or char.isascii() or char in _LETTERS:
        return _SPECIAL.get(char, char)
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if char.isupper() else name.lower()}$"
    base, *accents = list(unicodedata.normalize("NFD", char))
    is_latin = ord(char) < 0x180 and base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS
    return char if is_latin else f"(U+{ord(char):04X})"


def _value(key: str, value: object, labels: Labels) -> str:
    quantity = key_quantity(key, labels)
    name = labels.get(key) or escaped(quantity.words) + (f" ${quantity.symbol}$" if quantity.symbol else "")
    text = f"${_number(short_text(value))}$" if isinstance(value, float) else escaped(short_text(value))
    return f"{name} = {text} {escaped(quantity.unit_for(value))}".rstrip()


def _cell(cell: Cell) -> list[str]:
    interval = f"$[{_number(cell.low)}, {_number(cell.high)}]$" if cell.low else ""
    return [f"${'{}^*' * bool(cell.mark)}{_number(cell.value)}$" if cell.value else "--", interval]


def _number(text: str) -> str:
    return re.sub(r"e\+?(-?)0?(\d+)", r"{\\times}10^{\1\2}", text).replace("inf", r"\infty")


def _notes(summary: pd.DataFrame, statistic: str) -> list[str]:
    notes = {
        f"{summary['runs'].max()} runs at each point, on the same draws.": True,
        "Unfinished draws are left out for every policy.": (summary["draws"] < summary["runs"]).any(),
        "-- The policy did not finish all of the draws.": not summary["comparable"].all(),
        "Causal bound: no causal policy has a lower mean.": BOUND in set(summary["policy"]),
        r"$^\dagger$Non-causal.": summary["clairvoyant"].any(),
        "$^*$Heavy-tailed: the mean is unreliable.": statistic == "mean" and summary["heavy_tailed"].any(),
    }
    return [note for note, applies in notes.items() if applies]
