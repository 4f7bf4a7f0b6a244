"""The page of a run or a comparison."""

import json
from pathlib import Path

from simulator.errors import InputError
from wptmec.output.pictures.comparison import draw_comparison
from wptmec.output.pictures.deployment import draw_deployment
from wptmec.output.pictures.timeline import draw_timeline
from wptmec.output.report.stored_run import read_run
from wptmec.output.report.templates import fill, image
from wptmec.output.summary import FORMAT_VERSION
from wptmec.output.text import count


def run_page(folder: Path) -> str:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8-sig"))
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} is from a later wptmec. Upgrade to open it.")
    scenario, entries = summary["scenario"], summary["results"]
    for entry in entries:
        if entry["folder"] is not None:
            run = read_run(folder, scenario, entry)
            entry |= {"timeline": image(draw_timeline(run)), "deployment": image(draw_deployment(run))}
    names = scenario["user_names"]
    return fill(
        "run.html",
        title=scenario["name"],
        heading=", ".join(count(scenario[f"{noun}s"], noun) for noun in ("user", "slot", "antenna")),
        entries=entries,
        chart=image(draw_comparison(entries)) if len(entries) > 1 else None,
        names=names,
        named=names != [str(user) for user in range(len(names))],
        settings=(folder / "scenario.toml").read_text(encoding="utf-8"),
    )
