"""Showing that every good feasible point is near one of some given points.

Let ``a_1, ..., a_r`` be the points, and ``L_j`` polynomials that sum to 1, with ``L_j(a_j) = 1``
and 0 at the others. Then

    Q(u) = sum over j of L_j(u)^2 |u - a_j|^2

is 0 at the points, and everywhere at least ``min_j |u - a_j|^2 / r``. If the points are all the
atoms, the certificate's own squares hold a multiple of those of Q, and taking them out leaves an
identity for ``f - t Q >= bound``. It is verified like any other. So each feasible point with
``f <= level`` has ``Q <= (level - bound) / t``. No rank enters: if an atom is missing, t is tiny
and the distance large.

With cliques, Q is summed over them. With sign symmetries the relaxation sees only the average of Q
over those, which says the same if they permute the points.
"""

from collections.abc import Callable

import attrs
import numpy as np

from polymom._algebra import words
from polymom._base.arrays import EPS, Array
from polymom._base.resources import Deadline
from polymom._checks.flatness import glue
from polymom._checks.identity import Identity, is_moment_matrix
from polymom._checks.verification import LowerBound, lower_bounds
from polymom._moments.basis import Basis
from polymom._moments.localizing import LocalizingMatrix
from polymom._relaxation.assembly import MomentRelaxation
from polymom._structure import kernels

_SAME_SCALED = (
    1e-7  # in scaled variables: points agree on a clique, or are each other's mirror images
)
_WELL_POSED = 1e-3  # the least singular value, relatively, at which an interpolation is good
_GRID = 2.0**-30  # the coefficients of L are multiples of it, so that they sum to 1 exactly
_LARGEST_ON_GRID = 2.0**16  # and beyond this, those sums could round
_MOST_SQUARES = 20_000  # in Q, per clique


@attrs.frozen(eq=False)
class Enclosure:
    """Each feasible point up to the level is within ``distance`` of one of the points.

    The distance is Euclidean, in the scaled variables. This holds wherever ``bound`` does.
    """

    distance: float
    bound: LowerBound


@attrs.frozen(eq=False)
class _Squares:
    """One clique's part of Q: the squares of the rows of ``coefficients @ basis``."""

    basis: Basis
    coefficients: Array
    atoms: Array


def enclose(
    identity: Identity,
    moments: Array,
    points: Array,
    level: float,
    solve: Callable[[Array], Array | None],
    deadline: Deadline,
) -> Enclosure | None:
    """``points`` are scaled, and ``level`` is in the units of the cost.

    ``solve`` gives a dual answer for another cost. It is asked only if the cost is constant, for
    then the identity has no squares.
    """
    relaxation = identity.relaxation
    if relaxation.is_chebyshev:
        return None
    (index,) = relaxation.indices
    parts = [
        _squares_of_clique(relaxation, k, points[:, list(clique)])
        for k, clique in enumerate(index.measure.cliques)
    ]
    squares = [part for part in parts if part is not None]
    if len(squares) < len(parts) or not _is_symmetric(points, index.measure.symmetries.flips):
        return None
    forms = _as_cost(relaxation, squares)
    if forms is None:
        return None
    q, q_error = forms

    dual: Array | None
    if identity.grams.any():
        grams = _as_grams(relaxation, squares)
        weight = _room_for(identity, grams) / 2
        dual = identity.grams - weight * grams
    else:
        weight = 1.0
        dual = solve(-q)
    if dual is None or not weight > 0:
        return None
    cost = relaxation.cost - weight * q
    errors = weight * q_error + EPS * (np.abs(relaxation.cost) + weight * np.abs(q))
    lowered = Identity.from_dual(relaxation, cost, dual, errors)
    slack = max(level - lowered.value, EPS)
    bounds = lower_bounds(lowered, moments, slack, deadline, to_objective=float)
    if not bounds:
        return None
    # A verified bound is worth a distance that is some times larger.
    best = min(bounds, key=lambda b: max(level - b.value, EPS) * (1 if b.verified else 100))
    most_atoms = max(len(part.atoms) for part in squares)
    distance = 1.01 * np.sqrt(most_atoms * max(level - best.value, 0) / weight)
    distance += np.sqrt(points.shape[1]) * 2 * _SAME_SCALED * (len(points) > 1)
    if len(squares) > 1:
        glued, is_all = glue(index.measure.cliques, [s.atoms for s in squares], 2 * distance)
        if not is_all or len(glued) != len(points):
            return None
    return Enclosure(float(distance), best)


def _squares_of_clique(relaxation: MomentRelaxation, k: int, points: Array) -> _Squares | None:
    (index,) = relaxation.indices
    coordinates, clique = index.measure.coordinates, index.measure.cliques[k]
    is_repeat = np.tril(np.abs(points[:, None] - points).max(axis=2, initial=0) <= _SAME_SCALED, -1)
    atoms = points[~is_repeat.any(axis=1)]
    if atoms.size > _MOST_SQUARES:
        return None
    for degree in range(index.orders[k]):
        lower = Basis.up_to(coordinates, clique, degree)
        values = words.evaluate(lower.local_words, atoms)
        singular = np.linalg.svd(values, compute_uv=False)
        if len(singular) == len(atoms) and singular[-1] > _WELL_POSED * singular[0]:
            break
    lagrange = np.linalg.pinv(values).T
    one = np.eye(1, len(lower))[0]
    lagrange = np.round((lagrange + (one - lagrange.sum(axis=0)) / len(atoms)) / _GRID) * _GRID
    if not np.abs(lagrange).sum(axis=0).max() < _LARGEST_ON_GRID:
        return None
    lagrange[-1] += one - lagrange.sum(axis=0)

    # The rows are (u_i - a_ji) L_j, over the monomials of one degree more.
    basis = Basis.up_to(coordinates, clique, degree + 1)
    variables = np.arange(1, len(clique) + 1, dtype=np.int32)[:, None]
    squares_to_one = np.append(False, coordinates.two_valued[list(clique)])
    shifted = words.without_squares(words.products(variables, lower.local_words), squares_to_one)
    places = words.distinct(words.stack([basis.local_words, shifted]))[1][len(basis) :]
    rows = np.zeros((len(clique), len(atoms), len(basis)))
    for i, columns in enumerate(places.reshape(len(clique), len(lower))):
        rows[i][:, columns] = lagrange
        rows[i][:, : len(lower)] -= atoms[:, i, None] * lagrange
    return _Squares(basis, rows.reshape(-1, len(basis)), atoms)


def _is_symmetric(points: Array, flips: Array) -> bool:
    for flip in flips.T:
        gaps = np.abs(points[:, None] * (1 - 2 * flip) - points).max(axis=2)
        if gaps.min(axis=1).max() > _SAME_SCALED / flips.shape[1]:
            return False
    return True


def _as_cost(relaxation: MomentRelaxation, squares: list[_Squares]) -> tuple[Array, Array] | None:
    """Q as a linear form in the moments, and bounds on its rounding errors."""
    (index,) = relaxation.indices
    monomials, weights, errors = [], [], []
    for part in squares:
        products, pattern = part.basis.products()
        rows, sizes = part.coefficients, np.abs(part.coefficients)
        operations = len(rows) + len(part.basis) + len(squares) + 8
        monomials.append(products)
        weights.append(np.bincount(pattern.ravel(), (rows.T @ rows).ravel()))
        errors.append(np.bincount(pattern.ravel(), (sizes.T @ sizes).ravel()) * operations * EPS)
    listed = words.stack(monomials)
    kept = index.measure.symmetries.is_invariant(listed)
    columns = index.locate(listed[kept])
    if (columns < 0).any():
        return None
    q, q_error = (
        np.bincount(columns, np.concatenate(each)[kept], relaxation.size)
        for each in (weights, errors)
    )
    return q, q_error


def _as_grams(relaxation: MomentRelaxation, squares: list[_Squares]) -> Array:
    """Q in the bases of the moment matrices, which may lack monomials that the equations remove.

    Such a monomial is the combination of the others that has the same moments with all of them, at
    generic solutions of the equations.
    """
    (index,) = relaxation.indices
    by_clique = dict(zip(index.measure.cliques, squares))
    squares_to_one = np.append(False, index.measure.coordinates.two_valued)
    matrices = {
        k: (rows.source.basis, by_clique[rows.source.basis.clique])
        for k, rows in enumerate(relaxation.block_rows)
        if isinstance(rows.source, LocalizingMatrix) and is_moment_matrix(rows.source)
    }
    products = [words.products(basis.words, part.basis.words) for basis, part in matrices.values()]
    columns = index.locate(words.without_squares(words.stack(products), squares_to_one))
    pieces = np.split(columns, np.cumsum([len(each) for each in products]))

    samples = relaxation.generic_moments(kernels.SAMPLES)
    entries, padded = relaxation.blocks(samples), np.pad(samples, ((0, 1), (0, 0)))
    starts = np.cumsum([0, *np.square(relaxation.blocks.sizes)])
    grams = np.zeros(len(entries))
    for (k, (basis, part)), mixed_columns in zip(matrices.items(), pieces):
        own = entries[starts[k] : starts[k + 1]].T.reshape(-1, len(basis))
        mixed = padded[mixed_columns].T.reshape(-1, len(part.basis))
        combinations = np.linalg.lstsq(own, mixed)[0]
        # Where the basis has the monomial itself, the combination is exactly that.
        whole = np.round(combinations)
        combinations = np.where(
            np.abs(combinations - whole) < np.sqrt(EPS) / 100, whole, combinations
        )
        rows = part.coefficients @ combinations.T
        grams[starts[k] : starts[k + 1]] = (rows.T @ rows).ravel()
    return grams


def _room_for(identity: Identity, grams: Array) -> float:
    """The largest t for which the identity's blocks, less t times these, stay semidefinite."""
    largest, start = 0.0, 0
    for factors in identity.factors:
        wanted = grams[start : start + factors.size].reshape(factors.shape)
        start += factors.size
        used = wanted.any(axis=(1, 2))
        if used.any():
            values, vectors = np.linalg.eigh(factors[used] @ factors[used].mT)
            floor = EPS * max(values.max(), 1.0)
            whiten = vectors / np.sqrt(np.maximum(values, floor))[:, None]
            largest = max(largest, np.linalg.eigvalsh(whiten.mT @ wanted[used] @ whiten).max())
    return 1 / max(largest, 1.0)
