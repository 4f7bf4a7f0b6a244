"""One self-contained HTML page for a run, a comparison, a sweep or the paper's study."""

from pathlib import Path

from scenarios.files.disk import decoding
from simulator.errors import InputError
from wptmec.output.report.paper_page import paper_page
from wptmec.output.report.run_page import run_page
from wptmec.output.report.sweep_page import sweep_page
from wptmec.output.stored_run import REMEDY
from wptmec.studies import paper, store


def render(folder: Path) -> str:
    kinds = {store.MANIFEST: sweep_page, paper.MANIFEST: paper_page, "summary.json": run_page}
    for name, page in kinds.items():
        if (folder / name).is_file():
            with decoding(folder / name, REMEDY):
                return page(folder)
    state = f"has none of {', '.join(kinds)}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {state}. Give the folder that run, compare, audit, sweep or paper wrote.")
