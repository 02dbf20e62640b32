"""Polynomials with rational coefficients, kept as integers over one positive denominator.

A monomial lists the numbers of its variables in ascending order, with repetition:
``(0, 0, 2)`` is ``x0**2 * x2``, and ``()`` is 1.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from ._reading import (
    HIGHEST_DEGREE,
    MOST_BITS,
    MOST_BITS_TOGETHER,
    MOST_TERMS,
    Number,
    index,
    listed,
    number,
    require,
)

Monomial: TypeAlias = tuple[int, ...]


class Polynomial(NamedTuple):
    terms: dict[Monomial, int]
    denominator: int = 1

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> list[int]:
        return sorted({i for monomial in self.terms for i in monomial})


def _within_limits(terms: Mapping[Monomial, int], denominator: int) -> Polynomial:
    largest = max(denominator, max(map(abs, terms.values()), default=0))
    require(largest.bit_length() <= MOST_BITS, "a coefficient grows too long")
    require(largest.bit_length() * len(terms) <= MOST_BITS_TOGETHER, "a polynomial grows too large")
    return Polynomial({monomial: value for monomial, value in terms.items() if value}, denominator)


def term(coefficient: Number, *variables: int) -> Polynomial:
    terms = {tuple(sorted(variables)): coefficient.numerator} if coefficient else {}
    return Polynomial(terms, coefficient.denominator)


def total(parts: Iterable[Polynomial]) -> Polynomial:
    by_denominator: dict[int, dict[Monomial, int]] = defaultdict(lambda: defaultdict(int))
    count, denominator = 0, 1
    for part in parts:
        alike = by_denominator[part.denominator]
        count -= len(alike)
        for monomial, value in part.terms.items():
            alike[monomial] += value
        count += len(alike)
        require(count <= MOST_TERMS, "a sum has too many terms")
        denominator = math.lcm(denominator, part.denominator)
        require(denominator.bit_length() <= MOST_BITS, "a denominator grows too long")
    terms: dict[Monomial, int] = defaultdict(int)
    for own_denominator, alike in by_denominator.items():
        factor = denominator // own_denominator
        for monomial, value in alike.items():
            terms[monomial] += factor * value
    return _within_limits(terms, denominator)


def scaled(factor: Number, p: Polynomial) -> Polynomial:
    terms = {monomial: factor.numerator * value for monomial, value in p.terms.items()}
    return _within_limits(terms, factor.denominator * p.denominator)


def difference(p: Polynomial, q: Polynomial) -> Polynomial:
    return total([p, scaled(-1, q)])


def product(p: Polynomial, q: Polynomial) -> Polynomial:
    require(len(p.terms) * len(q.terms) <= MOST_TERMS, "a product has too many terms")
    require(p.degree + q.degree <= HIGHEST_DEGREE, "a product's degree is too high")
    terms: dict[Monomial, int] = defaultdict(int)
    for left, left_value in p.terms.items():
        for right, right_value in q.terms.items():
            terms[tuple(sorted(left + right))] += left_value * right_value
    return _within_limits(terms, p.denominator * q.denominator)


def sum_of_squares(basis: list[Monomial], rows: list[list[int]]) -> Polynomial:
    """``|L' m|**2`` for the monomials m and a matrix L, whose short rows go on with zeros."""
    require(len(basis) ** 2 <= MOST_TERMS, "a basis is too long")
    terms: dict[Monomial, int] = defaultdict(int)
    for i, row in enumerate(rows):
        for j in range(i + 1):
            entry = sum(map(operator.mul, row, rows[j]))
            terms[tuple(sorted(basis[i] + basis[j]))] += entry if i == j else 2 * entry
    return _within_limits(terms, 1)


def rewritten(p: Polynomial, image: Callable[[int, int], Polynomial | None]) -> Polynomial:
    """With each power ``x_i**k`` replaced by ``image(i, k)``, unless that is None."""

    def rewritten_term(monomial: Monomial, value: int) -> Polynomial:
        images = {i: image(i, monomial.count(i)) for i in monomial}
        kept = tuple(i for i in monomial if images[i] is None)
        result = Polynomial({kept: value}, p.denominator)
        for factor in images.values():
            if factor is not None:
                result = product(result, factor)
        return result

    return total(rewritten_term(monomial, value) for monomial, value in p.terms.items())


def substituted(p: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """With some variables replaced, all at once."""
    known = {i: [term(1)] for i in p.variables if i in images}

    def power(i: int, exponent: int) -> Polynomial | None:
        if i not in known:
            return None
        while len(known[i]) <= exponent:
            known[i].append(product(known[i][-1], images[i]))
        return known[i][exponent]

    return rewritten(p, power) if known else p


def real_and_imaginary(p: Polynomial, count: int) -> list[Polynomial]:
    """The parts of ``p(x + i y)``. The variables y are numbered after the x."""
    images = {k: total([term(1, k), term(1, count + k)]) for k in range(count)}
    expanded = substituted(p, images)
    parts: list[dict[Monomial, int]] = [{}, {}]
    for monomial, value in expanded.terms.items():
        power_of_i = sum(k >= count for k in monomial)
        parts[power_of_i % 2][monomial] = value if power_of_i % 4 < 2 else -value
    return [Polynomial(terms, expanded.denominator) for terms in parts]


def read_monomial(value: Any, count: int) -> Monomial:
    require(len(listed(value)) <= HIGHEST_DEGREE, "a monomial's degree is too high")
    return tuple(sorted(index(i, count) for i in value))


def read_polynomial(value: Any, count: int) -> Polynomial:
    """Each term is a list: its coefficient, and then its variables."""
    terms = []
    for entry in listed(value):
        require(listed(entry), "a term has no coefficient")
        terms.append(term(number(entry[0]), *read_monomial(entry[1:], count)))
    return total(terms)
