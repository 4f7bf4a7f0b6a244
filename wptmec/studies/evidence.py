"""Paired tests on one of the paper's figures. Each gives a verdict and the numbers behind it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from policies.planner.solution import REQUIRED_GAP
from simulator.arrays import Floats
from wptmec.studies.statistics import Estimate, heavy_tailed, ratio_of_means

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"
_PLURALS = {HOLDS: "hold", FAILS: "fail", UNDECIDED: "are undecided"}
_SYMBOLS = {"users": "K", "arrivals_max": "A_max"}


@dataclass(frozen=True)
class Finding:
    verdict: str
    evidence: str
    margin: float = 0.0  # by what factor the estimate is on the claim's side, as a logarithm


def conjunction(findings: Sequence[Finding]) -> Finding:
    """All must hold. The evidence is that of the part that supports the claim least."""
    verdict = next(word for word in (FAILS, UNDECIDED, HOLDS) if any(f.verdict == word for f in findings))
    alike = [finding for finding in findings if finding.verdict == verdict]
    worst = min(alike, key=lambda finding: finding.margin)
    if len(findings) == 1:
        return worst
    everyone = "both" if len(findings) == 2 else f"all {len(findings)}"
    share = everyone if len(alike) == len(findings) else f"{len(alike)} of {len(findings)}"
    lead = f"{share} comparisons {_PLURALS[verdict]}"
    return Finding(verdict, f"{lead}. {'Closest' if verdict == HOLDS else 'Worst'}: {worst.evidence}")


class Curves:
    """A figure's runs. The same run has the same draws at every value, so all tests are paired."""

    def __init__(self, results: pd.DataFrame, key: str) -> None:
        self._symbol = _SYMBOLS[key]
        self.values = sorted(results[key].unique().tolist())
        clean = results.assign(energy=results["energy"].where(results["status"] == "ok"))
        self._energy = clean.pivot(index="run", columns=[key, "policy"], values="energy")

    def never_cheaper(self, policy: str, than: str, value: float) -> Finding:
        """In every single draw, within the solver's proven gap."""
        name = f"{policy} / {than} at {self._at(value)}"
        own, other = self._of(policy, value), self._of(than, value)
        if unclean := _unclean(name, [own, other]):
            return unclean
        cheaper = int((own < other * (1 - REQUIRED_GAP)).sum())
        estimate = ratio_of_means([own], [other])
        evidence = f"{name} is {_text(estimate)}, and below 1 in {cheaper} of {len(own)} draws"
        return Finding(FAILS if cheaper else HOLDS, evidence, math.log(estimate.value))

    def costs_more(self, policy: str, than: str, value: float) -> Finding:
        name = f"{policy} / {than} at {self._at(value)}"
        return _judge(name, [self._of(policy, value)], [self._of(than, value)])

    def within(self, factor: float, policy: str, of: str, value: float) -> Finding:
        name = f"{policy} / {of} at {self._at(value)}"
        return _judge(name, [self._of(policy, value)], [self._of(of, value)], ceiling=factor)

    def ratio_grows(self, policy: str, over: str) -> Finding:
        first, last = self.values[0], self.values[-1]
        return _judge(
            f"growth of {policy} / {over} {self._span()}",
            [self._of(policy, last), self._of(over, first)],
            [self._of(over, last), self._of(policy, first)],
        )

    def difference_grows(self, policy: str, over: str) -> Finding:
        first, last = (
            (self._of(policy, value) - self._of(over, value)).clip(min=0)  # below 0 is the solver's gap
            for value in (self.values[0], self.values[-1])
        )
        return _judge(f"growth of {policy} - {over} {self._span()}", [last], [first])

    def _of(self, policy: str, value: float) -> Floats:
        return self._energy[value, policy].to_numpy(float)

    def _at(self, value: float) -> str:
        return f"{self._symbol}={_short(value, 3)}"

    def _span(self) -> str:
        return f"from {self._at(self.values[0])} to {_short(self.values[-1], 3)}"


def _judge(name: str, above: list[Floats], below: list[Floats], ceiling: float | None = None) -> Finding:
    """Whether the ratio of means is above 1, or else below `ceiling`, with its whole interval."""
    if unclean := _unclean(name, [*above, *below]):
        return unclean
    estimate = ratio_of_means(above, below)
    # The draws not yet seen may raise a heavy-tailed mean without limit.
    open_above, open_below = any(map(heavy_tailed, above)), any(map(heavy_tailed, below))
    threshold = ceiling or 1.0
    higher, lower = estimate.low > threshold and not open_below, estimate.high < threshold and not open_above
    confirmed, refuted = (lower, higher) if ceiling else (higher, lower)
    margin = math.log(estimate.value / threshold) if estimate.value > 0 else -math.inf
    return Finding(
        HOLDS if confirmed else FAILS if refuted else UNDECIDED,
        f"{name} is {_text(estimate)}{', heavy-tailed' * (open_above or open_below)}",
        -margin if ceiling else margin,
    )


def _unclean(name: str, samples: list[Floats]) -> Finding | None:
    """Leaving those runs out would bias the comparison."""
    count = int(np.isnan(samples).any(axis=0).sum())
    return Finding(UNDECIDED, f"{name} lacks {count} runs that were not clean") if count else None


def _text(estimate: Estimate) -> str:
    """With as many digits as it takes to tell the ratio from 1."""
    if math.isnan(estimate.value):
        return "not defined"
    distance = abs(estimate.value - 1)
    digits = min(max(3, 2 - math.floor(math.log10(distance))), 8) if distance else 3
    value, low, high = (_short(number, digits) for number in estimate)
    return value if math.isnan(estimate.low) else f"{value} ({low} to {high})"


def _short(number: float, digits: int) -> str:
    return f"{number:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
