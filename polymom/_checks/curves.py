"""Feasible curves along which an objective falls without limit, checked in exact arithmetic."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from polymom._algebra import rational, words
from polymom._algebra.polynomial import Polynomial, names_of, variable
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.problem import Problem, quotient
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import Bounds
from polymom._reductions.exact_terms import Exact
from polymom._reductions.minors import implied_inequalities
from polymom._reductions.substitution import integer_mask

Series = dict[int, Fraction]  # a Laurent polynomial in t, by its powers

_DRAWS = 3000


def unbounded_curve(
    problem: Problem, box: Bounds, points: Sequence[Array], deadline: Deadline
) -> str | None:
    """A description of a curve ``x = start + direction * t**power`` that shows unboundedness.

    With integers, it is feasible at whole t.
    """
    place = {name: i for i, name in enumerate(names_of(problem.variables))}
    numerator = quotient(problem)[0]
    falling = numerator if problem.sense == "min" else -numerator
    # Exact arithmetic is slow on long polynomials of high degree, so those get fewer tries.
    tries = max(2, min(30, 30_000 // (len(falling.coefficients) * falling.degree**2 + 1)))
    implied, is_integer = implied_inequalities(problem.constraints), integer_mask(problem)
    for curves in deadline.during(_proposals(problem, box, points)):
        promising = _promising(problem, falling, implied, deadline, *curves)
        for start, direction, power in itertools.islice(promising, tries):
            if deadline.passed:
                return None
            if is_integer.any():
                direction = _in_whole_steps(direction)
                if not _stays_whole(is_integer, start, direction, power):
                    continue
            path = dict(enumerate(map(_coordinate, start, direction, power)))
            along = functools.partial(_along, place=place, path=path)
            if _is_witness(problem, falling, along):
                return ", ".join(f"{x} = {_text(along(x))}" for x in problem.variables)
    return None


def _in_whole_steps(direction: list[Fraction]) -> list[Fraction]:
    common = math.lcm(*(step.denominator for step in direction))
    return [common * step for step in direction]


def _stays_whole(
    is_integer: Array, start: list[Fraction], direction: list[Fraction], power: list[int]
) -> bool:
    return all(
        start[i].denominator == 1 and (power[i] >= 0 or not direction[i])
        for i in np.flatnonzero(is_integer)
    )


def _proposals(
    problem: Problem, box: Bounds, points: Sequence[Array]
) -> Iterator[tuple[Array, Array, Array]]:
    count = len(problem.variables)
    terms = 1 + len(quotient(problem)[0].coefficients)
    random = np.random.default_rng(0)
    shape = (max(30, min(_DRAWS, 30_000 // count, 300_000 // terms)), count)
    inside = np.clip(0, box.lower, box.upper)
    points = [point for point in points if np.abs(point).max() < 1e6] or points
    known = np.array([inside, *points, *(np.round(p * 64) / 64 for p in points)])
    for highest in (1, 1, 2, 2, 3, 4):
        starts = known[random.integers(len(known), size=shape[0])]
        small = random.choice([-1, 0, 0, 0, 0, 0, 1], shape) * (highest > 1)
        starts[::2] = np.clip(small[::2], box.lower, box.upper)
        directions = random.choice([-2.0, -1, -1, -1, 0, 0, 1, 1, 1, 2], shape)
        directions[1::3] *= random.random(shape)[1::3] < 2 / count
        directions[2::3] = np.round(random.standard_normal(shape)[2::3] * 64) / 16
        directions[: len(known)] = (
            np.round(64 * known / np.abs(known).max(axis=1, initial=1)[:, None])
        )[: shape[0]]
        directions = np.where(np.isfinite(box.lower), np.abs(directions), directions)
        directions = np.where(np.isfinite(box.upper), -np.abs(directions), directions) * ~box.finite
        powers = (
            random.integers(1 - highest, highest + 1, shape) if highest > 1 else np.ones(shape, int)
        )
        yield starts, directions, powers


def _promising(
    problem: Problem,
    falling: Polynomial,
    implied: list[Polynomial],
    deadline: Deadline,
    starts: Array,
    directions: Array,
    powers: Array,
) -> Iterator[tuple[list[Fraction], list[Fraction], list[int]]]:
    """The curves that pass a quick test in floating point, fitted to the linear equations."""
    names = names_of(problem.variables)
    linear = _LinearEquations([h for h in problem.equalities if h.degree == 1], names)
    if linear.pivots:
        powers = np.ones_like(powers)
        starts, directions = linear.fit(starts, 1), linear.fit(directions, 0)
    with np.errstate(all="ignore"):
        times = 2.0 ** (np.array([10, 24, 50]) * min(1, 8 / max(falling.degree, 1)))
        far = starts + directions * times[:, None, None] ** powers

        def at(p: Polynomial) -> tuple[Array, Array]:
            terms = words.evaluate(p._words_over(names), far) * p.coefficients
            return terms.sum(axis=-1), 1e-12 * np.abs(terms).sum(axis=-1)

        values, noise = np.array(at(falling)) / np.abs(at(quotient(problem)[1])[0])
        falls = ((values[1:] < 0) & (values[1:] < 100 * np.minimum(values[:-1], 0))).any(axis=0)
        good = falls | (values[1] < values[0] - 1e-9 * np.abs(values[0])) & (values[1] < 0)
        # Large terms that cancel may hide a fall.
        good |= (np.abs(values[1]) < noise[1]) & (noise[1] > 2 * noise[0])
        for constraint in deadline.during(problem.constraints):
            values, noise = at(constraint.polynomial)
            good &= ~((np.abs(values) if constraint.is_equality else -values) > noise)[1]
        for g in implied:
            values, noise = at(g)
            good &= ~(-values > noise)[1]
    for k in np.concatenate((np.flatnonzero(good & falls)[:15], np.flatnonzero(good & ~falls))):
        start, direction = (np.array(list(map(Fraction, v[k]))) for v in (starts, directions))
        yield list(linear.fit(start, 1)), list(linear.fit(direction, 0)), powers[k].tolist()


class _LinearEquations:
    """Linear equations solved exactly for some of their variables."""

    def __init__(self, equations: list[Polynomial], names: tuple[str, ...]) -> None:
        self.pivots: dict[int, Array] = {}
        for h in equations if len(equations) * len(names) <= 2500 else ():
            exponents = h.exponents(names)
            is_constant = 1 - exponents.sum(axis=1)
            row = np.array(h._exact_coefficients()) @ np.column_stack((exponents, is_constant))
            for column, earlier in self.pivots.items():
                row = row - row[column] * earlier
            if row[:-1].any():
                column = int(np.flatnonzero(row[:-1])[-1])
                row = row / row[column]
                self.pivots = {k: r - r[column] * row for k, r in self.pivots.items()}
                self.pivots[column] = row

    def fit(self, vectors: Array, constant: int) -> Array:
        fitted = vectors.copy()
        for column, fractions in self.pivots.items():
            row = fractions.astype(vectors.dtype)
            fitted[..., column] -= vectors @ row[:-1] + constant * row[-1]
        return fitted


def _coordinate(start: Fraction, direction: Fraction, power: int) -> Exact:
    """``start + direction * t**power``, with ``t`` as variable 0 and ``1/t`` as variable 1."""
    return exact.affine(start, direction, {(int(power < 0),) * abs(power): Fraction(1)})


def _along(p: Polynomial, place: dict[str, int], path: dict[int, Exact]) -> Series:
    series: Series = defaultdict(Fraction)
    for monomial, value in exact.substituted(exact.exact_terms(p, place), path).items():
        series[monomial.count(0) - monomial.count(1)] += value
    return {power: value for power, value in series.items() if value}


def _is_witness(
    problem: Problem, falling: Polynomial, along: Callable[[Polynomial], Series]
) -> bool:
    """Whether for large t the curve is feasible, and the objective goes to minus infinity."""
    above, below = along(falling), along(quotient(problem)[1])
    grows = above and below and max(above) > max(below)
    if not grows or above[max(above)] * below[max(below)] > 0:
        return False
    for constraint in problem.constraints:
        series = along(constraint.polynomial)
        if series and (constraint.is_equality or series[max(series)] < 0):
            return False
    return all(_ends_semidefinite(matrix, along) for matrix in problem.matrix_inequalities)


def _ends_semidefinite(matrix: Array, along: Callable[[Polynomial], Series]) -> bool:
    """For large t: whether the characteristic polynomial's coefficients alternate in sign."""
    from sympy.polys.matrices import DomainMatrix

    entries = [list(map(along, row)) for row in matrix]
    lowest = min((power for row in entries for series in row for power in series), default=0)
    ring = rational.ring_of(["t"])

    def cleared(series: Series) -> rational.Exact:
        return ring.from_dict({(k - lowest,): rational.number(ring, v) for k, v in series.items()})

    rows = [list(map(cleared, row)) for row in entries]
    coefficients = DomainMatrix(rows, matrix.shape, ring.to_domain()).charpoly()
    return all((-1) ** k * c.LC >= 0 for k, c in enumerate(coefficients))


def _text(series: Series) -> str:
    t = variable("t")
    text = str(
        Polynomial.sum(float(value) * t**power for power, value in series.items() if power >= 0)
    )
    small = [f"{float(value):g}/{t**-power}" for power, value in series.items() if power < 0]
    return " + ".join(([] if small and text == "0" else [text]) + small)
