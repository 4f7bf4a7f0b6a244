"""Small helpers for text, above all for names that come from users' files."""

import os
import re
from collections.abc import Collection, Iterable, Sequence

from simulator.wording import printable

_WIDTH = 100
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)


def aligned(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """A table whose columns are right-aligned, but for those in `left`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index in left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def fits_a_terminal(text: str) -> bool:
    """The width is fixed, so that the same results give the same text everywhere."""
    return all(len(line) <= _WIDTH for line in text.splitlines())


def folder_names(names: Sequence[str]) -> list[str]:
    """A safe, distinct folder name for each name, on case-blind file systems too."""
    folders: list[str] = []
    for name in names:
        base = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_-")[:80] or "policy"
        folder, number = f"{base}_" if _RESERVED_ON_WINDOWS.match(base) else base, 1
        while folder.lower() in map(str.lower, folders):
            number += 1
            folder = f"{base}-{number}"
        folders.append(folder)
    return folders


def ratio_texts(ratios: Iterable[float | None], decimals: int = 4) -> list[str]:
    """All with the same number of decimals. A huge one has them in its mantissa, and None is a dash."""
    return ["-" if ratio is None else f"{ratio:.{decimals}{'f' if ratio < 1e5 else 'e'}}" for ratio in ratios]


def shell_word(text: str | os.PathLike[str]) -> str:
    """A path or value in a suggested command. Double quotes are the only ones that cmd.exe knows."""
    word, posix = os.fspath(text), os.name == "posix"
    if re.fullmatch(r"[\w@+=:./-]+" if posix else r"[\w@+:./\\-]+", word):
        return word
    return '"' + (re.sub(r'([$`"\\])', r"\\\1", word) if posix else word) + '"'
