"""Numbers the variables, rows and terms of one slot. This depends on K and the features, not on values."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats, frozen

COST = "cost"
Statement = tuple[Any, ...]  # a method of `Program`, and the names that it was given

# Weights in the barrier. A long horizon is powered from its few best slots. Their beams, held off the
# boundary by one term against the thousands of the batteries, would come so near it that the prices could
# only creep. Queues are the opposite: nearly all stay positive, and a full weight only inflates them.
_QUEUE_WEIGHT, _SPILL_WEIGHT = 0.15, 8.0


class Pattern(NamedTuple):
    """Variable 0 is never live: it stands for the airtime of a radio that takes the whole slot."""

    terms: np.ndarray  # [terms,2] row and variable: the linear ones, cubes, radios' bits, radios' airtimes
    first_cube: int
    first_radio: int
    radios: int
    stores: np.ndarray  # [stores,3] variable, row, and row of the children; both rows in rising order
    emptied: np.ndarray  # the stores' variables that are 0 in a last slot
    slacks: np.ndarray  # [rows that are ≤ 0, 2] row and variable
    energy_rows: Floats  # [rows] 1 or 0
    first_beam: int  # the first of the K rows that the beams reach
    trace_row: int  # without a trace term, the cost's row
    weight: Floats  # [variables] in the barrier
    # The Newton matrix of the rows, without stores and beams, is a sum of slope · give · slope.
    entries: np.ndarray  # [entries,2] the two rows, in rising order
    products: np.ndarray  # [products,4] entry, term, give, term; gives after the variables' are the radios'


class Layout(NamedTuple):
    pattern: Pattern
    variables: dict[str, slice | int]  # an int if shared
    rows: dict[str, slice | int]
    owners: np.ndarray  # [rows] each row's user, or −1
    places: list[tuple[str, Any]]  # for each value that was stated, its table and its index there


class _Numbering:
    """Gives each name the next free columns."""

    def __init__(self, users: int, first: int) -> None:
        self.users, self.count = users, first
        self.columns: dict[str, slice | int] = {}

    def add(self, name: str, shared: bool) -> None:
        self.columns[name] = self.count if shared else slice(self.count, self.count + self.users)
        self.count += 1 if shared else self.users

    def numbers(self, name: str | None) -> np.ndarray:
        return np.r_[0 if name is None else self.columns[name]]


def lay_out(users: int, statements: Sequence[Statement]) -> Layout:
    variables, rows, terms = _Numbering(users, 1), _Numbering(users, 0), _Numbering(users, 0)
    stated: dict[str, list[Any]] = defaultdict(list)
    for kind, *names in statements:
        stated[kind].append(tuple(names))
    for name, shared, _ in stated["variable"]:
        variables.add(name, shared)
    for name, shared, kind in stated["row"]:
        rows.add(name, shared)
        if kind != "=":
            variables.add(f"slack of {name}", shared)
            stated["slack"].append((name, f"slack of {name}"))
    rows.columns[COST] = rows.count

    def joined(row: str, variable: str | None) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(rows.numbers(row), variables.numbers(variable)))

    def add_terms(kind: str, position: int = 1) -> np.ndarray:
        """Numbers the terms between each statement's row and its name at `position`."""
        found = [np.zeros((0, 2), int)]
        for names in stated[kind]:
            shared = isinstance(rows.columns[names[0]], int) and isinstance(variables.columns[names[1]], int)
            terms.add(repr((kind, *names, position)), shared)
            found.append(joined(names[0], names[position]))
        return np.vstack(found)

    stored, slacks, linear, cubes = map(add_terms, ("store", "slack", "linear", "cube"))
    bits, airtimes = add_terms("radio"), add_terms("radio", 2)
    all_terms = np.vstack([stored, slacks, linear, cubes, bits, airtimes])
    next_rows = np.concatenate([rows.numbers(names[2]) for names in stated["store"]])
    stores = np.column_stack([stored[:, 1], stored[:, 0], next_rows])
    emptied = [variables.numbers(variable) for _, variable, _, outlasts in stated["store"] if not outlasts]
    assert (np.diff(stores[:, 1:], axis=0) > 0).all(), "state the stores in the order of their rows"

    energy_rows, owners, weight = np.zeros(rows.count), np.full(rows.count, -1), np.ones(variables.count)
    for name, shared, kind in stated["row"]:
        energy_rows[rows.columns[name]] = kind == "energy"
        owners[rows.columns[name]] = -1 if shared else np.arange(users)
    for name, _, queue in stated["variable"]:
        weight[variables.columns[name]] = _QUEUE_WEIGHT if queue else 1.0
    weight[slacks[:, 1]] = np.where(energy_rows[slacks[:, 0]], _SPILL_WEIGHT, 1.0)
    weight[stores[:, 0]] = np.where(energy_rows[stores[:, 1]], 1.0, _QUEUE_WEIGHT)
    first_radio = len(all_terms) - 2 * len(bits)
    entries, products = _products(all_terms, {0, *stores[:, 0]}, bits, airtimes, rows.count, variables.count)
    pattern = Pattern(
        terms=_indices(all_terms),
        first_cube=first_radio - len(cubes),
        first_radio=first_radio,
        radios=len(bits),
        stores=_indices(stores),
        emptied=_indices(np.concatenate(emptied)),
        slacks=_indices(slacks),
        energy_rows=frozen(energy_rows),
        first_beam=int(rows.numbers(stated["beams"][0][0])[0]),
        trace_row=int(rows.numbers(stated["trace"][0][0] if stated["trace"] else COST)[0]),
        weight=frozen(weight),
        entries=_indices(entries),
        products=_indices(products),
    )
    places = [place for statement in statements for place in _places(statement, variables, rows, terms)]
    return Layout(pattern, variables.columns, rows.columns, owners, places)


def _indices(values: Any) -> np.ndarray:
    return frozen(values, np.uint32)  # unsigned, so that compiled code need not allow for negative indices


def _places(
    statement: Statement, variables: _Numbering, rows: _Numbering, terms: _Numbering
) -> list[tuple[str, Any]]:
    """Where the values of one statement go, in the order in which `Program` collects them."""
    every_slot = slice(None)
    match statement:
        case ("variable", name, _, _):
            column = variables.columns[name]
            return [
                ("variable_unit", column),
                ("upper", (every_slot, column)),
                ("guess", (every_slot, column)),
            ]
        case ("row", name, _, kind):
            slack = [] if kind == "=" else [("variable_unit", variables.columns[f"slack of {name}"])]
            return [("row_unit", rows.columns[name]), ("constant", (every_slot, rows.columns[name])), *slack]
        case ("store", *_):
            return [("kept", terms.columns[repr((*statement, 1))])]  # the stores' terms come first
        case ("beams", _):
            return [("efficiency", every_slot)]
        case ("trace", _):
            return [("trace", 1)]
    positions = (1, 2) if statement[0] == "radio" else (1,)
    return [("coefficient", (every_slot, terms.columns[repr((*statement, each))])) for each in positions]


def _products(
    terms: np.ndarray, skipped: set[int], bits: np.ndarray, airtimes: np.ndarray, rows: int, variables: int
) -> tuple[list[tuple[int, int]], list[tuple[int, int, int, int]]]:
    """Every two terms of one variable meet in the Newton matrix, and so do a radio's bits and airtime."""
    terms_of: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for term, (row, variable) in enumerate(terms.tolist()):
        if row < rows and variable not in skipped:
            terms_of[variable].append((term, row))
    meetings = [(variable, variable, variable) for variable in terms_of]
    for radio, (sent, airtime) in enumerate(zip(bits[:, 1].tolist(), airtimes[:, 1].tolist(), strict=True)):
        meetings += [(sent, variables + radio, airtime), (airtime, variables + radio, sent)]
    entries: dict[tuple[int, int], int] = {}
    products = [
        (entries.setdefault((left_row, right_row), len(entries)), left_term, give, right_term)
        for left, give, right in meetings
        for (left_term, left_row), (right_term, right_row) in product(terms_of[left], terms_of[right])
        if left_row <= right_row
    ]
    return list(entries), products
