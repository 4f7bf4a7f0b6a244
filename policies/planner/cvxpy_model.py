"""The problem in CVXPY, for Clarabel: the cross-check. It shares no code with the Newton solver.

In SI units Clarabel finds no answer. Three choices bring it to a gap near 1e-8 on the paper's setting:
- Energy is counted in a user's share of a slot's bill, and cubes and exponentials are formed in those
  units, so that the cones' own variables stay near one too.
- Q is read from a free real symmetric matrix of twice the size. The usual embedding repeats each entry,
  which leaves the multipliers undetermined and costs two digits.
- The paper's cumulative constraints are written as one balance a slot: the same problem, but sparse.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from policies.planner.admissible import admissible
from policies.planner.problem import Problem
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
_CAREFUL = {"max_step_fraction": 0.8, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}


def candidates(problem: Problem, guess: tuple[Floats, Floats, Floats]) -> Iterator[Candidate]:
    """With Clarabel's own settings, and then with careful ones."""
    slots, users, antennas = problem.downlink.shape
    if slots * (users * (2 * antennas**2 + 20) + 2 * antennas**4) > MAX_NONZEROS:
        raise InputError(
            f"{slots:,} slots, {users:,} users and {antennas} beams are too many for the cvxpy solver. "
            "Use the default one."
        )
    model = Model(problem, guess)
    failures = []
    for settings in ({}, _CAREFUL):
        if failure := model.solve(settings):
            failures.append(failure)
        else:
            yield model.candidate()
    if len(failures) == 2:
        raise SolverError(f"The cvxpy solver has no answer: {failures[0]} Try the default solver.")


class Model:
    """Arrays over slots and users are flattened, slot by slot."""

    def __init__(self, problem: Problem, guess: tuple[Floats, Floats, Floats]) -> None:
        self.problem = p = problem
        self.slots, self.users = p.arrivals.shape
        self.constraints: list[Any] = []
        self._choose_units(*guess)
        spent, done, sent = self._add_users()
        harvest, transmitted = self._add_beams()

        charge = np.zeros(p.arrivals.shape)
        charge[0] = p.charge
        stored = self._store(self.users, p.capacity / self.user_joules)
        self.energy_rows = spent + stored <= harvest + ((charge - p.demand) / self.user_joules).ravel()
        self.task_rows = cp.Constant((p.arrivals / self.bits).ravel()) == done + self._store(self.users)
        self.constraints += [self.energy_rows, self.task_rows]
        objective = cp.sum(transmitted)

        self.server: Any = None
        self.server_rows = self.power_rows = None
        if p.server_backlog or self.offload.variable is not None:
            self.server = cp.Variable(self.slots, nonneg=True)
            self._limit(self.server, np.full(self.slots, p.max_server / self.server_bits))
            self.server_rows = sent - self.server - self._store(1) == 0
            self.constraints.append(self.server_rows)
            if p.server_cost:
                unit = np.cbrt(p.server_cost / self.joules) * self.server_bits
                objective = objective + cp.sum(cp.power(unit * self.server, 3))
        if p.max_power < np.inf:
            self.power_rows = transmitted <= p.max_power * p.slot_duration / self.joules
            self.constraints.append(self.power_rows)
        self.program: Any = cp.Problem(cp.Minimize(objective), self.constraints)

    def _choose_units(self, local: Floats, offload: Floats, server: Floats) -> None:
        p = self.problem
        with np.errstate(all="ignore"):
            need = p.spent(local, offload).sum(axis=0)
            gain = p.efficiency * (np.abs(p.downlink) ** 2).sum(axis=2).mean(axis=0)
            bill = (need[gain > 0] / gain[gain > 0]).sum() + p.server_cost * (server**3).sum()
        if not bill < 1e300:
            raise SolverError("This needs more energy than a float holds. Give more bandwidth or fewer bits.")
        self.joules = bill / p.arrivals.size or 1.0
        self.user_joules = np.maximum(gain * self.joules, p.charge / self.slots) + (gain + p.charge == 0)
        self.bits = p.arrivals.mean(axis=0) + ~p.arrivals.any(axis=0)
        self.server_bits = max(server.mean(), 0.01 * self.bits.sum())

    def _add_users(self) -> tuple[Any, Any, Any]:
        """The joules spent and the bits done by each user in each slot, and the bits sent to the server."""
        p, ones = self.problem, np.ones((self.slots, self.users))
        # Where a first offloaded bit costs more than the dearest local one could, the radio stays off.
        dearest = np.where(p.max_local < np.inf, np.inf, 3 * p.local_cost * p.arrivals.cumsum(axis=0) ** 2)
        max_offload = np.where(p.noise_energy * p.exponent < dearest, p.max_offload, 0.0)
        self.local = local = _Bits(p.max_local > 0, ones * np.cbrt(self.user_joules / p.local_cost))
        self.offload = offload = _Bits(max_offload > 0, ones * np.minimum(self.bits, 1 / p.exponent))

        spent = done = np.zeros(ones.size)
        sent = np.r_[p.server_backlog, np.zeros(self.slots - 1)] / self.server_bits
        if local.variable is not None:
            self._limit(local.variable, (p.max_local / local.unit)[local.live])
            spent = spent + local.spread(ones) @ cp.power(local.variable, 3)
            done = done + local.spread(local.unit / self.bits) @ local.variable
        if offload.variable is not None:
            self._limit(offload.variable, (max_offload / offload.unit)[offload.live])
            weight = np.where(offload.live, p.noise_energy / self.user_joules, 0.0)
            growth = cp.multiply((p.exponent * offload.unit)[offload.live], offload.variable)
            sending = cp.exp(growth + np.log(np.minimum(weight, 1.0)[offload.live]))
            spent = spent + offload.spread(np.maximum(weight, 1.0)) @ sending - weight.ravel()
            done = done + offload.spread(offload.unit / self.bits) @ offload.variable
            next_slot = sparse.kron(sparse.eye(self.slots, k=-1), np.ones((1, self.users)), format="csr")
            sent = sent + next_slot @ offload.spread(offload.unit / self.server_bits) @ offload.variable
        return spent, done, sent

    def _add_beams(self) -> tuple[Any, Any]:
        """The joules that each user harvests in each slot, and those that the AP sends."""
        p, size = self.problem, self.problem.downlink.shape[2]
        real_basis, self.basis = _bases(size)
        self.beams: Any = cp.Variable(self.slots * len(self.basis))
        per_slot = sparse.csr_matrix(real_basis.reshape(len(real_basis), -1).T)
        matrices = sparse.kron(sparse.eye(self.slots), per_slot, format="csr") @ self.beams
        self.constraints.append(cp.PSD(cp.reshape(matrices, (self.slots, 2 * size, 2 * size), order="C")))

        outer = p.downlink.conj()[..., :, None] * p.downlink[..., None, :]
        gains = np.tensordot(outer, self.basis, ((2, 3), (1, 2))).real
        gains *= (p.efficiency * self.joules / self.user_joules)[:, None]
        traces = np.tile(self.basis.trace(axis1=1, axis2=2).real, (self.slots, 1, 1))
        return _block_diagonal(gains) @ self.beams, _block_diagonal(traces) @ self.beams

    def _store(self, width: int, capacity: Floats | float = np.inf) -> Any:
        """What a battery or a queue gains in each slot. It starts and ends empty."""
        size = self.slots * width
        if self.slots == 1:
            return np.zeros(size)
        level = cp.Variable(size - width, nonneg=True)
        self._limit(level, np.resize(capacity, size - width))
        return (sparse.eye(size, size - width) - sparse.eye(size, size - width, k=-width)).tocsr() @ level

    def _limit(self, variable: Any, top: Floats) -> None:
        if (limited := top < np.inf).any():
            self.constraints.append(variable[limited] <= top[limited])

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

    def candidate(self) -> Candidate:
        p = self.problem
        values, vectors = np.linalg.eigh(
            np.tensordot(self.beams.value.reshape(self.slots, -1), self.basis, 1)
        )
        watts = np.maximum(values, 0) * (self.joules / p.slot_duration)
        covariance = (vectors * watts[:, None]) @ vectors.conj().transpose(0, 2, 1)
        server = np.zeros(self.slots) if self.server is None else self.server.value * self.server_bits

        def dual(rows: Any) -> Floats:
            return np.zeros(self.slots) if rows is None else np.ravel(rows.dual_value)

        prices = Prices(
            dual(self.energy_rows).reshape(p.arrivals.shape) * (self.joules / self.user_joules),
            dual(self.task_rows).reshape(p.arrivals.shape) * (self.joules / self.bits),
            dual(self.server_rows) * (self.joules / self.server_bits),
            dual(self.power_rows),
        )
        remark = "" if self.program.status == cp.OPTIMAL else f"Clarabel reports '{self.program.status}'."
        plan = Plan(self.local.value(), self.offload.value(), server, covariance)
        return Candidate(plan, admissible(p, prices), self.program.solver_stats.num_iters, remark)


class _Bits:
    """Bits [N,K] in their own units, with a variable only where they may be above zero."""

    def __init__(self, live: np.ndarray, unit: Floats) -> None:
        self.live, self.unit = live, unit
        self.variable: Any = cp.Variable(int(live.sum()), nonneg=True) if live.any() else None

    def spread(self, weights: Floats) -> Any:
        """The matrix that takes the variable, weighted, to all N·K places."""
        places = np.flatnonzero(self.live)
        entries = weights[self.live], (places, np.arange(len(places)))
        return sparse.csr_matrix(entries, shape=(self.live.size, len(places)))

    def value(self) -> Floats:
        bits = np.zeros(self.live.shape)
        if self.variable is not None:
            bits[self.live] = self.variable.value * self.unit[self.live]
        return bits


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
