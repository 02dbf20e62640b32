"""Integrals of monomials over the standard box, ball and simplex.

The ball's are those of Folland, How to integrate a polynomial over a sphere, and the simplex's are
Dirichlet's. Each function takes rows of exponents, and returns the mean of each monomial.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra import monomials
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial, monomial, names_in
from polymom._base.arrays import Array
from polymom._moments.sequence import MomentSequence


def _mean_on_box(powers: list[int]) -> Fraction:
    """On [-1, 1] in each variable."""
    return Fraction(not any(k % 2 for k in powers), math.prod(k + 1 for k in powers))


def _mean_on_ball(powers: list[int]) -> Fraction:
    if any(k % 2 for k in powers):
        return Fraction()
    above = math.prod(math.prod(range(1, k, 2)) for k in powers)
    return Fraction(above, math.prod(range(len(powers) + 2, len(powers) + sum(powers) + 1, 2)))


def _mean_on_simplex(powers: list[int]) -> Fraction:
    """Where the variables are nonnegative and sum to 1."""
    above = math.prod(map(math.factorial, powers))
    return Fraction(above, math.prod(range(len(powers), len(powers) + sum(powers))))


@attrs.frozen(eq=False)
class UniformMeasure:
    """Lebesgue's measure on the image of a standard set under ``coordinates``."""

    coordinates: Coordinates
    volume: float
    mean: Callable[[list[int]], Fraction]

    @classmethod
    def on_box(cls, names: tuple[str, ...], lower: Array, upper: Array) -> "UniformMeasure":
        coordinates = Coordinates(names, lower / 2 + upper / 2, upper / 2 - lower / 2)
        return cls(coordinates, float(np.prod(upper - lower)), _mean_on_box)

    @classmethod
    def on_ball(cls, names: tuple[str, ...], radius: float, centre: Array) -> "UniformMeasure":
        count = len(names)
        volume = 2 * radius if count % 2 else 1.0
        for dimension in range(2 + count % 2, count + 1, 2):
            volume *= 2 * math.pi * radius * radius / dimension
        return cls(Coordinates(names, centre, np.full(count, radius)), volume, _mean_on_ball)

    @classmethod
    def on_simplex(cls, names: tuple[str, ...]) -> "UniformMeasure":
        """The measure is that of all coordinates but one, which the others determine."""
        return cls(
            Coordinates.identity(names), 1 / math.factorial(len(names) - 1), _mean_on_simplex
        )

    def moments(self, degree: int) -> MomentSequence:
        names = self.coordinates.names
        means = [self.mean(row) for row in monomials.up_to(len(names), degree).tolist()]
        standard = MomentSequence(names, self.volume * np.array(means, dtype=float))
        return standard._affine(self.coordinates.centre, self.coordinates.radius)

    def integral(self, p: Polynomial) -> Polynomial:
        """A polynomial in the other variables of ``p``."""
        ours, count = self.coordinates, len(self.coordinates.names)
        others = [name for name in names_in([p]) if name not in ours.place]
        extended = Coordinates(
            (*ours.names, *others),
            np.append(ours.centre, np.zeros(len(others))),
            np.append(ours.radius, np.ones(len(others))),
        )
        # The terms of a polynomial of high degree cancel, so they are added exactly.
        totals: dict[tuple[str, ...], Fraction] = defaultdict(Fraction)
        for word, value in extended.exact_terms(p).items():
            left = tuple(extended.names[i] for i in word if i >= count)
            totals[left] += value * self.mean([word.count(i) for i in range(count)])
        volume = Fraction(self.volume)
        return Polynomial.sum(volume * value * monomial(left) for left, value in totals.items())
