"""Where output goes. Nothing that exists is overwritten."""

import os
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


def claim(folder: Path, first_file: str) -> None:
    """Creates the folder and an empty file in it. Of two runs that race for it, only one goes on."""
    require_unused(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        (folder / first_file).touch(exist_ok=False)
    except FileExistsError:
        raise _taken(folder) from None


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
