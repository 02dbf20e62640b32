"""The identities of all measures of a relaxation, rounded to fractions together.

Where no identity has definite Gram matrices, they share a kernel, and the multipliers must satisfy
linear equations that no monomial shows. So both are rounded at once, on a rational guess at that
face. The identities of all measures become one, by tagging the k-th with ``s^k``.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs
import numpy as np

from polymom._algebra import rational
from polymom._base.errors import NotExactError
from polymom._base.resources import Deadline
from polymom._certificates.facial_reduction import Face, faces
from polymom._certificates.rounding import FINEST_GRID, Block, ExactEquations, Rounded
from polymom._checks.identity import Identity
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._reductions.exact_terms import Monomial, as_monomials
from polymom._relaxation.assembly import MomentRelaxation, Rows

# A linear form in a relaxation's unknowns, by the number of the measure and the monomial.
Terms: TypeAlias = Mapping[tuple[int, Monomial], Fraction]

_SMALL_BLOCK, _FEW_MOMENTS = 30, 300  # for which exact arithmetic is tried unasked
_STEPS_INSIDE = (1e-10, 1e-8, 1e-7, 1e-6, 1e-4, 1e-2)  # shares of the way to the inner identity
_MOST_FACES = 12


def is_small(relaxation: MomentRelaxation) -> bool:
    """Whether exact arithmetic can take it, which also needs a basis of monomials."""
    largest = max(relaxation.blocks.sizes, default=0)
    return (
        largest <= _SMALL_BLOCK and relaxation.size <= _FEW_MOMENTS and not relaxation.is_chebyshev
    )


def joint_equations(relaxation: MomentRelaxation, expressions: Sequence[Terms]) -> ExactEquations:
    """What the relaxation's cost, blocks and equations are, before they are rounded.

    ``expressions`` are the objective to minimize and the constraints on moments, without constants.
    """
    measures = relaxation.problem.measures
    count = max(len(measure.coordinates.names) for measure in measures)
    ring = rational.ring_of([f"u{i}" for i in range(count + 1)])
    two_valued = [np.append(False, m.coordinates.two_valued).tolist() for m in measures]

    def polynomial(terms: Terms, divisor: float = 1.0) -> rational.Exact:
        unit = 1 / Fraction(divisor)
        listed = {(tag, *map(m.count, range(count))): value for (tag, m), value in terms.items()}
        return ring.from_dict({m: rational.number(ring, v * unit) for m, v in listed.items()})

    def without_squares(p: rational.Exact) -> rational.Exact:
        terms: dict[tuple[int, ...], Any] = defaultdict(lambda: ring.domain.zero)
        for powers, value in p.items():
            marked = itertools.zip_longest(powers, two_valued[powers[0]])
            terms[tuple(power % 2 if mark else power for power, mark in marked)] += value
        return ring.from_dict(terms)

    def block(rows: Rows) -> Block:
        source = rows.source
        if isinstance(source, int):
            return Block([[polynomial(expressions[source], rows.divisor)]], [[ring.one]])
        scales, components = np.ones(1), np.zeros(len(source.basis), dtype=int)
        if isinstance(source, BlockLocalizingMatrix):
            scales, components = source._scales, source.components
        divisor = rows.divisor / relaxation.problem.mass_units[rows.measure]
        matrix: Any = np.empty((len(scales),) * 2, dtype=object)
        for (i, j), g in np.ndenumerate(np.atleast_2d(np.asarray(source.polynomial, dtype=object))):
            terms = source.basis.coordinates.exact_terms(g).items()
            tagged = {(rows.measure, monomial): value for monomial, value in terms}
            matrix[i, j] = polynomial(tagged, float(divisor * scales[i] * scales[j]))
        basis = [
            [polynomial({(0, monomial): Fraction(int(i == own))}) for i in range(len(scales))]
            for monomial, own in zip(as_monomials(source.basis.words), components)
        ]
        return Block(matrix.tolist(), basis)

    groups = map(block, relaxation.equation_rows)
    multiples = [group.matrix[0][0] * monomial for group in groups for (monomial,) in group.basis]
    return ExactEquations(
        polynomial(expressions[0], relaxation.unit),
        list(map(block, relaxation.block_rows)),
        multiples,
        without_squares if any(map(any, two_valued)) else lambda p: p,
    )


def exact_versions(
    equations: ExactEquations, inner: Identity, optimum: Identity | None, deadline: Deadline
) -> Iterator[tuple[Rounded, Identity]]:
    """Exact identities on the face of ``inner``, from near ``optimum`` to ever further inside.

    Each comes with its nearest identity in floating point.
    """
    relaxation = inner.relaxation

    def rounded_on(face: Face) -> Iterator[tuple[Rounded, Identity]]:
        if deadline.passed:
            return
        try:
            rounded = equations.round_on(face, FINEST_GRID)
        except NotExactError:
            return
        grams = Face(face.ranges, rounded.grams, face.multipliers).full_grams(
            relaxation.blocks.sizes
        )
        flat = np.concatenate([np.zeros(0), *(gram.ravel() for gram in grams)])
        near = Identity.from_dual(relaxation, inner.cost, flat)
        yield rounded, attrs.evolve(near, multipliers=np.array(rounded.multipliers, dtype=float))

    grams = [gram for factors in inner.factors for gram in factors @ factors.mT]
    guesses = faces(equations.in_floating_point(), grams, inner.multipliers)
    for face in itertools.islice(guesses, _MOST_FACES):
        for inside in rounded_on(face):
            if optimum is not None:
                factors = [factor for stack in optimum.factors for factor in stack]
                best = face.nearest(factors, optimum.multipliers)
                for share in _STEPS_INSIDE:
                    yield from rounded_on(best.towards(face, share))
            yield inside
