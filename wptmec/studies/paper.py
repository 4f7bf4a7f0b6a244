"""The paper's study: its two figures, under each reading of its parameters."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from policies.registry import PAPER_SCHEMES
from scenarios.settings import Settings
from wptmec.studies.manifest import FORMAT_VERSION, wptmec_version
from wptmec.studies.store import read_results
from wptmec.studies.sweep import Sweep, plan_sweep

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = "paper.json"
PRESETS = ("paper", "paper-quiet-end", "paper-shared-band")
# The paper's text names K = 4, K = 8, "larger" K, and 8e5 bits as a small A_max. The rest is our choice.
AXES: dict[str, tuple[float, ...]] = {
    "users": (2, 4, 6, 8, 10, 12),
    "arrivals_max": (8e5, 1.1e6, 1.4e6, 1.7e6, 2e6),
}

Chart = tuple[str, str]  # a preset, and the varied key
CHARTS: list[Chart] = [(preset, key) for preset in PRESETS for key in AXES]


@dataclass(frozen=True)
class PaperStudy:
    runs: int
    seed: int
    solver: str

    def sweeps(self) -> dict[Chart, Sweep]:
        overrides = {"seed": self.seed, "solver": self.solver}
        return {
            (preset, key): plan_sweep(
                Settings.read(preset), {key: AXES[key]}, PAPER_SCHEMES, runs=self.runs, overrides=overrides
            )
            for preset, key in CHARTS
        }

    def manifest(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "wptmec": wptmec_version(), **vars(self)}


def chart_name(chart: Chart) -> str:
    """Of its figure's files, and of its sweep's folder."""
    return "-".join(chart)


def sweep_folder(folder: Path, chart: Chart) -> Path:
    return folder / "sweeps" / chart_name(chart)


def read_study(folder: Path) -> "dict[Chart, pd.DataFrame]":
    return {chart: read_results(sweep_folder(folder, chart)) for chart in CHARTS}
