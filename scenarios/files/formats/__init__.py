"""From bytes to arrays and tables. A new format is one file here, and one entry in FORMATS."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from scenarios.files.disk import check_bytes, check_file, first_bytes
from scenarios.files.formats import (
    delimited,
    hdf5,
    json_files,
    matlab,
    numpy_files,
    octave,
    packed,
    parquet,
    workbook,
)
from scenarios.files.formats.arrays import Variables
from scenarios.files.formats.file import File
from scenarios.files.formats.sheet import Grid, Sheet, make_sheet
from scenarios.files.options import DialectKeys
from simulator.errors import InputError

Source = Variables | Sheet
_SCENARIO = re.compile(
    rb"[\xef\xbb\xbf\xfe\xff]*(\s*(#.*|```\w*)[\r\n])*+\s*(\[[A-Za-z][\w. ]*\]\s*[#\r\n]|(?!sep=)[\w. ]+=|\Z)"
)
_MOST_LAYERS = 4  # as in data.tar.gz inside a zip


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes | Callable[[File], bool]  # a pattern for the first bytes, or a test
    read: Callable[[File, DialectKeys], Variables | Grid | File] | str  # or what to do, if it is not read
    suffixes: str = ""  # they only keep a data file from being taken for a scenario
    keys: tuple[str, ...] = ()  # of DialectKeys, those that apply
    most_bytes: int | None = None

    def holds(self, file: File) -> bool:
        if isinstance(self.signature, bytes):
            return re.match(self.signature, file.start, re.DOTALL) is not None
        return self.signature(file)


_EXPORT = "Export the data in another format, such as CSV."
_UNPACK = "Unpack it first, or pack it with gzip, bzip2, xz or zip."
_RESAVE = "Save it as plain .xlsx or CSV."
_TEXT_BYTES = packed.MAX_UNPACKED_BYTES

# The first that fits is taken.
FORMATS = (
    Format("a NumPy file", numpy_files.is_numpy, numpy_files.read, ".npy .npz"),
    Format("a gzip file", rb"\x1f\x8b", packed.read_gzip, ".gz .tgz"),
    Format("a bzip2 file", rb"BZh[1-9](1AY|\x17rE)", packed.read_bzip2, ".bz2"),
    Format("an xz file", rb"\xfd7zXZ", packed.read_xz, ".xz"),
    Format("a tar archive", rb".{257}ustar[\0 ][0 ][0\0]", packed.read_tar, ".tar", ("member",)),
    Format("an HDF5 file", hdf5.is_hdf5, hdf5.read, ".h5 .hdf5 .hdf"),
    Format("a MATLAB file", matlab.is_matlab, matlab.read, ".mat"),
    Format(
        "a workbook",
        lambda file: file.zips(r"xl/workbook.*\.xml"),
        workbook.read,
        ".xlsx .xlsm",
        ("sheet", "header", "decimal", "encoding"),
        workbook.MAX_BYTES,
    ),
    Format(
        "a workbook in .ods, .xlsb or Numbers format",
        lambda file: file.zips(r"content\.xml|xl/workbook\.bin|Index/.*\.iwa"),
        _RESAVE,
        ".ods",
    ),
    Format("a PyTorch file", lambda file: file.zips(r".*/data\.pkl"), "Save the array with numpy.save."),
    Format("a zip archive", rb"PK(\x03\x04|\x05\x06)", packed.read_zip, ".zip", ("member",)),
    Format("a Parquet file", rb"PAR1[\0\x15]", parquet.read, ".parquet", ("decimal",)),
    Format("an old or protected workbook (.xls)", rb"\xd0\xcf\x11\xe0", _RESAVE, ".xls"),
    Format("a Python pickle", rb"\x80[\x02-\x05]", "Pickles can run code. Use numpy.save or to_csv."),
    Format("a Zstandard file", rb"\x28\xb5\x2f\xfd", _UNPACK),
    Format("an LZ4 file", rb"\x04\x22\x4d\x18", _UNPACK),
    Format("a 7z archive", rb"7z\xbc\xaf", _UNPACK),
    Format("a RAR archive", rb"Rar!\x1a", _UNPACK),
    Format(
        "a packet capture (pcap)",
        rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)",
        _EXPORT,
    ),
    Format("an SQLite database", rb"SQLite format 3", _EXPORT),
    Format("an Arrow (Feather) file", rb"ARROW1\0|FEA1\0", _EXPORT),
    Format("a NetCDF 3 file", rb"CDF[\x01\x02\x05]", _EXPORT),
    Format("an R data file", rb"(RD[XAB]\d\n)?X\n\0\0|RD[XAB]\d\n", _EXPORT),
    Format("a PDF document", rb"%PDF-", _EXPORT),
    Format("a picture (PNG, JPEG or GIF)", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", _EXPORT),
    Format("an HTML or XML page", rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table\b)", _EXPORT),
    Format("an Octave text file", octave.is_octave, octave.read, most_bytes=_TEXT_BYTES),
    Format(
        "a JSON file",
        json_files.is_json,
        json_files.read,
        ".json .jsonl .ndjson",
        ("decimal", "encoding"),
        _TEXT_BYTES,
    ),
    Format(
        "a text file",
        rb"",
        delimited.read,
        ".csv .tsv .txt .dat .log",
        ("separator", "header", "decimal", "encoding"),
        _TEXT_BYTES,
    ),
)
DATA_SUFFIXES = tuple(suffix for entry in FORMATS for suffix in entry.suffixes.split())


def open_source(path: Path, keys: DialectKeys | None = None, shared: tuple[str, ...] = ()) -> Source:
    """The arrays or the table in a file of any format. `shared` keys may be meant for other files."""
    keys = keys or DialectKeys.parse({}, "trace")
    check_file(path)
    content: File | Variables | Grid = File(path)
    layers: list[Format] = []
    while isinstance(content, File):
        if len(layers) == _MOST_LAYERS:
            raise InputError(f"{path} holds archives inside archives. Unpack it first.")
        layers.append(_format_of(content))
        content = _read(content, layers[-1], keys)
    allowed = {*shared, *(key for layer in layers for key in layer.keys)}
    for key in DialectKeys.model_fields:
        if getattr(keys, key) is not None and key not in allowed:
            raise InputError(
                f"{keys.key(key)} does not apply to {path}, which is {layers[-1].name}. Remove it."
            )
    return content if isinstance(content, Variables) else make_sheet(content, keys)


def open_variables(path: Path, remedy: str) -> Variables:
    check_file(path)
    source = None if _format_of(File(path)) is FORMATS[-1] else open_source(path)  # the last is plain text
    if not isinstance(source, Variables):
        raise InputError(f"{path} holds no named arrays. {remedy}")
    return source


def is_data_file(path: Path) -> bool:
    """And not a scenario. Where the name does not tell, the first line that is no comment does."""
    if os.path.isdir(path) or path.name.lower().endswith((".toml", ".toml.txt")):
        return False
    if path.suffix.lower() in DATA_SUFFIXES or not os.path.isfile(path):
        return path.suffix.lower() in DATA_SUFFIXES
    return not _SCENARIO.match(first_bytes(path, 2**16).replace(b"\0", b"")) or octave.is_octave(File(path))


def _format_of(file: File) -> Format:
    return next(entry for entry in FORMATS if entry.holds(file))


def _read(file: File, entry: Format, keys: DialectKeys) -> File | Variables | Grid:
    if isinstance(entry.read, str):
        raise InputError(f"{file} is {entry.name}, which wptmec does not read. {entry.read}")
    if entry.most_bytes is not None:
        check_bytes(f"{file} is {entry.name}", file.size, entry.most_bytes)
    return entry.read(file, keys)
