"""Bounding a cell by its linear relaxation: solve, move the tangents, solve again, and shrink.

As for moments, only verified multipliers and propagation may raise the bound or shrink the box.
"""

import math
from typing import Any

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._branching.cells import Cell, CellOutcome, SimplexStart, is_much_smaller
from polymom._branching.linear import kernels
from polymom._branching.linear.program import LinearProgram, Solution, WeightedSum
from polymom._branching.linear.rows import TANGENTS, Rows
from polymom._branching.model import Model
from polymom._reductions.bounds import Bounds

# Tangents move while they may close this share of the gap, for a few rounds except at the root. If
# nothing else is wrong with the solution, they go on.
_WORTH_A_ROUND, _FEW_ROUNDS, _MOST_ROUNDS = 0.3, 4, 40
_LEAST_MULTIPLIER = 1e-3  # of a scaled row: one that does not bind may still be what is violated
_TO_SPARE = 2e-3  # of a range, by which a proof stays short of the end that pushing shows
_AT_AN_END = 0.02  # of a range: a solution this near shows that pushing the variable gains little
# Pushing and trials each get this much work in estimated seconds, and then these shares of all.
_FIRST_WORK, _SHARE_OF_PUSHES, _SHARE_OF_TRIALS = 0.05, 0.25, 0.4
_FRUITLESS = 4  # times its work is what pushing is charged if the box does not get much smaller
# A cell is bounded again if its ranges keep less than the first share, or if its solution is left
# outside by the second.
_MUCH_SMALLER, _OUTSIDE = 0.8, 0.05
_TO_START, _PER_PRODUCT = 2e-3, 2e-4  # seconds
_PER_CELL = 2e-4  # seconds for all that is not the linear program


@attrs.frozen(eq=False)
class LinearRefutation:
    """For a proof: a sum that refutes the cell, or the part of it beyond a variable's new end.

    There the sum is below 0 by ``spare``.
    """

    rows: Rows
    sum: WeightedSum
    spare: float
    beyond: tuple[int, int, float] | None = None  # the variable, the side and the end


def seconds_to_start(model: Model) -> float:
    """An estimate for setting up the rows, and solving the first cell."""
    products = int(((model.table.term_words > 0).sum(axis=1) > 1).sum())
    return _TO_START + _PER_PRODUCT * products


class LinearCells:
    """Bounds the cells of one box."""

    def __init__(self, model: Model, root: Bounds, deadline: Deadline) -> None:
        self._model, self._root, self._deadline = model, root, deadline
        self._rows = rows = Rows(model, root)
        self._program = LinearProgram(rows, root, deadline)
        squares = np.array(rows.squares, dtype=int)
        bases = self._program.definitions.left[squares]
        is_integer = np.isin(bases - 1, np.flatnonzero(model.is_integer))
        tangent_rows = np.array(rows.tangent_rows, dtype=int).reshape(-1, TANGENTS)
        self._tangents = kernels.Tangents(squares, bases, is_integer, tangent_rows)
        self._first_widths = np.where(root.upper > root.lower, root.upper - root.lower, 1)
        self._is_pushed = model.in_products & ~model.two_valued
        self._pushing_work = self._trial_work = 0.0
        self._best_points: Array | None = None

    @property
    def work(self) -> float:
        return self._program.work

    def touch_at(self, best: Array) -> None:
        """From now on each square has a tangent at this point."""
        columns = kernels.parameters(self._program.definitions, best, best, np.zeros(0))[1:]
        self._best_points = self._touching(columns[self._tangents.bases, None])[:, 0]

    def bound(self, cell: Cell, cutoff: float, log: list[Any] | None = None) -> CellOutcome:
        """``log`` gets the entries of propagation, and each `LinearRefutation`."""
        self._program.work += _PER_CELL
        box = self._model.propagate(cell.box, cutoff, log)
        if box is None:
            return CellOutcome(None)
        cell, solution, errors = self._rounds(attrs.evolve(cell, box=box), cutoff)
        if solution is not None and solution.sum.room(cutoff) < 0:
            self._note(log, solution.sum)
            return CellOutcome(None)
        if solution is None or solution.columns is None:
            return CellOutcome(cell)
        smaller = self._within_room(box, solution.sum, cutoff) if log is None else box
        if smaller is not None and self._may_push():
            before = self.work
            smaller = self._pushed(smaller, cell, solution.columns, cutoff, log)
            has_paid = smaller is None or self._is_much_smaller(box, smaller)
            self._pushing_work += (self.work - before) * (1 if has_paid else _FRUITLESS)
        if smaller is None:
            return CellOutcome(None)
        point = solution.columns[None, 1 : len(box.lower) + 1]
        has_shrunk = self._has_shrunk(box, smaller, point[0])
        return CellOutcome(attrs.evolve(cell, box=smaller), 0, point, errors, None, has_shrunk)

    def trial(self, cell: Cell, cutoff: float) -> float:
        """A cell's bound, only for choosing a cut; NaN if trials have had their share of work."""
        start, before = cell.start, self.work
        if self._trial_work > _FIRST_WORK + _SHARE_OF_TRIALS * before:
            return math.nan
        box = self._model.propagate(cell.box, cutoff)
        if box is None:
            return math.inf
        solution = self._solved(box, start) if isinstance(start, SimplexStart) else None
        self._trial_work += self.work - before
        if solution is None:
            return cell.bound
        return math.inf if solution.columns is None else -solution.sum.peak

    def _solved(self, box: Bounds, start: SimplexStart) -> Solution | None:
        is_loaded = self._program.load(box, start.points, start.basis)
        return self._program.minimize() if is_loaded else None

    def _rounds(self, cell: Cell, cutoff: float) -> tuple[Cell, Solution | None, Array | None]:
        start = cell.start if isinstance(cell.start, SimplexStart) else self._first_start(cell.box)
        bound, errors, points = cell.bound, None, start.points.copy()
        if self._best_points is not None:
            points.reshape(-1, TANGENTS, 2)[:, 0] = self._best_points
        start = SimplexStart(start.basis, points)
        for rounds in range(1, _MOST_ROUNDS + 1):
            solution = self._solved(cell.box, start)
            if solution is None or solution.columns is None or solution.sum.room(cutoff) < 0:
                break
            found, value = solution.sum, -solution.sum.peak
            bound, start = max(bound, value), SimplexStart(self._program.basis, points)
            errors, of_tangents = self._errors(cell.box, found, solution.columns)
            moved = of_tangents > 0 and kernels.move_tangents(
                self._tangents, found.parameters, solution.columns, found.multipliers, points
            )
            if not moved or self._deadline.passed:
                break
            gap = cutoff - value if math.isfinite(cutoff) else max(abs(value), 1.0)
            is_worth = of_tangents >= _WORTH_A_ROUND * gap and (
                rounds < _FEW_ROUNDS or not cell.depth
            )
            if not is_worth and (errors.sum() > of_tangents or self._is_fractional(cell, solution)):
                break
        return attrs.evolve(cell, bound=bound, start=start), solution, errors

    def _is_fractional(self, cell: Cell, solution: Solution) -> bool:
        assert solution.columns is not None
        point = solution.columns[1 : len(cell.box.lower) + 1]
        return bool(self._model.fractions(point, cell.box).any())

    def _first_start(self, box: Bounds) -> SimplexStart:
        """The tangent points are evenly spaced."""
        count, tangents = self._rows.columns.count, self._tangents
        cell = kernels.parameters(self._program.definitions, box.lower, box.upper, np.zeros(0))
        lower, upper = cell[1 + tangents.bases], cell[1 + count + tangents.bases]
        points = np.linspace(lower, upper, TANGENTS + 2, axis=1)[:, 1:-1]
        return SimplexStart(None, self._touching(points).ravel())

    def _touching(self, points: Array) -> Array:
        """The two parameters of a tangent at each point. Each square has a row of those."""
        is_integer = self._tangents.is_integer[:, None]
        first = np.where(is_integer, np.floor(points), points)
        return np.dstack((first, first + is_integer))

    def _errors(self, box: Bounds, found: WeightedSum, columns: Array) -> tuple[Array, float]:
        program, stated = self._program, slice(self._rows.stated)
        least = _LEAST_MULTIPLIER * program.divisors[0] / program.divisors[stated]
        weights = np.abs(found.multipliers[stated]) + least
        widths = (box.upper - box.lower) / self._first_widths
        return kernels.errors(
            program.definitions, program.terms, found.parameters, columns, weights, widths
        )

    def _within_room(self, box: Bounds, found: WeightedSum, cutoff: float) -> Bounds | None:
        """Tightening by reduced costs (Ryoo and Sahinidis, A branch-and-reduce approach)."""
        room, count = found.room(cutoff), self._rows.columns.count
        if not math.isfinite(room):
            return box
        variables = slice(1, len(box.lower) + 1)
        lower, upper = found.parameters[1:][variables], found.parameters[1 + count :][variables]
        confined = Bounds(*kernels.within_room(found.slopes, room, lower, upper))
        return self._model.propagate.within(box, confined)

    def _may_push(self) -> bool:
        allowed = _FIRST_WORK + _SHARE_OF_PUSHES * self.work
        return self._pushing_work < allowed and bool(self._is_pushed.any())

    def _pushed(
        self, box: Bounds, cell: Cell, columns: Array, cutoff: float, log: list[Any] | None
    ) -> Bounds | None:
        """Each variable in a product is pushed both ways, unless a solution has shown the result
        (Gleixner, Berthold, Müller and Weltge, Three enhancements for optimization-based bound
        tightening)."""
        assert isinstance(cell.start, SimplexStart)
        self._program.load(box, cell.start.points, cell.start.basis, cutoff)
        ends, near = np.array([box.lower, box.upper]), _AT_AN_END * (box.upper - box.lower)
        is_open = np.tile(self._is_pushed & (near > 0), (2, 1))
        most_work = self.work + _FIRST_WORK + self.work * _SHARE_OF_PUSHES
        while not self._deadline.passed and self.work < most_work:
            distances = np.abs(columns[1 : len(near) + 1] - ends)
            is_open &= distances > near
            if not is_open.any():
                break
            # The nearest end takes the fewest iterations.
            shares = np.where(is_open, distances / near, np.inf)
            is_upper, i = divmod(int(shares.argmin()), len(near))
            is_open[is_upper, i], side = False, 2 * is_upper - 1
            solution = self._program.push(i, side)
            if solution is not None and solution.sum.room(cutoff) < 0:
                self._note(log, solution.sum)
                return None
            if solution is None or solution.columns is None:
                break
            columns, smaller = solution.columns, self._within_room(box, solution.sum, cutoff)
            if log is not None:
                smaller = self._logged(box, solution.sum, cutoff, i, side, log)
            if smaller is None:
                return None
            box = smaller
        return self._model.propagate(box, cutoff, log)

    def _logged(
        self, box: Bounds, found: WeightedSum, cutoff: float, i: int, side: int, log: list[Any]
    ) -> Bounds | None:
        """A proof takes only the end that was pushed, and only if it moves far enough."""
        count, room, slope = self._rows.columns.count, found.room(cutoff), found.slopes[i + 1]
        lower, upper = found.parameters[2 + i], found.parameters[2 + count + i]
        if not side * slope < 0:
            return box
        spare = _TO_SPARE * (upper - lower)
        reach = room / abs(slope) + spare
        end = lower + reach if side > 0 else upper - reach
        old, ends = box.upper[i] if side > 0 else box.lower[i], Bounds.everywhere(len(box.lower))
        if not side * (old - end) > _AT_AN_END * (upper - lower):
            return box
        (ends.upper if side > 0 else ends.lower)[i] = end
        log.append(LinearRefutation(self._rows, found, spare * abs(slope), (i, side, float(end))))
        return self._model.propagate.within(box, ends)

    def _has_shrunk(self, before: Bounds, after: Bounds, point: Array) -> bool:
        margin = _OUTSIDE * (before.upper - before.lower)
        is_outside = (point < after.lower - margin) | (point > after.upper + margin)
        return bool((is_outside & (margin > 0)).any()) or self._is_much_smaller(before, after)

    def _is_much_smaller(self, before: Bounds, after: Bounds) -> bool:
        return is_much_smaller(self._root, before, after, self._is_pushed, _MUCH_SMALLER)

    def _note(self, log: list[Any] | None, found: WeightedSum) -> None:
        if log is not None:
            log.append(LinearRefutation(self._rows, found, -found.peak))
