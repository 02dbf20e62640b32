"""Filling known values into whatever users build from variables."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from polymom._algebra import words
from polymom._algebra.arrays import array
from polymom._algebra.complex_polynomial import ComplexPolynomial, Modulus
from polymom._algebra.foreign import is_sympy
from polymom._algebra.polynomial import Polynomial, RationalFunction, _make, as_polynomial
from polymom._algebra.terms import HIGH_DEGREE
from polymom._base.errors import InputError


def filled_in(expression: Any, values: Mapping[str, float], free: Collection[str] = ()) -> Any:
    """A number or an array of numbers; polynomials if any of the variables ``free`` occurs."""
    if isinstance(expression, np.ndarray | list | tuple):
        given = np.asarray(expression, dtype=object)
        entries = [
            entry if np.isscalar(entry) and np.isreal(entry) else filled_in(entry, values, free)
            for entry in given.flat
        ]
        made: Any = np.array(entries) if all(map(np.isscalar, entries)) else array(entries)
        return made.reshape(given.shape)
    if isinstance(expression, ComplexPolynomial):
        real, imaginary = (filled_in(p, values, free) for p in (expression.real, expression.imag))
        return real + 1j * imaginary
    if isinstance(expression, Modulus):
        return filled_in(expression.square, values) ** 0.5
    if isinstance(expression, RationalFunction):
        ratios = expression._summands
        return sum(filled_in(p, values, free) / filled_in(q, values, free) for p, q in ratios)
    if is_sympy(expression):
        expression = as_polynomial(expression)
    if not isinstance(expression, Polynomial):
        raise InputError(
            f"expected a variable, a polynomial or an array of them, not {expression!r:.40}"
        )
    return _partly_evaluated(expression, values, free)


def _partly_evaluated(
    p: Polynomial, values: Mapping[str, float], free: Collection[str]
) -> Polynomial | float:
    for name in p._names:
        if name not in values and name not in free:
            raise InputError(f"the variable {name} does not occur in the problem")
    if p.degree > HIGH_DEGREE:  # rounding each term would lose all that is left of their sum
        filled = p.substitute({name: values[name] for name in p._names if name in values})
        return filled.constant_term if values.keys() >= set(p._names) else filled
    stays = np.array([False, *(name not in values for name in p._names)])
    factors = words.evaluate(p._words, np.array([values.get(name, 1.0) for name in p._names]))
    if not stays.any():
        return float(factors @ p.coefficients)
    return _make(p._names, np.sort(p._words * stays[p._words], axis=1), factors * p.coefficients)
