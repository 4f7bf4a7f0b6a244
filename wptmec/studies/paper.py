"""The paper's study: its two figures, under each reading of its parameters."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from policies.registry import PAPER_SCHEMES
from scenarios.settings import Settings
from wptmec.studies import store
from wptmec.studies.folder import other_settings, read_manifest, write_manifest
from wptmec.studies.manifest import FORMAT_VERSION, Manifest, difference, our_code
from wptmec.studies.runner import Workforce, run_sweeps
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

    def manifest(self) -> Manifest:
        return {"format_version": FORMAT_VERSION, **our_code(), **vars(self)}

    def run(
        self, sweeps: dict[Chart, Sweep], folder: Path, workforce: Workforce
    ) -> "dict[Chart, pd.DataFrame]":
        """Starts, resumes or extends the study in a folder that the caller has claimed."""
        path, manifest = folder / MANIFEST, self.manifest()
        if not path.exists():
            write_manifest(path, manifest)
        stored = read_manifest(path)
        if obstacle := difference(stored, manifest | {"runs": min(self.runs, stored.get("runs", 0))}):
            raise other_settings(folder, obstacle)
        homes = {sweep: sweep_folder(folder, chart) for chart, sweep in sweeps.items()}
        results = run_sweeps(homes, workforce, progress=True)
        last = read_manifest(sweep_folder(folder, CHARTS[-1]) / store.MANIFEST)
        authors = {key: last[key] for key in ("wptmec", "code", "earlier_code") if key in last}
        if (finished := stored | {"runs": self.runs} | authors) != stored:
            write_manifest(path, finished)
        return dict(zip(sweeps, results, strict=True))


def chart_name(chart: Chart) -> str:
    """Of its figure's files, and of its sweep's folder."""
    return "-".join(chart)


def sweep_folder(folder: Path, chart: Chart) -> Path:
    return folder / "sweeps" / chart_name(chart)


def read_study(folder: Path) -> "dict[Chart, pd.DataFrame]":
    return {chart: store.read_results(sweep_folder(folder, chart)) for chart in CHARTS}
