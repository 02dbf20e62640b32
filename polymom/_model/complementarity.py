"""Complementarity as a constraint."""

from typing import Any

import attrs
import numpy as np

from polymom._algebra.polynomial import Constraint, Polynomial, as_polynomial
from polymom._base.errors import InputError


@attrs.frozen(eq=False, repr=False)
class Complementarity(Constraint):
    """That a product is 0. It keeps its factors, so that a search can branch on them."""

    first: Polynomial = attrs.field(kw_only=True)
    second: Polynomial = attrs.field(kw_only=True)


def complementary(a: Any, b: Any) -> list[Constraint]:
    """The constraints ``a >= 0``, ``b >= 0`` and ``a * b == 0``, entry by entry.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> pm.complementary(x, 2 - x)
    [x >= 0, -x + 2 >= 0, -x**2 + 2*x == 0]
    >>> pm.real_solutions(pm.complementary(x, 2 - x)).points.tolist()
    [[0.0], [2.0]]
    """
    left, right = np.asarray(a, dtype=object), np.asarray(b, dtype=object)
    if left.shape != right.shape:
        raise InputError(f"the two sides have different shapes: {left.shape} and {right.shape}")
    constraints = []
    for p, q in zip(map(as_polynomial, left.flat), map(as_polynomial, right.flat)):
        constraints += [p >= 0, q >= 0, Complementarity(p * q, True, first=p, second=q)]
    return constraints
