"""Where a sweep's rows are kept: in memory, or in a folder as they come."""

import csv
import io
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.files.disk import replacing
from simulator.errors import InputError
from wptmec.studies.folder import claimed, read_manifest
from wptmec.studies.manifest import sweep_manifest
from wptmec.studies.play import Task
from wptmec.studies.rows import COLUMNS, cell, csv_text, read_rows
from wptmec.studies.sweep import Sweep

if TYPE_CHECKING:
    import pandas as pd

MANIFEST, JOURNAL, RESULTS, SUMMARY = "sweep.json", "unfinished.csv", "results.csv", "summary.csv"
_SECONDS_BETWEEN_SYNCS = 5.0  # against a power cut; a killed process loses nothing that it wrote


class Store:
    """Keeps the rows in memory."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self._header = csv_text([[*sweep.grid, *COLUMNS]]).encode()
        self._rows: dict[Task, bytes] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, task: Task) -> bool:
        return task in self._rows

    def add(self, task: Task, rows: str) -> None:
        self._rows[task] = rows.encode()

    def finish(self) -> "pd.DataFrame":
        return read_rows(io.BytesIO(b"".join(self._sorted())))

    def _sorted(self) -> list[bytes]:
        return [self._header, *(self._rows[task] for task in sorted(self._rows))]


class FolderStore(Store):
    """Also appends each run to a journal, which becomes results.csv when the last run is in."""

    def __init__(self, sweep: Sweep, folder: Path) -> None:
        super().__init__(sweep)
        self._folder = folder
        self._journal: io.FileIO | None = None
        self._synced = time.monotonic()
        if (folder / RESULTS).exists():
            self._recover(folder / RESULTS)
            if len(self) < len(sweep.points) * sweep.runs:
                raise InputError(f"{folder / RESULTS} has been edited or damaged. Move it away to run again.")
        elif (folder / JOURNAL).exists():
            os.truncate(folder / JOURNAL, self._recover(folder / JOURNAL))

    def add(self, task: Task, rows: str) -> None:
        path = self._folder / JOURNAL
        try:
            self._journal = self._journal or io.FileIO(path, "a")
            data = rows.encode() if self._journal.tell() else self._header + rows.encode()
            while data:  # a disk that is nearly full takes a part
                data = data[self._journal.write(data) :]
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        super().add(task, rows)

    def finish(self) -> "pd.DataFrame":
        self.close()
        if not (self._folder / RESULTS).exists():
            with replacing(self._folder / RESULTS) as stream:
                stream.writelines(self._sorted())
                stream.flush()
                os.fsync(stream.fileno())
        (self._folder / JOURNAL).unlink(missing_ok=True)
        return read_results(self._folder)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _recover(self, path: Path) -> int:
        """Takes up every run whose rows are all there and whole. Gives the size of the whole lines."""
        points = self.sweep.points
        indices = {tuple(map(cell, point.values.values())): index for index, point in enumerate(points)}
        keys, size = len(self.sweep.grid), 0
        begun: dict[Task, dict[str, bytes]] = defaultdict(dict)
        with path.open("rb") as stream:
            for line in stream:
                if not line.endswith(b"\n"):
                    break
                size += len(line)
                try:
                    cells = next(csv.reader([line.decode()], strict=True))
                    task = indices[tuple(cells[:keys])], int(cells[keys])
                except (ValueError, LookupError, csv.Error):  # the header, or what a power cut left
                    continue
                if len(cells) != keys + len(COLUMNS) or b"\0" in line or not 0 <= task[1] < self.sweep.runs:
                    continue
                begun[task][cells[keys + 1]] = line
                names = [cell(entrant.name) for entrant in points[task[0]].entrants]
                if all(name in begun[task] for name in names):
                    self._rows[task] = b"".join(map(begun.pop(task).__getitem__, names))
        return size


@contextmanager
def open_store(sweep: Sweep, folder: Path | None) -> Iterator[Store]:
    if folder is None:
        yield Store(sweep)
        return
    with claimed(folder / MANIFEST, sweep_manifest(sweep)):
        store = FolderStore(sweep, folder)
        try:
            yield store
        finally:
            store.close()


def read_results(folder: Path) -> "pd.DataFrame":
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder that a sweep wrote.")
    expected = read_manifest(folder / MANIFEST).get("rows")
    if not (folder / RESULTS).is_file():
        raise InputError(f"The sweep in {folder} is not finished. Run its command again to resume it.")
    try:
        frame = read_rows(folder / RESULTS)
        if len(frame) != expected:
            raise ValueError(f"it has {len(frame)} rows of {expected}")
    except ValueError as error:
        raise InputError(
            f"{folder / RESULTS} has been edited or damaged: {str(error).strip()}. "
            "Restore it, or move it away and run the sweep again."
        ) from None
    return frame
