"""Chebyshev's polynomials, which stay within [-1, 1] on that interval.

There they are a well-conditioned basis at any degree, where monomials lose a digit for every two or
three. A word stands for the product of ``T_k(u_i)``, where k is how often it has the letter i.
"""

import functools
from collections import defaultdict

import numpy as np

from polymom._algebra import words
from polymom._base.arrays import Array


@functools.lru_cache(maxsize=4096)
def power_terms(centre: int, radius: int, power: int) -> list[tuple[int, int]]:
    """The ``T_k(u)`` in ``(centre + radius u)**power``, with their factors. The radius is even."""
    if not power:
        return [(0, 1)]
    factors: dict[int, int] = defaultdict(int)
    for k, factor in power_terms(centre, radius, power - 1):
        factors[k] += centre * factor
        factors[k + 1] += radius // 2 * factor
        factors[abs(k - 1)] += radius // 2 * factor
    return [(k, factor) for k, factor in factors.items() if factor]


def in_powers(degree: int) -> Array:
    """Row k has the integer coefficients of ``T_k``, lowest first."""
    table = np.eye(degree + 1, dtype=int).astype(object)
    for k in range(2, degree + 1):
        table[k] = 2 * np.roll(table[k - 1], 1) - table[k - 2]
    return table


def products(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Of corresponding rows of degrees, by ``2 T_a T_b = T_(a + b) + T_|a - b|``.

    Return for each term its row, its degrees, and how many times it is halved.
    """
    rows, degrees, halvings = np.arange(len(left)), left + right, np.zeros(len(left), dtype=int)
    for i in range(left.shape[1]):
        splits = (left[rows, i] > 0) & (right[rows, i] > 0)
        lowered = degrees[splits]
        lowered[:, i] = np.abs(left[rows[splits], i] - right[rows[splits], i])
        halvings = halvings + splits
        rows, degrees = np.append(rows, rows[splits]), np.vstack((degrees, lowered))
        halvings = np.append(halvings, halvings[splits])
    return rows, degrees, halvings


def growth(reach: Array) -> Array:
    """A number whose k-th power bounds ``|T_k(u)|`` for ``|u| <= reach``, but for rounding."""
    reach = np.maximum(reach, 1)
    return np.asarray(reach + np.sqrt((reach - 1) * (reach + 1)))


def as_degrees(monomials: Array, letters: Array) -> Array:
    """One column for each of these letters, which are sorted and include all that occur."""
    return words.to_exponents(np.searchsorted(np.append(0, letters), monomials), len(letters))
