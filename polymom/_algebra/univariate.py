"""Rigorous ranges of a polynomial in one variable, given by its coefficients, lowest first.

Numerical roots ``z_i`` are made rigorous by discs: those about each ``z_i``, with n times the
Weierstrass correction as radius, together hold all n roots (Braess and Hadeler, Simultaneous
inclusion of the zeros of a polynomial).
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as univariate

from polymom._base.arrays import EPS, Array, rounded_down

Interval = tuple[float, float]

_EMPTY = (np.inf, -np.inf)
_APART = 1e-8  # equal numerical roots are moved this far apart, as rounding splits a double root
_CLUSTER_WIDTH = 1e-9  # a relative width of a root's interval that suggests a multiple root
_HIGHEST_EXACT_DEGREE = 60  # limits the time that exact isolation may take
_MODERATE, _CLEAR_DISCRIMINANT = 1e100, 1e-3  # the latter against its two terms
_TINY = math.ulp(0.0)


def _root_intervals(coefficients: Array) -> list[Interval]:
    """Intervals that together hold all real roots."""
    return _cached_root_intervals(tuple(coefficients.tolist()))


@functools.lru_cache(maxsize=64)  # a large problem tends to repeat one polynomial
def _cached_root_intervals(listed: tuple[float, ...]) -> list[Interval]:
    coefficients = np.array(listed)
    if len(coefficients) == 2:
        root = float(-coefficients[0] / coefficients[1])
        # Both coefficients may be rounded, and so is the quotient.
        spread = 2 * EPS * abs(root) + _TINY
        return [(root - spread, root + spread) if np.isfinite(root) else (-np.inf, np.inf)]
    if coefficients[0] == 0:
        return [(0.0, 0.0), *_root_intervals(coefficients[1:])]
    if len(listed) == 3 and (simple := _simple_quadratic_roots(*listed)) is not None:
        return simple
    if not np.isfinite(coefficients / coefficients[-1]).all():
        return [(-np.inf, np.inf)]
    roots = univariate.polyroots(coefficients).astype(complex)
    roots += _APART * np.abs(roots) * np.tril(roots[:, None] == roots, -1).sum(axis=1)
    # Discs of these radii (n times the Weierstrass corrections) cover all the roots.
    sizes = univariate.polyval(np.abs(roots), np.abs(coefficients))
    values = np.abs(univariate.polyval(roots, coefficients)) + 4 * len(roots) * EPS * sizes
    values += _underflow(coefficients, np.abs(roots))
    # In logarithms, since a product of distances can leave floating point's range.
    log_gaps = np.log(np.abs(roots[:, None] - roots + np.eye(len(roots)))).sum(axis=1)
    corrections = np.exp(np.log(values) - log_gaps - np.log(abs(coefficients[-1])))
    radii = 1.01 * len(roots) * corrections + 2 * EPS * np.abs(roots) + _TINY
    if not np.isfinite(radii).all():
        return [(-np.inf, np.inf)]
    return [(z.real - r, z.real + r) for z, r in zip(roots, radii) if abs(z.imag) <= r]


def _simple_quadratic_roots(c: float, b: float, a: float) -> list[Interval] | None:
    """The common case, by the formula; None near a double root or with extreme coefficients."""
    discriminant, size = b * b - 4 * a * c, b * b + abs(4 * a * c)
    is_moderate = all(1 / _MODERATE < abs(value) < _MODERATE for value in (a, b or 1, c))
    if not is_moderate or abs(discriminant) < _CLEAR_DISCRIMINANT * size:
        return None
    if discriminant < 0:
        return []
    q = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    # The discriminant is off by 3 EPS of its size, with the coefficients' own rounding.
    error = (4 + 2 * size / discriminant) * EPS
    return [(root - error * abs(root), root + error * abs(root)) for root in (q / a, c / q)]


def _underflow(coefficients: Array, size: Any) -> Any:
    """What underflow can cost Horner's rule: the least number per step, magnified by later ones."""
    growth = np.exp(np.log(_TINY) + (len(coefficients) - 2) * np.log(np.maximum(size, 1)))
    return 4 * len(coefficients) * growth * (size > 0)


def _sign_at_infinity(coefficients: Array, end: float) -> float:
    return float(np.sign(coefficients[-1]) * np.sign(end) ** (len(coefficients) - 1))


def _upper_value(coefficients: Array, x: float, spread: float = 0.0) -> float:
    """An upper bound within ``spread`` of ``x``."""
    if math.isinf(x):
        return _sign_at_infinity(coefficients, x) * np.inf
    x, reach = float(x), float(abs(x) + spread)
    value = size = size_at_x = underflow = 0.0
    for coefficient in reversed(coefficients.tolist()):
        value, size_at_x = value * x + coefficient, size_at_x * abs(x) + abs(coefficient)
        size, underflow = size * reach + abs(coefficient), underflow * reach + 4 * _TINY
    value += size - size_at_x + 4 * len(coefficients) * EPS * size
    return math.inf if math.isnan(value) else value + underflow * (reach > 0)


def maximum(coefficients: Array, lower: float, upper: float) -> float:
    """An upper bound on the polynomial over an interval."""
    values = [_upper_value(coefficients, lower), _upper_value(coefficients, upper)]
    if len(coefficients) > 2:
        for a, b in _root_intervals(coefficients[1:] * np.arange(1, len(coefficients))):
            if b >= lower and a <= upper:
                a, b = max(a, lower), min(b, upper)
                if math.isinf(b - a):
                    return math.inf
                values.append(_upper_value(coefficients, (a + b) / 2, (b - a) / 2))
    return max(values)


def nonnegative_hull(
    coefficients: Array, lower: float, upper: float, exact: Sequence[float | Fraction] | None = None
) -> Interval:
    """An interval around the points of ``[lower, upper]`` where the polynomial is at least 0.

    Each coefficient may have been rounded once, which makes a multiple root a wide cluster. With
    the ``exact`` ones, exact arithmetic then takes over.
    """
    if exact is not None and len(exact) == 2:
        root = -Fraction(exact[0]) / Fraction(exact[1])
        if exact[1] > 0:
            lower = max(lower, rounded_down(root))
        else:
            upper = min(upper, -rounded_down(-root))
        return (lower + 0.0, upper + 0.0) if lower <= upper else _EMPTY
    roots = _root_intervals(coefficients)
    sides = [end for end in (lower, upper) if _upper_value(coefficients, end) >= 0]
    has_cluster = any(b - a > _CLUSTER_WIDTH * max(abs(a), abs(b)) for a, b in roots)
    if exact is not None and has_cluster and len(exact) <= _HIGHEST_EXACT_DEGREE:
        fractions = tuple(Fraction(coefficient) for coefficient in exact)
        roots = exact_root_intervals(fractions)
        sides = [end for end in sides if math.isinf(end) or _exact_value(fractions, end) >= 0]
    inside = [(max(a, lower), min(b, upper)) for a, b in roots if b >= lower and a <= upper]
    ends = [end for interval in inside for end in interval] + sides
    return (min(ends), max(ends)) if ends else _EMPTY


def _exact_value(coefficients: Sequence[Fraction], x: float) -> Fraction:
    return sum((c * Fraction(x) ** k for k, c in enumerate(coefficients)), Fraction())


@functools.lru_cache(maxsize=64)
def exact_root_intervals(coefficients: tuple[Fraction, ...]) -> list[Interval]:
    """Narrow intervals around the real roots, by SymPy's exact isolation."""
    if not any(coefficients[:-1]):  # a plain power, for which loading SymPy would take a second
        return [(0.0, 0.0)]
    import sympy

    p = sympy.Poly([sympy.Rational(c) for c in coefficients[::-1]], sympy.Dummy(), domain="QQ")
    p, intervals = p.sqf_part(), []
    for low, high in p.intervals(sqf=True, fast=True):
        while high - low > EPS * max(abs(low), abs(high)):
            low, high = p.refine_root(low, high, steps=8, fast=True)
        ends = Fraction(low.p, low.q), Fraction(high.p, high.q)
        intervals.append((rounded_down(ends[0]), -rounded_down(-ends[1])))
    return intervals
