"""Users' text in CSV cells, which a spreadsheet must not take for a formula."""

_TRIGGERS = ("=", "+", "-", "@", "\t", "\r", "'")


def text_cell(text: str) -> str:
    return f"'{text}" if text.startswith(_TRIGGERS) else text


def cell_text(cell: str) -> str:
    """Undoes `text_cell`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_TRIGGERS) else cell
