"""One summand of a certificate: a constraint times its multiplier."""

from typing import Any

import attrs
import numpy as np

from polymom._algebra import monomials
from polymom._algebra.arrays import array
from polymom._algebra.chebyshev import in_powers
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import EPS, Array
from polymom._base.errors import InputError
from polymom._moments.basis import in_user_variables
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix, LocalizingVector


@attrs.frozen(eq=False)
class CertificateTerm:
    """A constraint times a multiplier.

    Attributes
    ----------
    constraint
        A polynomial that is 0, or at least 0, on the feasible set: 1, one that the problem states,
        or one that those imply, such as a bound on a variable. For a matrix inequality, its matrix.
    weights
        For an inequality, a Gram matrix: the multiplier is ``basis @ weights @ basis``.
        For an equality, a vector: the multiplier is ``weights @ basis``.
    names, centre, radius, exponents
        The basis consists of these monomials in ``(x - centre) / radius``.
    components
        For a matrix inequality, the row of the matrix that each element of the basis goes with.
    chebyshev
        Whether each power in those monomials stands for Chebyshev's polynomial of that degree.
    """

    constraint: Any
    weights: Array
    names: tuple[str, ...]
    centre: Array
    radius: Array
    exponents: Array
    components: Array | None = None
    chebyshev: bool = False

    @property
    def is_equality(self) -> bool:
        return self.weights.ndim == 1

    @property
    def basis(self) -> Array:
        frame = self.names, self.centre, self.radius
        return np.asarray(array(in_user_variables(*frame, self.exponents, self.chebyshev)))

    @property
    def multiplier(self) -> Any:
        """Any polynomial for an equality; else a sum of squares, of matrices for a matrix."""
        if self.is_equality:
            return self._expand(self.exponents, self.weights)
        if self.chebyshev:
            return self.basis @ (self.weights @ self.basis)
        products = (self.exponents[:, None] + self.exponents).reshape(self.weights.size, -1)
        if self.components is None:
            return self._expand(products, self.weights.ravel())
        rows = [self.components == k for k in range(len(self.constraint))]
        chosen = [[np.outer(a, b).ravel() for b in rows] for a in rows]
        return array(
            [[self._expand(products[at], self.weights.ravel()[at]) for at in row] for row in chosen]
        )

    @property
    def squares(self) -> list[Polynomial]:
        """For a scalar inequality, polynomials whose squares add up to the multiplier."""
        if self.is_equality or self.components is not None:
            raise InputError(
                "only the multiplier of a scalar inequality is a sum of scalar squares"
            )
        scale = np.sqrt(np.abs(self.weights.diagonal()))
        safe = np.where(scale, scale, 1)
        values, vectors = np.linalg.eigh(self.weights / safe / safe[:, None])
        kept = values > len(values) * EPS * values[-1]
        roots = (vectors[:, kept] * np.sqrt(values[kept])).T[::-1] * scale
        return [self._expand(self.exponents, root) for root in roots]

    @property
    def product(self) -> Polynomial:
        """The constraint times the multiplier; for matrices, the trace of that."""
        return Polynomial.sum(np.ravel(self.constraint * self.multiplier))

    def _in_monomials(self) -> "CertificateTerm":
        """The same term, but for rounding, which grows with the degree."""
        if not self.chebyshev:
            return self
        exponents = monomials.up_to(len(self.names), int(self.exponents.sum(axis=1).max()))
        table = in_powers(int(exponents.max(initial=0))).astype(float)
        change = table[self.exponents[:, None], exponents].prod(axis=2)
        change, exponents = change[:, change.any(axis=0)], exponents[change.any(axis=0)]
        weights = self.weights @ change if self.is_equality else change.T @ self.weights @ change
        return attrs.evolve(self, weights=weights, exponents=exponents, chebyshev=False)

    def _expand(self, exponents: Array, coefficients: Array) -> Polynomial:
        if self.chebyshev:
            return Polynomial.sum(coefficients * self.basis)
        inverse = Coordinates(self.names, -self.centre / self.radius, 1 / self.radius)
        return inverse.substitute(Polynomial(self.names, exponents, coefficients))


def certificate_term(
    source: LocalizingMatrix | BlockLocalizingMatrix | LocalizingVector, weights: Array
) -> CertificateTerm:
    coordinates, clique = source.basis.coordinates, list(source.basis.clique)
    components = None
    if isinstance(source, BlockLocalizingMatrix):
        components = source.components
        weights = weights / source._scales[components] / source._scales[components, None]
    return CertificateTerm(
        array(source.polynomial),
        weights,
        tuple(coordinates.names[i] for i in clique),
        coordinates.centre[clique],
        coordinates.radius[clique],
        source.basis.exponents,
        components,
        coordinates.chebyshev,
    )
