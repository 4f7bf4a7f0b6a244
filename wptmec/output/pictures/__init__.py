"""Matplotlib figures, each one journal column wide."""

from collections.abc import Mapping
from typing import Protocol

from policies.planner.solution import Solution
from scenarios.scenario import Scenario
from simulator.arrays import Floats
from simulator.audit import Audit


class Run(Protocol):
    """What the pictures read of a `Result`."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def policy(self) -> str: ...
    @property
    def clairvoyant(self) -> bool: ...
    @property
    def solution(self) -> Solution | None: ...
    @property
    def audit(self) -> Audit: ...
    @property
    def columns(self) -> Mapping[str, Floats]: ...
