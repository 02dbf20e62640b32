"""The compiled walk through the tree of supports that `complementarity` describes."""

from typing import NamedTuple

import numpy as np

from polymom._base.arrays import EPS, UNDERFLOW, Array
from polymom._base.compiled import NO_ALLOCATION, compiled
from polymom._roots.separation import Fit, fit_direction, make_admissible

_STEPS_PER_RANGE = 6  # of Newton's method for a direction
_PENALTY = 1e-3  # on its length: one that barely separates excludes only a short range
_NARROWEST_RANGE = 2.0**-11  # a range of t that is not worth dividing
_MOST_RANGES = 256


class Tree(NamedTuple):
    """The problem, and room to work in.

    Attributes
    ----------
    slack
        Per entry, what a combination of rows must exceed to be positive despite all errors.
    ranges, counts
        For each number of decided indices, the ranges of t that remain. ``counts`` is -1 for those
        that are not computed yet.
    parts, rows, columns
        Each index's connected part, and the rows and columns of one part's system.
    """

    P: Array
    Q: Array
    slack: Array
    is_present: Array
    largest: int
    has_parameter: bool
    ranges: Array
    counts: Array
    pending: Array
    parts: Array
    rows: Array
    columns: Array
    cloud: Array
    direction: Array
    fit: Fit

    @classmethod
    def of(cls, P: Array, Q: Array | None, errors: Array, largest: int) -> "Tree":
        n, has_parameter = len(P), Q is not None
        P, Q = (np.array(M, dtype=float, order="C") for M in (P, Q if has_parameter else P))
        # Beside the inner product's rounding, this covers that of the ends of an excluded range.
        slack = np.ascontiguousarray(2 * errors + 2 * (n + 16) * EPS * (np.abs(P) + np.abs(Q)))
        is_present = (slack > 0) | (P != 0) | (Q != 0)
        ranges, pending = np.zeros((n + 1, _MOST_RANGES, 2)), np.zeros((_MOST_RANGES, 2))
        parts, rows, columns = np.zeros((3, n), dtype=np.int64)
        room = parts, rows, columns, np.zeros((n, n)), np.zeros(n), Fit.for_size(n, n, _PENALTY)
        problem = P, Q, slack, is_present, largest, has_parameter
        return cls(*problem, ranges, np.full(n + 1, -1), pending, *room)


@compiled(**NO_ALLOCATION)
def walk(tree: Tree, position: Array, fixed: int, budget: int, supports: Array) -> tuple[int, bool]:
    """Go through the supports from ``position`` on, as one counts in binary.

    The first ``fixed`` indices stay. It stops after ``budget`` fits, and ``position`` then says
    where to go on. The result is the number of ``supports`` filled in, and whether all is done.
    """
    n, ranges, counts = len(position), tree.ranges, tree.counts
    found, depth = 0, fixed
    while budget > 0 and found < len(supports):
        size = 0
        for i in range(depth):
            size += position[i]
        if counts[depth] < 0:
            if depth == fixed and not tree.has_parameter:
                ranges[depth, 0, 0], ranges[depth, 0, 1], counts[depth] = 0.0, 0.0, 1
            elif depth == fixed:
                ranges[depth, 0, 0], ranges[depth, 0, 1] = -1.0, 0.0
                ranges[depth, 1, 0], ranges[depth, 1, 1] = 0.0, 1.0
                counts[depth] = 2
            else:
                counts[depth] = counts[depth - 1]
                for k in range(counts[depth]):
                    for end in range(2):
                        ranges[depth, k, end] = ranges[depth - 1, k, end]
            if size > tree.largest:
                counts[depth] = 0
            budget -= 1 + _narrow_by_parts(tree, position, depth)
        if counts[depth] > 0 and depth < n:
            depth += 1
            continue
        if counts[depth] > 0 and size > 0:
            for i in range(n):
                supports[found, i] = position[i]
            found += 1
        while depth > fixed and position[depth - 1]:
            position[depth - 1], counts[depth] = False, -1
            depth -= 1
        if depth == fixed:
            return found, True
        position[depth - 1], counts[depth] = True, -1
    return found, False


@compiled(**NO_ALLOCATION)
def _narrow_by_parts(tree: Tree, position: Array, depth: int) -> int:
    """Narrow the ranges by each connected part of the indices that may be in the support.

    A part with an index that is in the support must solve its own rows. Return the fits made.
    """
    n, parts, rows, columns = len(position), tree.parts, tree.rows, tree.columns
    is_present, fits = tree.is_present, 0
    outside, unseen = -2, -1
    for i in range(n):
        parts[i] = unseen if i >= depth or position[i] else outside
    for seed in range(depth):
        if parts[seed] != unseen or tree.counts[depth] == 0:
            continue
        parts[seed], columns[0], width, seen = seed, seed, 1, 0
        while seen < width:
            i, seen = columns[seen], seen + 1
            for j in range(n):
                if parts[j] == unseen and (is_present[i, j] or is_present[j, i]):
                    parts[j], columns[width], width = seed, j, width + 1
        height = 0
        for i in range(depth):
            if parts[i] == seed:
                rows[height], height = i, height + 1
        equations = height
        for i in range(n):
            is_own = parts[i] == outside or (i >= depth and parts[i] == seed)
            for j in range(n if parts[i] == outside else 0):
                is_own &= not is_present[i, j] or parts[j] == outside or parts[j] == seed
            if is_own:
                rows[height], height = i, height + 1
        fits += _narrow(tree, depth, height, width, equations)
    return fits


@compiled(**NO_ALLOCATION)
def _narrow(tree: Tree, depth: int, height: int, width: int, equations: int) -> int:
    """Cut out of each range what a direction at its middle excludes, until there is none."""
    P, Q, rows, columns = tree.P, tree.Q, tree.rows, tree.columns
    cloud, y = tree.cloud, tree.direction
    ranges, pending, waiting = tree.ranges[depth], tree.pending, tree.counts[depth]
    for k in range(waiting):
        pending[k, 0], pending[k, 1] = ranges[k, 0], ranges[k, 1]
    kept = fits = 0
    while waiting > 0:
        waiting -= 1
        low, high = pending[waiting, 0], pending[waiting, 1]
        middle = (low + high) / 2
        for r in range(height):
            y[r] = 0.0
            for c in range(width):
                i, j = rows[r], columns[c]
                cloud[r, c] = (1 - abs(middle)) * P[i, j] + middle * Q[i, j]
        fits += 1
        is_excluded = fit_direction(cloud, height, width, equations, _STEPS_PER_RANGE, y, tree.fit)
        is_excluded = is_excluded and make_admissible(y, height, equations)

        # Each column's combination is linear in t, as no range passes 0.
        first, last = -np.inf, np.inf
        for c in range(width if is_excluded else 0):
            p = q = 0.0
            slack = UNDERFLOW
            for r in range(height):
                i, j = rows[r], columns[c]
                p, q = p + y[r] * P[i, j], q + y[r] * Q[i, j]
                slack += abs(y[r]) * tree.slack[i, j]
            at_low = (1 - abs(low)) * p + low * q - slack
            at_high = (1 - abs(high)) * p + high * q - slack
            if not at_low + at_high > 0:
                is_excluded = False
            elif at_low <= 0:
                first = max(first, low + (high - low) * at_low / (at_low - at_high))
            elif at_high <= 0:
                last = min(last, low + (high - low) * at_low / (at_low - at_high))

        if is_excluded and first < low and last > high:
            continue
        if not is_excluded or high - low < _NARROWEST_RANGE or kept + waiting + 2 > len(ranges):
            ranges[kept, 0], ranges[kept, 1], kept = low, high, kept + 1
            continue
        if first >= low:
            pending[waiting, 0], pending[waiting, 1], waiting = low, first, waiting + 1
        if last <= high:
            pending[waiting, 0], pending[waiting, 1], waiting = last, high, waiting + 1
    tree.counts[depth] = kept
    return fits
