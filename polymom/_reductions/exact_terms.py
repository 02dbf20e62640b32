"""Polynomials with rational coefficients of any length, for rewritings that must lose no digit.

A polynomial maps each monomial to its coefficient. A monomial lists the numbers of its variables,
from 0, in ascending order and with repetition: ``x0^2 x2`` is ``(0, 0, 2)``. Unlike a `Polynomial`,
such a mapping is cheap to change term by term, and is not limited to floating point's range.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from polymom._algebra.exact import Ratios
from polymom._algebra.polynomial import Polynomial, _make
from polymom._base.arrays import Array

Monomial: TypeAlias = tuple[int, ...]
Exact: TypeAlias = dict[Monomial, Fraction]
TwoValues: TypeAlias = Mapping[int, tuple[Fraction, Fraction]]


def exact_terms(p: Polynomial, place: Mapping[str, int]) -> Exact:
    numbers = [place[name] for name in p._names]
    return {
        tuple(sorted(numbers[i - 1] for i in monomial if i)): value
        for monomial, value in zip(p._words.tolist(), p._exact_coefficients())
    }


def as_polynomial(p: Mapping[Monomial, Fraction | float], names: Sequence[str]) -> Polynomial:
    used = sorted({i for monomial in p for i in monomial}, key=names.__getitem__)
    numbers = np.zeros(len(names) + 1, dtype=np.int32)
    numbers[np.array(used, dtype=int) + 1] = np.arange(1, len(used) + 1)
    table = np.sort(numbers[as_words(p)], axis=1)
    return _make(tuple(names[i] for i in used), table, Ratios.of(p.values()))


def as_words(monomials: Collection[Monomial]) -> Array:
    """The rows of an array, as `_algebra.words` has them."""
    width = max(map(len, monomials), default=0)
    padded = [(-1,) * (width - len(monomial)) + monomial for monomial in monomials]
    return np.array(padded, dtype=np.int32).reshape(len(monomials), width) + 1


def as_monomials(table: Array) -> list[Monomial]:
    """The inverse of `as_words`."""
    return [tuple(row[row.count(-1) :]) for row in (table - 1).tolist()]


def value_at(p: Exact, point: Any) -> Any:
    """Exact at fractions. ``point`` is indexed by the variables' numbers."""
    return sum(value * math.prod(point[i] for i in monomial) for monomial, value in p.items())


def degree(p: Exact) -> int:
    return max(map(len, p), default=0)


def variables_in(p: Exact) -> set[int]:
    return {i for monomial in p for i in monomial}


def common_divisor(p: Exact) -> Fraction:
    """The greatest one of the coefficients, without the constant; 0 if there are none."""
    values = [value for monomial, value in p.items() if monomial]
    common = math.lcm(*(value.denominator for value in values))
    return Fraction(math.gcd(*(int(value * common) for value in values)), common)


def affine(constant: Fraction, factor: Fraction, p: Exact) -> Exact:
    """``constant + factor * p``."""
    result = {monomial: factor * value for monomial, value in p.items()}
    result[()] = result.get((), 0) + constant
    return _without_zeros(result)


def product(p: Exact, q: Exact) -> Exact:
    return inner([p], [q])


def inner(left: Iterable[Exact], right: Iterable[Exact]) -> Exact:
    """The sum of the products of corresponding polynomials."""
    result: Exact = defaultdict(Fraction)
    for p, q in zip(left, right):
        for p_monomial, p_value in p.items():
            for q_monomial, q_value in q.items():
                result[tuple(sorted(p_monomial + q_monomial))] += p_value * q_value
    return _without_zeros(result)


def substituted(p: Exact, replacements: Mapping[int, Exact]) -> Exact:
    """With some variables replaced, all at once."""
    expansions: dict[Monomial, Exact] = {(): {(): Fraction(1)}}

    def expand(monomial: Monomial) -> Exact:
        for length in range(1, len(monomial) + 1):
            if monomial[:length] not in expansions:
                last = replacements[monomial[length - 1]]
                expansions[monomial[:length]] = product(expansions[monomial[: length - 1]], last)
        return expansions[monomial]

    result: Exact = defaultdict(Fraction)
    for monomial, value in p.items():
        kept = tuple(i for i in monomial if i not in replacements)
        if len(kept) == len(monomial):
            result[monomial] += value
            continue
        for new, factor in expand(tuple(i for i in monomial if i in replacements)).items():
            result[tuple(sorted(kept + new))] += value * factor
    return _without_zeros(result)


def multilinear(p: Exact, two_values: TwoValues) -> Exact:
    """Without squares of variables with two values a and b, by ``x^2 = (a + b) x - a b``."""
    result: Exact = defaultdict(Fraction)
    pending = list(p.items())
    while pending:
        monomial, value = pending.pop()
        for k, i in enumerate(monomial[:-1]):
            if i in two_values and monomial[k + 1] == i:
                a, b = two_values[i]
                power = monomial.count(i)
                slope = (b**power - a**power) / (b - a)
                before, after = monomial[:k], monomial[k + power :]
                pending.append(((*before, i, *after), value * slope))
                pending.append((before + after, value * (a**power - slope * a)))
                break
        else:
            result[monomial] += value
    return _without_zeros(result)


def _without_zeros(p: Exact) -> Exact:
    return {monomial: value for monomial, value in p.items() if value}
