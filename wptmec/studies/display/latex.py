"""A sweep's summary as a booktabs table. It needs no other package."""

import re
import unicodedata

import pandas as pd

from wptmec.output.text import printable
from wptmec.studies.display.quantities import Labels, key_quantity, policy_label
from wptmec.studies.display.tables import Cell, cells, heading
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

    def words(text: str) -> str:
        return text if text in labels.values() else escaped(text)

    ratio = "ratio" if statistic == "mean" else "median_ratio"
    names = [statistic, ratio] if summary["baseline"].iloc[0] else [statistic]
    summary = summary.reset_index(drop=True)
    summary = summary[summary["policy"] != BOUND].reset_index(drop=True) if statistic == "median" else summary
    columns = [cells(summary, name) for name in names]
    headings = [heading(summary, name, labels) for name in names]
    width = 1 + len(names) * (1 + intervals)
    head = ["Policy"]
    for text in headings:
        text = text if text in labels.values() else _two_lines(text[0].upper() + text[1:])
        head += [text, r"95\% interval"] if intervals else [text]
    body = []
    for place, lines in by_point(summary):
        body.append(r"\midrule")
        if place:
            parts = [_value(key, value, labels) for key, value in place.items()]
            body.append(rf"\multicolumn{{{width}}}{{@{{}}l}}{{{', '.join(parts)}}} \\")
        for index, line in zip(lines.index, lines.to_dict("records"), strict=True):
            name = (
                labels.get(BOUND, "causal bound")
                if line["policy"] == BOUND
                else policy_label(line["policy"], labels)
            )
            row = [words(name) + r"$^\dagger$" * (footnotes and line["clairvoyant"])]
            for column in columns:
                row += _cell(column[index])[: 1 + intervals]
            body.append(" & ".join(row) + r" \\")
    notes = [
        rf"\multicolumn{{{width}}}{{@{{}}l}}{{\scriptsize {note}}} \\" for note in _notes(summary, statistic)
    ]
    shape = "l" + (r"r@{\enspace}l" if intervals else "r") * len(names)
    start = [rf"\begin{{tabular}}{{@{{}}{shape}@{{}}}}", r"\toprule", " & ".join(head) + r" \\"]
    return "\n".join([*start, *body, r"\bottomrule", *notes * footnotes, r"\end{tabular}", ""])


def escaped(text: str) -> str:
    """A character that pdfLaTeX cannot set is written as its code, such as U+4F20."""
    return re.sub("-(?=-)", "-{}", "".join(map(_escaped_character, printable(text))))


def _escaped_character(char: str) -> str:
    if char in _SPECIAL or char.isascii() or char in _LETTERS:
        return _SPECIAL.get(char, char)
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if char.isupper() else name.lower()}$"
    base, *accents = unicodedata.normalize("NFD", char)
    is_latin = ord(char) < 0x180 and base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS
    return char if is_latin else f"(U+{ord(char):04X})"


def _two_lines(text: str) -> str:
    words = text.split(" ")
    cut = min(range(1, len(words)), key=lambda n: max(len(" ".join(words[:n])), len(" ".join(words[n:]))))
    lines = r" \\ ".join(escaped(" ".join(part)) for part in (words[:cut], words[cut:]))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"


def _value(key: str, value: object, labels: Labels) -> str:
    quantity = key_quantity(key, labels)
    name = labels.get(key) or escaped(quantity.words) + (f" ${quantity.symbol}$" if quantity.symbol else "")
    text = f"${_number(short_text(value))}$" if isinstance(value, float) else escaped(short_text(value))
    return f"{name} = {text} {escaped(quantity.unit)}".rstrip()


def _cell(cell: Cell) -> list[str]:
    interval = f"$[{_number(cell.low)}, {_number(cell.high)}]$" if cell.low else ""
    return [f"${'{}^*' * bool(cell.mark)}{_number(cell.value)}$" if cell.value else "--", interval]


def _number(text: str) -> str:
    return re.sub(r"e\+?(-?)0?(\d+)", r"{\\times}10^{\1\2}", text).replace("inf", r"\infty")


def _notes(summary: pd.DataFrame, statistic: str) -> list[str]:
    notes = {
        f"{summary['runs'].max()} runs at each point, on the same draws for every policy.": True,
        "Draws that were not finished are left out for every policy.": (
            summary["draws"] < summary["runs"]
        ).any(),
        "-- The policy did not finish all of the draws.": not summary["comparable"].all(),
        "Causal bound: no causal policy has a lower mean.": BOUND in set(summary["policy"]),
        r"$^\dagger$Non-causal: it knows the whole trace in advance.": summary["clairvoyant"].any(),
        "$^*$Heavy-tailed: the mean is unreliable.": statistic == "mean" and summary["heavy_tailed"].any(),
    }
    return [note for note, applies in notes.items() if applies]
