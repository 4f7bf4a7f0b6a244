"""Branch and bound. Every plan is in an open region, or in one that was closed with a true bound."""

import heapq
import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from policies.planner.search.faults import MODE, find_faults
from policies.planner.search.improve import descend
from policies.planner.search.space import Region
from policies.planner.search.state import Relaxed, Search
from simulator.errors import InfeasibleError

_NEARLY_TRUE = 0.2  # a relaxed plan is rounded if its faults are worth less than this share of the gap


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    region: Region = field(compare=False)
    parent: Relaxed = field(compare=False)


class Tree:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._open: list[_Node] = []  # a heap; but a stack until there is a plan, so as to find one soon
        self._closed = math.inf  # the least bound of the regions that were closed
        self._numbers = count()

    def explore(self, root: Relaxed) -> None:
        """Raises the search's bound, to infinity if no plan exists."""
        search, is_heap = self._search, self._search.best is not None
        self._divide(root, root.region, search.bound, solved=True)
        while True:
            if search.best and not is_heap:
                heapq.heapify(self._open)
                is_heap = True
            least = min(self._open[:1] if is_heap else self._open, default=None)
            search.bound = max(search.bound, min(self._closed, least.bound if least else math.inf))
            if least is None or least.bound >= search.cutoff or not search.left:
                return
            self._visit(heapq.heappop(self._open) if is_heap else self._open.pop())

    def _visit(self, node: _Node) -> None:
        try:
            relaxed = self._search.relax(node.region, node.parent)
        except InfeasibleError:
            return
        if relaxed is None:  # the solver failed: the region keeps its bound, and its parts may be easier
            self._divide(node.parent, node.region, node.bound, solved=False)
        else:
            self._divide(relaxed, node.region, max(node.bound, relaxed.bound), solved=True)

    def _divide(self, relaxed: Relaxed, region: Region, bound: float, *, solved: bool) -> None:
        search = self._search
        if solved and bound < search.cutoff:
            self._round(relaxed, bound)
        if bound >= search.cutoff:
            self._closed = min(self._closed, bound)
            return
        # What the prices prove for each mode, without a solve.
        by_mode = np.full((2, *region.low.shape), bound)
        if solved and relaxed.earnings:
            rises = np.stack([relaxed.earnings.to_compute, relaxed.earnings.to_send])
            by_mode = np.maximum(by_mode, relaxed.bound + rises)
            hopeless = (by_mode >= search.cutoff) & region.undecided
            self._closed = min(self._closed, by_mode[hopeless].min(initial=math.inf))
            region = region.with_mode(hopeless.any(axis=0), hopeless[0])
        faults = find_faults(search.space, relaxed, region)
        index = int(faults.worth.argmax())
        narrowed = solved and (region.undecided != relaxed.region.undecided).any()
        # If the prices have settled every fault, the smaller region is solved before it is divided.
        if narrowed and faults.worth.flat[index] <= search.gap * bound:
            self._add(bound, region, relaxed)
            return
        if faults.worth.flat[index] < 0:
            self._closed = min(self._closed, bound)
            return
        where, upper = faults.only(index), faults.lean > 0.5
        for side in (~upper, upper):
            proved = np.where(side[MODE], by_mode[1], by_mode[0])[where[MODE]].max(initial=bound)
            self._add(proved, faults.decided(where, side), relaxed)

    def _round(self, relaxed: Relaxed, bound: float) -> None:
        search = self._search
        worth = np.maximum(find_faults(search.space, relaxed, relaxed.region).worth, 0.0).sum()
        nearly_true = worth <= _NEARLY_TRUE * min(search.cost - bound, bound)
        if nearly_true and search.left and search.attempt(relaxed.rounded()):
            descend(search, search.gap)

    def _add(self, bound: float, region: Region, parent: Relaxed) -> None:
        node = _Node(bound, next(self._numbers), region, parent)
        if self._search.best:
            heapq.heappush(self._open, node)
        else:
            self._open.append(node)
