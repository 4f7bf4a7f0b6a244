"""The paper's figures and claims, from the rows of its sweeps: as files, as a page and as text."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from matplotlib.figure import Figure

from scenarios.files.disk import replacing
from simulator.wording import count
from wptmec.output.report.pages import fill, image
from wptmec.output.text import aligned
from wptmec.studies.claims import NEAR, check_claims
from wptmec.studies.display import charts, tables
from wptmec.studies.folder import read_manifest, write_text
from wptmec.studies.paper import AXES, CHARTS, MANIFEST, PRESETS, Chart, chart_name, read_study
from wptmec.studies.rows import table_text
from wptmec.studies.summaries import cautions, summarise

METHOD = (
    "Ratios are of mean energies over the same draws, with 95% intervals in parentheses. "
    f"Near-optimal is read as at most {NEAR:g} times optimal."
)
_METRIC = "energy_per_slot"


@dataclass(frozen=True, eq=False)
class PaperFindings:
    summaries: dict[Chart, pd.DataFrame]
    claims: pd.DataFrame
    remarks: list[str]

    @classmethod
    def of(cls, results: Mapping[Chart, pd.DataFrame]) -> Self:
        summaries = {chart: summarise(frame, _METRIC) for chart, frame in results.items()}
        everything = pd.concat(results.values(), ignore_index=True)
        return cls(summaries, check_claims(results), tables.remarks(everything))

    def figure(self, chart: Chart) -> Figure:
        return charts.draw_sweep(charts.Chart(self.summaries[chart], "mean", chart[1], title=chart[0]))

    def cautions(self) -> list[str]:
        return [
            f"{chart[0]}: {text}" for chart, summary in self.summaries.items() for text in cautions(summary)
        ]

    def write(self, folder: Path) -> None:
        write_text(folder / "claims.csv", table_text(self.claims))
        for chart, summary in self.summaries.items():
            write_text(folder / f"{chart_name(chart)}.csv", table_text(summary))
            figure = self.figure(chart)
            with replacing(folder / f"{chart_name(chart)}.png") as stream:
                figure.savefig(stream, format="png", dpi=300)
            figure.set_layout_engine("none")  # it is laid out now, and that is half the time
            with replacing(folder / f"{chart_name(chart)}.pdf") as stream:
                figure.savefig(stream, format="pdf", metadata={"CreationDate": None})


def paper_page(folder: Path) -> str:
    manifest, findings = read_manifest(folder / MANIFEST), PaperFindings.of(read_study(folder))
    return fill(
        "paper.html",
        title="The paper's figures and claims",
        heading=paper_heading(manifest),
        remarks=findings.remarks,
        cautions=findings.cautions() + tables.code_notes(manifest),
        presets=PRESETS,
        keys=AXES,
        charts={chart: image(findings.figure(chart)) for chart in CHARTS},
        claims=[rows.to_dict("records") for _, rows in findings.claims.groupby("number")],
        method=METHOD,
    )


def paper_heading(manifest: dict[str, Any]) -> str:
    runs = count(manifest["runs"], "run")
    return f"{runs} at each point, seed {manifest['seed']}, solver {manifest['solver']}"


def claims_text(claims: pd.DataFrame) -> str:
    blocks = []
    for (number, claim), rows in claims.groupby(["number", "claim"]):
        findings = [["   ", *row] for row in rows[["preset", "verdict", "evidence"]].itertuples(index=False)]
        blocks.append(f"{number:>2}.  {claim}\n{aligned(findings, left=range(4))}")
    tally = pd.crosstab(claims["preset"], claims["verdict"])
    totals = [
        [str(preset), ", ".join(f"{word}: {number}" for word, number in row.items() if number)]
        for preset, row in tally.iterrows()
    ]
    return "\n".join([*blocks, "", aligned(totals, left=range(2))])
