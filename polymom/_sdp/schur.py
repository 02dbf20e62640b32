"""The Schur complement of an interior-point step: the sum of the blocks' shares, factored.

The shares of large blocks are added up over all unknowns ``y``, where the blocks are sparse. Only
their sum ``H + H'`` is restricted to the free unknowns, as ``N' (H + H') N``. With ``N = [I; D]``
that is the following plus its transpose,

    H_ff + (H_fd + H_df' + D' H_dd) D,

and it costs little when the equations are few. Where they would fill in a sparse matrix, they stay
beside it, in a saddle-point system.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from polymom._base.arrays import EPS, Array, Sparse
from polymom._base.resources import blas_threads
from polymom._sdp.blocks import FactoredCoefficients
from polymom._sdp.elimination import Elimination
from polymom._sdp.program import stacks
from polymom._sdp.shares import (
    PRODUCT_SECONDS,
    DenseStack,
    PatternedBlock,
    ScalarRows,
    add_halves,
    dense_seconds,
    patterned_seconds,
)
from polymom._sdp.workers import Workers

Solve: TypeAlias = Callable[[Array], Array]

# Compiled kernels must save this much per iteration, or loading them costs more than they gain.
_WORTH_LOADING_SECONDS = 4e-3
_ROUGH_ITERATIONS = 1 / 3  # a rough solve's iterations, as a share of a full solve's
# A sparse factorization wins only for this many unknowns, and below this share of nonzeros.
_LEAST_SPARSE_SIZE, _MOST_SPARSE_SHARE = 250, 0.15
_BUFFERED_BLOCKS = 2  # the kernels' buffer, in halves of the largest block
_LOOKUP_SECONDS = 1e-7  # to find one entry's place in a sparse sum
# Relative increases of the diagonal to try, when rounding has made the matrix indefinite.
_SHIFTS = (0.0, *(EPS * 10.0 ** np.arange(1, 12)))


class SchurComplement:
    """Assembles and factors the matrix for one program, once per iteration.

    Both that and the set-up raise `TimeoutError` once the workers' deadline has passed.
    """

    def __init__(
        self, coefficients: FactoredCoefficients, workers: Workers, is_rough: bool = False
    ) -> None:
        blocks, stated, self._workers = coefficients.blocks, coefficients.elimination, workers
        self._varying = np.concatenate((stated.free, stated.dependent))
        forms = blocks.forms[:, self._varying]
        patterns = [blocks.pattern[at].reshape(shape) for at, shape in stacks(blocks.sizes)]
        costs = self._choose(stated, forms, patterns)
        self._saddle: _SaddlePoint | None = None
        if not self._is_sparse and len(stated.dependent) and self._size > _LEAST_SPARSE_SIZE:
            costs = self._choose(stated.unrestricted(), forms, patterns)
            if self._is_sparse:
                self._saddle = _SaddlePoint(stated.independent_equations[:, self._varying])
            else:
                costs = self._choose(stated, forms, patterns)
        saving = sum(max(0.0, dense - patterned) for dense, patterned, _ in costs)
        if is_rough:
            saving *= _ROUGH_ITERATIONS

        # Each with the number of its stack; a patterned block also with its place in that.
        self._dense: list[tuple[int, DenseStack]] = []
        self._patterned: list[tuple[int, int, PatternedBlock]] = []
        self._scalars: ScalarRows | None = None  # those of stack 0
        for k, (stack, (dense, patterned, involved)) in enumerate(zip(patterns, costs)):
            workers.check_time()
            widths = np.diff(involved.indptr)
            if k == 0 and stack.shape[1] == 1:
                rows = self._elimination.restrict_rows(blocks.forms[stack.ravel()])
                self._scalars = ScalarRows(rows, self._is_sparse)
            elif patterned < dense and saving > _WORTH_LOADING_SECONDS:
                self._patterned += [(k, i, PatternedBlock(forms, p)) for i, p in enumerate(stack)]
            elif widths.any():
                first = stack.min()
                own = self._elimination.restrict_rows(blocks.forms[first : stack.max() + 1])
                is_shared = not self._is_sparse and widths.max() > self._size / 2
                self._dense.append((k, DenseStack(own, stack - first, is_shared)))

        halves = [np.prod(block.half_shape) for _, _, block in self._patterned]
        room = min(sum(halves), _BUFFERED_BLOCKS * max(halves, default=0))
        # Between two uses by the kernels, it holds the restricted matrix.
        self._buffer = np.empty(max(room, self._size**2) if room and not self._is_sparse else room)
        separate = [stack.columns for _, stack in self._dense if not stack.is_shared]
        self._dense_sum = _SparseSum(separate, self._size, workers) if separate else None
        if self._is_sparse:
            columns = [block.columns[None] for _, _, block in self._patterned]
            self._patterned_sum = _SparseSum(columns, len(self._varying), workers)
        else:
            # Allocated once, as fresh memory is slow. The factor replaces the unrestricted matrix.
            width = len(self._varying) if self._patterned else self._size
            self._unrestricted = np.empty((width, width))
            self._factor = self._unrestricted.ravel()[: self._size**2].reshape(self._size, -1).T

    def factor(self, roots: list[Array]) -> Solve:
        """A function that solves with the matrix for these scalings, one stack per block size."""
        shares = []
        for k, stack in self._dense:
            self._workers.check_time()
            if not stack.is_shared:
                shares.append(stack.shares(roots[k]))
        matrix = self._dense_sum(shares) if self._dense_sum else None
        scalars = self._scalars and self._scalars.short_share(roots[0])
        if scalars is not None:
            matrix = scalars if matrix is None else matrix + scalars
        assemble = self._sparse_matrix if self._is_sparse else self._dense_matrix
        matrix = assemble(roots, matrix)
        self._workers.check_time()  # a factorization cannot be interrupted
        if self._saddle is not None:
            return self._saddle.solver(_raised(matrix))
        solve: Solve = (
            _factors(_raised(matrix)).solve
            if self._is_sparse
            else _dense_solver(matrix, self._factor)
        )
        return solve

    def _choose(
        self, elimination: Elimination, forms: Sparse, patterns: list[Array]
    ) -> list[tuple[float, float, Sparse]]:
        """Work in the unknowns that this elimination leaves. Return each stack's `_costs`."""
        self._elimination, self._size = elimination, len(elimination.free)
        costs = [self._costs(forms, stack) for stack in patterns]
        self._is_sparse = _stays_sparse([involved for _, _, involved in costs], self._size)
        return costs

    def _costs(self, forms: Sparse, patterns: Array) -> tuple[float, float, Sparse]:
        """Seconds for a stack in either way, and which free unknowns each block involves."""
        count, size, _ = patterns.shape
        firsts, last = patterns.min(axis=(1, 2)), patterns.max()
        ends = forms.indptr[np.append(firsts, last + 1)]
        owners = np.repeat(np.arange(count), np.diff(ends))
        involved = scipy.sparse.csr_array(
            (np.ones(len(owners)), (owners, forms.indices[ends[0] : ends[-1]])),
            shape=(count, forms.shape[1]),
        )
        direct, indirect = involved[:, : self._size], involved[:, self._size :]
        if indirect.nnz:
            direct = direct + indirect @ abs(self._elimination.dependence)
        direct = scipy.sparse.csr_array(direct).astype(bool)
        entries, nonzeros = (last + 1 - firsts[0]) / count, len(owners) / count
        dense = count * dense_seconds(size, float(np.diff(direct.indptr).max()))
        patterned = count * patterned_seconds(size, entries, nonzeros, involved.nnz / count)
        return dense, patterned, direct

    def _sparse_matrix(self, roots: list[Array], small_blocks: Sparse | None) -> Sparse:
        if not self._patterned:
            return small_blocks
        halves = [np.zeros((len(block.columns),) * 2) for _, _, block in self._patterned]
        blocks = [
            (block, roots[k][i], np.arange(len(out)), out)
            for (k, i, block), out in zip(self._patterned, halves)
        ]
        add_halves(blocks, self._buffer, self._workers)
        half = self._patterned_sum(halves)
        if len(self._elimination.dependent):
            dependence = scipy.sparse.csr_array(self._elimination.dependence)
            basis = scipy.sparse.vstack((scipy.sparse.eye_array(self._size), dependence)).tocsr()
            half = basis.T @ half @ basis
        return half + half.T if small_blocks is None else half + half.T + small_blocks

    def _dense_matrix(self, roots: list[Array], small_blocks: Sparse | None) -> Array:
        """Only the lower triangle is right. It is in Fortran's order, to be updated in place."""
        if self._patterned:
            matrix = self._restricted(self._patterned_half(roots))
        else:
            matrix = np.zeros((self._size, self._size), order="F")
        with blas_threads(self._size):
            for vectors in self._shared_vectors(roots):
                matrix = scipy.linalg.blas.dsyrk(
                    1.0, vectors.T, 1.0, matrix, trans=1, lower=1, overwrite_c=1
                )
        if small_blocks is not None:
            entries = small_blocks.tocoo()
            matrix[entries.row, entries.col] += entries.data
        return matrix

    def _shared_vectors(self, roots: list[Array]) -> Iterator[Array]:
        """Matrices with a row per unknown, each of which adds itself times its transpose."""
        if self._scalars is not None and (vectors := self._scalars.long_vectors(roots[0])).size:
            yield vectors
        for k, stack in self._dense:
            if stack.is_shared:
                yield np.concatenate(stack.vectors(roots[k]), axis=1)

    def _patterned_half(self, roots: list[Array]) -> Array:
        half = self._unrestricted
        half.fill(0)
        blocks = [(block, roots[k][i], block.columns, half) for k, i, block in self._patterned]
        add_halves(blocks, self._buffer, self._workers)
        return half

    def _restricted(self, half: Array) -> Array:
        from polymom._sdp.hankel import add_transpose

        size, dependence = self._size, self._elimination.dependence
        restricted = self._buffer[: size * size].reshape(size, size)

        def restrict(first: int, end: int) -> None:
            rows = slice(first, end)
            restricted[rows] = half[rows, :size]
            if size < len(half):
                mixed = half[rows, size:] + half[size:, rows].T
                mixed += dependence[:, rows].T @ half[size:, size:]
                restricted[rows] += mixed @ dependence

        seconds = 2 * dependence.size * len(half) * PRODUCT_SECONDS
        self._workers.run_on_ranges(restrict, size, seconds)
        add_transpose(restricted)
        return restricted.T


def _stays_sparse(stacks_involved: list[Sparse], size: int) -> bool:
    """Whether the blocks, each joining the unknowns that it involves, leave most entries 0."""
    if size <= _LEAST_SPARSE_SIZE:
        return False
    involved = scipy.sparse.vstack(stacks_involved, format="csr")
    widths, allowed = np.diff(involved.indptr).astype(float), _MOST_SPARSE_SHARE * size**2
    if widths @ widths < allowed:
        return True
    # Blocks that overlap share entries, and only then is counting those worth its time.
    may_overlap = widths.max() ** 2 < allowed and widths @ widths < size**2
    return bool(may_overlap and (involved.T @ involved).nnz < allowed)


class _SparseSum:
    """Adds stacks of small matrices, each at its own rows and columns, into a sparse one."""

    def __init__(self, columns: list[Array], size: int, workers: Workers) -> None:
        none = np.zeros(0, dtype=np.int64)
        widths = [c.shape[1] for c in columns for _ in c]
        listed = np.concatenate([none, *(c.ravel() for c in columns)])
        parts = (np.ones(len(listed), dtype=bool), listed, np.cumsum([0, *widths]))
        involved = scipy.sparse.csr_array(parts, shape=(len(widths), size))
        pattern = scipy.sparse.csr_array(involved.T @ involved)
        pattern.sort_indices()
        used = np.repeat(np.arange(size), np.diff(pattern.indptr)) * size + pattern.indices
        self._layout, self._shape = (pattern.indices, pattern.indptr), (size, size)
        slots = [_slots_among(used, stack, size, workers) for stack in columns]
        self._slots = np.concatenate([none, *slots])

    def __call__(self, matrices: list[Array]) -> Sparse:
        data = np.bincount(self._slots, np.concatenate([m.ravel() for m in matrices]))
        return scipy.sparse.csc_array((data, *self._layout), shape=self._shape)


def _slots_among(used: Array, columns: Array, size: int, workers: Workers) -> Array:
    """For each entry of a stack, the index of its place ``row * size + column`` in ``used``."""
    count, width = columns.shape
    slots = np.empty((count, width, width), dtype=np.intp)

    def find(first: int, end: int) -> None:
        own = columns[first:end]
        places = own[:, :, None] * np.int64(size) + own[:, None]
        slots[first:end] = np.searchsorted(used, places)

    workers.run_on_ranges(find, count, slots.size * _LOOKUP_SECONDS)
    return slots.ravel()


def _raised(matrix: Sparse) -> Sparse:
    """With its diagonal raised against rounding."""
    matrix = scipy.sparse.csc_array(matrix)
    matrix.setdiag(matrix.diagonal() * (1 + _SHIFTS[1]))
    return matrix


def _factors(matrix: Sparse, ordering: str = "MMD_AT_PLUS_A") -> Any:
    try:
        return scipy.sparse.linalg.splu(
            matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


class _SaddlePoint:
    """Solves for the free unknowns, which come first. The others follow from the equations."""

    def __init__(self, equations: Sparse) -> None:
        self._equations = equations[np.flatnonzero(np.diff(equations.indptr))]
        self._pattern: tuple[bytes, bytes] | None = None

    def solver(self, matrix: Sparse) -> Solve:
        if (pattern := (matrix.indptr.tobytes(), matrix.indices.tobytes())) != self._pattern:
            self._pattern = pattern  # at the first iterate, many entries happen to be 0
            self._arrange(matrix)
        system, order = self._system, self._order
        system.data = np.append(matrix.data, self._equations.data)[self._sources]
        factors, places = _factors(system, "NATURAL"), np.argsort(order)

        def solve(rhs: Array) -> Array:
            padded = np.zeros((len(order), *rhs.shape[1:]))
            padded[places[: len(rhs)]] = rhs
            return np.asarray(factors.solve(padded)[places[: len(rhs)]])

        return solve

    def _arrange(self, matrix: Sparse) -> None:
        """Order the system for little fill, and note where each entry comes from.

        Each equation comes after its unknowns, so that it has a pivot.
        """
        equations, joined = self._equations.copy(), scipy.sparse.block_array
        corner = -scipy.sparse.eye_array(equations.shape[0])
        places = _factors(_raised(joined([[matrix, equations.T], [equations, corner]]))).perm_c
        latest = np.maximum.reduceat(places[equations.indices], equations.indptr[:-1])
        self._order = order = np.argsort(np.append(places[: matrix.shape[0]], latest + 0.5))
        numbered = matrix.copy()
        numbered.data, equations.data = np.split(
            1.0 + np.arange(matrix.nnz + equations.nnz), [matrix.nnz]
        )
        system = joined([[numbered, equations.T], [equations, None]], format="csr")
        self._system = system[order][:, order].tocsc()
        self._sources = self._system.data.astype(int) - 1


def _dense_solver(matrix: Array, factor: Array) -> Solve:
    for shift in _SHIFTS:
        np.copyto(factor, matrix)
        np.fill_diagonal(factor, matrix.diagonal() * (1 + shift))
        with blas_threads(len(matrix)):
            factor, failed = scipy.linalg.lapack.dpotrf(factor, lower=1, clean=0, overwrite_a=1)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(rhs: Array) -> Array:
        forward = scipy.linalg.blas.dtrsv(factor, rhs.ravel(), lower=1)
        return np.reshape(scipy.linalg.blas.dtrsv(factor, forward, lower=1, trans=1), rhs.shape)

    return solve
