"""The compiled loop of propagation. `Propagator` prepares its data, and explains the method."""

import math
from typing import NamedTuple

import numpy as np

from polymom._base.arrays import EPS, Array
from polymom._base.compiled import NO_ALLOCATION, compiled

MOST_ROUNDS = 12
PROGRESS = 0.02  # of a range: a smaller gain is no reason to read a variable's rows again
# Of a root. Its exponent is rounded, and a logarithm of up to 700 magnifies that.
_ROOT_ERROR = 1000 * EPS
_TINY = float(np.finfo(float).tiny)


class Rows(NamedTuple):
    """Polynomials that are at least 0, by terms. The cutoff is added to the first.

    Attributes
    ----------
    starts, values, letters, powers
        Each row's first term, and each term's coefficient and factors. Letter 0 is padding.
    rounding
        Per row, a bound on the error of its sum, against the sizes of the terms.
    holding_starts, holding
        The rows in which each variable occurs.
    largest
        Ends of ranges are widened to lie within this and its reciprocal, or to 0 or infinity.
    """

    starts: Array
    values: Array
    letters: Array
    powers: Array
    rounding: Array
    holding_starts: Array
    holding: Array
    is_integer: Array
    two_valued: Array
    largest: float
    quotient_error: float


@compiled(plain=True)
def propagate(rows: Rows, lower: Array, upper: Array, cutoff: float, log: Array) -> tuple[int, int]:
    """Shrink the box in place. Return a row that empties it or else -1, and the lines in the log.

    A line has a variable, a side, its new end, and the row. With a log, small gains are left out.
    """
    is_due = np.ones(len(rows.rounding), dtype=np.bool_)
    peaks, lines = np.empty(len(rows.values)), 0
    for _ in range(MOST_ROUNDS):
        for row in range(len(is_due)):
            if not is_due[row] or (row == 0 and cutoff == math.inf):
                continue
            is_due[row] = False
            total, infinities = _sum_of_peaks(rows, row, lower, upper, cutoff, peaks)
            if total < 0 and not infinities:
                return row, lines
            for term in range(rows.starts[row], rows.starts[row + 1] * (infinities <= 1)):
                if infinities and peaks[term] < math.inf:
                    continue
                needed = -total if infinities else peaks[term] - total
                for slot in range(rows.letters.shape[1]):
                    i = rows.letters[term, slot] - 1
                    if i < 0 or lower[i] == upper[i]:
                        continue
                    low, high = _confine(rows, term, slot, needed, lower, upper)
                    if low > lower[i]:
                        lines = _move(rows, i, -1, low, row, lower, upper, is_due, log, lines)
                    if high < upper[i] and lower[i] <= upper[i]:
                        lines = _move(rows, i, 1, high, row, lower, upper, is_due, log, lines)
                    if lower[i] > upper[i]:
                        return row, lines
    return -1, lines


@compiled(**NO_ALLOCATION)
def _move(
    rows: Rows,
    i: int,
    side: int,
    end: float,
    row: int,
    lower: Array,
    upper: Array,
    is_due: Array,
    log: Array,
    lines: int,
) -> int:
    """Move one end of a range inwards, and on to a value that the variable can take."""
    ends, others = (upper, lower) if side > 0 else (lower, upper)
    is_discrete = rows.is_integer[i] or rows.two_valued[i]
    width = upper[i] - lower[i]
    if is_discrete or width == math.inf or side * (ends[i] - end) > PROGRESS * width:
        for k in range(rows.holding_starts[i], rows.holding_starts[i + 1]):
            is_due[rows.holding[k]] = True
    elif len(log):
        return lines
    if len(log):
        if lines == len(log):
            return lines
        log[lines, 0], log[lines, 1], log[lines, 2], log[lines, 3] = i, side, end, row
        lines += 1
    if rows.two_valued[i] and side * (end - others[i]) >= 0:
        end = others[i]
    ends[i] = side * np.floor(side * end) + 0.0 if rows.is_integer[i] else end
    return lines


@compiled(**NO_ALLOCATION)
def _sum_of_peaks(
    rows: Rows, row: int, lower: Array, upper: Array, cutoff: float, peaks: Array
) -> tuple[float, int]:
    """Set each term's maximum. Return the sum of the finite ones, and how many are not."""
    total = cutoff if row == 0 else 0.0
    size, infinities = abs(total), 0
    for term in range(rows.starts[row], rows.starts[row + 1]):
        peaks[term] = peak = _range_of_term(rows, term, -1, lower, upper)[1]
        if peak == math.inf:
            infinities += 1
        else:
            total, size = total + peak, size + abs(peak)
    return total + rows.rounding[row] * size, infinities


@compiled(**NO_ALLOCATION)
def _range_of_term(
    rows: Rows, term: int, without: int, lower: Array, upper: Array
) -> tuple[float, float]:
    """Leaving out the factor in one slot."""
    least = most = rows.values[term]
    for slot in range(rows.letters.shape[1]):
        i, power = rows.letters[term, slot] - 1, rows.powers[term, slot]
        if i < 0 or slot == without:
            continue
        low, high = _widened(lower[i], rows.largest), -_widened(-upper[i], rows.largest)
        if power > 1:
            holds_zero = power % 2 == 0 and low < 0 < high
            low, high = low**power, high**power
            low, high = 0.0 if holds_zero else min(low, high), max(low, high)
        least, most = interval_product(least, most, low, high)
    return least, most


@compiled(**NO_ALLOCATION)
def _confine(
    rows: Rows, term: int, slot: int, needed: float, lower: Array, upper: Array
) -> tuple[float, float]:
    """The range of one factor's variable, from ``power * others >= needed``."""
    others_low, others_high = _range_of_term(rows, term, slot, lower, upper)
    low = _least_quotient(needed, others_low, others_high, rows.quotient_error)
    high = -_least_quotient(needed, -others_high, -others_low, rows.quotient_error)
    i, power = rows.letters[term, slot] - 1, rows.powers[term, slot]
    if power == 1:
        return low, high
    low, high = _root_below(low, power), -_root_below(-high, power)
    if power % 2:
        return low, high
    # An even power that is at least positive leaves two sides, of which one may be out.
    even_low = low if low > 0 and lower[i] > -low else -math.inf
    even_high = -low if low > 0 and upper[i] < low else math.inf
    return max(-high, even_low), min(high, even_high)


@compiled(**NO_ALLOCATION)
def _least_quotient(needed: float, low: float, high: float, error: float) -> float:
    """The least ``p`` with ``p * q >= needed`` for some ``q`` in [low, high]."""
    quotient = needed / (high if needed > 0 else low)
    if not (low >= 0 if needed > 0 else low > 0) or not math.isfinite(quotient):
        return -math.inf
    return quotient - error * abs(quotient) - (_TINY if needed else 0.0)


@compiled(**NO_ALLOCATION)
def _root_below(value: float, power: int) -> float:
    root: float = abs(value) ** (1 / power)
    return root * (1 - _ROOT_ERROR) if value > 0 else -root * (1 + _ROOT_ERROR)


@compiled(**NO_ALLOCATION)
def _widened(lower: float, largest: float) -> float:
    """A lower end, moved down to 0, infinity, or a moderate size."""
    if lower >= 0:
        return 0.0 if lower * largest < 1 else min(lower, largest)
    return -math.inf if lower < -largest else min(lower, -1 / largest)


@compiled(**NO_ALLOCATION)
def interval_product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of [a, b] and [c, d], rounded to nearest. 0 times infinity is 0."""
    ac, ad = a * c if a and c else 0.0, a * d if a and d else 0.0
    bc, bd = b * c if b and c else 0.0, b * d if b and d else 0.0
    return min(ac, ad, bc, bd), max(ac, ad, bc, bd)
