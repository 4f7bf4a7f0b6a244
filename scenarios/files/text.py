"""Text as people save it: encodings, and names that differ only in how they were typed."""

import codecs
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from simulator.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950"]
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xdf\xa8]?[\xe0-\xff\xb8]*")  # in cp1251
_OPENING_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])")


def decode(data: bytes, path: object, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    encoding = _marked_encoding(data) or encoding
    guessed = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{path} is truncated, or is not {encoding} ({error}). Save it again as UTF-8."
            ) from None
        text, guessed = _decode_legacy(data)
    if re.search("[\x01-\x08]", text[:4096]):
        raise InputError(
            f"{path} is not a text file. It is truncated, damaged, or binary data of another format than "
            "wptmec reads. Save it again as CSV, .npz or .mat."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    if _OPENING_FENCE.match(text):  # copied from a README
        text = _OPENING_FENCE.sub("", text).rstrip().removesuffix("```")
    return text, guessed


def fold(name: str) -> str:
    """Letters and digits alone, so that 'H0 Re' is 'h0_re'."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def respelt(names: Sequence[str], model: Sequence[str]) -> list[str]:
    """Each name as `model` spells it, where the two differ only in how they were typed."""
    spare = set(model) - set(names)
    spelling = {fold(name): name for name in spare}
    counts = Counter(map(fold, [*spare, *names]))
    return [
        spelling.get(fold(name), name) if fold(name) and counts[fold(name)] == 2 else name for name in names
    ]


def listing(names: Iterable[object], most: int = 12) -> str:
    """Users' names, quoted for a message."""
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.startswith(codecs.BOM_UTF8):
        return None if not _is_utf8(data) else "utf-8"
    start = data[:256]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 > 4 * start[others::2].count(0):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    return "\ufffd" not in data.decode(errors="replace")


def _decode_legacy(data: bytes) -> tuple[str, str]:
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][^,;\t\r\n\"]*", data[:1_000_000])))
    sample = b" ".join(words)
    as_utf8 = sample.decode(errors="replace")
    strays = as_utf8.count("\ufffd")
    if sum(not char.isascii() for char in as_utf8) >= 3 * strays or data.startswith(codecs.BOM_UTF8):
        text = data.decode(errors="surrogateescape")  # UTF-8 that was edited in a Western code page
        return re.sub("[\udc80-\udcff]", _western_letter, text), "cp1252"
    # Western text has lone accents between plain letters; other scripts come in runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 2 * sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)):
        page = "cp1252"
    elif all(map(_CYRILLIC_WORD.fullmatch, runs)):  # a few names are too little for the library to go on
        page = "cp1251"
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else "cp1252"
    try:
        return data.decode(page), page
    except UnicodeError:
        return data.decode("latin-1"), "latin-1"  # it keeps different names different


def _western_letter(stray: re.Match[str]) -> str:
    byte = stray[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")
