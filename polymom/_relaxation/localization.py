"""The localizing matrices and vectors of one measure at one order.

This is where a relaxation is defined. Each constraint starts with all the monomials that its degree
leaves room for, in the variables of its clique. The modules of `_structure` then split or shrink
those bases.
"""

import attrs

from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial
from polymom._moments.basis import Basis
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix, LocalizingVector
from polymom._relaxation.measure import ScaledMeasure
from polymom._relaxation.term_sparse import clique_orders, split_into_terms


@attrs.frozen(eq=False)
class Localization:
    """The matrices that must be semidefinite, and the vectors that must be 0.

    Attributes
    ----------
    orders
        For each clique, half the degree of its moments.
    blocks
        The localizing matrices of the matrix inequalities.
    coordinates
        Those of the bases, if the measure's integrands are to be rewritten in other than its own.
    """

    matrices: list[LocalizingMatrix]
    vectors: list[LocalizingVector]
    orders: list[int]
    blocks: list[BlockLocalizingMatrix] = attrs.field(factory=list, kw_only=True)
    coordinates: Coordinates | None = attrs.field(default=None, kw_only=True)


def localize(measure: ScaledMeasure, order: int, chebyshev: bool = False) -> Localization:
    """Lasserre's relaxation of a measure, or a term-sparse one if the measure asks for that."""
    if not measure.term_steps:
        return _with_whole_bases(measure, [order] * len(measure.cliques), chebyshev)
    whole = _with_whole_bases(measure, clique_orders(measure, order))
    matrices, vectors = split_into_terms(measure, whole.matrices, whole.vectors)
    return attrs.evolve(whole, matrices=matrices, vectors=vectors)


def _with_whole_bases(
    measure: ScaledMeasure, orders: list[int], chebyshev: bool = False
) -> Localization:
    coordinates, cliques, symmetries = measure.coordinates, measure.cliques, measure.symmetries
    if chebyshev:
        coordinates = attrs.evolve(coordinates, chebyshev=True)
    one = Polynomial.constant(1)
    inequalities = [(one, k) for k in range(len(cliques))]
    inequalities += zip(measure.inequalities, measure.clique_numbers(measure.inequalities))

    matrices = []
    for g, k in inequalities:
        bases = [Basis.up_to(coordinates, cliques[k], orders[k] - (g.degree + 1) // 2)]
        bases = symmetries.split(bases)
        matrices += [LocalizingMatrix(g, orders[k], basis) for basis in bases]

    vectors = []
    for h, k in zip(measure.equalities, measure.clique_numbers(measure.equalities)):
        # Every multiple that fits: the whole truncated ideal.
        basis = Basis.up_to(coordinates, cliques[k], 2 * orders[k] - h.degree)
        basis = symmetries.multipliers(basis, coordinates.words(measure.scaled(h))[0])
        if len(basis):
            vectors.append(LocalizingVector(h, basis))
    blocks = localize_matrices(measure, orders)
    return Localization(matrices, vectors, orders, blocks=blocks, coordinates=coordinates)


def localize_matrices(measure: ScaledMeasure, orders: list[int]) -> list[BlockLocalizingMatrix]:
    blocks = []
    for inequality, k in measure.matrix_inequalities:
        degree = orders[k] - (inequality.degree + 1) // 2
        bases = measure.symmetries.split(
            [Basis.up_to(measure.coordinates, measure.cliques[k], degree)]
        )
        blocks += [BlockLocalizingMatrix.over(inequality.matrix, orders[k], b) for b in bases]
    return blocks
