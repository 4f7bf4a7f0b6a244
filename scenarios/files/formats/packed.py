"""Compressed files and archives. What they unpack to is read as a file of its own."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

from scenarios.files.disk import check_bytes, decoding
from scenarios.files.formats.file import File
from scenarios.files.options import DialectKeys
from scenarios.files.text import listing
from simulator.errors import InputError

MAX_UNPACKED_BYTES = 1_000_000_000
_BLOCK = 2**26
_REMEDY = "Download or pack it again, without a password."
_NOT_DATA = re.compile(
    r"__MACOSX/.*|(.*/)?(\.[^/]*|(readme|licen[cs]e|copying)[^/]*|thumbs\.db|desktop\.ini)", re.IGNORECASE
)


def read_gzip(file: File, _: DialectKeys) -> File:
    return _decompress(file, gzip.open, "gzip")


def read_bzip2(file: File, _: DialectKeys) -> File:
    return _decompress(file, bz2.open, "bzip2")


def read_xz(file: File, _: DialectKeys) -> File:
    return _decompress(file, lzma.open, "xz")


def read_zip(file: File, keys: DialectKeys) -> File:
    with decoding(file, _REMEDY, "zip"), file.open() as stream, zipfile.ZipFile(stream) as archive:
        name = _choose(file, [info.filename for info in archive.infolist() if not info.is_dir()], keys)
        with archive.open(name) as member:
            return File(file.path, name, _unpack(file, member))


def read_tar(file: File, keys: DialectKeys) -> File:
    with (
        decoding(file, _REMEDY, "tar"),
        file.open() as stream,
        tarfile.open(fileobj=stream, mode="r:") as archive,
    ):
        name = _choose(file, [info.name for info in archive if info.isfile()], keys)
        return File(file.path, name, _unpack(file, archive.extractfile(name)))


def _decompress(file: File, opener: Callable[..., Any], name: str) -> File:
    with decoding(file, _REMEDY, name), file.open() as stream, opener(stream) as plain:
        return File(file.path, file.member, _unpack(file, plain))


def _unpack(file: File, stream: Any) -> bytes:
    """What is large is measured before it is kept, so that a small file cannot fill the memory."""
    first = stream.read(_BLOCK)
    size = len(first)
    while size <= MAX_UNPACKED_BYTES and (block := stream.read(_BLOCK)):
        size += len(block)
    check_bytes(f"{file} unpacks", size, MAX_UNPACKED_BYTES)
    if size == len(first):
        return first
    stream.seek(0)
    return stream.read(size)


def _choose(file: File, names: Sequence[str], keys: DialectKeys) -> str:
    stored = {name.replace("\\", "/"): name for name in names}  # some Windows tools write backslashes
    data = [name for name in stored if not _NOT_DATA.fullmatch(name)]
    if not data:
        raise InputError(f"{file} holds no data file. Pack it again.")
    chosen = data
    if keys.member is not None:
        wanted = keys.member.replace("\\", "/")
        chosen = [wanted] if wanted in stored else [name for name in data if name.endswith(f"/{wanted}")]
    if len(chosen) != 1:
        raise InputError(f"{file} holds {listing(data)}. Set {keys.key('member')} to one of them.")
    return stored[chosen[0]]
