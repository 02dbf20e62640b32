"""Shrinking a cell by interval arithmetic, one constraint after the other.

In ``sum(terms) >= 0``, each term is at least minus the sum of the others' maxima. Dividing by the
range of its other factors confines one power, and so one variable (Belotti, Lee, Liberti, Margot
and Wächter, Branching and bounds tightening techniques for non-convex MINLP). Results are padded by
more than all the rounding, and ranges are first widened so that no product leaves floating point's
range.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy

from polymom._base.arrays import EPS, Array
from polymom._branching.table import Table
from polymom._reductions.bounds import Bounds

_DECADES = 180  # that a monomial may span on either side of 1
_LINES_PER_VARIABLE = 50  # of a log; each round of propagation moves an end about once
# Unbounded variables that are probed, and the ends that are tried, in sizes of the other end.
_MOST_PROBES, _FAR_ENDS = 300, 4.0 ** np.array([1, 2, 3, 5, 8, 12])
_NO_LOG = np.zeros((0, 4))


class BrokenRow(NamedTuple):
    """The maxima of a row's terms add up to less than 0. An equation may have the sign -1."""

    row: int
    sign: int


class NewBound(NamedTuple):
    """Above a value (side 1) or below it (side -1), a variable breaks a row."""

    variable: int
    side: int
    value: float
    reason: BrokenRow


class FarEnd(NamedTuple):
    """Above a value (side 1) or below it (side -1), these entries of a log refute the box."""

    variable: int
    side: int
    value: float
    reasons: list[Any]


class Propagator:
    """Row 0 of the table is the objective, which is held below a cutoff."""

    def __init__(self, table: Table, is_equality: Array, is_integer: Array, two_valued: Array):
        from polymom._branching.intervals import Rows  # it loads the compiler

        # An equation is two rows. The negated ones follow all the others.
        self._count, twice = len(table), is_equality[table.term_rows]
        letters, powers = (np.concatenate((each, each[twice])) for each in table.factors)
        rows = np.concatenate((table.term_rows, table.term_rows[twice] + len(table)))
        signs = np.where(table.term_rows == 0, -1, 1)
        term, slot = np.nonzero(letters)
        at, shape = (letters[term, slot] - 1, rows[term]), (table.count, 2 * len(table))
        holding = scipy.sparse.csr_array((np.ones(len(term)), at), shape=shape)
        degree = max(1, int(table.degrees.max()))
        self._rows = Rows(
            np.searchsorted(rows, np.arange(2 * len(table) + 1)),
            np.concatenate((signs * table.term_values, -table.term_values[twice])),
            letters.astype(np.int64, order="C"),
            powers.astype(np.int64, order="C"),
            2 * EPS * np.tile(table.operations, 2),
            holding.indptr.astype(np.int64),
            holding.indices.astype(np.int64),
            is_integer,
            two_valued,
            largest=10.0 ** (_DECADES / degree),
            quotient_error=(4 * degree + 8) * EPS,
        )
        self._is_integer, self._two_valued = is_integer, two_valued

    def __call__(
        self, box: Bounds, cutoff: float = np.inf, log: list[Any] | None = None
    ) -> Bounds | None:
        """A box that holds every feasible point of this one up to the cutoff; None if none is.

        A ``log`` gets each `NewBound`, and at the end perhaps a `BrokenRow`.
        """
        from polymom._branching.intervals import propagate

        box = Bounds(box.lower.copy(), box.upper.copy())
        lines = _NO_LOG if log is None else np.empty((_LINES_PER_VARIABLE * len(box.lower) + 1, 4))
        broken, count = propagate(self._rows, box.lower, box.upper, float(cutoff), lines)
        if log is not None:
            for i, side, end, row in lines[:count].tolist():
                log.append(NewBound(int(i), int(side), end, self._broken(int(row))))
            if broken >= 0 and not box.is_empty:
                log.append(self._broken(broken))
        return None if broken >= 0 else box

    def without_far_ends(
        self, box: Bounds, cutoff: float, log: list[Any] | None = None
    ) -> Bounds | None:
        """Give a variable a finite end if propagation refutes all values beyond it.

        A ``log`` gets a `FarEnd` for each, besides the entries of propagation.
        """
        for i, side in itertools.product(np.flatnonzero(~box.finite)[:_MOST_PROBES], (-1, 1)):
            ends = np.array([box.lower, box.upper])
            near, far = (0, 1) if side > 0 else (1, 0)
            if np.isfinite(ends[far, i]):
                continue
            start = max(1.0, side * ends[near, i])
            for end in side * start * _FAR_ENDS:
                ends[near, i], reasons = end, None if log is None else list[Any]()
                if self(Bounds(*ends), cutoff, reasons) is not None:
                    continue
                if log is not None and reasons is not None:
                    log.append(FarEnd(int(i), side, float(end), reasons))
                rest = np.array([box.lower, box.upper])
                rest[far, i] = end
                smaller = self(Bounds(*rest), cutoff, log)
                if smaller is None:
                    return None
                box = smaller
                break
        return box

    def within(self, box: Bounds, other: Bounds) -> Bounds | None:
        """The part of a box that lies in another, up to the values that variables can take."""
        lower, upper = np.fmax(box.lower, other.lower), np.fmin(box.upper, other.upper)
        if (lower > upper).any():
            return None
        lower = np.where(self._two_valued & (lower > box.lower), box.upper, lower)
        upper = np.where(self._two_valued & (upper < box.upper), box.lower, upper)
        lower = np.where(self._is_integer, np.ceil(lower) + 0.0, lower)
        upper = np.where(self._is_integer, np.floor(upper) + 0.0, upper)
        return None if (lower > upper).any() else Bounds(lower, upper)

    def _broken(self, row: int) -> BrokenRow:
        is_negated, number = divmod(row, self._count)
        return BrokenRow(number, -1 if is_negated else 1)
