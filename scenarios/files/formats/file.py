"""A file's bytes, on the disk or unpacked from an archive."""

import io
import re
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO


@dataclass(frozen=True, eq=False)
class File:
    path: Path  # on the disk
    member: str | None = None  # its name in an archive
    unpacked: bytes | None = None

    def __str__(self) -> str:
        return f"{self.path} ({self.member!r})" if self.member else str(self.path)

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked)

    def read(self, count: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.unpacked is None else len(self.unpacked)

    @cached_property
    def start(self) -> bytes:
        """Enough to know the format by."""
        return self.read(4096)

    def zips(self, member: str) -> bool:
        """Whether it is a sound zip archive in which some name matches this pattern."""
        if not self.start.startswith(b"PK"):
            return False
        try:
            with self.open() as stream, zipfile.ZipFile(stream) as archive:
                return any(re.fullmatch(member, name) for name in archive.namelist())
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return False
