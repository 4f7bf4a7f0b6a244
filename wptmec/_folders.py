"""Where output goes. Nothing that exists is overwritten."""

from datetime import datetime
from itertools import count
from pathlib import Path

from simulator.errors import InputError


def require_unused(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Name a new or empty folder, or remove that one.")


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
