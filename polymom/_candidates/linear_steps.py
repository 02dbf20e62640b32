"""Steps that solve linearized constraints, with dense or sparse Jacobians."""

from typing import Any

import attrs
import numpy as np
import scipy

from polymom._base.arrays import Array

# Relative singular values that count as 0. Near a multiple root, the second keeps a step short.
_SINGULAR, _NEARLY_SINGULAR = 1e-13, 1e-6
_SMALL = 40  # rows; with more, a pivoted QR factorization takes the place of the singular values
_LEFT_OVER = 0.1  # of the largest violation, that a step which repairs them all may leave
_EXACTLY_LEFT_OVER = 1e-6  # the same if the violations are exact, and only curvature is left out
_TRANSVERSAL = 1e-4  # the least singular value of unit normals that cross, rather than run along


def divide_rows(matrix: Any, divisors: Array) -> Any:
    if scipy.sparse.issparse(matrix):
        return scipy.sparse.diags_array(1 / divisors) @ matrix
    return matrix / divisors[:, None]


def least_norm(matrix: Any, rhs: Array, singular: float = _SINGULAR) -> Array:
    """The least-squares solution of least norm; 0 if it cannot be computed."""
    is_sparse = scipy.sparse.issparse(matrix)
    entries = matrix.data if is_sparse else matrix
    if 0 in matrix.shape or not (np.isfinite(entries).all() and np.isfinite(rhs).all()):
        return np.zeros(matrix.shape[1])
    if not is_sparse and min(matrix.shape) > _SMALL:
        options = {"cond": singular, "check_finite": False, "lapack_driver": "gelsy"}
        return np.asarray(scipy.linalg.lstsq(matrix, rhs, **options)[0])
    if not is_sparse:
        return np.asarray(np.linalg.lstsq(matrix, rhs, rcond=singular)[0])
    normal = matrix.T @ matrix + singular * scipy.sparse.eye_array(matrix.shape[1])
    try:
        return np.asarray(scipy.sparse.linalg.splu(normal.tocsc()).solve(matrix.T @ rhs))
    except RuntimeError:  # large entries absorbed the shift, and the matrix is singular
        return np.zeros(matrix.shape[1])


@attrs.frozen(eq=False)
class Linearization:
    """Equations and inequalities at one point. ``slopes`` are the lengths of their gradients."""

    values: Array
    slopes: Array
    jacobian: Any
    is_equality: Array

    @property
    def violations(self) -> Array:
        """Negative for an inequality that holds strictly."""
        return np.where(self.is_equality, np.abs(self.values), -self.values)

    def hyperplanes(self, rows: Array) -> tuple[Any, Array]:
        """The unit normals of these rows, and the point's signed distances from them."""
        slopes = self.slopes[rows]
        return divide_rows(self.jacobian[rows], slopes), self.values[rows] / slopes

    def step_onto(self, rows: Array, singular: float = _SINGULAR) -> Array:
        """The Gauss-Newton step, to be subtracted, that makes these rows 0."""
        return least_norm(*self.hyperplanes(rows), singular)

    def step(self) -> Array:
        """The step that repairs the violations and causes no others."""
        return self._active_rows_and_step(0 * self.values, _SINGULAR)[1]

    def equations_fix_the_point(self, moves: Array) -> bool:
        """Whether they leave no direction among the variables that ``moves`` marks."""
        if scipy.sparse.issparse(self.jacobian):  # too large to find out
            return False
        normals = self.hyperplanes(self.is_equality & (self.slopes > 0))[0][:, moves]
        rows, columns = normals.shape
        if not 0 < columns <= rows or not np.isfinite(normals).all():
            return False
        return bool(np.linalg.norm(normals, -2) > _TRANSVERSAL)

    def is_repaired_within(self, longest: Array, errors: Array | float = 0.0) -> bool:
        """For exact values: whether a step this short leaves no violation above its error."""
        errors = np.broadcast_to(errors, self.values.shape)
        is_violated = self.violations > errors
        if not is_violated.any() or not self.slopes[is_violated].all():
            return not is_violated.any()
        active = self._active_rows_and_step(errors, _NEARLY_SINGULAR)[0]
        widths = errors[active] / self.slopes[active]
        return self.one_step_reaches(active, widths, longest, _EXACTLY_LEFT_OVER)

    def one_step_reaches(
        self, rows: Array, widths: Array, longest: Array | float, left_over: float = _LEFT_OVER
    ) -> bool:
        """Whether one short step reaches the hyperplanes of all these rows, each up to its width.

        Being near each is not enough: two that are nearly parallel meet far away, or not at all.
        """
        normals, distances = self.hyperplanes(rows)
        excess = np.sign(distances) * np.maximum(np.abs(distances) - widths, 0)
        largest = np.abs(excess).max(initial=0)
        if not largest:
            return True
        allowed = widths / largest + left_over
        weighted, wanted = divide_rows(normals, allowed), excess / largest / allowed
        for singular in (_SINGULAR, _NEARLY_SINGULAR):
            step = least_norm(weighted, wanted, singular)
            is_short = (largest * np.abs(step) <= longest).all()
            if is_short and np.abs(weighted @ step - wanted).max() <= 1:
                return True
        return False

    def _active_rows_and_step(self, errors: Array, singular: float) -> tuple[Array, Array]:
        """An inequality that the step would break joins those that it must meet."""
        has_slope = self.slopes > 0
        active = has_slope & (self.is_equality | (self.violations > errors))
        while True:
            step = self.step_onto(active, singular)
            curvature = _EXACTLY_LEFT_OVER * np.abs(step).max(initial=0) * self.slopes
            is_broken = self.values - self.jacobian @ step < -errors - curvature
            if not (is_broken & has_slope & ~active).any():
                return active, step
            active = active | (is_broken & has_slope)
