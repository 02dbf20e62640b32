"""Whether linear inequalities have no solution, one or many, by Fourier and Motzkin, exactly.

It is for the few dimensions that a degenerate face has left.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from polymom._base.errors import TooLargeError
from polymom._reductions import exact_terms as exact
from polymom._reductions.exact_terms import Exact

Point: TypeAlias = dict[int, Fraction]

_MOST_ROWS = 20_000  # each step may square their number


def points_in(rows: Sequence[Exact], variables: Sequence[int]) -> list[Point]:
    """None if ``rows >= 0`` has no solution. Else one, and a further one for each dimension."""
    if not variables:
        return [{}] if all(row.get((), 0) >= 0 for row in rows) else []
    i, *others = sorted(variables, key=lambda i: sum((i,) in row for row in rows))
    # Each row with the variable bounds it from one side by a function of the others.
    lower: list[Exact] = []
    upper: list[Exact] = []
    rest: list[Exact] = []
    for row in rows:
        if slope := row.get((i,)):
            bound = {
                monomial: -value / slope for monomial, value in row.items() if monomial != (i,)
            }
            (lower if slope > 0 else upper).append(bound)
        else:
            rest.append(row)
    if len(lower) * len(upper) > _MOST_ROWS:
        raise TooLargeError("a degenerate face has too many sides")
    signs: list[Exact] = [{(): Fraction(1)}, {(): Fraction(-1)}]
    rest += [exact.inner(signs, pair) for pair in itertools.product(upper, lower)]

    points = []
    for k, point in enumerate(points_in(_without_repeats(rest), others)):
        low = max((exact.value_at(bound, point) for bound in lower), default=None)
        high = min((exact.value_at(bound, point) for bound in upper), default=None)
        values = _values_between(low, high)
        points += [point | {i: value} for value in (values[:1] if k else values)]
    return points


def _values_between(low: Fraction | None, high: Fraction | None) -> list[Fraction]:
    """One inside the range, and another unless it is a point."""
    if low is None:
        low = Fraction(-1) if high is None else high - 2 * (abs(high) + 1)
    if high is None:
        high = low + 2 * (abs(low) + 1)
    low, high = Fraction(low), Fraction(high)
    return [low] if low == high else [(low + high) / 2, (low + 3 * high) / 4]


def _without_repeats(rows: Sequence[Exact]) -> list[Exact]:
    """Of parallel rows, only the tightest."""
    tightest: dict[frozenset[tuple[tuple[int, ...], Fraction]], Exact] = {}
    for row in rows:
        row = exact.affine(Fraction(0), 1 / (exact.common_divisor(row) or Fraction(1)), row)
        normal = frozenset(term for term in row.items() if term[0])
        if normal not in tightest or row.get((), 0) < tightest[normal].get((), 0):
            tightest[normal] = row
    return list(tightest.values())
