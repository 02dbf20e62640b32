"""The compiled arithmetic of a linear relaxation. Only `parameters`, `peak` and `within_room` prove
anything, and they allow for rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from polymom._base.arrays import EPS, UNDERFLOW, Array
from polymom._base.compiled import NO_ALLOCATION, compiled
from polymom._branching.intervals import interval_product

_LARGEST_ENTRY = 1e4  # of a fixed column, in a row whose other entries are at most 1
_LEAST_WIDTH = 1e-13  # of a column's size: a narrower range is rounding, and the column is fixed
_ABOVE_ROUNDING = 1e-6  # of a row's size: the least divisor that keeps rounding below the tolerance
_VIOLATED = 1e-9  # of a square's range
LARGEST_PARAMETER = 1e75
_UNDERFLOW = 1e-170  # what an underflow can be worth, once it is multiplied by two parameters


class Definitions(NamedTuple):
    """Of the columns: a product's operands or else 0, and the terms of each form."""

    left: Array
    right: Array
    starts: Array
    columns: Array
    weights: Array


class Terms(NamedTuple):
    """Of the rows, in their order. Terms of one row and column add up to one entry of the matrix.

    Attributes
    ----------
    rounding
        Per column, a bound on the error of a sum over its terms, against their sizes.
    """

    starts: Array
    columns: Array
    parameters: Array
    values: Array
    entries: Array
    entry_starts: Array
    entry_columns: Array
    rounding: Array


class Tangents(NamedTuple):
    """The squares' columns, their bases, whether those are integers, and their tangents' rows."""

    squares: Array
    bases: Array
    is_integer: Array
    rows: Array


@compiled(plain=True)
def parameters(columns: Definitions, lower: Array, upper: Array, points: Array) -> Array:
    """Those of a cell, in the order that `Rows` explains. Ranges are rounded outwards."""
    count, variables = len(columns.left), len(lower)
    found = np.ones(1 + 3 * count + len(points))
    low, high, sizes = found[1:], found[1 + count :], found[1 + 2 * count :]
    for c in range(1, count):
        a, b = columns.left[c], columns.right[c]
        if c <= variables:
            low[c], high[c] = lower[c - 1], upper[c - 1]
        elif not a:
            low[c], high[c] = _range_of_form(columns, c, low, high, sizes)
        elif a > variables and not columns.left[a]:
            # Any tighter range would not follow from the square's terms, as a proof needs.
            reach = _range_of_form(columns, a, -sizes, sizes, sizes)[1]
            low[c], high[c] = 0.0, reach * reach * (1 + 4 * EPS) + UNDERFLOW * (reach > 0)
        else:
            least, most = interval_product(low[a], high[a], low[b], high[b])
            underflow = UNDERFLOW if sizes[a] and sizes[b] else 0.0
            low[c] = least - 2 * EPS * abs(least) - underflow
            high[c] = most + 2 * EPS * abs(most) + underflow
            if a == b or (low[a] >= 0 and low[b] >= 0):
                low[c] = max(low[c], 0.0)
        sizes[c] = max(abs(low[c]), abs(high[c]))
    for k in range(len(points)):
        found[1 + 3 * count + k] = points[k]
    return found


@compiled(plain=True)
def _range_of_form(
    columns: Definitions, form: int, low: Array, high: Array, sizes: Array
) -> tuple[float, float]:
    least = most = size = 0.0
    has_size = False
    for k in range(columns.starts[form], columns.starts[form + 1]):
        c, weight = columns.columns[k], columns.weights[k]
        least += min(weight * low[c], weight * high[c])
        most += max(weight * low[c], weight * high[c])
        size, has_size = size + abs(weight) * sizes[c], has_size or sizes[c] > 0
    error = (
        columns.starts[form + 1] - columns.starts[form] + 4
    ) * EPS * size + UNDERFLOW * has_size
    return least - error, most + error


@compiled(inline="always", **NO_ALLOCATION)
def _value(terms: Terms, k: int, cell: Array) -> float:
    own = terms.parameters
    value: float = terms.values[k] * cell[own[k, 0]] * cell[own[k, 1]] * cell[own[k, 2]]
    return value


@compiled(plain=True)
def scaled_program(terms: Terms, cell: Array, first_radii: Array) -> tuple[Array, ...]:
    """The rows in unknowns that range over [-1, 1], with their largest entries at 1.

    Return the entries, each row's constant and divisor, and each unknown's bound and unit. A fixed
    column keeps its first unit, or a basis that holds it would be singular.
    """
    count, rows = len(first_radii), len(terms.starts) - 1
    low, high, sizes = cell[1:], cell[1 + count :], cell[1 + 2 * count :]
    bounds, units = np.zeros(count), first_radii.copy()
    for c in range(count):
        radius = (high[c] - low[c]) / 2
        if radius > _LEAST_WIDTH * sizes[c] + 4 * UNDERFLOW:
            units[c] = radius
        bounds[c] = radius / units[c] if units[c] else 0.0
    entries = np.zeros(len(terms.entry_columns))
    constants, divisors = np.zeros(rows), np.zeros(rows)
    for row in range(rows):
        size = 0.0
        for k in range(terms.starts[row], terms.starts[row + 1]):
            c, value = terms.columns[k], _value(terms, k, cell)
            entries[terms.entries[k]] += value * units[c]
            constants[row] += value * (low[c] + high[c]) / 2
            size += abs(value) * sizes[c]
        own = range(terms.entry_starts[row], terms.entry_starts[row + 1])
        largest = 0.0
        for k in own:
            largest = max(largest, abs(entries[k]) * bounds[terms.entry_columns[k]])
        largest = max(largest, _ABOVE_ROUNDING * size)
        divisors[row] = largest if largest * LARGEST_PARAMETER > 1 else 1.0
        constants[row] /= divisors[row]
        for k in own:
            entries[k] = min(max(entries[k] / divisors[row], -_LARGEST_ENTRY), _LARGEST_ENTRY)
    return entries, constants, divisors, bounds, units


@compiled(plain=True)
def peak(terms: Terms, cell: Array, multipliers: Array) -> tuple[float, Array]:
    """An upper bound on a weighted sum of the rows, and the sum's slope in each column.

    The sum is at most that bound, less each slope times its column's distance from the best end
    (Neumaier and Shcherbina, Safe bounds in linear and mixed-integer linear programming).
    """
    count = len(terms.rounding)
    low, high, sizes = cell[1:], cell[1 + count :], cell[1 + 2 * count :]
    slopes, unsigned = np.zeros(count), np.zeros(count)
    underflow = 0.0
    for row in range(len(multipliers)):
        for k in range(terms.starts[row], terms.starts[row + 1] * (multipliers[row] != 0)):
            value = _value(terms, k, cell)
            slopes[terms.columns[k]] += value * multipliers[row]
            unsigned[terms.columns[k]] += abs(value * multipliers[row])
            underflow += (1 + abs(multipliers[row])) * (1 + sizes[terms.columns[k]])
    total = size = error = 0.0
    for c in range(count):
        best = slopes[c] * (high[c] if slopes[c] > 0 else low[c])
        total, size = total + best, size + abs(best)
        error += terms.rounding[c] * unsigned[c] * sizes[c]
    total += error + (count + 4) * EPS * (size + error) + _UNDERFLOW * underflow
    return (total if math.isfinite(total) else math.inf), slopes


@compiled(plain=True)
def within_room(slopes: Array, room: float, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The variables' ranges, if no slope may take more than ``room`` off the `peak`."""
    low, high = lower.copy(), upper.copy()
    for i in range(len(lower)):
        slope = slopes[i + 1]
        reach = room / abs(slope) * (1 + 4 * EPS) + 4 * EPS * max(abs(low[i]), abs(high[i]))
        if slope > 0:
            low[i] = max(low[i], high[i] - reach)
        elif slope < 0:
            high[i] = min(high[i], low[i] + reach)
    return low, high


@compiled(plain=True)
def errors(
    columns: Definitions,
    terms: Terms,
    cell: Array,
    point: Array,
    multipliers: Array,
    widths: Array,
) -> tuple[Array, float]:
    """What the relaxation gains by products that are not exact: each variable's share of what only
    cutting the cell can mend, and the part that tangents can.

    ``multipliers`` are those of the rows before the envelopes. ``widths`` are relative.
    """
    count, variables = len(point), len(widths)
    low, high = cell[1:], cell[1 + count :]
    pulls, found, spans = np.zeros(count), np.zeros(count), np.zeros(count)
    for row in range(len(multipliers)):
        for k in range(terms.starts[row], terms.starts[row + 1]):
            value = _value(terms, k, cell)
            pulls[terms.columns[k]] += abs(value * multipliers[row])
    for c in range(1, count):
        a, b = columns.left[c], columns.right[c]
        spans[c] = widths[c - 1] if c <= variables else max(spans[a], spans[b])
    of_tangents = 0.0
    for c in range(count - 1, variables, -1):
        a, b = columns.left[c], columns.right[c]
        excess = point[c] - point[a] * point[b]
        if not a or not high[c] > low[c]:
            continue
        if a == b and excess < 0:
            of_tangents -= pulls[c] * excess
        else:
            found[c] += pulls[c] * abs(excess)
        pulls[a] += pulls[c] * abs(point[b])
        pulls[b] += pulls[c] * abs(point[a])
        if spans[a] + spans[b] > 0:
            found[a] += found[c] * spans[a] / (spans[a] + spans[b])
            found[b] += found[c] * spans[b] / (spans[a] + spans[b])
    return found[1 : variables + 1], of_tangents


@compiled(plain=True)
def move_tangents(
    tangents: Tangents, cell: Array, point: Array, multipliers: Array, points: Array
) -> bool:
    """For each square that is too low, the farthest tangent that does not bind moves to the point.

    Return whether any did.
    """
    count, slots, has_moved = len(point), tangents.rows.shape[1], False
    for k in range(len(tangents.squares)):
        square, at = tangents.squares[k], point[tangents.bases[k]]
        first = np.floor(at) if tangents.is_integer[k] else at
        second = first + tangents.is_integer[k]
        shortfall = (first + second) * at - first * second - point[square]
        if not shortfall > _VIOLATED * (cell[1 + count + square] - cell[1 + square]):
            continue
        idlest, farthest = -1, -1.0
        for slot in range(1, slots):
            place = 2 * (k * slots + slot)
            if not multipliers[tangents.rows[k, slot]] and abs(points[place] - at) > farthest:
                idlest, farthest = place, abs(points[place] - at)
        if idlest >= 0:
            points[idlest], points[idlest + 1], has_moved = first, second, True
    return has_moved
