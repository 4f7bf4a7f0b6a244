"""Taking a study's folder: one writer at a time, and only for the settings that began it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from scenarios.files.disk import replacing
from simulator.errors import InputError
from wptmec.studies.manifest import FORMAT_VERSION

_LOCK = ".lock"
_DRAFTS = ".wptmec-*.part"  # what `replacing` leaves when it is killed


@contextmanager
def claimed(path: Path, manifest: dict[str, Any]) -> Iterator[None]:
    """Holds the folder of `path`, where the manifest is written or else must stand already."""
    folder = path.parent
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
        if not path.exists():
            write_text(path, json.dumps(manifest, indent=2) + "\n")
        elif difference := _difference(read_manifest(path), manifest):
            raise InputError(
                f"{folder} was begun with other settings: {difference}. "
                "Repeat the first command to resume it, or name another folder with --out."
            )
        for draft in folder.glob(_DRAFTS):
            draft.unlink()
        yield
    finally:
        lock.release()


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        later = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or run again into a new folder.") from None
    if later:
        raise InputError(f"{path} is from a later wptmec. Upgrade to open it.")
    return manifest


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def _unused(folder: Path) -> bool:
    return all(path.name == _LOCK or path.match(_DRAFTS) for path in folder.iterdir())


def _difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    for key, now in wanted.items():
        was = stored.get(key)
        if key == "scenario" or json.dumps(was, sort_keys=key != "vary") == json.dumps(
            now, sort_keys=key != "vary"
        ):
            continue  # a scenario's name decides nothing
        if key in ("settings", "digests") and isinstance(was, dict):
            inner = next(name for name in {**now, **was} if was.get(name) != now.get(name))
            if key == "digests":
                return f"the {inner} has changed"
            key, was, now = inner, was.get(inner, "not set"), now.get(inner, "not set")
        return f"{key} was {was}, and is now {now}"
    return None
