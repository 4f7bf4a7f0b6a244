"""The paper's figures and claims, from the rows of its sweeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd
from matplotlib.figure import Figure

from scenarios.files.disk import replacing
from wptmec.output.pictures.sweep import draw_sweep
from wptmec.output.report import sweep_tables
from wptmec.studies.claims import NEAR, check_claims
from wptmec.studies.folder import write_text
from wptmec.studies.paper import Chart, chart_name
from wptmec.studies.rows import table_text
from wptmec.studies.summaries import cautions, summarise

METHOD = (
    "Ratios are of mean energies over the same draws, with 95% intervals in brackets. "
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
        return cls(summaries, check_claims(results), sweep_tables.remarks(everything))

    def figure(self, chart: Chart) -> Figure:
        return draw_sweep(self.summaries[chart], _METRIC, title=chart[0])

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
