"""Checks a stored plan and its prices again, without a solver."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from policies.offline import bound_from_prices
from policies.planner.solution import REQUIRED_GAP
from policies.replay import Replay
from scenarios.scenario import Scenario
from scenarios.settings import load_scenario
from simulator.errors import InputError
from simulator.wording import printable
from wptmec._trial import play
from wptmec.output.results import Result
from wptmec.output.stored_run import REMEDY, read_columns, read_prices, read_stored_plan, read_summary
from wptmec.output.summary import FORMAT_VERSION, finite
from wptmec.output.table import gap_text
from wptmec.output.text import aligned, shell_word

_AGREEMENT = 1e-8  # of the cost: how far rounding may take a recomputed figure from the stored one
_RESTRICTED = ("local-only", "full-offload")  # schemes whose bound is of their own plans alone
_LABELS = {"energy": "energy (J)", "cost": "cost (J)", "lower_bound": "lower bound (J)", "gap": "gap"}


@dataclass(frozen=True)
class Verification:
    """`recomputed` and `stored` have the keys of `_LABELS`. The plan is proved if there are no `problems`."""

    policy: str
    scheme: str
    recomputed: dict[str, float | None]
    stored: dict[str, float | None]
    audit: str
    problems: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "proved": not self.problems, **asdict(self)}

    def __str__(self) -> str:
        rows = [
            [label, *(_figure(key, figures[key]) for figures in (self.recomputed, self.stored))]
            for key, label in _LABELS.items()
        ]
        plans = "no plan" if self.scheme == "optimal" else f"no plan of the scheme {self.scheme}"
        verdict = [f"Proved: the plan is feasible, and {plans} costs less by more than the gap."]
        if self.problems:
            verdict = ["Not proved.", *(f"- {problem}" for problem in self.problems)]
        table = aligned([[self.policy, "recomputed", "stored"], *rows])
        return "\n".join([table, "", *map(printable, [*self.audit.split("\n"), *verdict])])


def verify(place: Path, *, trust: bool = False) -> Verification:
    """`place` is a policy's folder in a run, or a file in it."""
    home, entry = _find(place)
    scenario = load_scenario(home.parent, trust=trust)
    # The default tolerance, and not the stored one: a proof must not rest on what the folder allows itself.
    replay = play(scenario, entry["policy"], Replay(read_stored_plan(home, scenario.trace)))
    scheme = next((name for name in _RESTRICTED if entry["policy"].startswith(name)), "optimal")
    stored = {key: entry.get(key, entry["energy"]) for key in _LABELS}  # release 0.1 had no cost but energy
    bound = gap = None
    if (home / "prices.npz").exists():
        prices = read_prices(home, scenario.trace)
        with np.errstate(all="ignore"):
            bound = finite(bound_from_prices(scheme, scenario.system, scenario.trace, prices))
    if bound is not None:
        bound = max(bound, 0.0)  # no cost is negative
        gap = finite((replay.cost - bound) / replay.cost) if replay.cost else 0.0
    recomputed = {
        "energy": finite(replay.energy),
        "cost": finite(replay.cost),
        "lower_bound": bound,
        "gap": gap,
    }
    problems = _plan_problems(home, replay, stored)
    if stored["lower_bound"] is None and bound is None:
        problems.append(f"No bound is stored for {entry['policy']}, so only its audit and cost are checked.")
    elif bound is None or gap is None:
        problems.append("prices.npz is missing, or its prices break a condition of the proof.")
    else:
        problems += _bound_problems(bound, gap, replay.cost, stored["lower_bound"], _is_searched(scenario))
    return Verification(entry["policy"], scheme, recomputed, stored, replay.audit.report(), problems)


def _find(place: Path) -> tuple[Path, dict[str, Any]]:
    home = place.parent if place.is_file() else place
    if home.name in ("", ".."):
        home = home.resolve()
    whole_run = (home / "summary.json").is_file()
    folder = home if whole_run else home.parent
    entries = [entry for entry in read_summary(folder)["results"] if entry["folder"]]
    for entry in entries:
        if entry["folder"] == home.name and not whole_run:
            if not all(isinstance(entry.get(key), float | int | None) for key in _LABELS):
                raise InputError(f"{folder / 'summary.json'} has a figure that is not a number. {REMEDY}")
            return home, entry
    if not (names := [entry["folder"] for entry in entries]):
        raise InputError(f"{folder} holds no plan, because none of its policies gave one.")
    raise InputError(
        f"{place} is not a policy's folder in a run. Choose from {', '.join(names)}, "
        f"as in: wptmec verify {shell_word(folder / names[0])}"
    )


def _plan_problems(home: Path, replay: Result, stored: dict[str, float | None]) -> list[str]:
    problems = [] if replay.audit.clean else ["The plan fails the audit."]
    recorded = read_columns(home / "slots.csv", replay.scenario.trace)
    altered = [
        part
        for part in replay.requested.parts()
        if f"requested_{part}" in recorded
        and not np.array_equal(
            recorded[f"requested_{part}"], replay.columns[f"requested_{part}"], equal_nan=True
        )
    ]
    if altered:
        problems.append(f"plan.npz and slots.csv disagree on {' and '.join(altered)}.")
    for key in ("energy", "cost"):
        claimed = stored[key]
        if claimed is None or not math.isclose(claimed, getattr(replay, key), rel_tol=_AGREEMENT):
            problems.append(f"The plan's {key} is not the one in summary.json.")
    return problems


def _bound_problems(
    bound: float, gap: float, cost: float, claimed: float | None, searched: bool
) -> list[str]:
    if gap < -_AGREEMENT:
        return ["The plan costs less than the bound, so it is not a feasible plan of this scheme."]
    alone = (
        f"The stored prices alone prove that no plan costs less than {bound:.9g} J, a gap of {gap_text(gap)}."
    )
    stronger = claimed is not None and claimed - bound > _AGREEMENT * cost
    if stronger and not searched:
        return ["The prices give a lower bound that is below the one in summary.json."]
    if gap <= REQUIRED_GAP:
        return []
    if stronger:
        return [
            f"{alone} The higher bound in summary.json comes from a search, which only a new run repeats."
        ]
    return [f"{alone} A proof of optimality needs a gap of at most {REQUIRED_GAP:g}."]


def _is_searched(scenario: Scenario) -> bool:
    """Whether the model is not convex, so that the solver may have branched."""
    harvester = scenario.system.harvester
    return scenario.system.binary_offloading or not (
        harvester is None or getattr(harvester, "concave", False)
    )


def _figure(key: str, value: float | None) -> str:
    return "-" if value is None else gap_text(value) if key == "gap" else f"{value:.9g}"
