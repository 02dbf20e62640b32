"""Moments of Chebyshev's polynomials: a localizing matrix's forms, and the way to monomials."""

import numpy as np

from polymom._algebra import chebyshev, monomials, words
from polymom._algebra.coordinates import Coordinates, to_float
from polymom._algebra.exact import Ratios
from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import Array


def triple_products(
    p: Polynomial, left: Array, right: Array, coordinates: Coordinates
) -> tuple[Array, Array, Array, float]:
    """The integrals of ``p`` times each pair of corresponding words, as `MomentForms` has them.

    Like terms may cancel, so they are added exactly and rounded once.
    """
    stated, divisor = coordinates.exact_terms(p), coordinates.normalize(p).divisor
    own = words.stack([np.array([monomial], dtype=np.int32) + 1 for monomial in stated])
    letters = np.setdiff1d(np.concatenate([each.ravel() for each in (own, left, right)]), 0)
    own, left, right = (chebyshev.as_degrees(each, letters) for each in (own, left, right))

    pairs, degrees, halvings = chebyshev.products(left, right)
    first, term = np.divmod(np.arange(len(pairs) * len(own)), len(own))
    rows, degrees, more = chebyshev.products(degrees[first], own[term])
    distinct, columns = words.distinct(words.from_exponents(degrees, letters))
    keys, places = np.unique(pairs[first[rows]] * len(distinct) + columns, return_inverse=True)

    numerators, denominator = Ratios.of(stated.values())
    most, totals = 2 * len(letters), np.zeros(len(keys), dtype=object)
    doublings = (most - halvings[first[rows]] - more).astype(object)
    np.add.at(totals, places, numerators[term[rows]] * 2**doublings)
    above, below = divisor.as_integer_ratio()
    weights = [to_float(total * below, (denominator << most) * above) for total in totals.tolist()]
    is_kept = totals != 0
    forms, columns = np.divmod(keys[is_kept], len(distinct))
    return (
        np.bincount(forms, minlength=len(left)),
        distinct[columns],
        np.array(weights)[is_kept],
        divisor,
    )


def as_power_moments(values: Array, count: int, degree: int) -> Array:
    """From a whole sequence in this many variables, one variable after the other."""
    table, shares = monomials.up_to(count, degree), np.zeros((degree + 1, degree + 1))
    for power in range(degree + 1):
        for k, factor in chebyshev.power_terms(0, 2, power):
            shares[power, k] = factor / 2**power
    for i in range(count):
        lowered, converted = table.copy(), np.zeros(len(values))
        for k in range(degree + 1):
            lowered[:, i] = np.minimum(table[:, i], k)
            converted += shares[table[:, i], k] * values[monomials.rank(lowered)]
        values = converted
    return values
