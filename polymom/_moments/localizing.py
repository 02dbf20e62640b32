"""Localizing matrices and vectors: what a constraint says about a measure's moments.

Write ``<p, y>`` for the integral of ``p`` by the moments ``y``. Over a basis ``b``,

- ``g >= 0`` on the support makes the matrix ``<g b_i b_j, y>`` positive semidefinite;
- ``h = 0`` on the support makes the vector ``<h b_i, y>`` zero.

See Lasserre, Global optimization with polynomials and the problem of moments.
"""

import functools
from typing import Any

import attrs
import numpy as np

from polymom._algebra import monomials, words
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial, as_polynomial, names_of
from polymom._base.arrays import Array, whole_number
from polymom._base.errors import InputError
from polymom._moments.basis import Basis
from polymom._moments.chebyshev import triple_products
from polymom._moments.sequence import MomentSequence


@attrs.frozen(eq=False)
class MomentForms:
    """Linear forms in the moments of scaled variables, stored one after the other.

    Attributes
    ----------
    lengths
        The number of terms in each form.
    words, weights
        The monomial and the coefficient of each term. No form repeats a monomial.
    divisor
        The power of two that was taken out of the weights.
    """

    lengths: Array
    words: Array
    weights: Array
    divisor: float

    @classmethod
    def of_multiples(
        cls, polynomial: Polynomial, multipliers: Array, coordinates: Coordinates
    ) -> "MomentForms":
        """The integrals of a polynomial times each of some monomials."""
        if coordinates.chebyshev:
            return cls(*triple_products(polynomial, multipliers, 0 * multipliers, coordinates))
        scaled = coordinates.normalize(polynomial)
        terms, weights = coordinates.words(scaled.polynomial), scaled.polynomial.coefficients
        squares_to_one = np.append(False, coordinates.two_valued)
        products = words.without_squares(words.products(multipliers, terms), squares_to_one)
        count = len(multipliers)
        return cls(np.full(count, len(terms)), products, np.tile(weights, count), scaled.divisor)


@attrs.frozen(eq=False, repr=False)
class LocalizingMatrix:
    """The matrix ``L`` with ``p' L p = <q p^2, y>`` for all ``q p^2`` up to degree ``2 order``.

    It is positive semidefinite for every measure on ``q >= 0``. With ``q = 1`` it is the moment
    matrix. A relaxation is a list of these: see `Relaxation.localizing_matrices`.

    Parameters
    ----------
    polynomial
        The polynomial ``q``.
    basis
        The monomials that index the rows and columns. By default all up to `basis_degree`, in the
        variables of the moments. Those of a relaxation are monomials in its scaled variables.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> moments = pm.MomentSequence.from_atoms([x], [0.5], degree=4)
    >>> pm.LocalizingMatrix(1 - x**2, order=2).evaluate(moments)
    array([[0.75  , 0.375 ],
           [0.375 , 0.1875]])
    >>> pm.LocalizingMatrix(1 - x**2, order=2, basis=[x]).evaluate(moments)
    array([[0.1875]])
    """

    polynomial: Polynomial = attrs.field(converter=as_polynomial)
    order: int
    _basis: Any = None

    def __attrs_post_init__(self) -> None:
        whole_number(self.order, "the order")
        if self.basis_degree < 0:
            degree = self.polynomial.degree
            raise InputError(f"degree {degree} needs an order of at least {(degree + 1) // 2}")
        if self._basis is not None and not isinstance(self._basis, Basis):
            object.__setattr__(self, "_basis", Basis.of_monomials(self._basis, [self.polynomial]))

    @property
    def basis_degree(self) -> int:
        """The degree of the monomials that index the rows and columns."""
        return self.order - (self.polynomial.degree + 1) // 2

    @property
    def basis(self) -> Basis:
        """The polynomials that index the rows; if none were given, in the variables of ``q``."""
        if isinstance(self._basis, Basis):  # listing the variables would take most of a build
            return self._basis
        return self._basis_in(names_of(self.polynomial.variables))

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.basis)

    def evaluate(self, moments: MomentSequence) -> Array:
        """The numerical matrix at a moment sequence."""
        names = names_of(moments.variables)
        if isinstance(self._basis, Basis) and self._basis.weights is not None:
            plain = attrs.evolve(self, basis=attrs.evolve(self._basis, weights=None))
            return np.asarray(self._basis.weights @ plain.evaluate(moments) @ self._basis.weights.T)
        if isinstance(self._basis, Basis) and self._basis.coordinates.chebyshev:
            listed = list(self._basis)
            return np.asarray(moments([[self.polynomial * a * b for b in listed] for a in listed]))
        matrix = attrs.evolve(self, basis=self._basis_in(names))
        pattern, forms = matrix._entries
        coordinates = matrix.basis.coordinates
        exponents = words.to_exponents(forms.words, len(coordinates.names))
        centre, radius = np.zeros(len(names)), np.ones(len(names))
        wanted = np.zeros((len(exponents), len(names)), dtype=int)
        for column in np.flatnonzero(exponents.any(axis=0)):
            name = coordinates.names[column]
            if name not in names:
                raise InputError(f"the variable {name} is not among those given")
            i = names.index(name)
            centre[i], radius[i] = coordinates.centre[column], coordinates.radius[column]
            wanted[:, i] = exponents[:, column]
        moments._require(int(wanted.sum(axis=1).max(initial=0)))
        scaled = moments._affine(-centre / radius, 1 / radius).values[monomials.rank(wanted)]
        rows = np.repeat(np.arange(len(forms.lengths)), forms.lengths)
        entries = np.bincount(rows, forms.weights * scaled, len(forms.lengths))
        return np.asarray(forms.divisor * entries[pattern])

    def _take(self, rows: Array) -> "LocalizingMatrix":
        return attrs.evolve(self, basis=self.basis.take(rows))

    @functools.cached_property
    def _entries(self) -> tuple[Array, MomentForms]:
        """For each entry the number of its form, and the distinct forms."""
        if self.basis.coordinates.chebyshev:
            listed = self.basis.words
            i, j = np.triu_indices(len(listed))
            pattern = np.empty((len(listed),) * 2, dtype=np.int64)
            pattern[i, j] = pattern[j, i] = np.arange(len(i))
            forms = triple_products(self.polynomial, listed[i], listed[j], self.basis.coordinates)
            return pattern, MomentForms(*forms)
        products, pattern = self.basis.products()
        return pattern, MomentForms.of_multiples(self.polynomial, products, self.basis.coordinates)

    def _basis_in(self, names: tuple[str, ...]) -> Basis:
        if isinstance(self._basis, Basis):
            return self._basis
        self.polynomial._words_over(names)  # refuses a variable that the moments lack
        return Basis.up_to(Coordinates.identity(names), tuple(range(len(names))), self.basis_degree)

    def __repr__(self) -> str:
        size = "" if self._basis is None else f", size={self.size}"
        return f"LocalizingMatrix(polynomial={self.polynomial}, order={self.order}{size})"


@attrs.frozen(eq=False)
class LocalizingVector:
    """The integrals of an equation's polynomial times each element of a basis. All must be 0."""

    polynomial: Polynomial
    basis: Basis

    @functools.cached_property
    def forms(self) -> MomentForms:
        return MomentForms.of_multiples(self.polynomial, self.basis.words, self.basis.coordinates)
