"""The linear program of one cell after the other, and what its multipliers prove."""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from polymom._base.arrays import EPS, Array
from polymom._base.resources import Deadline
from polymom._branching.linear import kernels
from polymom._branching.linear.rows import Rows
from polymom._reductions.bounds import Bounds
from polymom._sdp.highs_adapter import Simplex

# Seconds: to load a program and each of its entries, to solve it, and for an iteration and each
# of the rows and entries that it passes.
_TO_LOAD, _PER_ENTRY, _TO_SOLVE, _PER_ITERATION = 2.5e-4, 1.5e-7, 1e-4, 4e-6
_PER_ITERATION_AND_ENTRY = 6e-9


@attrs.frozen(eq=False)
class WeightedSum:
    """Of the rows, on a cell with these parameters. It is at most ``peak`` on the whole cell.

    At a feasible point, it is at least the first multiplier times the negated objective.
    """

    parameters: Array
    multipliers: Array
    peak: float
    slopes: Array

    def room(self, cutoff: float) -> float:
        """What the slopes may take off the peak, up to the cutoff. Below 0, the cell is empty."""
        weight = float(self.multipliers[0])
        allowed = weight * cutoff if weight else 0.0
        return self.peak + allowed + 4 * EPS * (abs(self.peak) + abs(allowed))


@attrs.frozen(eq=False)
class Solution:
    """``columns`` has their values, or is None if the program seems infeasible."""

    sum: WeightedSum
    columns: Array | None


class LinearProgram:
    """Attributes
    ----------
    work
        So far, in estimated seconds.
    """

    def __init__(self, rows: Rows, root: Bounds, deadline: Deadline) -> None:
        self.definitions, self.terms = _definitions(rows), _terms(rows)
        self._is_equality, self._deadline = rows.is_equality, deadline
        self._simplex, self.work = Simplex(), 0.0
        count = rows.columns.count
        self._lower, self._upper = slice(1, 1 + count), slice(1 + count, 1 + 2 * count)
        first = kernels.parameters(self.definitions, root.lower, root.upper, np.zeros(0))
        self._first_radii = (first[self._upper] - first[self._lower]) / 2
        self._objective = slice(0, self.terms.entry_starts[1])

    @property
    def basis(self) -> Any:
        return self._simplex.basis

    def load(self, box: Bounds, points: Array, basis: Any, cutoff: float = math.inf) -> bool:
        """False if the cell is beyond floating point's range. A cutoff becomes a constraint."""
        terms = self.terms
        self.parameters = cell = kernels.parameters(self.definitions, box.lower, box.upper, points)
        self.work += _TO_LOAD + _PER_ENTRY * len(terms.values)
        if not np.abs(cell).max() < kernels.LARGEST_PARAMETER:
            return False
        entries, constants, self.divisors, bounds, self._units = kernels.scaled_program(
            terms, cell, self._first_radii
        )
        self._has_cutoff = math.isfinite(cutoff)
        lower = -constants
        lower[0] -= cutoff / self.divisors[0]
        cost = np.zeros(len(bounds))
        cost[terms.entry_columns[self._objective]] = -entries[self._objective]
        matrix = terms.entry_starts, terms.entry_columns, entries
        ranges = lower, np.where(self._is_equality, lower, np.inf)
        self._simplex.load(cost, bounds, matrix, ranges, basis)
        return True

    def minimize(self) -> Solution | None:
        """The objective. None if the solver fails."""
        return self._solve(objective_weight=1.0)

    def push(self, variable: int, side: int) -> Solution | None:
        """As far up (side 1) or down (side -1) as it goes."""
        cost = np.zeros(len(self._units))
        cost[variable + 1] = -side
        self._simplex.change_cost(cost)
        return self._solve(objective_weight=0.0)

    def _solve(self, objective_weight: float) -> Solution | None:
        answer, cell = self._simplex.solve(self._deadline.remaining), self.parameters
        per_iteration = _PER_ITERATION + _PER_ITERATION_AND_ENTRY * len(self.terms.values)
        self.work += _TO_SOLVE + per_iteration * (answer.iterations + 2)
        if answer.multipliers is None:
            return None
        scaled = np.where(self._is_equality, answer.multipliers, np.maximum(answer.multipliers, 0))
        scaled[0] *= self._has_cutoff
        columns = None
        if answer.unknowns is not None:
            scaled[0] += objective_weight
            columns = (cell[self._lower] + cell[self._upper]) / 2 + self._units * answer.unknowns
        multipliers = scaled * (self.divisors[0] / self.divisors)
        peak, slopes = kernels.peak(self.terms, cell, multipliers)
        return Solution(WeightedSum(cell, multipliers, peak, slopes), columns)


def _definitions(rows: Rows) -> kernels.Definitions:
    columns = rows.columns
    operands = np.array([columns.operands.get(c, (0, 0)) for c in range(columns.count)])
    forms = [columns.forms.get(c, {}) for c in range(columns.count)]
    return kernels.Definitions(
        operands[:, 0].copy(),
        operands[:, 1].copy(),
        np.cumsum([0, *map(len, forms)]),
        np.array(list(itertools.chain(*forms)), dtype=int),
        np.array([weight for form in forms for weight in form.values()], dtype=float),
    )


def _terms(rows: Rows) -> kernels.Terms:
    listed, count = np.array(sorted(rows.terms)).reshape(-1, 6), rows.columns.count
    row, column = np.ascontiguousarray(listed[:, :2].T, dtype=int)
    keys, entries = np.unique(row * count + column, return_inverse=True)
    numbers = np.arange(len(rows.products) + 1)
    # Each term has a rounded coefficient and five products, and is then added to the others.
    rounding = (np.bincount(column, minlength=count) + 8) * EPS
    return kernels.Terms(
        np.searchsorted(row, numbers),
        column,
        listed[:, 2:5].astype(int),
        listed[:, 5].copy(),
        entries,
        np.searchsorted(keys // count, numbers).astype(np.int32),
        (keys % count).astype(np.int32),
        rounding,
    )
