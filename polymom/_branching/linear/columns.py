"""The unknowns of a linear relaxation. Each *column* stands for a polynomial.

Column 0 is the constant 1, and the variables follow. Every later one is the product of two earlier
ones, or a linear form in the variables. Forms serve convex quadratics: as sums of squares, those
need only tangents (Tawarmalani and Sahinidis, A polyhedral branch-and-cut approach to global
optimization).
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from polymom._base.arrays import EPS, Array
from polymom._reductions.exact_terms import Monomial

Form: TypeAlias = dict[int, float]  # a coefficient for each column

# A quadratic is convex if this share of its diagonal is left after its squares are taken out.
_REMAINDER = 1e-11
_LEAST_ROOT = 0.1  # of the largest root of a diagonal entry, both times their variables' sizes
_MOST_IN_A_QUADRATIC = (
    400  # variables; the squares of more would be too dense for the simplex method
)


class Columns:
    """They are made as they are asked for.

    Attributes
    ----------
    operands, forms
        The two factors of each product, and the coefficients of each form, by column.
    monomials
        The monomial of each column that is one.
    """

    def __init__(self, variables: int, wanted: Iterable[Monomial]) -> None:
        """``wanted`` lists the monomials to come, so that they can share their factors."""
        self.variables, self.count = variables, variables + 1
        self.operands: dict[int, tuple[int, int]] = {}
        self.forms: dict[int, Form] = {}
        self.monomials: dict[int, Monomial] = {0: ()} | {i + 1: (i,) for i in range(variables)}
        self._numbers = {monomial: column for column, monomial in self.monomials.items()}
        self._squares: dict[int, int] = {}  # of forms
        self._uses = Counter(
            part for m in wanted for part in (m, *(rest for rest, _ in _splits(m) if len(m) > 2))
        )

    def of_monomial(self, monomial: Monomial) -> int:
        if monomial not in self._numbers:
            halves = max(_splits(monomial), key=lambda split: self._uses[split[0]])
            left, right = map(self.of_monomial, halves)
            self._numbers[monomial] = column = self._new_product(left, right)
            self.monomials[column] = monomial
        return self._numbers[monomial]

    def of_square(self, form: Form) -> int:
        base, self.count = self.count, self.count + 1
        self.forms[base] = form
        self._squares[base] = self._new_product(base, base)
        return self._squares[base]

    def product(self, left: int, right: int) -> int:
        """The column of the product of two, which has to exist."""
        if not left or not right:
            return left + right
        if left in self.forms:
            return self._squares[left]
        return self._numbers[tuple(sorted(self.monomials[left] + self.monomials[right]))]

    def _new_product(self, left: int, right: int) -> int:
        self.operands[self.count] = left, right
        self.count += 1
        return self.count - 1


def _splits(monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
    """A square is split into its halves. Otherwise one variable's power is taken off."""
    if monomial[::2] == monomial[1::2]:
        return [(monomial[::2], monomial[::2])]
    if monomial[0] == monomial[-1]:
        return [(monomial[1:], monomial[:1])]
    return [
        (tuple(j for j in monomial if j != i), (i,) * monomial.count(i))
        for i in sorted(set(monomial))
    ]


class Squares(NamedTuple):
    """A quadratic in some variables is ``|factor' x|^2``, up to ``errors @ x**2``."""

    variables: Array
    factor: Array
    errors: Array


def convex_parts(terms: dict[Monomial, float], reach: Array) -> list[Squares]:
    """The convex ones among a polynomial's quadratics that share no variable.

    ``reach`` bounds the size of each variable.
    """
    count = len(reach)
    pairs = np.array([m for m in terms if len(m) == 2]).reshape(-1, 2)
    is_square = pairs[:, 0] == pairs[:, 1]
    if is_square.all() or not is_square.any():
        return []
    halves = [terms[i, j] / 2 for i, j in pairs.tolist()]
    upper = scipy.sparse.csr_array((halves, tuple(pairs.T)), shape=(count, count))
    labels = scipy.sparse.csgraph.connected_components(upper, directed=False)[1]
    found = []
    for label in np.unique(labels[pairs[~is_square, 0]]):
        variables = np.flatnonzero(labels == label)
        if len(variables) <= _MOST_IN_A_QUADRATIC:
            part = upper[variables][:, variables].toarray()
            found.append(_as_squares(variables, part + part.T, reach[variables]))
    return list(filter(None, found))


def _as_squares(variables: Array, matrix: Array, reach: Array) -> Squares | None:
    """By Cholesky's factorization with pivoting."""
    roots = np.sqrt(matrix.diagonal().clip(0))
    # A diagonal entry that substitutions have cancelled is no measure for its row.
    least = _LEAST_ROOT * (roots * reach).max()
    roots = np.maximum(roots, least / np.where(reach, reach, np.inf))
    if not (roots > 0).all():
        return None
    unit = matrix / roots / roots[:, None]
    triangle, order, rank, _ = scipy.linalg.lapack.dpstrf(unit, tol=_REMAINDER / 10, lower=True)
    factor = roots[:, None] * np.tril(triangle)[np.argsort(order), :rank]
    rounding = (rank + 4) * EPS * (np.abs(factor) @ np.abs(factor).T + np.abs(matrix))
    remainder = np.abs(matrix - factor @ factor.T) + rounding
    if not (remainder <= _REMAINDER * np.outer(roots, roots)).all():
        return None
    # By 2 |x y| <= c x^2 + y^2 / c. The factor 2 covers the rounding here.
    return Squares(variables, factor, 2 * roots * (remainder @ (1 / roots)))
