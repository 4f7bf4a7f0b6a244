"""Finding, opening and replacing files."""

import functools
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from simulator.errors import InputError, WptmecError, WptmecWarning
from simulator.trace import MAX_CHANNEL_VALUES
from simulator.wording import printable

PathLike = str | os.PathLike[str]


def locate(folder: Path, name: str) -> Path:
    """A path from a scenario, which may have been written on Windows."""
    path = folder / os.path.expanduser(name.strip())
    return path if os.path.exists(path) else folder / os.path.expanduser(name.strip().replace("\\", "/"))


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}. Check the path.") from None


def check_file(path: Path, most_bytes: int | None = None) -> None:
    start = first_bytes(path, 64)
    if not start:
        raise InputError(f"{path} is empty. Export or copy it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if most_bytes is not None:
        check_bytes(f"{path} is", path.stat().st_size, most_bytes)


def check_bytes(subject: str, size: int, most: int) -> None:
    """`subject` starts the message, as in "a.zip unpacks"."""
    if size > most:
        raise InputError(f"{subject} past the limit of {most // 10**6:,} MB. Keep only what you need.")


def check_values(subject: str, count: int) -> None:
    if count > MAX_CHANNEL_VALUES:
        raise InputError(
            f"{subject} past the limit of {MAX_CHANNEL_VALUES:,} values. Keep only what you need."
        )


@contextmanager
def decoding(path: object, remedy: str, known_format: str | None = None) -> Iterator[None]:
    """Around a library's reader, which meets a damaged file with errors of any kind."""
    try:
        yield
    except (WptmecError, WptmecWarning):
        raise
    except Exception as error:
        reason = str(error).rstrip(".") or type(error).__name__
        state = f" or damaged {known_format}" if known_format else ", damaged or of another format"
        raise InputError(f"{path} is truncated{state} ({reason}). {remedy}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only once it is complete."""
    draft = path.with_name(f".wptmec-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def warn(message: str) -> None:
    warnings.warn(message, WptmecWarning, stacklevel=2)


def announce(path: Path, message: str) -> None:
    """Say how a file was read, once for each state of the file.

    It is logged and is no warning, so that `-W error` does not end a sound run. Where logging is not set up,
    Python prints a record of this level to standard error.
    """
    _log_once(message, path.resolve(), path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=1024)
def _log_once(message: str, *_file_state: object) -> None:
    logging.getLogger("wptmec.files").warning("note: %s", printable(message))
