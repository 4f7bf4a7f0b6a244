"""Where output goes. Nothing that exists is overwritten."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from simulator.errors import InputError


def require_unused(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise _taken(folder)
    home = next((place for place in (folder, *folder.parents) if place.exists()), folder)
    if not (home.is_dir() and os.access(home, os.W_OK)):
        raise InputError(
            f"{folder} cannot be made: {home} is not a folder that you may write in. Name another."
        )


@contextmanager
def filling(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Claims a new or empty folder for the files and folders in `names`, and removes them if writing fails.

    The first name is created at once, so that of two runs that race for the folder only one goes on.
    """
    require_unused(folder)
    created = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / names[0]).touch(exist_ok=False)
    except FileExistsError:
        raise _taken(folder) from None
    except OSError:
        remove_if_empty(created)
        raise
    try:
        yield
    except BaseException as error:  # Ctrl-C too
        for path in (folder / name for name in names):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.unlink()
        remove_if_empty(created)
        if isinstance(error, OSError) and error.errno and not error.filename:
            error.filename = str(folder)
        raise


def remove_if_empty(folders: Sequence[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _taken(folder: Path) -> InputError:
    return InputError(f"{folder} exists already. Name a new or empty folder, or remove that one.")


def new_log_folder(label: str) -> Path:
    """Creates logs/LABEL-DATE-TIME in the working directory, with a number if that is taken."""
    stem = f"{label}-{datetime.now():%Y%m%d-%H%M%S}"
    Path("logs").mkdir(exist_ok=True)
    for number in count(1):
        folder = Path("logs", stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def folder_path(folder: object) -> Path:
    """The folder that a caller named."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"Expected the path of a folder, not an object of type {type(folder).__name__}.")
    return Path(folder)
