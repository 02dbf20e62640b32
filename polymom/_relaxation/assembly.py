"""From localizing matrices to the data of a semidefinite program.

The unknowns ``y`` are the moments of all measures, in scaled variables and units of mass. The
relaxation is

    minimize    cost @ y
    subject to  equations @ y = values            (localizing vectors, equations on moments)
                constant + blocks(y) semidefinite  (localizing matrices, inequalities on moments)
"""

import functools
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
import scipy

from polymom._algebra import words
from polymom._base.arrays import Array, Sparse, power_of_two, rounded_down
from polymom._base.errors import InputError
from polymom._model.measure import MomentExpression
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix, LocalizingVector
from polymom._relaxation.indexing import MomentIndex
from polymom._relaxation.localization import Localization, localize
from polymom._relaxation.problem import ScaledProblem
from polymom._sdp.blocks import BlockMap, FactoredCoefficients
from polymom._sdp.elimination import RANK_TOLERANCE, EliminationCache, eliminate_sparsely
from polymom._sdp.program import SemidefiniteProgram
from polymom._structure import kernels

# A cost that the equations fix up to this share of its size is constant but for rounding.
_CONSTANT_COST = 1e-14
# For the rank of the equations. In Chebyshev's basis, those on monomials of degree k differ from
# the lower ones only by 2^-k.
_GRADED_TOLERANCE = 1e-11
_TINY = float(np.nextafter(0, 1))


@attrs.frozen(eq=False)
class Rows:
    """Linear forms in the unknowns, with what they stand for.

    Attributes
    ----------
    source
        A localizing matrix or vector of the measure with the number ``measure``, or the number of
        one of the problem's expressions.
    divisor
        The source is this many times ``constant`` plus the forms.
    lengths, columns, weights
        The number of terms in each form, and each term's unknown and coefficient.
    pattern
        For a block, the form of each entry.
    """

    source: LocalizingMatrix | BlockLocalizingMatrix | LocalizingVector | int
    measure: int
    divisor: float
    lengths: Array
    columns: Array
    weights: Array
    pattern: Array = attrs.field(factory=lambda: np.zeros((1, 1), dtype=np.int64))
    constant: float = 0.0


class MomentRelaxation:
    """One relaxation. The objective is ``sign * (unit * (cost @ y) + offset)``.

    Attributes
    ----------
    block_rows, equation_rows
        What the blocks, by ascending size, and the equations were made from.
    permutations
        The symmetries through which it is to be solved.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        order: int,
        cache: EliminationCache | None = None,
        localizations: Sequence[Localization] | None = None,
        *,
        for_projections: bool = False,
    ) -> None:
        """``localizations``, one per measure, replace Lasserre's relaxation of this order.

        Projections need no interior, so for them the kernels stay and no factor is dense. The same
        holds if it is to be solved through its symmetries.
        """
        self.problem, self.order = problem, order
        is_symmetric = localizations is None and problem.orbits(order) is not None
        self.permutations = problem.permutations if is_symmetric else []
        self.symmetric: object = None  # kept here by `symmetric_program`
        for_projections |= is_symmetric
        if localizations is None:
            if order < problem.least_order:
                least = problem.least_order
                raise InputError(f"the degrees of this problem need an order of at least {least}")
            localizations = [
                localize(m, order, problem.suits_chebyshev(m, order)) for m in problem.measures
            ]
        self.offset = int(problem.sign) * problem.problem.objective._constant
        matrices, vectors, (objective, *constraints) = self._number_moments(localizations)
        is_equality = [constraint.is_equality for constraint in problem.problem.constraints]

        self.equation_rows = [r for r, equal in zip(constraints, is_equality) if equal] + vectors
        self.equations = self._stacked(self.equation_rows)
        self.values = -np.repeat(
            [rows.constant for rows in self.equation_rows],
            [len(rows.lengths) for rows in self.equation_rows],
        ).astype(float)
        if for_projections:
            self.elimination = eliminate_sparsely(self.equations, self.values)
        else:
            is_graded = any(problem.suits_chebyshev(m, order) for m in problem.measures)
            self.elimination = (cache or EliminationCache()).eliminate(
                self.equations, self.values, _GRADED_TOLERANCE if is_graded else RANK_TOLERANCE
            )

        if vectors and not for_projections:
            matrices = self._without_kernels(matrices)
        inequalities = [r for r, equal in zip(constraints, is_equality) if not equal]
        self.block_rows = sorted(inequalities + matrices, key=lambda rows: len(rows.pattern))
        self.blocks, self.constant = self._block_map(self.block_rows)

        cost = problem.sign * np.bincount(objective.columns, objective.weights, self.size)
        varying = np.abs(self.elimination.restrict(cost)).max(initial=0)
        scale = power_of_two(varying if varying > _CONSTANT_COST * np.abs(cost).max() else 0)
        self.cost, self.unit = cost / scale, objective.divisor * scale

    @property
    def localizing_matrices(self) -> list[LocalizingMatrix | BlockLocalizingMatrix]:
        sources = [rows.source for rows in self.block_rows]
        return [s for s in sources if isinstance(s, LocalizingMatrix | BlockLocalizingMatrix)]

    @property
    def is_chebyshev(self) -> bool:
        """Whether some of its words stand for Chebyshev's polynomials, and not for monomials."""
        return any(matrix.basis.coordinates.chebyshev for matrix in self.localizing_matrices)

    @functools.cached_property
    def sdp(self) -> SemidefiniteProgram:
        """The same program in the unknowns that the equations leave free."""
        return SemidefiniteProgram(
            self.elimination.restrict(self.cost),
            self.constant + self.blocks(self.elimination.particular),
            FactoredCoefficients(self.blocks, self.elimination),
            self.blocks.sizes,
        )

    @functools.cached_property
    def magnitudes(self) -> Array:
        """A bound on each moment of any feasible measure; infinite where there is none."""
        return self.magnitudes_within(np.inf)

    def magnitudes_within(self, reach: Array | float, mass_cap: float = np.inf) -> Array:
        """The same for measures whose scaled variables are at most ``reach`` in size.

        ``mass_cap`` stands in for the bound on each mass that has none, in its unit.
        """
        bounds = []
        for mass, index in zip(self.problem.masses, self.indices):
            monomials = index.magnitudes(np.minimum(index.measure.reach, reach))
            mass = mass_cap if np.isinf(mass) else mass / index.mass_unit
            bounds.append(mass * monomials if mass else np.zeros(index.size))
        return np.concatenate(bounds)

    def moments(self, free: Array) -> Array:
        return np.asarray(self.elimination.particular + self.elimination.expand(free))

    def generic_moments(self, count: int) -> Array:
        """Random solutions of the equations, by columns; the same ones each time."""
        draws = np.random.default_rng(0).standard_normal((len(self.elimination.free), count))
        return np.asarray(self.elimination.particular[:, None] + self.elimination.expand(draws))

    def to_objective(self, value: float) -> float:
        """A value of ``cost @ y`` in the problem's units, as one to minimize, rounded down."""
        if not np.isfinite(value):
            return value
        return rounded_down(Fraction(self.unit) * Fraction(value) + self.offset)

    def _number_moments(
        self, localizations: Sequence[Localization]
    ) -> tuple[list[Rows], list[Rows], list[Rows]]:
        """Set `indices`. Return the rows of the matrices, the vectors and the expressions."""
        self.indices: list[MomentIndex] = []
        self.size = 0
        matrices, vectors = [], []
        integrals: list[list[Rows]] = [[] for _ in self.problem.problem.expressions]
        for k, (measure, localization) in enumerate(zip(self.problem.measures, localizations)):
            coordinates = localization.coordinates or measure.coordinates
            mass_unit = self.problem.mass_units[k]
            # Each expression has a part in the first measure, so that none is without one.
            numbers = [i for i, p in enumerate(measure.integrands) if not (k and p.is_zero)]
            integrands = [coordinates.normalize(measure.integrands[i]) for i in numbers]
            if self.problem.has_unit_mass:
                # A large constant term would cost the bound its digits, so it stays exact.
                constant, integrands[0] = coordinates.split_constant(measure.integrands[0])
                self.offset += int(self.problem.sign) * constant
            sources: list[LocalizingMatrix | BlockLocalizingMatrix | LocalizingVector] = [
                *localization.matrices,
                *localization.blocks,
                *localization.vectors,
            ]
            forms = [s.forms if isinstance(s, LocalizingVector) else s._entries[1] for s in sources]
            terms = [f.words for f in forms] + [coordinates.words(p.polynomial) for p in integrands]
            occurring, places = words.distinct(words.stack(terms))
            columns = np.split(self.size + places, np.cumsum([len(t) for t in terms])[:-1])
            self.indices.append(
                MomentIndex(
                    measure,
                    localization.orders,
                    occurring,
                    self.size,
                    mass_unit,
                    coordinates.chebyshev,
                )
            )
            self.size += len(occurring)

            for source, form, at in zip(sources, forms, columns):
                data = (source, k, mass_unit * form.divisor, form.lengths, at, form.weights)
                if isinstance(source, LocalizingVector):
                    vectors.append(Rows(*data))
                else:
                    matrices.append(Rows(*data, source._entries[0]))
            for number, p, at in zip(numbers, integrands, columns[len(forms) :]):
                weights = p.polynomial.coefficients
                integrals[number].append(
                    Rows(number, k, mass_unit * p.divisor, np.array([len(at)]), at, weights)
                )
        return (
            matrices,
            vectors,
            list(map(self._expression, integrals, self.problem.problem.expressions)),
        )

    def _expression(self, integrals: list[Rows], expression: MomentExpression) -> Rows:
        """The sum of one expression's integrals, and its constant."""
        number = integrals[0].source
        assert isinstance(number, int)
        constant = expression.constant if number else 0.0
        divisor = max((rows.divisor for rows in integrals if len(rows.weights)), default=1.0)
        stated = np.concatenate([*(rows.weights for rows in integrals), [constant]])
        scaled = [rows.weights * (rows.divisor / divisor) for rows in integrals]
        weights = np.concatenate([*scaled, [constant / divisor]])
        if not np.isfinite(weights).all():
            raise InputError("a constraint's constant is too large beside its other terms")
        weights = np.where(weights == 0, np.sign(stated) * _TINY, weights)  # no term is lost
        columns = np.concatenate([rows.columns for rows in integrals])
        lengths = np.array([len(columns)])
        return Rows(number, 0, divisor, lengths, columns, weights[:-1], constant=weights[-1])

    def _without_kernels(self, matrices: list[Rows]) -> list[Rows]:
        samples = self.generic_moments(kernels.SAMPLES)
        ends = np.cumsum([len(rows.lengths) for rows in matrices])
        reduced = []
        for rows, entries in zip(matrices, np.split(self._stacked(matrices) @ samples, ends)):
            kept = kernels.independent_rows(entries.T[:, rows.pattern])
            if len(kept) == len(rows.pattern):
                reduced.append(rows)
            elif len(kept):
                reduced.append(_principal_part(rows, kept))
        return reduced

    def _block_map(self, blocks: list[Rows]) -> tuple[BlockMap, Array]:
        starts = np.cumsum([0, *(len(rows.lengths) for rows in blocks)])
        patterns = [start + rows.pattern.ravel() for start, rows in zip(starts, blocks)]
        pattern = np.concatenate([np.zeros(0, dtype=np.int64), *patterns])
        sizes = tuple(len(rows.pattern) for rows in blocks)
        constant = np.repeat([rows.constant for rows in blocks], [size**2 for size in sizes])
        return BlockMap(self._stacked(blocks), pattern, sizes), constant

    def _stacked(self, listed: list[Rows]) -> Sparse:
        none = np.zeros(0, dtype=np.int64)
        lengths = np.concatenate([none, *(rows.lengths for rows in listed)])
        columns = np.concatenate([none, *(rows.columns for rows in listed)])
        weights = np.concatenate([np.zeros(0), *(rows.weights for rows in listed)])
        starts = np.concatenate(([0], np.cumsum(lengths)))
        return scipy.sparse.csr_array((weights, columns, starts), shape=(len(lengths), self.size))


def _principal_part(rows: Rows, kept: Array) -> Rows:
    """A localizing matrix on part of its basis."""
    matrix = rows.source
    assert isinstance(matrix, LocalizingMatrix | BlockLocalizingMatrix)
    used, pattern = np.unique(rows.pattern[np.ix_(kept, kept)], return_inverse=True)
    terms = np.repeat(np.isin(np.arange(len(rows.lengths)), used), rows.lengths)
    return attrs.evolve(
        rows,
        source=matrix._take(kept),
        lengths=rows.lengths[used],
        columns=rows.columns[terms],
        weights=rows.weights[terms],
        pattern=pattern.reshape(len(kept), len(kept)),
    )
