"""Text with a separator between its cells: CSV and similar formats, such as MATLAB's `save -ascii`."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from scenarios.files.disk import decoding, warn
from scenarios.files.formats.file import File
from scenarios.files.formats.header import MOMENT, is_moment, is_value, is_word
from scenarios.files.formats.sheet import SAMPLE_ROWS, Grid, too_many_cells
from scenarios.files.headings import is_usual
from scenarios.files.numerals import is_number
from scenarios.files.options import DialectKeys
from scenarios.files.text import decode
from simulator.errors import InputError

SPACES = " "  # as a separator, any run of spaces and tabs
_SEPARATORS = "\t;|,"  # the comma is last, because it may be a decimal mark
_GLUE = "\u00a0"  # a space that separates nothing
_SAMPLE_CELLS = 2000

# Not a spreadsheet's #N/A, and not '#' or '%' as a heading of its own.
_COMMENT = r"[ \t]*(?!#(?:N/A|[A-Z/0]+[!?])|[#%] ?[,;|])(?:#+|%+|//+|(?:!|--|;+) (?![^\r\n]*;))"
_PROSE = re.compile(
    r"(?i)\s*(per|by|of|the|for|with|in|from|and|is|are|this|to|on|each|my|data|trace|file|table|example|test"
    r"|comment|note|generated|created)(\s|$)"
)
_LED_BY_ID = re.compile(r"#(\d+[,;|\t]\S|\w+[,;|\t]\d)")  # a row that starts with an id such as #7
_QUOTED = r'(?<![^,;|\s])"(?:[^"]|"")*"'
_END_COMMENT = re.compile(r'(?<=\d)[ \t]+(?:#|%|//) ?[^\W\d][^"\r\n]*(?=[\r\n]|\Z)')
_SPACED_COMPLEX = re.compile(
    r"(?<=[\d.]) +[+-] *-?(?:[\d.,]+(?:e[+-]?\d+)? ?\*?(?:im|[ij])\b|[ij]\*?[\d.])", re.IGNORECASE
)
_PAIR = re.compile(r"\( *(-?[\d.]+(?:[eE][+-]?\d+)?), *(-?[\d.]+(?:[eE][+-]?\d+)?)\)")  # C++'s (re,im)
_SPACED_TIME = re.compile(rf"(?<!\S)(?:{MOMENT})(?!\S)")
_SPACED_UNIT = re.compile(r"(?<=[^\W\d]) (?=[(\[][^\W\d]+[)\]])")

Row = list[str]


def read(file: File, keys: DialectKeys) -> Grid:
    import pandas as pd

    text = _text(file, keys)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text = text[declared.end() :]
    with decoding(file, "Export it again as CSV."):
        lines, comments = _sample(text)
        separator = keys.separator or (declared[1] if declared else _separator(file, lines, comments, keys))
        text = _without_comments(text, _split(lines, separator), comments, separator, keys)
        if separator == SPACES:
            text = _glued(text, _lines(text))
        width = max(map(len, _split(_lines(text), separator)), default=0)
        if not width:
            raise InputError(f"{file} is empty, or holds only comments. Export or copy it again.")
        data = io.BytesIO(text.encode())
        del text
        try:
            frame = pd.read_csv(
                data,
                sep=r"\s+" if separator == SPACES else separator,
                header=None,
                names=range(width + 1),  # one spare, for a separator that ends some later line
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            if crowded := re.search(r"in line (\d+)", str(error)):
                raise too_many_cells(str(file), int(crowded[1]), keys) from None
            raise
    return Grid(str(file), frame.to_numpy(), separator)


def _text(file: File, keys: DialectKeys) -> str:
    text, guessed = decode(file.read(), file, keys.encoding)
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"{file} is not UTF-8, so it was read as {guessed}. If {word[0] if word else 'a name'!r} is "
            f"misspelt, set {keys.key('encoding')} to its code page. Numbers are not affected."
        )
    if '"' not in text or "\n" not in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if any("." in pair[0] and not is_number(pair[0]) for pair in _PAIR.finditer(text[:10_000])):
        text = _PAIR.sub(r"\1+\2j", text)
    return _END_COMMENT.sub("", text) if _has_marker(text) else text


def _has_marker(text: str) -> bool:
    """A quick test that spares most files the search for comments."""
    rare = any(marker in text[:100_000] for marker in ("! ", "-- ", "; "))  # a search for these is slow
    return rare or "#" in text or "%" in text or ("/" in text and "//" in text)


def _all_lines(text: str) -> Iterable[str]:
    return (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n|\Z)", text))


def _lines(text: str) -> list[str]:
    return list(islice(filter(str.strip, _all_lines(text)), SAMPLE_ROWS))


def _sample(text: str) -> tuple[list[str], list[str]]:
    """The first lines that are no comments, and the comments above them."""
    lines: list[str] = []
    comments: list[str] = []
    for line in filter(str.strip, _all_lines(text)):
        if not re.match(_COMMENT, line) or (len(lines) < 2 and _LED_BY_ID.match(line)):
            lines.append(line)
        elif not lines:
            comments.append(line)
        if len(lines) == SAMPLE_ROWS:
            break
    return lines, comments


def _split(lines: Sequence[str], separator: str) -> list[Row]:
    if separator == SPACES:
        lines = [line.strip(" \t\r\n").replace("\t", " ") for line in lines]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:  # with the wrong separator, a long line is one huge field
        return [line.split(separator) for line in lines]


def _width(row: Row) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def _body(rows: list[Row]) -> list[Row]:
    """Rows that are below any title and header."""
    filled = list(filter(_width, rows))
    return filled[len(filled) // 2 :]


def _cells(rows: list[Row]) -> list[str]:
    return [cell.strip() for cell in islice(chain.from_iterable(reversed(_body(rows))), _SAMPLE_CELLS)]


def _could_head(row: Row, rows: list[Row]) -> bool:
    """It is as wide as the table, and holds no number."""
    wide = _width(row) == max(map(_width, _body(rows)), default=0)
    return wide and not any(is_value(cell.strip()) or cell.rstrip().endswith((":", "=")) for cell in row)


def _separator(file: File, lines: list[str], comments: list[str], keys: DialectKeys) -> str:
    """Of those that split most rows, the one that leaves the most digits readable as numbers and times."""
    tables = {separator: _split(lines, separator) for separator in _SEPARATORS}
    if any(len(line.split()) > 1 for line in lines):
        tables[SPACES] = _split(_glued("".join(lines), lines).splitlines(), SPACES)
    splitting = [
        separator
        for separator, rows in tables.items()
        if (body := _body(rows)) and 2 * sum(len(row) > 1 for row in body) >= len(body)
    ]

    def is_headed(separator: str) -> bool:
        rows = tables[separator]
        above = _split([_uncommented(line) for line in comments[-1:]], separator)
        return any(_could_head(row, rows) for row in above + rows[: len(rows) // 2 + 1])

    def readable_share(separator: str) -> float:
        digits = [(sum(map(str.isdigit, cell)), is_value(cell)) for cell in _cells(tables[separator])]
        total = sum(count for count, _ in digits)
        return sum(count for count, readable in digits if readable) / max(total, 1)

    best = max((s for s in splitting if s != SPACES), key=readable_share, default=None)
    if best == "," and _is_one_column(file, _body(tables[","]), is_headed(","), keys):
        return ";"
    # Spaces also occur inside cells, so they separate only where nothing else does the job.
    words = _cells(tables.get(SPACES, []))
    if SPACES not in splitting or not any(map(is_value, words)):
        return best or ","
    if best is None:
        return SPACES
    unquoted = [word for word in words if best in word and " " not in word]
    cut = any(not is_value(word) or best in word[0] + word[-1] for word in unquoted)
    if cut or (is_headed(best) and readable_share(best)):
        return best
    several = [
        cell for cell in _cells(tables[best]) if sum(map(is_value, cell.split())) > 1 and not is_moment(cell)
    ]
    if is_headed(SPACES) or not all(map(is_value, several)) or (best == "," and keys.decimal == ","):
        return SPACES
    if several and best == ",":
        raise InputError(
            f"{file}: in {lines[-1].strip()[:60]!r}, the commas or the spaces could separate the cells. "
            f'Set {keys.key("separator")} to "comma" or "space".'
        )
    return best


def _is_one_column(file: File, rows: list[Row], headed: bool, keys: DialectKeys) -> bool:
    """Whether lines such as 12,5 are numbers with a decimal comma, and not two whole numbers."""
    lines = [",".join(row) for row in rows]
    if (
        keys.decimal
        or headed
        or not all(re.fullmatch(r"-?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in lines)
    ):
        return keys.decimal == "," and all(map(is_number, lines))
    doubt = (
        f"{file}: the comma in {lines[-1]!r} could be a decimal mark, or separate two columns. "
        f'Set {keys.key("decimal")} to "," for one column, or to "." for two.'
    )
    if any(re.search(r",0\d|,\d+[eE]-|^-|^\d{1,3},\d{10}", line) for line in lines):
        raise InputError(doubt)
    if all(re.fullmatch(r"\d{3,},\d\d?", line) for line in lines):
        warn(doubt)
    return False


def _uncommented(line: str) -> str:
    return re.sub(f"^{_COMMENT} *", "", line)


def _without_comments(text: str, rows: list[Row], above: list[str], separator: str, keys: DialectKeys) -> str:
    """Comment lines become empty, so that rows keep their numbers. One of them may be the header."""
    if not _has_marker(text) or not re.search(f"(?m)^{_COMMENT}", text):
        return text
    header = _commented_header(text, rows, above, separator, keys)
    body = _body(rows)
    led_by_text = bool(body) and is_word(body[-1][0].strip())

    def replace(found: re.Match[str]) -> str:
        line = found["comment"]
        if line is None:
            return found[0]
        if line == header:
            return _uncommented(line)
        row = _split([line], separator)[0]
        is_id = re.match(r"#\w", line) and led_by_text and _width(row) == _width(body[-1])
        return line if is_id and any(map(is_value, row)) else ""

    return re.sub(rf"(?m)(?P<comment>^{_COMMENT}[^\r\n]*)|{_QUOTED}", replace, text)


def _commented_header(
    text: str, rows: list[Row], above: list[str], separator: str, keys: DialectKeys
) -> str | None:
    """numpy.savetxt and many loggers write the header as a comment."""
    if keys.header is not None and keys.header is not True:
        chosen_line = islice(_all_lines(text), keys.header - 1, None) if keys.header else iter(())
        return next(chosen_line, "").rstrip("\r\n")
    if not rows or sum(map(is_word, map(str.strip, rows[0]))) > sum(map(is_word, map(str.strip, rows[-1]))):
        return None  # the table has a header of its own
    if separator == SPACES:
        rows = _split(_glued("\n".join(map(" ".join, rows)), []).splitlines(), SPACES)
    cells = {line: _split([_SPACED_UNIT.sub(_GLUE, _uncommented(line))], separator)[0] for line in above}
    fitting = [line for line in above if _could_head(cells[line], rows) or _dates_apart(cells[line])]
    fitting = [line for line in fitting if not any(_is_prose(cell, separator) for cell in cells[line])]
    usual = [line for line in fitting if any(map(is_usual, cells[line]))]
    last = [line for line in above if re.search(r"\w", line)][-1:]
    chosen = usual or [line for line in last if line in fitting and _width(cells[line]) > 1]
    return chosen[-1].rstrip("\r\n") if chosen else None


def _is_prose(cell: str, separator: str) -> bool:
    """'# bits per slot' above three columns is a remark, and not their header."""
    return bool(_PROSE.match(cell)) and (separator == SPACES or " " in cell.strip()) and not is_usual(cell)


def _dates_apart(header: Sequence[str]) -> bool:
    return {"date", "time"} <= {heading.lower() for heading in header}


def _glued(text: str, lines: list[str]) -> str:
    """Where spaces separate cells, those inside 1 + 2i, a date with its time, or 'size (kbit)' do not."""
    sample = "".join(lines) or text
    aligned = {len(re.split(r"\s\s+", line.strip())) for line in lines}
    if len(aligned) == 1 and aligned != {1} and len({len(line.split()) for line in lines}) > 1:
        return re.sub(r"(?<=\S) (?=\S)", _GLUE, text)  # wide gaps separate the cells
    if _SPACED_COMPLEX.search(sample) or re.search(r"\d[ij]", sample):
        text = _SPACED_COMPLEX.sub(lambda number: number[0].replace(" ", ""), text)
    if _SPACED_UNIT.search(sample):
        text = _SPACED_UNIT.sub(_GLUE, text)
    spaced = any(" " in time for time in _SPACED_TIME.findall(sample))
    if spaced and not any(_dates_apart(line.split()) for line in lines):
        text = _SPACED_TIME.sub(lambda time: time[0].replace(" ", _GLUE), text)
    return text
