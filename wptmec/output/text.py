"""Small helpers for text, above all for names that come from users' files."""

import re
from collections.abc import Collection, Sequence

from simulator.wording import count, printable

__all__ = ["aligned", "count", "folder_names", "printable"]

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
