"""Local descent under many constraints, by Uno's interior-point method with exact Hessians.

Vanaret and Leyffer, Implementing a unified solver for nonlinearly constrained optimization.
Newton's method gives the last digits afterwards.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import unopy

from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._candidates.feasibility import Constraints
from polymom._reductions.bounds import Bounds

_MOST_ITERATIONS = 200  # a descent that succeeds seldom takes more


class _Entries:
    """The entries of a sparse matrix, as sums of those terms that ``is_kept`` marks."""

    def __init__(self, rows: Array, columns: Array, is_kept: Array) -> None:
        width = int(columns.max(initial=0)) + 1
        keys, self._places = np.unique((rows * width + columns)[is_kept], return_inverse=True)
        self.rows, self.columns = np.divmod(keys, width)
        self._is_kept = is_kept

    def __call__(self, terms: Array) -> Array:
        return np.bincount(self._places, terms[self._is_kept], len(self.rows))


class LocalProgram:
    """A problem in the variables that ``moves`` marks, without the rows that have none of them.

    The objective is a quotient, whose two parts have the ``weights`` in its derivatives.
    """

    def __init__(
        self,
        objective: PolynomialSystem,
        weights: Callable[[Array], Array],
        constraints: Constraints,
        moves: Array,
    ) -> None:
        self._objective, self._weights, self._moves = objective, weights, moves
        self._system = system = constraints.system
        numbers, (rows, columns) = np.cumsum(moves) - 1, system.jacobian_places
        is_kept = moves[columns] & ~constraints.is_bound[rows]
        self._rows = np.unique(rows[is_kept])
        self._is_equality = constraints.is_equality[self._rows]
        self._jacobian = _Entries(np.searchsorted(self._rows, rows), numbers[columns], is_kept)
        i, j = map(np.concatenate, zip(objective.hessian_places, system.hessian_places))
        self._hessian = _Entries(numbers[i], numbers[j], moves[i] & moves[j] & (i >= j))

    def descend(self, start: Array, box: Bounds, deadline: Deadline) -> tuple[Array, int]:
        """Where the method ends, which is not always feasible, and its iterations."""
        if not self._moves.any():
            return start, 0
        solver = unopy.UnoSolver()
        solver.set_preset("ipopt")
        solver.set_option("logger", "SILENT")
        solver.set_option("max_iterations", _MOST_ITERATIONS)
        solver.set_option("bound_relaxation_factor", 0.0)  # so that the end lies inside
        if math.isfinite(deadline.end):
            solver.set_option("time_limit", deadline.remaining)
        found, end = solver.optimize(self._model(start, box)), start.copy()
        end[self._moves] = found.primal_solution[: self._moves.sum()]
        end = np.clip(end, box.lower, box.upper) if np.isfinite(end).all() else start
        return end, found.number_iterations

    def _model(self, start: Array, box: Bounds) -> Any:
        moves, system, rows, point = self._moves, self._system, self._rows, start.copy()
        objective, jacobian, hessian = self._objective, self._jacobian, self._hessian

        def at(unknowns: Array) -> Array:
            point[moves] = unknowns
            return point

        def value(unknowns: Array) -> float:
            numerator, denominator = objective.values(at(unknowns))
            return float(numerator / denominator) if denominator > 0 else math.inf

        def gradient(unknowns: Array, out: Array) -> None:
            out[:] = (self._weights(at(unknowns)) @ objective.jacobian(point))[moves]

        def values(unknowns: Array, out: Array) -> None:
            out[:] = system.values(at(unknowns))[rows]

        def slopes(unknowns: Array, out: Array) -> None:
            out[:] = jacobian(system.jacobian_terms(at(unknowns)))

        def curvatures(unknowns: Array, weight: float, multipliers: Array, out: Array) -> None:
            by_row = np.bincount(rows, -multipliers, system.shape[0])
            own = objective.hessian_terms(at(unknowns), weight * self._weights(point))
            out[:] = hessian(np.concatenate((own, system.hessian_terms(point, by_row))))

        ends = box.lower[moves].tolist(), box.upper[moves].tolist()
        model = unopy.Model(
            unopy.PROBLEM_NONLINEAR, int(moves.sum()), *ends, unopy.ZERO_BASED_INDEXING
        )
        model.set_objective(unopy.MINIMIZE, value, gradient)
        if len(rows):
            sides = [0.0] * len(rows), np.where(self._is_equality, 0, np.inf).tolist()
            places = jacobian.rows.tolist(), jacobian.columns.tolist()
            model.set_constraints(len(rows), values, *sides, len(jacobian.rows), *places, slopes)
        places = hessian.rows.tolist(), hessian.columns.tolist()
        model.set_lagrangian_hessian(len(hessian.rows), unopy.LOWER_TRIANGLE, *places, curvatures)
        model.set_lagrangian_sign_convention(unopy.MULTIPLIER_NEGATIVE)
        model.set_initial_primal_iterate(start[moves].tolist())
        return model
