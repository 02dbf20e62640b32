"""Bases: the lists of polynomials that index the rows and columns of localizing matrices.

Every way to shrink or steady a relaxation maps bases to bases. Cliques, term sparsity and sign
symmetry `take` some of the monomials. Permutation symmetry has them `combined`. At high degrees the
coordinates make them Chebyshev's polynomials.
"""

import functools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from polymom._algebra import monomials, series, words
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial, as_polynomial, names_in
from polymom._base.arrays import Array, read_only
from polymom._base.errors import InputError

Clique = tuple[int, ...]  # columns of the coordinates, ascending


@attrs.frozen(eq=False, repr=False)
class Basis:
    """Monomials in the scaled variables ``(x - centre) / radius`` of one clique.

    It reads as a sequence of polynomials in ``x``.

    Attributes
    ----------
    local_words
        The monomials, with the clique's variables numbered from 1.
    weights
        If the basis consists of combinations of the monomials, one row for each.
    """

    coordinates: Coordinates
    clique: Clique
    local_words: Array
    weights: Array | None = None

    @classmethod
    def up_to(cls, coordinates: Coordinates, clique: Clique, degree: int) -> "Basis":
        """All monomials up to a degree, without squares of two-valued variables."""
        two_valued = tuple(coordinates.two_valued[list(clique)].tolist())
        return cls(coordinates, clique, _words_up_to(two_valued, degree))

    @classmethod
    def of_monomials(cls, given: Any, others: Sequence[Polynomial] = ()) -> "Basis":
        """From a list of monomials, in coordinates that also cover the variables of ``others``."""
        listed = [as_polynomial(entry) for entry in given]
        if not listed or any(p.coefficients.tolist() != [1] for p in listed):
            raise InputError("a basis is a list of monomials, such as [1, x, x * y]")
        coordinates = Coordinates.identity(names_in([*listed, *others]))
        clique = tuple(range(len(coordinates.names)))
        return cls(coordinates, clique, words.stack([coordinates.words(p) for p in listed]))

    @property
    def exponents(self) -> Array:
        """One row per monomial, one column per variable of the clique."""
        return words.to_exponents(self.local_words, len(self.clique))

    @property
    def words(self) -> Array:
        """The monomials, numbered as in the coordinates."""
        return self._renumbered(self.local_words)

    def take(self, rows: Array) -> "Basis":
        if self.weights is not None:
            return attrs.evolve(self, weights=self.weights[rows])
        return Basis(self.coordinates, self.clique, self.local_words[rows])

    def combined(self, weights: Array) -> "Basis":
        return attrs.evolve(self, weights=weights)

    def products(self) -> tuple[Array, Array]:
        """The distinct products of two monomials, and the square matrix of their places."""
        two_valued = self.coordinates.two_valued[list(self.clique)].tobytes()
        local = np.ascontiguousarray(self.local_words, dtype=np.int32)
        products, pattern = _products(local.tobytes(), local.shape, two_valued)
        return self._renumbered(products), pattern

    def _renumbered(self, local: Array) -> Array:
        return np.asarray((np.array([-1, *self.clique], dtype=np.int32) + 1)[local])

    def __len__(self) -> int:
        return len(self.local_words if self.weights is None else self.weights)

    def __iter__(self) -> Iterator[Polynomial]:
        columns = list(self.clique)
        names = tuple(self.coordinates.names[i] for i in columns)
        centre, radius = self.coordinates.centre[columns], self.coordinates.radius[columns]
        listed = in_user_variables(
            names, centre, radius, self.exponents, self.coordinates.chebyshev
        )
        if self.weights is None:
            return iter(listed)
        return (Polynomial.sum(map(operator.mul, row, listed)) for row in self.weights.tolist())

    def __getitem__(self, row: int) -> Polynomial:
        return next(iter(self.take(np.array([row]))))

    def __repr__(self) -> str:
        return repr(list(self))


def in_user_variables(
    names: tuple[str, ...], centre: Array, radius: Array, exponents: Array, chebyshev: bool
) -> list[Polynomial]:
    """The monomials in ``(x - centre) / radius`` with these exponents, or Chebyshev's products."""
    if not chebyshev:
        inverse = Coordinates(names, -centre / radius, 1 / radius)
        return [inverse.substitute(Polynomial(names, row[None], [1])) for row in exponents]
    domains = np.column_stack((centre - radius, centre + radius))
    degrees = exponents.max(axis=0, initial=0).tolist()
    each = [series.chebyshev([name], k, ends) for name, k, ends in zip(names, degrees, domains)]
    return [
        as_polynomial(math.prod(map(operator.getitem, each, row))) for row in exponents.tolist()
    ]


def count_up_to(coordinates: Coordinates, clique: Clique, degree: int) -> int:
    """The length of `Basis.up_to`, found without listing the monomials."""
    binary = int(coordinates.two_valued[list(clique)].sum())
    return sum(
        math.comb(binary, k) * monomials.number_up_to(len(clique) - binary, degree - k)
        for k in range(min(binary, degree) + 1)
    )


@functools.lru_cache(maxsize=256)
def _words_up_to(two_valued: tuple[bool, ...], degree: int) -> Array:
    """In graded lexicographic order: each word grows by every letter that may follow its last."""
    count = len(two_valued)
    next_letter = np.array([1, *(i + repeat for i, repeat in enumerate(two_valued, 1))])
    levels = [np.zeros((1, 0), dtype=np.int32)]
    for _ in range(degree):
        shorter = levels[-1]
        least = next_letter[shorter[:, -1] if shorter.shape[1] else [0]]
        rows, letters = np.nonzero(np.arange(1, count + 1) >= least[:, None])
        levels.append(np.column_stack((shorter[rows], letters + 1)).astype(np.int32))
    return read_only(words.stack(levels))


@functools.lru_cache(maxsize=64)  # cliques, and constraints of one degree, share their bases
def _products(data: bytes, shape: tuple[int, ...], two_valued: bytes) -> tuple[Array, Array]:
    basis = np.frombuffer(data, dtype=np.int32).reshape(shape)
    i, j = np.triu_indices(len(basis))
    joined = np.sort(np.hstack((basis[i], basis[j])), axis=1)
    squares_to_one = np.append(False, np.frombuffer(two_valued, dtype=bool))
    products, places = words.distinct(words.without_squares(joined, squares_to_one))
    pattern = np.empty((len(basis),) * 2, dtype=np.int64)
    pattern[i, j] = pattern[j, i] = places
    return read_only(products), read_only(pattern)
