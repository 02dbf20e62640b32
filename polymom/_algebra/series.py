"""Building and reading polynomials in Chebyshev's basis, for users."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polymom._algebra import monomials as tables
from polymom._algebra.arrays import array, monomials
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial, Variables, as_polynomial, names_of, variable
from polymom._base.arrays import Array, real_array
from polymom._base.errors import InputError


def chebyshev(variables: Variables, degree: int, domain: ArrayLike = (-1, 1)) -> Any:
    """The vector of Chebyshev's polynomials up to ``degree``, in the order of `monomials`.

    In several variables they are products. Their coefficients are exact, so no digit is lost at
    high degrees.

    Parameters
    ----------
    domain
        The interval that is mapped to [-1, 1], or one for each variable.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> pm.chebyshev(x, 3)
    [1, x, 2*x**2 - 1, 4*x**3 - 3*x]
    >>> pm.chebyshev(x, 1, domain=(0, 4))
    [1, 0.5*x - 1]
    """
    names = names_of(variables)
    listed, series = monomials(names, degree), []
    for name, (lower, upper) in zip(names, _ends(domain, names)):
        u = (2 * variable(name) - (lower + upper)) / (upper - lower)
        series.append([Polynomial.constant(1), u])
        while len(series[-1]) <= degree:
            series[-1].append(2 * u * series[-1][-1] - series[-1][-2])
    rows = (monomial.exponents(names)[0].tolist() for monomial in listed)
    return array([math.prod(own[k] for own, k in zip(series, row)) for row in rows])


def chebyshev_coefficients(
    polynomial: Any, variables: Variables, domain: ArrayLike = (-1, 1)
) -> Array:
    """Those with which `chebyshev`, up to the polynomial's degree, adds up to it.

    They are computed exactly, and rounded once. In one variable they are the ``coef`` of a
    ``numpy.polynomial.Chebyshev`` with this domain.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> pm.chebyshev_coefficients(4 * x**3 + 1, x)
    array([1., 3., 0., 1.])
    """
    names, p = names_of(variables), as_polynomial(polynomial)
    p._words_over(names)  # refuses a variable that is not listed
    images = {
        name: (variable(name) * (upper - lower) + (lower + upper)) / 2
        for name, (lower, upper) in zip(names, _ends(domain, names))
    }
    standard = Coordinates(names, np.zeros(len(names)), np.ones(len(names)), chebyshev=True)
    series = standard.substitute(p.substitute(images))
    found = np.zeros(tables.number_up_to(len(names), p.degree))
    found[tables.rank(series.exponents(names))] = series.coefficients
    return found


def _ends(domain: ArrayLike, names: Sequence[str]) -> list[tuple[Fraction, Fraction]]:
    ends = real_array(domain, "the domain")
    if ends.shape not in ((2,), (len(names), 2)) or not (ends[..., 0] < ends[..., 1]).all():
        raise InputError(
            "a domain is (lower, upper) with lower < upper, or one such for each variable"
        )
    listed = np.broadcast_to(ends, (len(names), 2)).tolist()
    return [(Fraction(lower), Fraction(upper)) for lower, upper in listed]
