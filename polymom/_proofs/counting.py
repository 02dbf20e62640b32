"""The derivation that a system has no further root, because its complex ones are all known."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import TIME_LIMIT, Deadline
from polymom._proofs import encoding
from polymom._proofs.contraction import as_matrix
from polymom._proofs.drafts import NoRouteError
from polymom.check import _claims
from polymom.check._polynomials import Polynomial as Checked

_WIDENING = 16  # from a root's error bounds to its box, as the checker's test is coarser
_LEAST_RADIUS = 2.0**-44  # of the root's largest coordinate, each against its largest in any root


def reaches_bezout(problem: _claims.Problem, roots: Array) -> bool:
    is_square = len(problem.equations) == problem.count
    return is_square and len(roots) == math.prod(h.degree for h in problem.equations)


def counted_roots(
    problem: _claims.Problem, roots: Array, errors: Array, deadline: Deadline
) -> dict[str, Any]:
    """A box and a matrix for each real root, and for one of each conjugate pair."""
    units = np.maximum(np.abs(roots).max(axis=0), errors.max(axis=0))
    least = _LEAST_RADIUS * np.abs(roots / units).max(axis=1, keepdims=True) * units
    all_radii = 2.0 ** np.ceil(np.log2(np.maximum(_WIDENING * errors, least)))
    slopes = np.stack([_gradients(h, roots) for h in problem.equations], axis=1)
    listed: dict[str, Any] = {"real": [], "complex": []}
    for root, radii, jacobian in zip(roots, all_radii, slopes):
        if deadline.passed:
            raise NoRouteError(TIME_LIMIT)
        inverse = np.linalg.inv(jacobian)
        if not root.imag.any():
            listed["real"].append([_box(root.real, radii), as_matrix(inverse.real)])
        elif root.imag[np.argmax(np.abs(root.imag) > radii)] > 0:
            # The checker has the two parts of each equation side by side.
            rows = np.vstack((inverse.conj(), 1j * inverse.conj())).view(float)
            box = _box(np.append(root.real, root.imag), np.tile(radii, 2))
            listed["complex"].append([box, as_matrix(rows)])
    return listed


def _gradients(p: Checked, points: Array) -> Array:
    gradients = np.zeros_like(points)
    for monomial, value in encoding.as_fractions(p).items():
        for k, i in enumerate(monomial):
            others = [*monomial[:k], *monomial[k + 1 :]]
            gradients[:, i] += float(value) * points[:, others].prod(axis=1)
    return gradients


def _box(centre: Array, radii: Array) -> list[list[Any]]:
    pairs = zip(map(Fraction, centre.tolist()), map(Fraction, radii.tolist()))
    return [[encoding.number(x - r), encoding.number(x + r)] for x, r in pairs]
