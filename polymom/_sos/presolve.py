"""Shrinking a program in exact arithmetic, before any solver sees it.

1. Linear equations are solved for some of the unknowns.
2. A sign symmetry may negate unknowns along with variables. The program is convex, so the average
   over the symmetries is as good: those unknowns are 0, and the bases split.
3. The bases shrink to the Newton polytopes. A monomial that no Gram matrix then reaches gives an
   equation, and so do two coefficients that are opposite and must both be nonnegative. Then step 1
   is repeated (Permenter and Parrilo, Partial facial reduction).

This is what leaves most programs strictly feasible, so that their answers can be verified.
"""

from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra import words
from polymom._algebra.matrices import MatrixInequality, polynomials_in
from polymom._base.arrays import Array
from polymom._base.errors import TooLargeError
from polymom._base.resources import Deadline
from polymom._moments.basis import Basis
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix
from polymom._reductions.exact_terms import Monomial, as_monomials, as_words
from polymom._relaxation.localization import Localization
from polymom._sos.forms import CONSTANT, Contradiction, Form, Substitution
from polymom._sos.tables import Table, TabledConstraint
from polymom._structure.newton_polytope import KEPT, GramTerms
from polymom._structure.sign_symmetry import SignSymmetries

_BYTES_PER_ENTRY = 150  # of a Gram matrix, while the products of its basis are sorted


@attrs.frozen(eq=False)
class TabledProgram:
    """Minimize ``objective`` over ``count`` unknowns, with the equations 0 and the constraints."""

    objective: Form
    equations: list[Form]
    constraints: list[TabledConstraint]
    count: int


@attrs.frozen(eq=False)
class Presolved:
    """The same program in the unknowns that ``substitution`` leaves, without equations."""

    stated: TabledProgram
    substitution: Substitution
    objective: Form
    tables: list[Table]
    localizations: list[Localization]


def presolve(
    program: TabledProgram, substitution: Substitution, memory_limit: float, deadline: Deadline
) -> Presolved:
    """Raises `Contradiction` if the program has no solution. ``substitution`` is added to."""
    substitution.impose(program.equations, deadline)
    tables = [_substituted(c.table, substitution) for c in program.constraints]
    symmetries, negated = _symmetries(program, tables, substitution(program.objective))
    equations = [{j: Fraction(1)} for j in negated if j not in substitution.solved]
    substitution.impose(equations, deadline)
    tables = [_substituted(table, substitution) for table in tables]
    cones = []
    for constraint, table, symmetry in zip(program.constraints, tables, symmetries):
        deadline.with_grace().check()
        cones.append(_Cone(constraint, table, symmetry, memory_limit))
    while True:
        equations, nonnegative = [], list[Form]()
        for cone, table in zip(cones, tables):
            deadline.with_grace().check()
            cone.shrink(table, equations, nonnegative)
        equations += _opposite(nonnegative)
        if not equations:
            break
        substitution.impose(equations, deadline)
        tables = [_substituted(table, substitution) for table in tables]
        tables = [
            {w: f for w, f in table.items() if w in cone.signs}
            for cone, table in zip(cones, tables)
        ]
    localizations = [cone.localization() for cone in cones]
    return Presolved(program, substitution, substitution(program.objective), tables, localizations)


class _Cone:
    """The bases of one constraint, as they shrink.

    Attributes
    ----------
    signs
        For each monomial that is reached, the sign that its coefficient must have, or else 0.
    """

    def __init__(
        self,
        constraint: TabledConstraint,
        table: Table,
        symmetries: SignSymmetries,
        memory_limit: float,
    ) -> None:
        coordinates, squares = constraint.coordinates, constraint.squares
        bases = [multiplier.basis for multiplier in squares]
        if all(
            m.constraint.polynomial == 1 and not isinstance(m.constraint, MatrixInequality)
            for m in squares
        ):
            bases = [_within_degrees(basis, table) for basis in bases]
        parts = [
            (multiplier.constraint, part)
            for multiplier, basis in zip(squares, bases)
            for part in (symmetries.split([basis]) if len(basis) else ())
        ]
        if _BYTES_PER_ENTRY * sum(len(basis) ** 2 for _, basis in parts) > memory_limit:
            largest = max(len(basis) for _, basis in parts)
            raise TooLargeError(f"a Gram matrix with {largest:,} rows passes the memory_limit")
        degrees = [p.degree for p in polynomials_in(c for c, _ in parts)]
        self._order = max(degrees, default=0) + max(b.local_words.shape[1] for b in bases)
        # In Chebyshev's basis every square reaches the low degrees, so no row can be dropped.
        self._whole = [
            LocalizingMatrix(c.polynomial, self._order, b)
            for c, b in parts
            if coordinates.chebyshev
        ]
        parts = [] if self._whole else parts
        self._blocks = [
            BlockLocalizingMatrix.over(c.matrix, self._order, basis)
            for c, basis in parts
            if isinstance(c, MatrixInequality)
        ]
        self._scalars = [(c.polynomial, b) for c, b in parts if not isinstance(c, MatrixInequality)]
        factors = [coordinates.normalize(g).polynomial for g, _ in self._scalars]
        self._terms = GramTerms([basis for _, basis in self._scalars], factors)
        self._monomials = as_monomials(self._terms.words)
        matrices: list[LocalizingMatrix | BlockLocalizingMatrix] = [*self._whole, *self._blocks]
        unshrunk = [each._entries[1].words for each in matrices]
        self._by_blocks = [w for each in unshrunk for w in as_monomials(words.distinct(each)[0])]
        self._kept: list[Array] = []
        self.signs: dict[Monomial, int] = {}

    def shrink(self, table: Table, equations: list[Form], nonnegative: list[Form]) -> None:
        """Drop the rows that must be 0, and add what follows for the unknowns to the two lists."""
        rounds = self._terms.rounds_of_dropping(as_words([*table, *self._by_blocks]))
        self._kept = [at == KEPT for at in rounds]
        positive, negative = self._terms.possible_signs(self._kept)
        possible = zip(self._monomials, positive.tolist(), negative.tolist())
        self.signs = {monomial: up - down for monomial, up, down in possible if up or down}
        self.signs |= dict.fromkeys(self._by_blocks, 0)
        for monomial, form in table.items():
            if monomial not in self.signs:
                equations.append(form)
            elif self.signs[monomial]:
                nonnegative.append({j: self.signs[monomial] * value for j, value in form.items()})

    def localization(self) -> Localization:
        matrices = [
            LocalizingMatrix(g, self._order, basis.take(kept))
            for (g, basis), kept in zip(self._scalars, self._kept)
            if kept.any()
        ]
        return Localization(matrices + self._whole, [], [self._order], blocks=self._blocks)


def _substituted(table: Table, substitution: Substitution) -> Table:
    forms = ((monomial, substitution(form)) for monomial, form in table.items())
    return {monomial: form for monomial, form in forms if form}


def _within_degrees(basis: Basis, table: Table) -> Basis:
    """A box around half the Newton polytope, which is found without forming any product."""
    if not table:
        return basis.take(np.zeros(0, dtype=int))
    count = len(basis.coordinates.names)
    terms, own = (words.to_exponents(each, count) for each in (as_words(table), basis.words))
    terms, own = (np.column_stack((each, each.sum(axis=1))) for each in (terms, own))
    return basis.take(((2 * own >= terms.min(axis=0)) & (2 * own <= terms.max(axis=0))).all(axis=1))


def _symmetries(
    program: TabledProgram, tables: Sequence[Table], objective: Form
) -> tuple[list[SignSymmetries], list[int]]:
    """Those of each constraint's variables, and the unknowns that one of them negates."""
    counts = [len(constraint.coordinates.names) for constraint in program.constraints]
    starts = np.cumsum([0, *counts]).tolist()

    def column(unknown: int) -> tuple[int, ...]:
        return () if unknown == CONSTANT else (starts[-1] + unknown,)

    even = set(map(column, objective))
    for constraint, table, start in zip(program.constraints, tables, starts):
        stated = polynomials_in(multiplier.constraint for multiplier in constraint.squares)
        fixed = [monomial for p in stated for monomial in constraint.coordinates.exact_terms(p)]
        for monomial, unknowns in (*table.items(), *((monomial, [CONSTANT]) for monomial in fixed)):
            odd = tuple(start + i for i in set(monomial) if monomial.count(i) % 2)
            even.update(odd + column(j) for j in unknowns)
    flips = SignSymmetries.of(starts[-1] + program.count, [as_words(even)], []).flips
    own = [SignSymmetries(flips[start : start + count]) for start, count in zip(starts, counts)]
    return own, np.flatnonzero(flips[starts[-1] :].any(axis=1)).tolist()


def _opposite(nonnegative: Sequence[Form]) -> list[Form]:
    """The forms that must be 0, because a negative multiple is among them too."""
    directions = set()
    for form in nonnegative:
        if form.keys() == {CONSTANT} and form[CONSTANT] < 0:
            raise Contradiction
        size = abs(form[max(form)])
        directions.add(tuple(sorted((j, value / size) for j, value in form.items())))
    return [dict(d) for d in sorted(directions) if tuple((j, -v) for j, v in d) in directions]
