"""The keys of a scenario's `trace` table."""

from pathlib import Path

from scenarios.files.traces import read_trace
from scenarios.tables import Table
from simulator.trace import Trace


class TraceTable(Table):
    file: str
    generated: bool = False  # the file was drawn from [generate], so forecasters may use that law

    def read(self, folder: Path) -> Trace:
        return read_trace(folder / self.file)
