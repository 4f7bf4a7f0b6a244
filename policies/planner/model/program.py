"""A convex program, stated as tables. Every slot has the same named variables, rows and terms.

    minimise     Σ probability · (tr Q + the terms of the row "cost")
    over         0 ≤ x ≤ upper, and Q ⪰ 0 in joules
    subject to   constant + terms = 0 (or ≤ 0) in every other row

    kind of term     its value
    linear           coefficient · x
    cube             coefficient · x³
    radio            s · noise · (e^{exponent · x / s} − 1), where s is a variable or 1
    store            x in one row, and −kept · x in one row of each of the slot's children
    beams            −efficiency · hᴴQh, in one row for each user
    trace            coefficient · tr Q

A name stands for K variables or rows, one for each user, or for one that is `shared`. Values are in SI units:
a number, or an array of shape [K] or [N,K] ([N] if shared). `unit` is the usual size of a quantity, in which
the solver counts it. An upper limit of 0 removes a variable. Cubes and radios belong in rows that are ≤ 0.
By default there is no upper limit, a guess or a constant is 0, and a coefficient or `kept` is 1.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from policies.planner.model.pattern import COST, Layout, Statement, lay_out
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats

__all__ = ["COST", "Program", "Tables"]


class Tables(NamedTuple):
    """The numbers of a program. Its `Pattern` says what each column is."""

    parent: np.ndarray  # [N]
    probability: Floats  # [N]
    upper: Floats  # [N,variables]
    guess: Floats  # [N,variables]
    constant: Floats  # [N,rows + 1]; the last row is the cost
    coefficient: Floats  # [N,terms]; a radio's two terms hold its noise and its exponent
    variable_unit: Floats  # [variables]
    row_unit: Floats  # [rows + 1]
    kept: Floats  # [stores]
    efficiency: Floats  # [K]
    trace: Floats  # [2] the unit of Q, and the coefficient of the trace term
    downlink: Complexes  # [N,K,M]


class Program:
    """Collects what the features state."""

    def __init__(self, problem: Problem, cost_unit: float, beam_unit: float) -> None:
        self._problem = problem
        self._units = cost_unit, beam_unit
        self._statements: list[Statement] = []
        self._values: list[Any] = []

    def variable(
        self,
        name: str,
        unit: Any,
        upper: Any = None,
        guess: Any = None,
        *,
        shared: bool = False,
        queue: bool = False,
    ) -> None:
        """`queue` marks bits that wait, although they are no store."""
        self._statements.append(("variable", name, shared, queue))
        self._values += unit, upper, guess

    def row(
        self, name: str, unit: Any, constant: Any = None, *, kind: str = "=", shared: bool = False
    ) -> None:
        """`kind` is "=", "≤", or "energy": a row ≤ 0 whose price is about that of a transmitted joule."""
        self._statements.append(("row", name, shared, kind))
        self._values += (unit, constant) if kind == "=" else (unit, constant, unit)

    def linear(self, row: str, variable: str, coefficient: Any = None) -> None:
        self._statements.append(("linear", row, variable))
        self._values.append(coefficient)

    def cube(self, row: str, variable: str, coefficient: Any) -> None:
        self._statements.append(("cube", row, variable))
        self._values.append(coefficient)

    def radio(self, row: str, bits: str, airtime: str | None, noise: Any, exponent: Any) -> None:
        self._statements.append(("radio", row, bits, airtime))
        self._values += noise, exponent

    def store(self, variable: str, row: str, next_row: str, kept: Any = None) -> None:
        """The variable and both rows must have the same unit."""
        self._statements.append(("store", row, variable, next_row))
        self._values.append(kept)

    def beams(self, row: str, efficiency: Any) -> None:
        self._statements.append(("beams", row))
        self._values.append(efficiency)

    def trace(self, row: str, coefficient: float) -> None:
        self._statements.append(("trace", row))
        self._values.append(coefficient)

    def finish(self) -> tuple[Layout, Tables]:
        problem = self._problem
        slots, users = problem.arrivals.shape
        layout, places = _layout(users, tuple(self._statements))
        pattern = layout.pattern
        variables, rows = len(pattern.weight), len(pattern.energy_rows) + 1
        tables = Tables(
            parent=problem.parent,
            probability=problem.probability,
            upper=layout.default_upper.repeat(slots, axis=0),
            guess=np.zeros((slots, variables)),
            constant=np.zeros((slots, rows)),
            coefficient=layout.default_coefficient.repeat(slots, axis=0),
            variable_unit=np.zeros(variables),
            row_unit=np.zeros(rows),
            kept=layout.default_coefficient[0, : len(pattern.stores)].copy(),
            efficiency=np.zeros(users),
            trace=np.array((self._units[1], 0.0)),
            downlink=problem.downlink,
        )
        tables.variable_unit[0], tables.row_unit[-1] = 1.0, self._units[0]
        for (table, place), value in zip(places, self._values, strict=True):
            if value is not None:
                tables[table][place] = value
        return layout, tables


@lru_cache(maxsize=256)
def _layout(users: int, statements: tuple[Statement, ...]) -> tuple[Layout, list[tuple[int, Any]]]:
    layout = lay_out(users, statements)
    return layout, [(Tables._fields.index(table), place) for table, place in layout.places]
