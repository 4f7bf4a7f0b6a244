"""Numbers as spreadsheets write them: decimal commas, grouped digits, and 1+2i."""

import re
import unicodedata
from collections.abc import Iterable

_RUN = re.compile(r"[\d.,]*\d[.,]?[eE]?")
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPACE_IN_DIGITS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_REAL = r"(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
_IMAGINARY = rf"(?:{_REAL} ?\*? ?(?:im|[ij])|[ij] ?\*? ?{_REAL})"
_NUMBER = re.compile(rf"\(? ?[+-]?{_REAL}(?:\*?(?:im|[ij])| *[+-] *-?{_IMAGINARY}|-)?\)?", re.IGNORECASE)
OTHER_MARK = {".": ",", ",": "."}


def tidy(text: str) -> str:
    """With ASCII digits and signs, and without the spaces that group digits."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("∞", "inf")
    return _SPACE_IN_DIGITS.sub("", text.strip())


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(tidy(text)) is not None


def decimal_marks(cells: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """A number that proves each decimal mark in use, and for each mark one like 1,234 that proves nothing."""
    proven: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for run in _RUN.findall(tidy("\n".join(cell for cell in cells if "," in cell or "." in cell))):
        last = max(".,", key=run.rfind)
        if last not in run:
            continue
        if _EITHER.fullmatch(run):
            doubtful.setdefault(last, run)
        elif run.count(last) == 1:
            proven.setdefault(last, run.rstrip("eE"))
        elif _GROUPED[last].fullmatch(run):
            proven.setdefault(OTHER_MARK[last], run)
    return proven, doubtful


def plain_number(text: str, decimal: str) -> str:
    """As Python writes numbers. A mark that is neither decimal nor between thousands is left to fail."""
    group = OTHER_MARK[decimal]

    def ungrouped(run: re.Match[str]) -> str:
        if group in run[0] and not _GROUPED[group].fullmatch(run[0]):
            return "?"
        return run[0].replace(group, "").replace(",", ".")

    text = tidy(text)
    text = _RUN.sub(ungrouped, text) if group in text else text.replace(",", ".")
    return f"-{text[:-1]}" if text.endswith("-") else text


def is_imaginary(text: str) -> bool:
    """Whether a number is written with an imaginary part."""
    return re.search(r"(?:im|[ij])\)?$|[ij] ?\*? ?[\d.]", text, re.IGNORECASE) is not None


def to_complex(text: str) -> complex:
    """From `plain_number`'s text. NaN where it is no number."""
    if text.startswith("(") and not is_imaginary(text):
        text = f"-{text.strip('()')}"  # as accountants write negatives; NumPy brackets complex numbers
    text = re.sub(r" *([+*(ij-]) *", r"\1", text.lower()).replace("+-", "-")
    text = re.sub(r"(?<=[+-])[ij]\*?([\d.][^)]*)", r"\1j", text)  # 1 + j2
    try:
        return complex(re.sub(r"(?<=[\d.])\*?(im|[ij])(?=\)?$)", "j", text))
    except ValueError:
        return complex("nan")
