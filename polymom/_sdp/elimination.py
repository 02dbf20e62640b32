"""Solving linear equations ``E y = e`` for some of their unknowns.

A QR factorization with column pivoting, ``E P = Q [R S]``, splits the unknowns into basic ones (the
columns of R) and free ones. Every solution is then ``particular + N z``, where ``N`` is the
identity on the free unknowns and ``-R^-1 S`` on the basic ones. Pivoting keeps those entries
moderate. Unlike an orthonormal basis, this ``N`` costs nothing where no equation is involved
(Nocedal and Wright, Numerical Optimization, on the elimination of variables).

A QR factorization is dense, so equations that link many cliques would fill the program in. On
request, each equation with an unknown of its own is first solved for that unknown, as in the
triangular phase of a sparse LU factorization. Only the rest is factored.
"""

import functools

import attrs
import numpy as np
import scipy

from polymom._base.arrays import Array, Sparse

# Equations that depend on the others to this relative accuracy are dropped. That weakens a
# relaxation a little, while keeping them would need huge multipliers and spoil the verified bound.
RANK_TOLERANCE = 5e-5
# Above this share of nonzeros, dense products are faster than sparse ones.
_DENSE_SHARE = 0.05
# An equation's own unknown is a pivot if it has this share of the largest coefficient. Each layer
# of such equations can magnify errors by its reciprocal, so there are few.
_LEAST_PIVOT, _MOST_LAYERS = 0.05, 4


@attrs.frozen(eq=False)
class _Group:
    """Equations that share unknowns, with ``E[rows][:, basic] = orthogonal @ triangle``."""

    rows: Array
    basic: Array
    orthogonal: Array
    triangle: Array


@attrs.frozen(eq=False)
class _Layer:
    """Equations whose ``basic`` unknowns occur in no other one, but for those of earlier layers."""

    rows: Array
    basic: Array
    pivots: Array


@attrs.frozen(eq=False)
class Elimination:
    """The solutions of ``equations @ y = values``.

    Attributes
    ----------
    free
        The unknowns that ``z`` stands for.
    dependent, dependence
        The unknowns that vary with ``z``, by ``dependence @ z``. All others are fixed.
    contradiction
        What the values have outside the range of the equations; about 0 if there is a solution.
    """

    equations: Sparse
    particular: Array
    free: Array
    dependent: Array
    dependence: Array | Sparse
    contradiction: Array
    _groups: list[_Group]
    _layers: list[_Layer] = attrs.field(factory=list)

    def expand(self, z: Array) -> Array:
        """``N z``, for a vector or for each column of a matrix."""
        step = np.zeros((len(self.particular), *z.shape[1:]))
        step[self.free] = z
        step[self.dependent] = self.dependence @ z
        return step

    def restrict(self, gradient: Array) -> Array:
        """``N' gradient``."""
        return np.asarray(gradient[self.free] + self._transposed @ gradient[self.dependent])

    @functools.cached_property
    def _transposed(self) -> Array | Sparse:
        return self.dependence.T

    def restrict_rows(self, forms: Sparse) -> Array | Sparse:
        """``forms @ N``; dense if the equations fill it in."""
        direct, indirect = forms[:, self.free], forms[:, self.dependent]
        return direct + indirect @ self.dependence if indirect.nnz else direct

    def unrestricted(self) -> "Elimination":
        """With the dependent unknowns taken as free ones, after the others."""
        free = np.concatenate((self.free, self.dependent))
        return attrs.evolve(
            self, free=free, dependent=free[:0], dependence=np.zeros((0, len(free)))
        )

    def multipliers(self, target: Array) -> Array:
        """The ``t`` for which ``E' t`` equals the target on the basic unknowns."""
        result = np.zeros(len(self.contradiction))
        for layer in self._layers:
            result[layer.rows] = target[layer.basic] / layer.pivots
            target = target - result[layer.rows] @ self.equations[layer.rows]
        for group in self._groups:
            reduced = _solve_triangular(group.triangle, target[group.basic], transposed=True)
            result[group.rows] = group.orthogonal @ reduced
        return result

    @functools.cached_property
    def independent_equations(self) -> Sparse:
        """As many of the equations as their rank, for solvers that take equations."""
        kept = [np.zeros(0, dtype=int), *(layer.rows for layer in self._layers)]
        for group in self._groups:
            order = scipy.linalg.qr(group.orthogonal.T, mode="r", pivoting=True)[1]
            kept.append(group.rows[order[: len(group.basic)]])
        return self.equations[np.sort(np.concatenate(kept))]


def eliminate(equations: Sparse, values: Array, tolerance: float = RANK_TOLERANCE) -> Elimination:
    """Factor each connected group of equations by itself, which keeps the rest sparse."""
    unknowns = equations.shape[1]
    particular, contradiction = np.zeros(unknowns), values.copy()
    groups = []
    triplets = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    for rows in connected_rows(equations):
        part = equations[rows]
        columns, places = np.unique(part.indices, return_inverse=True)
        if not part.data.any():
            continue
        dense = np.zeros((len(rows), len(columns)), order="F")
        dense[np.repeat(np.arange(len(rows)), np.diff(part.indptr)), places] = part.data
        orthogonal, triangle, order = scipy.linalg.qr(
            dense, mode="economic", pivoting=True, overwrite_a=True, check_finite=False
        )
        pivots = np.abs(triangle.diagonal())
        rank = int((pivots > tolerance * pivots[0]).sum())
        basic, others = columns[order[:rank]], columns[order[rank:]]
        group = _Group(rows, basic, orthogonal[:, :rank], triangle[:rank, :rank].copy())
        groups.append(group)

        reachable = values[rows] @ group.orthogonal
        particular[basic] = _solve_triangular(group.triangle, reachable)
        contradiction[rows] -= group.orthogonal @ reachable
        slopes = -_solve_triangular(group.triangle, triangle[:rank, rank:])
        i, j = np.nonzero(slopes)
        triplets.append((basic[i], others[j], slopes[i, j]))

    is_free = np.ones(unknowns, dtype=bool)
    for group in groups:
        is_free[group.basic] = False
    free = np.flatnonzero(is_free)
    sources, targets, slopes = map(np.concatenate, zip(*triplets))
    dependent = np.flatnonzero(np.bincount(sources, minlength=unknowns))
    at = (np.searchsorted(dependent, sources), np.searchsorted(free, targets))
    dependence = scipy.sparse.coo_array((slopes, at), shape=(len(dependent), len(free)))
    is_dense = len(slopes) >= _DENSE_SHARE * len(dependent) * len(free)
    dependence = dependence.toarray() if is_dense else dependence.tocsr()
    return Elimination(equations, particular, free, dependent, dependence, contradiction, groups)


def eliminate_sparsely(equations: Sparse, values: Array) -> Elimination:
    """The same solutions, with less fill where many equations have an unknown of their own."""
    layers, is_left = [], np.ones(len(values), dtype=bool)
    entries = equations.tocoo()
    largest = np.zeros(len(values))
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    is_large = np.abs(entries.data) > _LEAST_PIVOT * largest[entries.row]
    for _ in range(_MOST_LAYERS):
        counts = np.bincount(entries.col, is_left[entries.row], equations.shape[1])
        own = np.flatnonzero(is_left[entries.row] & (counts[entries.col] == 1) & is_large)
        own = own[np.argsort(-np.abs(entries.data[own]), kind="stable")]
        own = own[np.unique(entries.row[own], return_index=True)[1]]
        if not len(own):
            break
        layers.append(_Layer(entries.row[own], entries.col[own], entries.data[own]))
        is_left[entries.row[own]] = False
    left = np.flatnonzero(is_left)
    rest = eliminate(equations[left], values[left])

    basic = np.concatenate([np.zeros(0, dtype=int), *(layer.basic for layer in layers)])
    is_free = ~np.isin(rest.free, basic)
    free, particular = rest.free[is_free], rest.particular
    identity = scipy.sparse.eye_array(equations.shape[1], format="csc")
    slopes = identity[:, free] + identity[:, rest.dependent] @ scipy.sparse.csr_array(
        rest.dependence[:, is_free]
    )
    for layer in reversed(layers):
        divided = scipy.sparse.diags_array(1 / layer.pivots) @ equations[layer.rows]
        particular[layer.basic] = values[layer.rows] / layer.pivots - divided @ particular
        slopes = slopes - identity[:, layer.basic] @ (divided @ slopes)
    slopes = scipy.sparse.csr_array(slopes)
    dependent = np.setdiff1d(np.flatnonzero(np.diff(slopes.indptr)), free)
    contradiction = np.zeros(len(values))
    contradiction[left] = rest.contradiction
    groups = [attrs.evolve(group, rows=left[group.rows]) for group in rest._groups]
    return Elimination(
        equations, particular, free, dependent, slopes[dependent], contradiction, groups, layers
    )


def connected_rows(equations: Sparse) -> list[Array]:
    """The equations, in groups that share no unknown."""
    count, unknowns = equations.shape
    if count <= 1:
        return [np.zeros(1, dtype=int)] * count
    # The graph has a node per equation, and after those one per unknown.
    starts = np.append(equations.indptr, np.full(unknowns, equations.nnz))
    graph = scipy.sparse.csr_array(
        (np.ones(equations.nnz), equations.indices + count, starts), shape=(count + unknowns,) * 2
    )
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][:count]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _solve_triangular(triangle: Array, rhs: Array, transposed: bool = False) -> Array:
    if not rhs.size or len(triangle) == 1:
        return np.asarray(rhs / triangle[0, 0])
    return np.asarray(
        scipy.linalg.solve_triangular(triangle, rhs, trans=int(transposed), check_finite=False)
    )


@attrs.define(eq=False)
class EliminationCache:
    """The last few eliminations. Problems that differ only in inequalities share theirs."""

    capacity: int = 4  # one for each order that a sequence of problems moves between
    _known: dict[tuple[object, ...], Elimination] = attrs.field(factory=dict)

    def eliminate(
        self, equations: Sparse, values: Array, tolerance: float = RANK_TOLERANCE
    ) -> Elimination:
        arrays = (equations.data, equations.indices, equations.indptr, values)
        key = (equations.shape, tolerance, *(array.tobytes() for array in arrays))
        found = self._known.pop(key, None) or eliminate(equations, values, tolerance)
        self._known[key] = found
        if len(self._known) > self.capacity:
            del self._known[next(iter(self._known))]
        return found
