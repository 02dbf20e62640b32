"""What a relaxation will cost, estimated before it is built."""

from collections import defaultdict

import attrs

from polymom._algebra import words
from polymom._base.errors import TooLargeError
from polymom._moments.basis import count_up_to
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix
from polymom._relaxation.localization import localize
from polymom._relaxation.measure import ScaledMeasure
from polymom._relaxation.problem import ScaledProblem
from polymom._sdp.shares import dense_seconds, patterned_seconds

MOST_MOMENTS = 5000  # in one clique; interior points then take minutes
_BEYOND_ANY_MACHINE = 200_000  # moments in one clique; then even scaling the data is slow
_LARGEST_COUNT = 10**100  # counts are capped, so that their powers fit in floating point
_SECONDS_PER_OPERATION = 5e-11  # of dense linear algebra on one core
# Square matrices over the moments that a solve holds: the Schur complement before and after the
# elimination, its factor, and the kernels' buffer. A sparse factorization needs about twice that.
_SCHUR_COPIES = 4
_MOST_ENTRIES_TO_SPLIT = 3e6  # in the whole moment matrices, which term sparsity reads first
_SECONDS_PER_ENTRY = 4e-6  # of a block, to build it and find its orbit
_SMALL_BLOCK_COPIES = 20  # the blocks that symmetry leaves have a few entries per orbit, each dense
_SECONDS_PER_BLOCK = 3e-4  # to build one
_BLOCK_COPIES = 60  # of each block: iterates, directions, scalings, and the checks


@attrs.frozen
class Size:
    """Estimates for one relaxation. The counts are upper bounds."""

    moments: int
    largest_clique: int  # in moments
    memory: float  # in bytes, to build and solve it
    seconds_to_build: float
    seconds_per_iteration: float


def estimate_size(problem: ScaledProblem, order: int, solver: object = "auto") -> Size:
    """For interior points, unless the solver is SCS."""
    if (orbits := problem.orbits(order)) is not None:
        return _symmetric_size(problem, order, orbits)
    sizes = [_size_of_measure(measure, order, solver == "scs") for measure in problem.measures]
    return Size(
        sum(size.moments for size in sizes),
        max(size.largest_clique for size in sizes),
        sum(size.memory for size in sizes),
        sum(size.seconds_to_build for size in sizes),
        sum(size.seconds_per_iteration for size in sizes),
    )


def check_memory(size: Size, order: int, memory_limit: float) -> None:
    if size.memory > memory_limit:
        raise TooLargeError(
            f"order {order} has up to {size.moments:,} moments and needs about "
            f"{size.memory / 1e9:.3g} GB, past the memory_limit of {memory_limit / 1e9:.3g} GB"
        )


def _size_of_measure(measure: ScaledMeasure, order: int, is_first_order: bool) -> Size:
    def count(clique: int, degree: int) -> float:
        return float(
            min(count_up_to(measure.coordinates, measure.cliques[clique], degree), _LARGEST_COUNT)
        )

    exact = [count_up_to(measure.coordinates, clique, 2 * order) for clique in measure.cliques]
    moments = [float(min(n, _LARGEST_COUNT)) for n in exact]
    # Equations couple the cliques, and then the Schur complement is dense.
    is_dense = len(moments) == 1 or any(len(h._names) > 1 for h in measure.measure.equalities)
    dense_parts = [sum(moments)] if is_dense else moments
    numbers = _SCHUR_COPIES * (1 if is_dense else 2) * sum(n**2 for n in dense_parts)
    seconds = _SECONDS_PER_OPERATION * sum(n**3 / 3 for n in dense_parts)
    whole_entries = sum(count(k, order) ** 2 for k in range(len(moments)))
    if measure.term_steps and whole_entries < _MOST_ENTRIES_TO_SPLIT:
        return _term_sparse_size(measure, order)
    if max(moments) > _BEYOND_ANY_MACHINE:
        return Size(sum(exact), max(exact), 8 * numbers, seconds, seconds)
    has_schur = not is_first_order  # a first-order solver forms no matrix over the moments
    numbers, seconds = has_schur * numbers, has_schur * seconds

    inequalities = zip(measure.inequalities, measure.clique_numbers(measure.inequalities))
    blocks = [(k, order, 1, 1) for k in range(len(moments))] + [
        (k, order - (g.degree + 1) // 2, len(measure.scaled(g).coefficients), 1)
        for g, k in inequalities
    ]
    for matrix, k in measure.matrix_inequalities:
        terms = max(len(measure.scaled(p).coefficients) for p in matrix.entries)
        blocks.append((k, order - (matrix.degree + 1) // 2, terms, len(matrix.matrix)))
    for k, degree, terms, rows in blocks:
        size, entries = rows * int(count(k, degree)), rows * (rows + 1) / 2 * count(k, 2 * degree)
        width = min(moments[k], entries * terms)
        dense = dense_seconds(size, width)
        patterned = patterned_seconds(size, entries, entries * terms, width)
        seconds += has_schur * min(dense, patterned)
        seconds += 2 * _BLOCK_COPIES * size**3 * _SECONDS_PER_OPERATION
        numbers += size**2 * (_BLOCK_COPIES + (3 * width if has_schur and dense < patterned else 0))
        numbers += entries * terms * (2 * order + 4)

    equalities = zip(measure.equalities, measure.clique_numbers(measure.equalities))
    equations = sum(count(k, 2 * order - h.degree) for h, k in equalities)
    rank = min(equations, sum(moments))
    elimination = _SECONDS_PER_OPERATION * rank * equations * sum(moments) * is_dense
    numbers += 4 * equations * sum(moments) * is_dense
    restriction = 2 * _SECONDS_PER_OPERATION * rank * (sum(moments) - rank) * sum(moments)
    seconds += restriction * is_dense * has_schur
    # A pivoted factorization runs about five times below the speed of a product.
    return Size(sum(exact), max(exact), 8 * numbers, 10 * elimination, seconds)


def _symmetric_size(problem: ScaledProblem, order: int, orbits: int) -> Size:
    """The whole relaxation is built and checked, but only the orbits are solved for."""
    (measure,) = problem.measures
    halves = [0, *((g.degree + 1) // 2 for g in measure.inequalities)]
    rows = [count_up_to(measure.coordinates, measure.cliques[0], order - half) for half in halves]
    entries, cubes = sum(size**2 for size in rows), sum(size**3 for size in rows)
    numbers = _BLOCK_COPIES * entries + _SMALL_BLOCK_COPIES * orbits**2
    building = _SECONDS_PER_ENTRY * entries + _BLOCK_COPIES * cubes * _SECONDS_PER_OPERATION
    iteration = _SMALL_BLOCK_COPIES * orbits**3 * _SECONDS_PER_OPERATION
    return Size(problem.count_moments(order), orbits, 8.0 * numbers, building, iteration)


def _term_sparse_size(measure: ScaledMeasure, order: int) -> Size:
    """Counted on the bases themselves, since the terms decide what is left of them."""
    localization = localize(measure, order)
    entries = defaultdict(list)
    numbers = seconds = 0.0
    matrices: list[LocalizingMatrix | BlockLocalizingMatrix] = [*localization.matrices]
    for matrix in matrices + localization.blocks:
        pattern, forms = matrix._entries
        entries[matrix.basis.clique].append(forms.words)
        size, count, terms = len(pattern), len(forms.lengths), len(forms.weights)
        dense = dense_seconds(size, terms)
        patterned = patterned_seconds(size, count, terms, terms)
        seconds += min(dense, patterned) + 2 * _BLOCK_COPIES * size**3 * _SECONDS_PER_OPERATION
        numbers += size**2 * (_BLOCK_COPIES + (3 * terms if dense < patterned else 0))
    moments = [len(words.distinct(words.stack(each))[0]) for each in entries.values()]
    dense_parts = [sum(moments)] if localization.vectors else moments
    numbers += 2 * _SCHUR_COPIES * sum(n**2 for n in dense_parts)
    seconds += _SECONDS_PER_OPERATION * sum(n**3 / 3 for n in dense_parts)
    building = _SECONDS_PER_BLOCK * len(localization.matrices)
    return Size(sum(moments), max(moments), 8 * numbers, building, seconds)


def dense_memory(moments: int, block_sizes: list[int]) -> float:
    """In bytes, for a program whose Schur complement is dense over this many moments.

    A first-order solver forms it over none.
    """
    return 8.0 * (_SCHUR_COPIES * moments**2 + _BLOCK_COPIES * sum(s**2 for s in block_sizes))
