"""What the paper's numerical section says of its figures, as tests."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from policies.registry import PAPER_SCHEMES
from wptmec.studies.evidence import Curves, Finding, conjunction
from wptmec.studies.paper import PRESETS, Chart

NEAR = 1.1  # our reading of "near-optimal"
_BENCHMARKS = [scheme for scheme in PAPER_SCHEMES if scheme != "optimal"]


class Claim(NamedTuple):
    key: str  # the figure's varied key
    text: str
    tests: Callable[[Curves], list[Finding]]


def _lowest(curves: Curves) -> list[Finding]:
    return [
        curves.never_cheaper(scheme, "optimal", value) for value in curves.values for scheme in _BENCHMARKS
    ]


def _saves_more_joules(curves: Curves) -> list[Finding]:
    return [curves.difference_grows(scheme, "optimal") for scheme in _BENCHMARKS]


def _saves_larger_factor(curves: Curves) -> list[Finding]:
    return [curves.ratio_grows(scheme, "optimal") for scheme in _BENCHMARKS]


def _near_optimal(scheme: str, up_to: float) -> Callable[[Curves], list[Finding]]:
    return lambda curves: [curves.within(NEAR, scheme, "optimal", x) for x in curves.values if x <= up_to]


def _costs_more(
    scheme: str, *than: str, where: Callable[[float], bool] = bool
) -> Callable[[Curves], list[Finding]]:
    return lambda curves: [
        curves.costs_more(scheme, other, x) for x in curves.values if where(x) for other in than
    ]


def _crossing(curves: Curves) -> list[Finding]:
    return [
        curves.costs_more("local-only", "full-offload", curves.values[0]),
        curves.costs_more("full-offload", "local-only", curves.values[-1]),
    ]


def _separate_ends_behind(curves: Curves) -> list[Finding]:
    return [curves.costs_more("separate", "myopic", curves.values[-1])]


_K, _A = "users", "arrivals_max"
CLAIMS = (
    Claim(_K, "optimal is the cheapest at every K", _lowest),
    Claim(_K, "its gain over each benchmark grows with K, in joules", _saves_more_joules),
    Claim(_K, "its gain over each benchmark grows with K, as a ratio", _saves_larger_factor),
    Claim(_K, "myopic is near-optimal for K <= 4", _near_optimal("myopic", 4)),
    Claim(_K, "separate is near-optimal for K <= 4", _near_optimal("separate", 4)),
    Claim(
        _K,
        "separate is worse than myopic for K >= 10",
        _costs_more("separate", "myopic", where=lambda k: k >= 10),
    ),
    Claim(
        _K,
        "local-only is worse than myopic and separate at every K",
        _costs_more("local-only", "myopic", "separate"),
    ),
    Claim(
        _K,
        "full-offload is worse than myopic and separate at every K",
        _costs_more("full-offload", "myopic", "separate"),
    ),
    Claim(
        _K,
        "full-offload beats local-only for K <= 8",
        _costs_more("local-only", "full-offload", where=lambda k: k <= 8),
    ),
    Claim(
        _K,
        "local-only beats full-offload for K > 8",
        _costs_more("full-offload", "local-only", where=lambda k: k > 8),
    ),
    Claim(_A, "optimal is the cheapest at every A_max", _lowest),
    Claim(_A, "its gain over each benchmark grows with A_max, in joules", _saves_more_joules),
    Claim(_A, "its gain over each benchmark grows with A_max, as a ratio", _saves_larger_factor),
    Claim(_A, "myopic is near-optimal at A_max = 8e5", _near_optimal("myopic", 8e5)),
    # "Similar performance trends for the benchmark schemes" as in the first figure.
    Claim(_A, "separate is worse than myopic at the largest A_max", _separate_ends_behind),
    Claim(
        _A,
        "local-only is worse than myopic and separate at every A_max",
        _costs_more("local-only", "myopic", "separate"),
    ),
    Claim(
        _A,
        "full-offload is worse than myopic and separate at every A_max",
        _costs_more("full-offload", "myopic", "separate"),
    ),
    Claim(_A, "full-offload beats local-only at the smallest A_max, and loses at the largest", _crossing),
)


def check_claims(results: Mapping[Chart, pd.DataFrame]) -> pd.DataFrame:
    """One row for each claim and preset: number, claim, preset, verdict and evidence."""
    curves = {chart: Curves(frame, chart[1]) for chart, frame in results.items()}
    rows = []
    for number, claim in enumerate(CLAIMS, 1):
        for preset in PRESETS:
            finding = conjunction(claim.tests(curves[preset, claim.key]))
            rows.append((number, claim.text, preset, finding.verdict, finding.evidence))
    return pd.DataFrame(rows, columns=["number", "claim", "preset", "verdict", "evidence"])
