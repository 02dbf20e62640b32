"""Fast values and derivatives of a list of polynomials."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
import scipy

from polymom._algebra import words
from polymom._algebra.exact import Ratios
from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import Array, Sparse

_MANY_TERMS = 5000  # of the derivatives; with fewer, sorting out the distinct ones does not pay


class PolynomialSystem:
    """Polynomials in the variables ``names``, compiled for evaluation at one point at a time."""

    def __init__(self, polynomials: Sequence[Polynomial], names: Sequence[str]) -> None:
        place = {name: i for i, name in enumerate(names, 1)}
        self.shape = (len(polynomials), len(names))
        empty = np.zeros((0, 2), dtype=np.int32)
        self.words = words.stack([empty, *(p._renumbered(place) for p in polynomials)])
        self.words.sort(axis=1)
        self.coefficients = np.concatenate([[], *(p.coefficients for p in polynomials)])
        lengths = [len(p.coefficients) for p in polynomials]
        self.rows = np.repeat(np.arange(len(polynomials)), lengths)
        self._polynomials, self._starts = list(polynomials), np.cumsum([0, *lengths])
        self._ratios: dict[int, Ratios] = {}

        term, variable, factor, self._first_monomials = words.differentiate(self.words)
        self._first_at = (self.rows[term], variable - 1)
        self._first_terms, self._first_factors = term, factor.astype(int)
        self._first = self.coefficients[term] * factor
        self._factors = _by_position(self.words)

    def values(self, point: Array) -> Array:
        return np.bincount(self.rows, self.terms(point), self.shape[0]).astype(float)

    def precise_values(self, point: Array) -> Array:
        """The values in extended precision, where the platform has it."""
        terms = self.terms(point.astype(np.longdouble))
        return np.array([terms[start:end].sum() for start, end in itertools.pairwise(self._starts)])

    def exact_values(self, point: Array, rows: Iterable[int] | None = None) -> list[Fraction]:
        """Of all the polynomials, or of those in these rows."""
        factors, denominator = Ratios.of([1, *point.tolist()])
        values = []
        for row in range(self.shape[0]) if rows is None else rows:
            p, own = self._polynomials[row], self.words[self._starts[row] : self._starts[row + 1]]
            coefficients = self._exact(row)
            monomials = factors[own[:, own.shape[1] - p.degree :]].prod(axis=1)
            total = int(coefficients.numerators.dot(monomials))
            values.append(Fraction(total, coefficients.denominator * denominator**p.degree))
        return values

    def decimal_linearization(self, point: Array) -> tuple[Array, Array, Array]:
        """`values`, `sizes` and `jacobian` at a point of decimals, in their context's precision."""
        factors = np.array([Decimal(1), *point], dtype=object)
        exact = map(self._exact, range(self.shape[0]))
        quotients = [Decimal(above) / below for listed, below in exact for above in listed]
        coefficients = np.array(quotients, dtype=object)
        terms = coefficients * factors[self.words].prod(axis=1)
        slopes = coefficients[self._first_terms] * self._first_factors
        slopes *= factors[self._first_monomials].prod(axis=1)
        values, sizes = np.full((2, self.shape[0]), Decimal(0))
        jacobian = np.full(self.shape, Decimal(0))
        np.add.at(values, self.rows, terms)
        np.add.at(sizes, self.rows, np.abs(terms))
        np.add.at(jacobian, self._first_at, slopes)
        return values, sizes, jacobian

    def sizes(self, point: Array) -> Array:
        """The sum of each polynomial's terms without signs: the scale of its rounding error."""
        return np.bincount(self.rows, np.abs(self.terms(point)), self.shape[0]).astype(float)

    def jacobian(self, point: Array, sparse: bool = False) -> Array | Sparse:
        if len(self._first) >= _MANY_TERMS and not sparse:
            matrix, factors = self._jacobian_map
            return (matrix @ _evaluate(factors, point)).reshape(self.shape)
        return _matrix(self.jacobian_terms(point), self._first_at, self.shape, sparse)

    def hessian(self, point: Array, weights: Array, sparse: bool = False) -> Array | Sparse:
        """The Hessian of the weighted sum of the polynomials."""
        shape = (self.shape[1], self.shape[1])
        return _matrix(self.hessian_terms(point, weights), self.hessian_places, shape, sparse)

    def jacobian_terms(self, point: Array) -> Array:
        """They add up to its entries, at `jacobian_places`."""
        return np.asarray(self._first * _evaluate(self._first_monomials.T, point))

    def hessian_terms(self, point: Array, weights: Array) -> Array:
        coefficients, rows, _, factors, places = self._second
        return np.asarray(coefficients * weights[rows] * _evaluate(factors, point)[places])

    @property
    def jacobian_places(self) -> tuple[Array, Array]:
        return self._first_at

    @property
    def hessian_places(self) -> tuple[Array, Array]:
        return self._second[2]

    def terms(self, point: Array) -> Array:
        terms: Array = self.coefficients * _evaluate(self._factors, point)
        return terms

    @functools.cached_property
    def _jacobian_map(self) -> tuple[Sparse, Array]:
        """The entries as a linear map of distinct monomials, of which a dense system has few."""
        monomials, places = words.distinct(self._first_monomials)
        entries = np.ravel_multi_index(self._first_at, self.shape)
        shape = (math.prod(self.shape), len(monomials))
        matrix = scipy.sparse.csr_array((self._first, (entries, places)), shape=shape)
        return matrix, _by_position(monomials)

    @functools.cached_property
    def _second(self) -> tuple[Array, Array, tuple[Array, Array], Array, Array]:
        """The terms of the second derivatives: their coefficients, polynomials and entries, and
        the distinct monomials with each term's place among them."""
        term, variable, factor, lowered = words.differentiate(self._first_monomials)
        rows, columns = self._first_at
        monomials, places = words.distinct(lowered)
        at = (columns[term], variable - 1)
        return self._first[term] * factor, rows[term], at, _by_position(monomials), places

    def _exact(self, row: int) -> Ratios:
        if row not in self._ratios:
            self._ratios[row] = self._polynomials[row]._ratios()
        return self._ratios[row]


def _by_position(monomials: Array) -> Array:
    """A row for the first factors of all the words, one for the second, and so on."""
    return np.ascontiguousarray(monomials.T, dtype=np.intp)


def _evaluate(factors: Array, point: Array) -> Array:
    values: Array = np.concatenate(([1.0], point)).take(factors).prod(axis=0)
    return values


def _matrix(
    entries: Array, at: tuple[Array, Array], shape: tuple[int, int], sparse: bool
) -> Array | Sparse:
    if sparse:
        return scipy.sparse.csr_array((entries, at), shape=shape)
    flat = np.bincount(at[0] * shape[1] + at[1], entries, shape[0] * shape[1])
    return flat.astype(float).reshape(shape)
