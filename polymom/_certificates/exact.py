"""Certificates in rational numbers, which need no trust in floating point or in polymom.

`centring` moves a certificate away from the boundary, `facial_reduction` guesses the kernels that
remain, and `rounding` does the exact arithmetic. This module takes the terms to their scaled
variables and back, and decides what to try.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy

from polymom._algebra import rational
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial, names_in
from polymom._algebra.rational import Exact, fraction, number
from polymom._base.arrays import EPS, Array, power_of_two, real_array
from polymom._base.errors import NotExactError
from polymom._base.resources import TIME_LIMIT, Deadline, blas_threads
from polymom._certificates.centring import centred
from polymom._certificates.certificate_term import CertificateTerm
from polymom._certificates.facial_reduction import Face, faces, faces_of_few_squares
from polymom._certificates.rounding import Block, ExactEquations, Rounded, Vector, inner
from polymom._reductions.two_valued import with_two_valued

_SLACKS = (1e-10, 1e-8, 1e-6, 1e-5)  # of the target's largest coefficient, in scaled variables
_LARGEST_BLOCK = 130  # the fractions of an LDL' factorization grow with its size
_SHORT_DENOMINATOR = 10**6  # up to here, a float is hardly ever near a fraction by chance


@attrs.frozen(eq=False)
class ExactTerm:
    """A constraint times a multiplier, as SymPy objects.

    Attributes
    ----------
    squares
        For an inequality, pairs ``(d, q)`` with ``d > 0``: the multiplier is ``sum(d * q**2)``.
        For a matrix inequality each ``q`` is a column, and the multiplier ``sum(d * q * q.T)``.
        None for an equality.
    product
        Of the two; for matrices, its trace.
    """

    constraint: Any
    multiplier: Any
    squares: tuple[tuple[Any, Any], ...] | None
    product: Any


@attrs.frozen(eq=False, repr=False)
class ExactIdentity:
    """``lhs == rhs``, as SymPy expressions with rational coefficients.

    Attributes
    ----------
    lhs
        The certificate's target, plus ``slack``.
    rhs
        The sum of the terms' products, not expanded.
    """

    lhs: Any
    rhs: Any
    terms: tuple[ExactTerm, ...]
    slack: Any

    def holds(self) -> bool:
        """Whether SymPy expands both sides to the same, and every square has a positive weight."""
        ring = rational.ring_of(sorted(map(str, self.lhs.free_symbols | self.rhs.free_symbols)))
        is_positive = all(d > 0 for term in self.terms for d, _ in term.squares or ())
        return is_positive and ring(self.lhs) == ring(self.rhs)

    def _sympy_(self) -> Any:
        import sympy

        return sympy.Eq(self.lhs, self.rhs, evaluate=False)

    def __repr__(self) -> str:
        return f"{self.lhs} == {self.rhs}"

    def _repr_latex_(self) -> str:
        return str(self._sympy_()._repr_latex_())


def exact_identity(
    target: Polynomial,
    terms: Sequence[CertificateTerm],
    two_valued: Sequence[Polynomial],
    slack: float | None,
    short_fractions: bool,
    deadline: Deadline | None = None,
    values: Mapping[str, Fraction] | None = None,
) -> ExactIdentity:
    """See `Certificate.exact`. ``values`` take the place of some of the target's variables."""
    terms = [term._in_monomials() for term in terms]
    largest = max((len(term.weights) for term in terms if not term.is_equality), default=0)
    if largest > _LARGEST_BLOCK:
        raise NotExactError(f"a Gram matrix has {largest} rows, past the limit of {_LARGEST_BLOCK}")
    stated = [*two_valued, *(p for term in terms for p in np.ravel(term.constraint))]
    names = [name for name in names_in([*stated, target]) if name not in (values or ())]
    frame = _Frame(_coordinates(names, terms, two_valued), short_fractions)
    lhs = frame.read(target, values)
    reason = ""
    with blas_threads(), np.errstate(all="ignore"):
        for added, given in _attempts(frame, lhs, terms, slack):
            scaled = _ScaledTerms(frame, lhs + number(frame.ring, added), given)
            for face in scaled.faces():
                if deadline is not None and deadline.passed:
                    raise NotExactError(TIME_LIMIT)
                try:
                    return scaled.identity(scaled.equations.round_on(face), two_valued, added)
                except NotExactError as error:
                    reason = reason or str(error)
    raise NotExactError(
        f"no rational identity was found: {reason or 'the Gram matrices do not fit the target'}. "
        "The target may be no sum of squares with its coefficients as they are rounded, or only "
        "one of irrational polynomials. Try short_fractions=True, or a positive slack"
    )


@attrs.frozen(eq=False)
class _Frame:
    """One ring serves for the user's variables and for the scaled ones."""

    coordinates: Coordinates
    short_fractions: bool

    @functools.cached_property
    def ring(self) -> Any:
        return rational.ring_of(self.coordinates.names)

    def read(self, p: Polynomial, values: Mapping[str, Fraction] | None = None) -> Exact:
        """The polynomial in the ring, with these values put in."""
        terms: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
        for (powers, _), given in zip(p.terms(), p._exact_coefficients()):
            value = short(given) if self.short_fractions else given
            for name, power in powers.items():
                if values and name in values:
                    value *= values[name] ** power
            terms[tuple(powers.get(name, 0) for name in self.coordinates.names)] += value
        return self.ring.from_dict({m: number(self.ring, value) for m, value in terms.items()})

    def to_scaled(self, p: Exact) -> Exact:
        shifts = zip(self.coordinates.centre.tolist(), self.coordinates.radius.tolist())
        return self._substituted(p, [(Fraction(c), Fraction(r)) for c, r in shifts])

    def to_user(self, p: Exact) -> Exact:
        shifts = zip(
            self.coordinates.centre.tolist(), map(Fraction, self.coordinates.radius.tolist())
        )
        return self._substituted(p, [(-Fraction(c) / r, 1 / r) for c, r in shifts])

    def without_squares(self, p: Exact) -> Exact:
        """A polynomial in the scaled variables, modulo ``u^2 = 1`` for the two-valued ones."""
        marks = self.coordinates.two_valued
        equations = [u**2 - 1 for u, marked in zip(self.ring.gens, marks) if marked]
        return p.rem(equations) if equations else p

    def _substituted(self, p: Exact, shifts: list[tuple[Fraction, Fraction]]) -> Exact:
        for x, (centre, radius) in zip(self.ring.gens, shifts):
            if (centre or radius != 1) and p.degree(x) > 0:
                p = p.compose(x, number(self.ring, centre) + number(self.ring, radius) * x)
        return p


def short(value: Fraction) -> Fraction:
    """The short fraction that a few roundings may have turned into this one, or else itself."""
    near = value.limit_denominator(_SHORT_DENOMINATOR)
    return near if abs(near - value) <= 4 * EPS * abs(value) else value


class _ScaledTerms:
    """The terms in scaled variables, with the target and each constraint brought to about 1."""

    def __init__(self, frame: _Frame, lhs: Exact, terms: Sequence[CertificateTerm]) -> None:
        self._frame, self._lhs, ring = frame, lhs, frame.ring
        target = frame.to_scaled(lhs)
        self._unit = _size([target])
        self._inequalities = [term for term in terms if not term.is_equality]
        self._equalities = [term for term in terms if term.is_equality]
        self._sizes: dict[CertificateTerm, Fraction] = {}
        blocks, multiples, self._grams, weights = [], [], [], [np.zeros(0)]
        for term in terms:
            matrix = [list(map(frame.to_scaled, row)) for row in self._matrix(term)]
            self._sizes[term] = size = _size([p for row in matrix for p in row])
            matrix = [[p / number(ring, size) for p in row] for row in matrix]
            if term.is_equality:
                multiples += [matrix[0][0] * monomial for (monomial,) in self._basis(term)]
                weights.append(term.weights * float(size / self._unit))
            else:
                blocks.append(Block(matrix, self._basis(term)))
                self._grams.append(term.weights * float(size / self._unit))
        self._multipliers = np.concatenate(weights)
        target /= number(ring, self._unit)
        self.equations = ExactEquations(target, blocks, multiples, frame.without_squares)

    def faces(self) -> Iterator[Face]:
        numerical = self.equations.in_floating_point()
        yield from faces(numerical, self._grams, self._multipliers)
        if len(self._grams) == 1 and not self._equalities:
            yield from faces_of_few_squares(numerical, self._grams[0])

    def identity(
        self, rounded: Rounded, two_valued: Sequence[Polynomial], slack: Fraction
    ) -> ExactIdentity:
        import sympy

        frame, ring = self._frame, self._frame.ring
        listed, rest = [], self._lhs
        for term, squares in zip(self._inequalities, rounded.squares):
            factor, matrix = self._unit / self._sizes[term], self._matrix(term)
            squares = [_primitive(factor * d, list(map(frame.to_user, q))) for d, q in squares]
            listed += [inequality_term(matrix, squares)] if squares else []
            for d, q in squares if two_valued else ():
                rest -= number(ring, d) * inner(q, [inner(row, q) for row in matrix])
        weights = iter(rounded.multipliers)
        for term in self._equalities:
            parts = (number(ring, next(weights)) * monomial for (monomial,) in self._basis(term))
            multiplier = frame.to_user(sum(parts, ring.zero))
            multiplier *= number(ring, self._unit / self._sizes[term])
            listed.append(equality_term(frame.read(term.constraint), multiplier))
            rest -= frame.read(term.constraint) * multiplier
        if two_valued and rest:
            equations = list(map(frame.read, two_valued))
            quotients, remainder = rest.div(equations)
            if remainder:
                raise NotExactError("the equations of the two-valued variables leave a remainder")
            listed += map(equality_term, equations, quotients)
        rhs = sympy.Add(*(term.product for term in listed))
        return ExactIdentity(self._lhs.as_expr(), rhs, tuple(listed), sympy.Rational(slack))

    def _matrix(self, term: CertificateTerm) -> list[list[Exact]]:
        return [list(map(self._frame.read, row)) for row in np.atleast_2d(term.constraint)]

    def _basis(self, term: CertificateTerm) -> list[Vector]:
        ring, place = self._frame.ring, self._frame.coordinates.place
        exponents = np.zeros((len(term.exponents), len(place)), dtype=int)
        exponents[:, [place[name] for name in term.names]] = term.exponents
        components = np.zeros(len(exponents)) if term.components is None else term.components
        rows = range(len(np.atleast_2d(term.constraint)))
        return [
            [ring.from_dict({tuple(powers): int(k == own)}) for k in rows]
            for powers, own in zip(exponents.tolist(), components)
        ]


def _attempts(
    frame: _Frame, lhs: Exact, terms: Sequence[CertificateTerm], slack: float | None
) -> Iterator[tuple[Fraction, Sequence[CertificateTerm]]]:
    """Slacks, each with terms that should fit the target plus that."""
    first = Fraction(float(real_array(slack or 0, "the slack")))
    if not first:
        yield first, terms
    target = frame.without_squares(frame.to_scaled(lhs))
    slacks = [short(first) if frame.short_fractions else first]
    if slack is None:
        size = _size([target - target.const()]) if not target.is_ground else _size([target])
        slacks = [size * Fraction(power_of_two(share)) for share in _SLACKS]
    for added in slacks:
        rounded = rational.as_polynomial(target + number(frame.ring, added), float)
        yield added, centred(rounded, terms, frame.coordinates)
    plain = [term for term in terms if term.components is None and term.constraint == 1]
    if not first and 1 < len(plain) == len(terms) and len({term.names for term in terms}) == 1:
        # Few squares need not have the symmetries that split the Gram matrix.
        gram: Array = scipy.linalg.block_diag(*(term.weights for term in terms))
        exponents = np.vstack([term.exponents for term in terms])
        yield first, [attrs.evolve(terms[0], weights=gram, exponents=exponents)]


def _coordinates(
    names: Sequence[str], terms: Sequence[CertificateTerm], two_valued: Sequence[Polynomial]
) -> Coordinates:
    shifts = dict.fromkeys(names, (0.0, 1.0))
    for term in terms:
        shifts.update(zip(term.names, zip(term.centre.tolist(), term.radius.tolist())))
    centre, radius = np.array(list(shifts.values())).reshape(-1, 2).T
    return with_two_valued(Coordinates(tuple(shifts), centre, radius), two_valued)[0]


def _size(polynomials: Sequence[Exact]) -> Fraction:
    values = itertools.chain.from_iterable(p.values() for p in polynomials)
    return Fraction(power_of_two(float(fraction(max(map(abs, values), default=0)))))


def _primitive(weight: Fraction, vector: Vector) -> tuple[Fraction, Vector]:
    """The same square, of a vector with coprime integer coefficients."""
    values = [fraction(value) for p in vector for value in p.values()]
    above = math.gcd(*(value.numerator for value in values)) or 1
    content = Fraction(above, math.lcm(*(value.denominator for value in values)))
    return weight * content**2, [p / number(p.ring, content) for p in vector]


def inequality_term(matrix: list[list[Exact]], squares: list[tuple[Fraction, Vector]]) -> ExactTerm:
    import sympy

    constraint = sympy.Matrix([[p.as_expr() for p in row] for row in matrix])
    columns = [(sympy.Rational(d), sympy.Matrix([p.as_expr() for p in q])) for d, q in squares]
    if len(matrix) == 1:
        scalars = tuple((d, q[0]) for d, q in columns)
        multiplier = sympy.Add(*(d * q**2 for d, q in scalars))
        return ExactTerm(constraint[0], multiplier, scalars, constraint[0] * multiplier)
    multiplier = sum((d * (q * q.T) for d, q in columns), sympy.zeros(len(matrix)))
    return ExactTerm(constraint, multiplier, tuple(columns), (constraint * multiplier).trace())


def equality_term(constraint: Exact, multiplier: Exact) -> ExactTerm:
    h, p = constraint.as_expr(), multiplier.as_expr()
    return ExactTerm(h, p, None, h * p)
