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

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from policies.planner.model.pattern import COST, Layout, Statement, lay_out
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats

__all__ = ["COST", "Program", "Tables"]

_SMALL = 500  # slots × users
# Variable 0 has the limit 0 and the unit 1. Then come the units of the cost and of Q, and the trace term.
_FIRST_PLACES: list[tuple[str, Any]] = [
    ("upper", np.s_[:, 0]), ("variable_unit", 0), ("row_unit", -1), ("trace", 0), ("trace", 1),
]  # fmt: skip


class Tables(NamedTuple):
    """The numbers of a program. Its `Pattern` says what each column is."""

    parent: np.ndarray  # [N]
    probability: Floats  # [N]
    last: np.ndarray  # [N]
    downlink: Complexes  # [N,K,M]
    slot_duration: float
    upper: Floats  # [N,variables]
    guess: Floats  # [N,variables]
    constant: Floats  # [N,rows + 1]; the last row is the cost
    coefficient: Floats  # [N,terms]; a radio's two terms hold its noise and its exponent
    variable_unit: Floats  # [variables]
    row_unit: Floats  # [rows + 1]
    kept: Floats  # [stores]
    efficiency: Floats  # [K]
    trace: Floats  # [2] the unit of Q, and the coefficient of the trace term


class Program:
    """Collects what the features state."""

    def __init__(self, problem: Problem, cost_unit: float, beam_unit: float) -> None:
        self._problem = problem
        self._statements: list[Statement] = []
        self._values: list[Any] = [0.0, 1.0, cost_unit, beam_unit, 0.0]  # for `_FIRST_PLACES`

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

    def store(
        self, variable: str, row: str, next_row: str, kept: Any = None, *, outlasts: bool = False
    ) -> None:
        """The variable and both rows have one unit. It is 0 in a last slot, unless it `outlasts` that."""
        self._statements.append(("store", row, variable, next_row, outlasts))
        self._values.append(kept)

    def beams(self, row: str, efficiency: Any) -> None:
        self._statements.append(("beams", row))
        self._values.append(efficiency)

    def trace(self, row: str, coefficient: float) -> None:
        self._statements.append(("trace", row))
        self._values.append(coefficient)

    def finish(self) -> tuple[Layout, Tables]:
        """Small tables are valid only until this thread finishes its next program."""
        problem = self._problem
        make: Callable[..., _Form] = _kept_form if problem.arrivals.size <= _SMALL else _Form
        form = make(*problem.arrivals.shape, tuple(self._statements), threading.get_ident())
        for array, default in form.defaults:
            array.fill(default)
        for view, value in zip(form.views, self._values, strict=True):
            if value is not None:
                view[...] = value
        given = problem.parent, problem.probability, problem.last, problem.downlink, problem.slot_duration
        return form.layout, Tables(*given, *form.arrays)


class _Form:
    """Empty tables, with a view for each value that is stated. Making one takes longer than filling it."""

    def __init__(self, slots: int, users: int, statements: tuple[Statement, ...], _thread: int) -> None:
        self.layout = _layout(users, statements)
        pattern = self.layout.pattern
        variables, rows = len(pattern.weight), len(pattern.energy_rows) + 1
        shapes = {
            "upper": (slots, variables),
            "guess": (slots, variables),
            "constant": (slots, rows),
            "coefficient": (slots, len(pattern.terms)),
            "variable_unit": (variables,),
            "row_unit": (rows,),
            "kept": (len(pattern.stores),),
            "efficiency": (users,),
            "trace": (2,),
        }
        tables = {name: np.zeros(shape) for name, shape in shapes.items()}
        defaults = {"upper": np.inf, "guess": 0.0, "constant": 0.0, "coefficient": 1.0, "kept": 1.0}
        self.arrays = list(tables.values())
        self.defaults = [(tables[name], default) for name, default in defaults.items()]
        self.views = [
            tables[name][*np.index_exp[place], ...] for name, place in _FIRST_PLACES + self.layout.places
        ]


_layout, _kept_form = lru_cache(maxsize=256)(lay_out), lru_cache(maxsize=64)(_Form)
