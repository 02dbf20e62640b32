"""Square systems on a product of complex projective spaces, evaluated at many points at once."""

import contextlib
import functools
import itertools
from typing import Any

import attrs
import numpy as np
import scipy

from polymom._base.arrays import Array
from polymom._base.errors import InputError

_SPARSE_BELOW = 0.05  # of nonzero entries in the table of slopes, below which it is kept sparse
_BATCH_NUMBERS = 250_000  # in one array of a batch: more leave the cache and delay a time limit
_TERM_FLOOR = 1e-4  # the share of a row's coefficients that stands in for terms that vanish
_KEY_LENGTH = 8  # enough to keep distinct points apart, and few enough for a k-d tree
KEY_SLOPE = 4.0  # by how much more than a point its key can move


@attrs.frozen(eq=False, slots=False)
class ProjectiveSystem:
    """Equations that are homogeneous in each group of variables.

    Each group is a projective space, so there is one equation fewer for each group than variables.
    The rows should be scaled to coefficients near 1.

    Parameters
    ----------
    exponents
        One row per monomial, one column per variable.
    coefficients
        One row per equation, one column per monomial. They may be complex.
    groups
        How many consecutive variables each group has.
    is_rounded
        Whether the coefficients are only the nearest doubles to those that are meant.
    """

    exponents: Array
    coefficients: Array
    groups: tuple[int, ...]
    is_rounded: bool = False

    def __attrs_post_init__(self) -> None:
        size, shape = sum(self.groups), self.coefficients.shape
        if self.exponents.shape[1] != size or shape != (
            size - len(self.groups),
            len(self.exponents),
        ):
            raise InputError("the exponents, coefficients and groups do not form a square system")
        for part in self.parts:
            degrees, is_used = self.exponents[:, part].sum(axis=1), self.coefficients != 0
            if (is_used & (degrees != (is_used * degrees).max(axis=1, keepdims=True))).any():
                raise InputError("an equation is not homogeneous in a group of variables")

    @functools.cached_property
    def parts(self) -> list[slice]:
        ends = itertools.accumulate(self.groups, initial=0)
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    @functools.cached_property
    def degrees(self) -> Array:
        return np.asarray(((self.coefficients != 0) * self.exponents.sum(axis=1)).max(1, initial=1))

    @functools.cached_property
    def sizes(self) -> "ProjectiveSystem":
        """The system with the absolute values of these coefficients."""
        return ProjectiveSystem(self.exponents, np.abs(self.coefficients), self.groups)

    @property
    def batch_size(self) -> int:
        return max(1, _BATCH_NUMBERS // (sum(self.groups) ** 2 + len(self._slopes[0])))

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and the Jacobian at each row."""
        factors, table = self._slopes
        padded = np.column_stack((points, np.ones(len(points))))
        monomials = functools.reduce(np.multiply, (padded[:, column] for column in factors.T))
        shape = len(points), len(self.coefficients), points.shape[1]
        jacobians = np.reshape(monomials @ table, shape)
        return times(jacobians, points) / self.degrees, jacobians  # by Euler's identity

    def precise_values(self, points: Array) -> Array:
        """The values, summed in extended precision where the platform has it."""
        z = points.astype(np.clongdouble)
        monomials = np.ones((len(z), len(self.exponents)), dtype=np.clongdouble)
        for column, powers in zip(z.T, self.exponents.T):
            for power in range(powers.max()):
                monomials[:, powers > power] *= column[:, None]
        return np.array(monomials @ self.coefficients.T, dtype=complex)

    def residuals(self, points: Array) -> Array:
        """For each point, the largest value of a row, relative to the sizes of its terms."""
        residuals = np.empty(len(points))
        for batch in self.batches(len(points)):
            z = self.in_chart(points[batch])[0]
            least = _TERM_FLOOR * self.sizes.evaluate(1.0 * (z != 0))[0]
            sizes = np.maximum(self.sizes.evaluate(np.abs(z))[0], least)
            residuals[batch] = (np.abs(self.evaluate(z)[0]) / np.where(sizes, sizes, 1)).max(axis=1)
        return residuals

    def batches(self, count: int) -> list[slice]:
        return [slice(k, k + self.batch_size) for k in range(0, count, self.batch_size)]

    def at_unit_length(self, points: Array) -> Array:
        groups = (points[:, part] for part in self.parts)
        return np.hstack([z / np.linalg.norm(z, axis=1, keepdims=True) for z in groups])

    def in_chart(self, points: Array) -> tuple[Array, Array]:
        """The points with each group's largest coordinate set to 1, and a mask of those."""
        scaled, is_fixed, rows = points.copy(), np.zeros(points.shape, bool), np.arange(len(points))
        for part in self.parts:
            largest = part.start + np.abs(points[:, part]).argmax(axis=1)
            scaled[:, part] /= points[rows, largest, None]
            is_fixed[rows, largest] = True
        return np.where(is_fixed, 1, scaled), is_fixed

    def squared(self, jacobians: Array, normals: Array) -> Array:
        """The Jacobians with one more row for each group: its part of the chart's normal."""
        count, equations, size = jacobians.shape
        matrices = np.zeros((count, size, size), dtype=complex)
        matrices[:, :equations] = jacobians
        for row, part in enumerate(self.parts, equations):
            matrices[:, row, part] = normals[:, part]
        return matrices

    def keys(self, points: Array) -> Array:
        """A few real numbers for each point, which do not depend on the scale of its groups.

        They are random entries of the projections ``z z*``, so distinct keys mean distinct points.
        """
        random, z = np.random.default_rng(0), self.at_unit_length(points)
        probe = self.at_unit_length(random.standard_normal((1, 2 * z.shape[1])).view(complex))[0]
        rows = [z[:, part] * (z[:, part] @ probe[part]).conj()[:, None] for part in self.parts]
        axes = np.linalg.qr(random.standard_normal((2 * z.shape[1], _KEY_LENGTH)))[0]
        return np.asarray(
            np.hstack([side(row) for row in rows for side in (np.real, np.imag)]) @ axes
        )

    @functools.cached_property
    def _slopes(self) -> tuple[Array, Any]:
        """The Jacobian's monomials as padded lists of factors, and their coefficients in it."""
        size, count = sum(self.groups), len(self.coefficients)
        used = np.flatnonzero(self.coefficients.any(axis=0))
        monomials, variables = np.nonzero(self.exponents[used])
        lowered = self.exponents[used][monomials] - np.eye(size, dtype=np.int8)[variables]
        distinct, which = np.unique(lowered, axis=0, return_inverse=True)
        width = distinct.sum(axis=1).max(initial=1)
        padded = np.column_stack((distinct, width - distinct.sum(axis=1)))
        factors = np.repeat(np.tile(np.arange(size + 1), len(padded)), padded.ravel())

        entries = self.coefficients[:, used[monomials]] * self.exponents[used[monomials], variables]
        rows, terms = np.nonzero(entries)
        places = which.ravel()[terms], rows * size + variables[terms]
        table = scipy.sparse.csc_array((entries[rows, terms], places), (len(padded), count * size))
        is_sparse = table.nnz < _SPARSE_BELOW * np.prod(table.shape) and size > 1 / _SPARSE_BELOW
        return factors.reshape(-1, width), table if is_sparse else table.toarray()


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))


def steps_in_chart(matrices: Array, values: Array) -> Array:
    """For each `squared` Jacobian, the step within its chart that changes the rows this much."""
    right = np.zeros((*matrices.shape[:2], 1), dtype=complex)
    right[:, : values.shape[1], 0] = values
    return solved(matrices, right)[..., 0]


def solved(matrices: Array, right: Array) -> Array:
    """Each matrix's solution for its matrix of right sides; NaN for a singular one."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        solutions = np.full(right.shape, np.nan, dtype=complex)
        for k, matrix in enumerate(matrices):
            with contextlib.suppress(np.linalg.LinAlgError):
                solutions[k] = np.linalg.solve(matrix, right[k])
        return solutions
