"""A study's folder: one writer at a time, and the manifest that says what it holds."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from scenarios.files.disk import replacing
from simulator.errors import InputError
from wptmec.studies.manifest import FORMAT_VERSION, Manifest

_LOCK = ".lock"
_DRAFTS = ".wptmec-*.part"  # what `replacing` leaves when it is killed


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Holds the folder of the manifest `path`. A folder without that file must be new or empty."""
    folder = path.parent
    is_new = not folder.exists()
    if folder.exists() and not path.exists() and not (folder.is_dir() and _unused(folder)):
        raise InputError(
            f"{folder} exists already and has no {path.name}, so there is nothing to resume. "
            "Name a new or empty folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, timeout=0)  # the system frees it when its holder dies
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is writing {folder}. Wait for it, stop it, or name another folder with --out."
        ) from None
    try:
        for draft in folder.glob(_DRAFTS):
            draft.unlink()
        yield
    finally:
        is_spare = is_new and _unused(folder)  # not even the manifest could be written
        lock.release()
        if is_spare:
            shutil.rmtree(folder, ignore_errors=True)


def other_settings(folder: Path, difference: str) -> InputError:
    return InputError(
        f"{folder} was begun with other settings: {difference}. Repeat the first command to resume it, "
        "with more runs, points or policies if you wish, or name another folder with --out."
    )


def read_manifest(path: Path) -> Manifest:
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        later = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or run again into a new folder.") from None
    if later:
        raise InputError(f"{path} is from a later wptmec. Upgrade to open it.")
    return manifest


def write_manifest(path: Path, manifest: Manifest) -> None:
    write_text(path, json.dumps(manifest, indent=2) + "\n")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def _unused(folder: Path) -> bool:
    return all(path.name == _LOCK or path.match(_DRAFTS) for path in folder.iterdir())
