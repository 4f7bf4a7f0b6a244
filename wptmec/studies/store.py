"""Where a sweep's rows are kept: in memory, or in a folder as they come."""

import io
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.files.disk import replacing
from simulator.errors import InputError
from wptmec.studies.folder import claimed, other_settings, read_manifest, write_manifest
from wptmec.studies.manifest import Manifest, growth_obstacle, sweep_manifest
from wptmec.studies.play import Task, deserves_retry
from wptmec.studies.rows import COLUMNS, cell, csv_text, line_cells, read_rows, upgraded
from wptmec.studies.sweep import Sweep

if TYPE_CHECKING:
    import pandas as pd

MANIFEST, RESULTS, SUMMARY = "sweep.json", "results.csv", "summary.csv"
JOURNAL, NEXT_MANIFEST = "unfinished.csv", "unfinished.json"
_SECONDS_BETWEEN_SYNCS = 5.0  # against a power cut; a killed process loses nothing that it wrote
_POLICY, _STATUS, _NOTE = map(COLUMNS.index, ("policy", "status", "note"))


class Store:
    """Keeps the rows in memory."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.caution: str | None = None
        self._header = csv_text([[*sweep.grid, *COLUMNS]]).encode()
        self._rows: dict[tuple[int, int], list[bytes]] = {}  # by point and run; b"" for a missing policy

    def __len__(self) -> int:
        """The runs that have a row for every policy."""
        return sum(map(all, self._rows.values()))

    @property
    def saved_rows(self) -> int:
        return sum(1 for rows in self._rows.values() for row in rows if row)

    def missing(self, point: int, run: int) -> tuple[int, ...]:
        return tuple(index for index, row in enumerate(self._rows_of(point, run)) if not row)

    def add(self, task: Task, rows: list[str]) -> None:
        for entrant, row in zip(task.entrants, rows, strict=True):
            self._rows_of(task.point, task.run)[entrant] = row.encode()

    def finish(self) -> "pd.DataFrame":
        return read_rows(self._lines())

    def _rows_of(self, point: int, run: int) -> list[bytes]:
        return self._rows.setdefault((point, run), [b""] * len(self.sweep.points[point].entrants))

    def _lines(self) -> list[bytes]:
        return [self._header, *(row for place in sorted(self._rows) for row in self._rows[place])]


class FolderStore(Store):
    """Also appends each run to a journal, which becomes results.csv when the last run is in.

    While a finished sweep grows, its results.csv and sweep.json stay as they were, and the manifest of the
    larger sweep waits beside the journal.
    """

    def __init__(self, sweep: Sweep, folder: Path, time_limit: float | None) -> None:
        super().__init__(sweep)
        self._folder, self._time_limit = folder, time_limit
        self._journal: io.FileIO | None = None
        self._synced = time.monotonic()
        self._is_final = False  # results.csv already holds all that is asked for

        if (folder / NEXT_MANIFEST).exists() and not (folder / RESULTS).exists():  # they were moved away
            (folder / NEXT_MANIFEST).replace(folder / MANIFEST)
        stored = read_manifest(folder / MANIFEST) if (folder / MANIFEST).exists() else None
        if stored and (obstacle := growth_obstacle(stored, sweep)):
            raise other_settings(folder, obstacle)
        if stored and (folder / RESULTS).exists():
            stored = self._take_up_results(stored)
        if not self._is_final:
            self._take_up_journal()
            path = folder / (NEXT_MANIFEST if (folder / RESULTS).exists() else MANIFEST)
            write_manifest(path, self._manifest_after(stored))

    def add(self, task: Task, rows: list[str]) -> None:
        path = self._folder / JOURNAL
        size = None
        try:
            self._journal = self._journal or io.FileIO(path, "a")
            size = self._journal.tell()
            data = (b"" if size else self._header) + "".join(rows).encode()
            while data:  # a disk that is nearly full takes a part
                data = data[self._journal.write(data) :]
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            if size is not None:
                with suppress(OSError):
                    os.truncate(path, size)
            raise OSError(error.errno, error.strerror, str(path)) from None
        super().add(task, rows)

    def finish(self) -> "pd.DataFrame":
        self.close()
        if not self._is_final:
            _write_lines(self._folder / RESULTS, self._lines())
            (self._folder / JOURNAL).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                (self._folder / NEXT_MANIFEST).replace(self._folder / MANIFEST)
        return read_results(self._folder)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _take_up_results(self, stored: Manifest) -> Manifest:
        """Gives the newest manifest that this sweep continues."""
        results, waiting = self._folder / RESULTS, self._folder / NEXT_MANIFEST
        with results.open("rb") as stream:
            if len(self._take_up(stream)) < stored["rows"]:
                raise InputError(f"{results} has been edited or damaged. Move it away to run again.")
        self._is_final = len(self) == len(self.sweep.points) * self.sweep.runs
        if not waiting.exists():
            (self._folder / JOURNAL).unlink(missing_ok=True)  # all its rows are in the results
            return stored
        larger = read_manifest(waiting)
        if not (obstacle := growth_obstacle(larger, self.sweep)):
            self._is_final = False
            return larger
        if not self._is_final:
            raise InputError(
                f"{self._folder} was stopped while it grew with other settings: {obstacle}. Repeat that "
                f"command, or delete {waiting} to discard the runs that it added."
            )
        return stored

    def _take_up_journal(self) -> None:
        """It is written again, without what a power cut left and with the present columns."""
        path = self._folder / JOURNAL
        if path.exists():
            with path.open("rb") as stream:
                lines = self._take_up(stream)
            _write_lines(path, [self._header, *lines])

    def _take_up(self, stream: Iterator[bytes]) -> list[bytes]:
        """Keeps the rows that belong to this sweep and need not be run again. Gives all that belong."""
        places = {
            (*map(cell, point.values.values()), cell(entrant.name)): (index, number)
            for index, point in enumerate(self.sweep.points)
            for number, entrant in enumerate(point.entrants)
        }
        keys, lines = len(self.sweep.grid), []
        for line in upgraded(stream):
            cells = line_cells(line)
            values, own = cells[:keys], cells[keys:]
            with suppress(ValueError, LookupError):  # the header, or a damaged line
                (point, entrant), run = places[(*values, own[_POLICY])], int(own[0])
                if len(own) == len(COLUMNS) and 0 <= run < self.sweep.runs:
                    retry = deserves_retry(own[_STATUS], own[_NOTE], self._time_limit)
                    self._rows_of(point, run)[entrant] = b"" if retry else line
                    lines.append(line)
        return lines

    def _manifest_after(self, stored: Manifest | None) -> Manifest:
        """It lists the other code that made some of the rows, and `caution` tells the user of it."""
        manifest = sweep_manifest(self.sweep)
        if stored is None or not self.saved_rows:
            return manifest
        earlier = stored.get("earlier_code", [])
        if stored.get("code") != manifest["code"]:
            earlier = [*earlier, {"wptmec": stored["wptmec"], "code": stored.get("code")}]
            self.caution = (
                f"The saved runs were made by other code (wptmec {stored['wptmec']}), and the new ones are "
                "added to them. If a policy has changed since, its estimates mix both versions. For results "
                "of this code alone, name a new folder with --out."
            )
        return manifest | ({"earlier_code": earlier} if earlier else {})


@contextmanager
def open_store(sweep: Sweep, folder: Path | None, time_limit: float | None) -> Iterator[Store]:
    if folder is None:
        yield Store(sweep)
        return
    with claimed(folder / MANIFEST), closing(FolderStore(sweep, folder, time_limit)) as store:
        yield store


def read_results(folder: Path) -> "pd.DataFrame":
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder that a sweep wrote.")
    # A sweep that is killed as it ends its growth has the new results before the new manifest.
    paths = [folder / name for name in (MANIFEST, NEXT_MANIFEST)]
    expected = [read_manifest(path).get("rows") for path in paths if path.is_file()]
    if not (folder / RESULTS).is_file():
        raise InputError(f"The sweep in {folder} is not finished. Run its command again to resume it.")
    try:
        with (folder / RESULTS).open("rb") as stream:
            frame = read_rows(stream)
        if len(frame) not in expected:
            raise ValueError(f"it has {len(frame)} rows of {expected[0]}")
    except ValueError as error:
        raise InputError(
            f"{folder / RESULTS} has been edited or damaged: {str(error).strip()}. "
            "Restore it, or move it away and run the sweep again."
        ) from None
    return frame


def _write_lines(path: Path, lines: Iterable[bytes]) -> None:
    with replacing(path) as stream:
        stream.writelines(lines)
        stream.flush()
        os.fsync(stream.fileno())
