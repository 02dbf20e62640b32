"""Refining an identity until its residual is mere rounding.

A solver's Gram matrices have small positive entries where an exact identity has zeros. Those rows
are dropped, and Gauss-Newton steps on the factors ``L`` then shrink the residual while ``L L'``
stays semidefinite (Kaltofen, Li, Yang and Zhi, Exact certification in global polynomial
optimization). Each step is relative to the size of what it changes, so zeros stay zeros.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy

from polymom._base.arrays import EPS, Array, Sparse
from polymom._base.resources import Deadline
from polymom._checks.identity import Identity, row_norms
from polymom._sdp.program import stacks

# Which rows are noise is not known, so these shares of the largest are tried in turn.
_NEGLIGIBLE = (0, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
# The most operations to form a Jacobian. With a box there is a bound anyway, so less is spent.
_MOST_WORK, _MOST_WORK_WITH_A_BOX = 2e7, 5e5
_MOST_OPERATIONS = 5000**3  # of a factorization: as many as in the largest interior-point step
# Steps end at this relative residual, or after too many that do not shrink it by `_RESIDUAL_DROP`.
_SHARP, _SHARPENING_STEPS, _MOST_FAILURES, _RESIDUAL_DROP = 20 * EPS, 30, 4, 0.7
# The damping follows the residual, as in Levenberg-Marquardt for singular problems.
_DAMPING_SHARE, _LEAST_DAMPING, _MOST_DAMPING = 0.03, 1e-15, 3e-5
_DENSE_SHARE = 0.03  # of nonzeros, above which dense algebra is faster
_FILLS_IN = 0.1  # the share of nonzeros above which a sparse factorization ends up dense
_SECONDS_PER_OPERATION = 1e-10  # of a sparse factorization


def can_sharpen(identity: Identity) -> bool:
    """Whether it is small enough."""
    relaxation = identity.relaxation
    work = relaxation.blocks.nonzeros * max(relaxation.blocks.sizes, default=0)
    has_box = np.isfinite(relaxation.magnitudes).all()
    most = _MOST_WORK_WITH_A_BOX if has_box else _MOST_WORK
    return work <= most and _operations_per_step(identity) <= _MOST_OPERATIONS


def versions(identity: Identity, deadline: Deadline) -> Iterator[Identity]:
    """The identity, and then refined ones with ever more of its small rows dropped."""
    yield identity
    if not can_sharpen(identity):
        return
    seen = set()
    for threshold in _NEGLIGIBLE:
        if deadline.passed:
            return
        pruned = _without_lone_squares(_without_rows_below(identity, threshold))
        count = np.count_nonzero(pruned.grams) + np.count_nonzero(pruned.multipliers)
        if count not in seen:
            seen.add(count)
            with np.errstate(all="ignore"):
                sharpened = _sharpened(pruned, deadline)
            yield sharpened


def of_lower_rank(identity: Identity, deadline: Deadline) -> Iterator[Identity]:
    """Refined ones with ever more small eigenvalues dropped, for kernels that no row shows."""
    if not can_sharpen(identity):
        return
    seen = set()
    for threshold in _NEGLIGIBLE[1:]:
        pruned = _without_rows_below(identity, threshold)
        parts = [np.linalg.svd(factor)[:2] for factor in pruned.factors]
        largest = max(np.abs(identity.cost).max(), *(values.max() ** 2 for _, values in parts))
        factors = [
            vectors * (values * (values**2 > threshold * largest))[:, None] * (row_norms(old) > 0)
            for (vectors, values), old in zip(parts, pruned.factors)
        ]
        count = sum(map(np.count_nonzero, factors)) + np.count_nonzero(pruned.multipliers)
        if count not in seen and not deadline.passed:
            seen.add(count)
            yield _sharpened(attrs.evolve(pruned, factors=factors), deadline)


def raised_by(identity: Identity, amount: float) -> Identity:
    """The same squares pinned to another value, with a residual for `versions` to remove."""
    values = identity.relaxation.values
    shift = amount * values / (values @ values or 1)
    return attrs.evolve(identity, multipliers=identity.multipliers + shift, is_pinned=True)


def _fixed_multipliers(identity: Identity) -> Array:
    return np.asarray(identity.is_pinned & (identity.relaxation.values != 0))


def _without_rows_below(identity: Identity, threshold: float) -> Identity:
    squares = [row_norms(factor) ** 2 for factor in identity.factors]
    largest = max([np.abs(identity.cost).max(), *(s.max() for s in squares)])
    if not identity.cost.any():
        largest = max(largest, np.abs(identity.multipliers).max(initial=0))
    factors = [f * (s > threshold * largest) for f, s in zip(identity.factors, squares)]
    kept = (np.abs(identity.multipliers) > threshold * largest) | _fixed_multipliers(identity)
    return attrs.evolve(identity, factors=factors, multipliers=identity.multipliers * kept)


def _without_lone_squares(identity: Identity) -> Identity:
    """Drop, again and again, each monomial whose square nothing else could cancel."""
    blocks = identity.relaxation.blocks
    while True:
        uncancelled = np.abs(identity.residual) > (1 - np.sqrt(EPS)) * identity.sizes
        touched = blocks.unsigned(uncancelled & (identity.cost == 0)) > 0
        factors = [
            factor * ~np.diagonal(touched[at].reshape(shape), axis1=1, axis2=2)[..., None]
            for factor, (at, shape) in zip(identity.factors, stacks(blocks.sizes))
        ]
        if all(map(np.array_equal, factors, identity.factors)):
            return identity
        identity = attrs.evolve(identity, factors=factors)


def _sharpened(identity: Identity, deadline: Deadline) -> Identity:
    best, failures, seconds = identity, 0, _SECONDS_PER_OPERATION * _operations_per_step(identity)
    for _ in range(_SHARPENING_STEPS):
        if best.relative_residual < _SHARP or failures > _MOST_FAILURES:
            break
        if seconds >= deadline.remaining:  # a factorization cannot be stopped
            break
        try:
            identity = _step(identity)
        except (RuntimeError, np.linalg.LinAlgError):  # a singular factorization
            break
        has_progressed = identity.relative_residual < _RESIDUAL_DROP * best.relative_residual
        failures = 0 if has_progressed else failures + 1
        if identity.relative_residual < best.relative_residual:
            best = identity
    return best


def _operations_per_step(identity: Identity) -> float:
    """The moments of one block make a dense part of the matrix that is factored."""
    blocks = identity.relaxation.blocks
    entries = [np.ptp(blocks.pattern[at].reshape(s), axis=(1, 2)) for at, s in stacks(blocks.sizes)]
    return sum(float(((1.0 + each) ** 3).sum()) for each in entries)


def _step(identity: Identity) -> Identity:
    relaxation = identity.relaxation
    weights = 1 / np.where(identity.sizes, identity.sizes, 1)
    freedom = np.abs(identity.multipliers) * ~_fixed_multipliers(identity)
    by_factors = relaxation.blocks.multiplied_out.T @ _gram_jacobian(identity)
    by_multipliers = relaxation.equations.T @ scipy.sparse.diags_array(freedom)
    jacobian = scipy.sparse.diags_array(weights) @ scipy.sparse.hstack((by_factors, by_multipliers))
    damping = np.clip(_DAMPING_SHARE * identity.relative_residual, _LEAST_DAMPING, _MOST_DAMPING)
    step = _damped_least_norm(jacobian, weights * identity.residual, damping)
    factors = [
        factor + row_norms(factor) * step[at].reshape(shape)
        for factor, (at, shape) in zip(identity.factors, stacks(relaxation.blocks.sizes))
    ]
    multipliers = identity.multipliers + freedom * step[len(identity.grams) :]
    return attrs.evolve(identity, factors=factors, multipliers=multipliers)


def _gram_jacobian(identity: Identity) -> Sparse:
    """The derivative of the blocks (as seen by symmetric data) by the scaled factors."""
    data, columns, lengths = [np.zeros(0)], [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
    for factor, (at, shape) in zip(identity.factors, stacks(identity.relaxation.blocks.sizes)):
        slopes = 2 * row_norms(factor)[..., None] * factor[:, None]
        places = np.arange(at.start, at.stop).reshape(shape)[:, :, None]
        data.append(slopes.ravel())
        columns.append(np.broadcast_to(places, slopes.shape).ravel())
        lengths.append(np.full(factor.size, shape[1]))
    starts = np.concatenate(([0], np.cumsum(np.concatenate(lengths))))
    parts = (np.concatenate(data), np.concatenate(columns), starts)
    return scipy.sparse.csr_array(parts, shape=(len(identity.grams),) * 2)


def _damped_least_norm(matrix: Sparse, rhs: Array, damping: float) -> Array:
    if matrix.nnz > _DENSE_SHARE * np.prod(matrix.shape):
        dense = matrix.toarray()
        normal = dense @ dense.T + damping * np.eye(len(rhs))
        return np.asarray(np.linalg.solve(normal, rhs) @ dense)
    normal = matrix @ matrix.T + damping * scipy.sparse.eye_array(len(rhs))
    if normal.nnz > _FILLS_IN * len(rhs) ** 2:
        return np.asarray(matrix.T @ np.linalg.solve(normal.toarray(), rhs))
    return np.asarray(matrix.T @ scipy.sparse.linalg.splu(normal.tocsc()).solve(rhs))
