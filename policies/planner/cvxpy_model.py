"""The problem in CVXPY, for Clarabel: the cross-check. It shares no code with the Newton solver.

In SI units Clarabel finds no answer. Three choices bring it to a gap near 1e-8 on the paper's setting:
- Every variable and row has a unit that keeps it near one (see `cvxpy_units`). Cubes and exponentials are
  formed in those units, so that the cones' own variables stay near one too.
- Q is read from a free real symmetric matrix of twice the size. The usual embedding repeats each entry,
  which leaves the multipliers undetermined and costs two digits.
- The paper's cumulative constraints are written as one balance a slot: the same problem, but sparse.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from policies.planner.cvxpy_units import Units, estimated_units, units_for
from policies.planner.problem import Problem, path_sums
from policies.planner.proof.prices import admissible
from policies.planner.solution import Candidate, Prices
from simulator.arrays import Floats
from simulator.errors import InputError, SolverError
from simulator.plan import Plan

try:
    import cvxpy as cp
    from scipy import sparse
except ImportError:
    raise InputError(
        'The cvxpy solver is an extra. In wptmec\'s folder, run: pip install ".[cvxpy]"'
    ) from None

MAX_NONZEROS = 2e7  # in Clarabel's own matrix, which takes some 200 bytes for each
_LIGHT_LOAD = 0.03  # below this ρR, four terms of the series give e^{ρR} − 1 to 7e-9
_CAREFUL = {"max_step_fraction": 0.8, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}


def candidates(problem: Problem, *_hints: object) -> Iterator[Candidate]:
    """With Clarabel's own settings, then with careful ones, and then in the units of the last answer."""
    slots, users, antennas = problem.downlink.shape
    pieces = problem.piece_width.shape[2]
    if slots * (users * (2 * antennas**2 + 4 * pieces + 20) + 2 * antennas**4) > MAX_NONZEROS:
        raise InputError(
            f"{slots:,} slots, {users:,} users and {antennas} beams are too many for the cvxpy solver. "
            "Use the default one."
        )
    units, failures = estimated_units(problem), []
    for _ in range(2):
        model = Model(problem, units)
        units = estimated_units(problem, surplus=1e3)
        for settings in ({}, _CAREFUL):
            if failure := model.solve(settings):
                failures.append(failure)
            else:
                units = model.units_of_answer()
                yield model.candidate()
    if len(failures) == 4:
        raise SolverError(f"The cvxpy solver has no answer: {failures[0]} Try the default solver.")


class Model:
    """Each `_add` method states one part of `Problem`. Amounts are in SI units, flattened slot by slot."""

    def __init__(self, problem: Problem, units: Units) -> None:
        self.problem, self.units = problem, units
        self.slots, self.users = self.shape = problem.arrivals.shape
        self.arrived = path_sums(problem.arrivals, problem.parent)
        children = np.arange(1, self.slots)
        self.from_parent = _matrix(np.ones(len(children)), children, problem.parent[1:], (self.slots,) * 2)
        self.has_bits = (
            problem.arrivals + self.from_parent @ np.minimum(problem.max_backlog, self.arrived) > 0
        )
        self.constraints: list[Any] = []
        self.objective: Any = cp.Constant(0.0)
        self.priced_rows: dict[str, tuple[Any, Floats]] = {}

        spent = self._add_cpus() + self._add_radios()
        self._add_queues()
        self._add_server()
        self._add_server_deadline()
        received = self._add_beams()
        self._add_power_limit(self._add_time_sharing())
        self._add_batteries(self._add_harvesters(received) - spent)
        self.program: Any = cp.Problem(cp.Minimize(self.objective), self.constraints)

    def _add_cpus(self) -> Any:
        """Returns the joules κL³."""
        p, joules = self.problem, self.units.user_joules
        limit = np.where(p.max_local < self.arrived, p.max_local, np.inf) * np.ones(self.shape)
        limit[~self.has_bits] = 0
        self.local = self._variables(limit, np.cbrt(joules / p.local_cost))
        return self.local.cubes(joules)

    def _add_radios(self) -> Any:
        """Returns the joules s·w·(e^{ρR/s} − 1) + s·circuit_energy, with R ≤ s·max_offload."""
        p = self.problem
        # Where the first bit sent costs more than any local bit could, the radio stays off.
        costliest_local = np.where(p.max_local < np.inf, np.inf, 3 * p.local_cost * self.arrived**2)
        live = (p.max_offload > 0) & self.has_bits & (p.noise_energy * p.exponent < costliest_local)
        self.offload = self._variables(np.where(live, np.inf, 0), np.minimum(self.units.bits, 1 / p.exponent))
        chosen = live & (p.tdma | (p.circuit_energy > 0))
        self.share = self._variables(np.where(chosen, np.inf if p.tdma else 1, 0), 1.0)
        self.whole_slot = live & ~chosen
        self.sent = self._per_slot(self.offload.amount)
        self._pay(self.sent, p.sending_cost)

        share = self.share.amount + self.whole_slot.ravel().astype(float)
        nats = _times(p.exponent * live, self.offload.amount)
        if (limited := live & (p.max_offload < np.inf)).any():
            most_nats, places = (p.exponent * p.max_offload)[limited], limited.ravel()
            self.constraints.append(nats[places] <= _times(most_nats, share[places]))
        light = self.whole_slot & (p.exponent * self.arrived < _LIGHT_LOAD)
        sending = self._add_exponentials(live & ~light, nats, share) + self._add_series(light)
        return sending + _times(p.circuit_energy * chosen, self.share.amount)

    def _add_exponentials(self, where: np.ndarray, nats: Any, share: Any) -> Any:
        """Returns s·w·(e^{nats/s} − 1). A small w goes inside, so that the cone's variable is the energy."""
        noise, places = np.where(where, self.problem.noise_energy, 0.0), where.ravel()
        growth = _Variables(where, np.maximum(noise, self.units.user_joules))
        if where.any():
            inside = nats[places] + _times(np.log(noise[where] / growth.unit[where]), share[places])
            self.constraints.append(cp.ExpCone(inside, share[places], growth.variable))
        return growth.amount - _times(noise, share)

    def _add_series(self, where: np.ndarray) -> Any:
        """Returns w·(e^{ρR} − 1) as a series, where the difference would lose most of its digits."""
        if not where.any():
            return 0.0
        p, bits = self.problem, self.offload.variable[where[self.offload.live]]
        terms = []
        for power in range(1, 5):
            weight = p.noise_energy * (p.exponent * self.offload.unit) ** power / math.factorial(power)
            terms.append(_spread(where, weight) @ cp.power(bits, power))
        return sum(terms)

    def _add_queues(self) -> None:
        """What arrives or waited is computed, sent, dropped, or waits again within `max_backlog`."""
        p, bits = self.problem, self.units.bits
        may_bind = (p.max_backlog < self.arrived) | (self.arrived == 0)
        waiting = self._variables(np.where(may_bind, np.minimum(p.max_backlog, self.arrived), np.inf), bits)
        self._pay(waiting.amount, p.backlog_cost)
        leaving = self.local.amount + self.offload.amount + self._add_dropping()
        balance = p.arrivals.ravel() + self._carried(waiting.amount) - leaving - waiting.amount
        self._require("task", balance, bits * np.ones(self.shape), equal=True)

    def _add_dropping(self) -> Any:
        """Returns the bits dropped."""
        p = self.problem
        allowed = self.has_bits & (p.penalty < np.inf) & (p.max_backlog < self.arrived)
        with np.errstate(divide="ignore"):
            unit = np.minimum(self.units.bits, 100 * self.units.joules / p.penalty)
        dropped = self._variables(np.where(allowed, np.inf, 0), np.where(p.penalty < np.inf, unit, 1.0))
        self._pay(dropped.amount, np.where(allowed, p.penalty, 0.0))
        return dropped.amount

    def _add_server(self) -> None:
        """The server works on what was sent in earlier slots, and has nothing left after a last slot."""
        p, bits = self.problem, self.units.server_bits
        sends = self.from_parent @ self.offload.live.any(axis=1)
        fed = (path_sums(sends, p.parent) > 0) | (p.server_backlog > 0)
        self.server = self._variables(np.where(fed, p.max_server, 0), bits)
        may_wait = fed & ~p.last & (p.server_deadline > 1)
        self.server_queue = self._variables(np.where(may_wait, np.inf, 0), bits)
        if p.server_cost:
            self._pay(self.server.cubes(self.units.joules, np.cbrt(p.server_cost / self.units.joules) * bits))
        incoming = self._carried(self.sent + self.server_queue.amount) + self._at_start(p.server_backlog)
        balance = incoming - self.server.amount - self.server_queue.amount
        self._require("server", balance, np.full(self.slots, bits), equal=True)

    def _add_server_deadline(self) -> None:
        """Only the bits of the last D0 − 1 slots may still wait, and those of the start that are not due."""
        p = self.problem
        if p.server_deadline == np.inf or self.server_queue.variable is None:
            return
        depth = path_sums(np.ones(self.slots, int), p.parent) - 1
        not_due = np.append(np.maximum(p.server_backlog - p.server_due, 0.0), 0.0)
        recent = earlier = self.from_parent
        for _ in range(min(int(p.server_deadline) - 2, depth.max())):
            earlier = earlier @ self.from_parent
            recent = recent + earlier
        excess = self.server_queue.amount - recent @ self.sent - not_due[np.minimum(depth, len(not_due) - 1)]
        self.constraints.append(excess[self.server_queue.live] / self.units.server_bits <= 0)

    def _add_beams(self) -> Any:
        """Returns the joules τ·hᴴQh that reach each user."""
        p, size = self.problem, self.problem.downlink.shape[2]
        real_basis, self.basis = _bases(size)
        self.beams: Any = cp.Variable(self.slots * len(self.basis))
        per_slot = sparse.csr_matrix(real_basis.reshape(len(real_basis), -1).T)
        matrices = sparse.kron(sparse.eye(self.slots), per_slot, format="csr") @ self.beams
        self.constraints.append(cp.PSD(cp.reshape(matrices, (self.slots, 2 * size, 2 * size), order="C")))

        traces = np.tile(self.basis.trace(axis1=1, axis2=2).real, (self.slots, 1, 1))
        self.transmitted = _block_diagonal(traces * self.units.beam_joules) @ self.beams
        self._pay(self.transmitted)
        outer = p.downlink.conj()[..., :, None] * p.downlink[..., None, :]
        gains = np.tensordot(outer, self.basis, ((2, 3), (1, 2))).real
        return _block_diagonal(gains * self.units.beam_joules) @ self.beams

    def _add_time_sharing(self) -> Any:
        """Σ s ≤ 1. Returns the share of each slot that is left for charging."""
        sending = self._per_slot(self.share.amount)
        if self.problem.half_duplex:
            return 1 - sending
        if self.problem.tdma and self.share.variable is not None:
            self.constraints.append(sending <= 1)
        return 1.0

    def _add_power_limit(self, charging_share: Any) -> None:
        """tr Q ≤ max_power, for the share of the slot in which the access point charges."""
        most = self.problem.max_power * self.problem.slot_duration
        if most < np.inf:
            self._require("power", self.transmitted - most * charging_share, np.full(self.slots, most))

    def _add_harvesters(self, received: Any) -> Any:
        """Returns the joules harvested. As the slopes do not rise, the pieces fill in order unforced."""
        p = self.problem
        if not p.piece_width.shape[2]:
            return _times(p.efficiency * np.ones(self.shape), received)
        unit = self.units.received_joules * np.ones(self.shape)
        used, harvested = p.slot_duration * p.min_received.ravel(), np.zeros(unit.size)
        for width, slope in zip(
            np.moveaxis(p.piece_width, 2, 0), np.moveaxis(p.piece_slope, 2, 0), strict=True
        ):
            joules = p.slot_duration * np.where(slope > 0, width, 0.0)
            piece = self._variables(joules, np.minimum(unit, joules))
            used, harvested = used + piece.amount, harvested + _times(slope, piece.amount)
        self._require("received", used - received, unit)
        return harvested

    def _add_batteries(self, surplus: Any) -> None:
        """A battery keeps at most its capacity, which then leaks. After a last slot it meets the target."""
        p, ones = self.problem, np.ones(self.shape)
        wanted = p.last[:, None] * (p.charge_value > 0) * p.charge_target
        kept = self._variables(np.where(p.last[:, None], wanted, p.capacity), self.units.user_joules)
        self._pay(wanted.ravel() - kept.amount, (wanted > 0) * p.charge_value)
        carried = _times(p.retention * ones, self._carried(kept.amount)) + self._at_start(p.charge)
        balance = kept.amount + (p.demand - p.ambient).ravel() - carried - surplus
        self._require("energy", balance, self.units.user_joules * ones)

    def _variables(self, limit: Floats, unit: Any) -> "_Variables":
        """Amounts between zero and `limit`."""
        amounts = _Variables(limit > 0, unit)
        top = limit[amounts.live] / amounts.unit[amounts.live]
        if (limited := top < np.inf).any():
            scale = np.maximum(top[limited], 1.0)
            self.constraints.append(_times(1 / scale, amounts.variable[limited]) <= top[limited] / scale)
        return amounts

    def _require(self, price: str, excess: Any, unit: Floats, *, equal: bool = False) -> None:
        """Adds the rows `excess` ≤ 0 or = 0, whose multipliers are that field of `Prices`."""
        scaled = _times(1 / unit, excess)
        rows = scaled == 0 if equal else scaled <= 0
        self.constraints.append(rows)
        self.priced_rows[price] = rows, unit

    def _pay(self, amounts: Any, price: Any = 1.0) -> None:
        """Adds the expected cost of amounts [N] or [N,K] to the objective."""
        weights = np.repeat(self.problem.probability, amounts.size // self.slots) * np.ravel(price)
        if weights.any():
            self.objective = self.objective + (weights / self.units.joules) @ amounts

    def _carried(self, amounts: Any) -> Any:
        """Each slot's parent's amounts; zero for the first slot."""
        return sparse.kron(self.from_parent, sparse.eye(amounts.size // self.slots), format="csr") @ amounts

    def _per_slot(self, amounts: Any) -> Any:
        return sparse.kron(sparse.eye(self.slots), np.ones((1, self.users)), format="csr") @ amounts

    def _at_start(self, amounts: Any) -> Floats:
        return np.r_[amounts, np.zeros((self.slots - 1) * np.size(amounts))]

    def solve(self, settings: dict[str, float]) -> str:
        """An empty text, or what went wrong."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status is reported with the solution
            try:
                self.program.solve(
                    cp.CLARABEL,
                    canon_backend="COO",
                    warm_start=False,
                    max_threads=1,
                    accept_unknown=True,
                    **settings,
                )
            except cp.SolverError:
                return "Clarabel stopped with a numerical error."
        return "" if self.beams.value is not None else f"Clarabel reports '{self.program.status}'."

    @property
    def cost(self) -> float:
        """Clarabel's own optimal value, in joules."""
        return float(self.program.value * self.units.joules)

    def units_of_answer(self) -> Units:
        transmitted = self.problem.probability @ self.transmitted.value
        floor = 1e-9 * self.units.joules
        return units_for(self.problem, max(self.cost, floor), max(transmitted, floor), self.server.value())

    def candidate(self) -> Candidate:
        p = self.problem
        values, vectors = np.linalg.eigh(
            np.tensordot(self.beams.value.reshape(self.slots, -1), self.basis, 1)
        )
        watts = np.maximum(values, 0) * (self.units.beam_joules / p.slot_duration)
        covariance = (vectors * watts[:, None]) @ vectors.conj().transpose(0, 2, 1)
        airtime = self.share.value() + self.whole_slot if p.has_airtime else None
        plan = Plan(self.local.value(), self.offload.value(), self.server.value(), covariance, airtime)

        prices = {"power": np.zeros(self.slots)}
        for name, (rows, unit) in self.priced_rows.items():
            expected = np.maximum(np.reshape(rows.dual_value, unit.shape), 0.0) * self.units.joules / unit
            prices[name] = np.ascontiguousarray((expected.T / p.probability).T)
        prices["task"] *= self.has_bits  # the price of an empty queue is arbitrary, and zero is the safest
        remark = "" if self.program.status == cp.OPTIMAL else f"Clarabel reports '{self.program.status}'."
        return Candidate(plan, admissible(p, Prices(**prices)), self.program.solver_stats.num_iters, remark)


class _Variables:
    """Amounts [N] or [N,K] of at least zero, with a variable, in its own unit, only where they are live."""

    def __init__(self, live: np.ndarray, unit: Any) -> None:
        self.live, self.unit = live, np.broadcast_to(unit, live.shape)
        self.variable: Any = cp.Variable(int(live.sum()), nonneg=True) if live.any() else None
        self.amount: Any = (
            _spread(self.live, self.unit) @ self.variable if live.any() else np.zeros(live.size)
        )

    def cubes(self, weight: Any, factor: float = 1.0) -> Any:
        """Returns weight · (factor · variable)³."""
        if self.variable is None:
            return np.zeros(self.live.size)
        return _spread(self.live, weight) @ cp.power(factor * self.variable, 3)

    def value(self) -> Floats:
        amounts = np.zeros(self.live.shape)
        if self.variable is not None:
            amounts[self.live] = self.variable.value * self.unit[self.live]
        return amounts


def _spread(live: np.ndarray, weight: Any) -> Any:
    """The matrix that takes one value for each live place, weighted, to all places."""
    places, weights = np.flatnonzero(live), np.broadcast_to(weight, live.shape)[live]
    return _matrix(weights, places, np.arange(len(places)), (live.size, len(places)))


def _times(factors: Floats, amounts: Any) -> Any:
    return cp.multiply(factors.ravel(), amounts)


def _matrix(entries: Floats, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> Any:
    return sparse.csr_matrix((entries, (rows, columns)), shape=shape)


def _bases(size: int) -> tuple[Floats, np.ndarray]:
    """A basis of the real symmetric matrices of twice the size, and each one's Hermitian matrix."""
    rows, columns = np.triu_indices(2 * size)
    real = np.zeros((len(rows), 2 * size, 2 * size))
    real[np.arange(len(rows)), rows, columns] = real[np.arange(len(rows)), columns, rows] = 1
    fold = np.hstack([np.eye(size), 1j * np.eye(size)])
    return real, fold @ real @ fold.conj().T


def _block_diagonal(blocks: Floats) -> Any:
    matrix = sparse.bsr_matrix((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix
