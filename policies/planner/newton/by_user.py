"""The Newton system user by user, for many users on a chain: the work is linear in K and cubic in N·M².

Users meet only at the access point. The beams' part of a slot's matrix is B·Bᵀ, with M² columns, and BᵀΔy
joins the shared rows as an unknown w. With the stores eliminated, the users' own prices u then satisfy

    T u + L w = the users' right-hand side          Lᵀ u + E w = the shared right-hand side

where T is block-tridiagonal, with one small block for each user and slot. Eliminating T leaves a dense system
in w. Every operation here covers all users at once, so NumPy is quick enough.
"""

import warnings
from typing import Any

import numpy as np
from scipy import linalg

from policies.planner.model.pattern import Layout
from policies.planner.model.program import Tables
from policies.planner.newton.arrays import Workspace
from policies.planner.newton.lanes import set_slots, slots_of
from simulator.arrays import Complexes, Floats

_CORRECTIONS = 3
# Shares by which diagonals are raised, so that rounding swallows no pivot: of T, of E, and of the beams' part
# of a user's row, which is added to T.
_ROUNDING, _SHARED_ROUNDING, _BEAM_SHARE = 1e-15, 1e-13, 1e-11


class ByUser:
    """Arrays are [N,K,...], or [N,...] for the shared unknowns: M² for the beams, then the shared rows."""

    def __init__(self, layout: Layout, tables: Tables, space: Workspace, state: Any) -> None:
        self.pattern, self.kept, self.space, self.state = layout.pattern, tables.kept, space, state
        self.slots, self.users, antennas = tables.downlink.shape
        self.owner, self.rank = layout.owners, antennas**2
        self.shared = np.flatnonzero(self.owner < 0)
        self.own = np.flatnonzero(self.owner >= 0).reshape(-1, self.users).T  # [K, rows of a user]
        self.place = np.zeros(len(self.owner), int)  # among its user's rows, or among the shared unknowns
        self.place[self.own] = np.arange(self.own.shape[1])
        self.place[self.shared] = self.rank + np.arange(len(self.shared))

    def factorise(self) -> None:
        self.give = slots_of(self.space.at.store_give, self.slots)
        blocks = self._assemble()
        self.roots, self.reach = np.empty_like(blocks), np.zeros_like(blocks)
        for i in range(self.slots):
            self.roots[i] = root = _inverse_root(blocks[i])
            if i + 1 < self.slots:
                self.reach[i] = reach = root @ self.to_next[i]
                blocks[i + 1] -= reach.swapaxes(1, 2) @ reach
        self.onward = -self.roots.swapaxes(2, 3) @ self.reach
        schur = self.corner - self._through_chains()
        schur += np.diag(_SHARED_ROUNDING * self.corner.diagonal())
        sizes = np.abs(schur.diagonal())
        self.scale = np.divide(1, np.sqrt(sizes), out=np.zeros(sizes.shape), where=sizes > 0)
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            scaled = self.scale[:, None] * schur * self.scale + np.diag(sizes == 0)
            self.factors = linalg.lu_factor(scaled, overwrite_a=True, check_finite=False)

    def _through_chains(self) -> Floats:
        """Lᵀ·T⁻¹·L, from the last slot to the first. Square roots lose fewer digits than inverses."""
        width = self.links.shape[-1]
        product = np.zeros((self.slots * width,) * 2)
        own = self.roots @ self.links
        passed = -self.reach.swapaxes(2, 3) @ own
        response = np.zeros((*self.own.shape, self.slots * width))  # the next slot's rows of T⁻¹·L
        root = np.zeros_like(self.roots[0])  # of the next slot's block of T⁻¹
        for i in range(self.slots - 1, -1, -1):
            here, later = slice(i * width, (i + 1) * width), slice((i + 1) * width, None)
            both = np.concatenate([own[i], root @ passed[i]], axis=1)
            product[here, here] = both.reshape(-1, width).T @ both.reshape(-1, width)
            product[here, later] = (
                passed[i].reshape(-1, width).T @ response.reshape(self.own.size, -1)[:, later]
            )
            product[later, here] = product[here, later].T
            stacked = np.concatenate([self.roots[i], root @ self.onward[i].swapaxes(1, 2)], axis=1)
            response[..., later] = self.onward[i] @ response[..., later]
            response[..., here] = stacked.swapaxes(1, 2) @ both
            root = _triangle(stacked)
        return product

    def _assemble(self) -> Floats:
        """Sets L, E and the blocks of T between slots, and returns those on its diagonal."""
        slots, users, place, owner = self.slots, self.users, self.place, self.owner
        size, width = self.own.shape[1], self.rank + len(self.shared)
        _, row, next_row = self.pattern.stores.T.astype(int)
        passed = self.kept**2 * np.roll(self.give, 1, axis=0) * (np.arange(slots) > 0)[:, None]
        blocks, self.to_next = np.zeros((2, slots, users, size, size))
        self.links, corner = np.zeros((slots, users, size, width)), np.zeros((slots, width, slots, width))
        every = np.arange(slots)[:, None]
        for (left, right), values in (
            (self.pattern.entries.T.astype(int), slots_of(self.space.at.entries, slots)),
            ((row, row), self.give),
            ((next_row, next_row), passed),
        ):
            for r, c, wanted in ((left, right, True), (right, left, left != right)):
                n = np.flatnonzero(wanted & (owner[r] >= 0) & (owner[c] >= 0))
                blocks[:, owner[r[n]], place[r[n]], place[c[n]]] += values[:, n]
                n = np.flatnonzero(wanted & (owner[r] >= 0) & (owner[c] < 0))
                self.links[:, owner[r[n]], place[r[n]], place[c[n]]] += values[:, n]
                n = np.flatnonzero(wanted & (owner[r] < 0) & (owner[c] < 0))
                corner[every, place[r[n]], every, place[c[n]]] += values[:, n]
        carried, n = -self.kept * self.give, owner[row] >= 0
        self.to_next[:, owner[row[n]], place[row[n]], place[next_row[n]]] = carried[:, n]
        r, c = place[row[~n]], place[next_row[~n]]
        corner[every[:-1], r, every[1:], c] = corner[every[1:], c, every[:-1], r] = carried[:-1, ~n]

        point, beams = self.space.point, np.arange(self.rank)
        arrays = (
            slots_of(array, slots) for array in (self.space.model.channels, point.Q, self.space.at.Zinv)
        )
        of_users, of_trace = _beam_columns(*arrays)
        self.links[:, :, place[self.pattern.first_beam], : self.rank] = -of_users
        corner[every, beams, every, beams] = -1
        # Without this, a row that only the beams can meet would swamp the identity in E.
        reached = place[self.pattern.first_beam]
        blocks[:, :, reached, reached] += _BEAM_SHARE * (of_users**2).sum(axis=2)
        if self.pattern.trace_row < len(owner):
            r = place[self.pattern.trace_row]
            corner[every, r, every, beams] = corner[every, beams, every, r] = (
                self.state["trace_coefficient"] * of_trace
            )
        self.corner = corner.reshape(slots * width, -1)
        return blocks

    def solve(self) -> None:
        """Writes Δy and the stores' Δx to the move.

        T is nearly singular along a user's prices taken together, so prices found before w is known are huge,
        and their rounding is larger than the answer. So they are found afresh once w is nearly known, and
        only then corrected together with it.
        """
        at, move, (variable, row, next_row) = self.space.at, self.space.move, self.pattern.stores.T
        pull, unmet = slots_of(at.pull, self.slots)[:, variable], slots_of(at.unmet, self.slots)
        unmet[:, row] += self.give * pull
        unmet[1:, next_row] -= self.kept * (self.give * pull)[:-1]
        of_users, shared = unmet[:, self.own], np.zeros((self.slots, self.links.shape[-1]))
        shared[:, self.rank :] = unmet[:, self.shared]
        links = self.links.reshape(self.slots, self.own.size, -1)
        u, w = self._solve_chains(of_users), np.zeros(shared.size)
        for attempt in range(1 + _CORRECTIONS):
            error = (shared - (u.reshape(self.slots, 1, -1) @ links)[:, 0]).ravel() - self.corner @ w
            change = self.scale * linalg.lu_solve(self.factors, self.scale * error, check_finite=False)
            w += change
            paid = (links @ change.reshape(self.slots, -1, 1)).reshape(u.shape)
            u = u - self._solve_chains(paid) if attempt else self._solve_chains(of_users - paid)

        dy = np.zeros((self.slots + 1, len(self.owner)))
        dy[:-1, self.own], dy[:-1, self.shared] = u, w.reshape(shared.shape)[:, self.rank :]
        set_slots(move.y, slice(0, -1), dy[:-1])
        set_slots(move.x, variable, self.give * (pull - dy[:-1, row] + self.kept * dy[1:, next_row]))

    def _solve_chains(self, given: Floats) -> Floats:
        found = given.copy()
        for i in range(1, self.slots):
            found[i] += np.einsum("kab,ka->kb", self.onward[i - 1], found[i - 1])
        found = np.einsum("ikab,ika->ikb", self.roots, np.einsum("ikab,ikb->ika", self.roots, found))
        for i in range(self.slots - 2, -1, -1):
            found[i] += np.einsum("kab,kb->ka", self.onward[i], found[i + 1])
        return found


def _inverse_root(blocks: Floats) -> Floats:
    """For each matrix, the W of `dense.invert`."""
    size = blocks.shape[-1]
    both = np.concatenate([blocks, np.broadcast_to(np.eye(size), blocks.shape)], axis=-1)
    for r in range(size):
        floor = _ROUNDING * blocks[:, r, r]
        pivot = both[:, r, r] = np.maximum(both[:, r, r] + floor, floor)
        both[:, r] *= np.where(floor > 0, pivot**-0.5, 0.0)[:, None]
        both[:, r + 1 :] -= both[:, r, r + 1 : size, None] * both[:, r, None]
    return both[..., size:]


def _triangle(matrices: Floats) -> Floats:
    """The R of each matrix's QR factorisation, by Gram and Schmidt's method. It overwrites them."""
    size = matrices.shape[-1]
    triangle = np.zeros((len(matrices), size, size))
    for r in range(size):
        length = np.sqrt(np.einsum("ka,ka->k", matrices[:, :, r], matrices[:, :, r]))
        direction = matrices[:, :, r] / np.where(length > 0, length, 1.0)[:, None]
        triangle[:, r, r:] = np.einsum("ka,kab->kb", direction, matrices[:, :, r:])
        matrices[:, :, r:] -= direction[:, :, None] * triangle[:, r, None, r:]
    return triangle


def _beam_columns(channels: Complexes, Q: Complexes, Zinv: Complexes) -> tuple[Floats, Floats]:
    """The rows of B for each h hᴴ [N,K,M²] and for the identity [N,M²].

    In a basis V with Z⁻¹ = V Vᴴ and Q = V Λ Vᴴ, the map X → Hermitian part of Q X Z⁻¹ only scales entries.
    """
    values, vectors = np.linalg.eigh(Zinv)
    sizes = np.sqrt(np.maximum(values, 1e-17 * values[:, -1:]))[:, None]
    powers, rotation = np.linalg.eigh((vectors / sizes).conj().swapaxes(1, 2) @ Q @ (vectors / sizes))
    basis, powers = (vectors * sizes) @ rotation, np.maximum(powers, 0.0)
    weight = np.sqrt((powers[:, :, None] + powers[:, None]) / 2)
    seen = channels @ basis.conj()
    of_users = (seen[..., None] * seen[..., None, :].conj()) * weight[:, None]
    of_trace = (basis.conj().swapaxes(1, 2) @ basis) * weight
    return (
        (of_users.real + of_users.imag).reshape(*channels.shape[:2], -1),
        (of_trace.real + of_trace.imag).reshape(len(Q), -1),
    )
