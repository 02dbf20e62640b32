"""A bound on the number of finite roots of a sparse system: the mixed volume of its supports.

With the origin added to each support, it counts roots with zero coordinates too (Li and Wang).

Adding the corners of a simplex as well raises the mixed volume to Bézout's number. Give all points
heights, and let those of the added corners grow without limit. That number is then the sum of the
volumes of the *mixed cells*, and the cells without a corner make up the mixed volume. The cells are
followed as the heights grow (Jensen, Tropical homotopy continuation). Only those that pass an exact
test are taken off the count, so rounding can only weaken the bound.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline

_Cell: TypeAlias = tuple[tuple[int, int], ...]  # the numbers of two points of each support

_HIGH, _LOW = 2**30, 2**20  # the ranges of the first heights: the start cell's points lie lowest
_FLAT = 1e-9  # a slope below this is rounding, as the others are ratios of small integers
_CELLS_PER_ROOT = 20  # of Bézout's number, after which the search is given up


def most_finite_roots(supports: Sequence[Array], deadline: Deadline) -> int:
    """For equations with these exponents. At the deadline, the bound is a weaker one."""
    lifted = _LiftedSupports(supports)
    bound, seen, pending = lifted.bezout, {lifted.start}, [lifted.start]
    while pending and not deadline.passed and len(seen) < _CELLS_PER_ROOT * lifted.bezout:
        cell = pending.pop()
        entering = lifted.next_to_enter(cell)
        if entering is None:
            bound -= lifted.volume_at_infinity(cell)
            continue
        successors = set(lifted.successors(cell, entering)) - seen
        seen |= successors
        pending += successors
    return bound


class _LiftedSupports:
    """All the points in one table. A point's height at time t is ``heights @ (1, t)``."""

    def __init__(self, supports: Sequence[Array]) -> None:
        size, random = len(supports), np.random.default_rng(0)
        degrees = [int(support.sum(axis=1).max()) for support in supports]
        owners: list[int] = []
        points, is_added, start = [], [], []
        for i, (support, degree) in enumerate(zip(supports, degrees)):
            own = {(0,) * size, *map(tuple, support.tolist())}
            corners = list(map(tuple, (degree * np.eye(size, dtype=int)).tolist()))
            listed = sorted(own | set(corners))  # the origin is first
            start.append((len(owners), len(owners) + listed.index(corners[i])))
            points += listed
            owners += [i] * len(listed)
            is_added += [point not in own for point in listed]
        first = _HIGH + random.integers(_HIGH, size=len(points))
        first[np.ravel(start)] = random.integers(_LOW, size=2 * size)
        self._points, self._owners = np.array(points), np.array(owners)
        self._heights = np.column_stack((first, is_added))
        self.start: _Cell = tuple(start)
        self.bezout = math.prod(degrees)

    def next_to_enter(self, cell: _Cell) -> int | None:
        """The point that first sinks to the cell's plane; None if the cell lasts for ever."""
        gaps, slopes = self._clearances(cell).T
        sinking = np.flatnonzero(slopes < -_FLAT)
        return int(sinking[np.argmax(gaps[sinking] / slopes[sinking])]) if len(sinking) else None

    def successors(self, cell: _Cell, entering: int) -> list[_Cell]:
        """It takes the place of either point of its support, if that one then rises."""
        i, found = self._owners[entering], []
        for kept, leaving in (cell[i], cell[i][::-1]):
            new = (*cell[:i], (min(kept, entering), max(kept, entering)), *cell[i + 1 :])
            has_volume = round(np.linalg.det(self._edges(new, self._points)))
            if has_volume and self._clearances(new)[leaving, 1] > _FLAT:
                found.append(new)
        return found

    def volume_at_infinity(self, cell: _Cell) -> int:
        """Its volume, if it has an added corner and is shown to be a mixed cell for all large t."""
        if not self._heights[np.ravel(cell), 1].any():
            return 0
        edges = self._edges(cell, self._points)
        volume = abs(round(np.linalg.det(edges)))
        inverse = np.rint(volume * np.linalg.inv(edges)).astype(int).astype(object)
        if (edges @ inverse != volume * np.eye(len(edges), dtype=int)).any():
            return 0
        heights = self._heights.astype(object)  # Python's integers cannot overflow
        levels = volume * heights - self._points @ (inverse @ self._edges(cell, heights))
        gaps, slopes = self._above(cell, levels).T
        is_above = (slopes > 0) | ((slopes == 0) & (gaps > 0))
        return volume if is_above.sum() == len(gaps) - 2 * len(cell) else 0

    def _clearances(self, cell: _Cell) -> Array:
        """Of each point above the plane through its support's pair: at time 0, and the rate."""
        normal = np.linalg.solve(self._edges(cell, self._points), self._edges(cell, self._heights))
        return self._above(cell, self._heights - self._points @ normal)

    def _above(self, cell: _Cell, levels: Array) -> Array:
        return np.asarray(levels - levels[[first for first, _ in cell]][self._owners])

    @staticmethod
    def _edges(cell: _Cell, table: Array) -> Array:
        first, second = np.transpose(cell)
        return np.asarray(table[second] - table[first])
