"""A polynomial of high degree on an interval, by the exact roots of its derivative.

Floating point cannot even evaluate such a polynomial from its monomials, and its moments would be
flat only far beyond their accuracy.
"""

from fractions import Fraction

import numpy as np

from polymom._algebra.coordinates import Coordinates
from polymom._algebra.polynomial import Polynomial
from polymom._algebra.univariate import exact_root_intervals
from polymom._base.arrays import rounded_down
from polymom._checks.verification import LowerBound
from polymom._model.problem import quotient
from polymom._orders.ledger import Ledger
from polymom._reductions.substitution import is_interval

_HIGH_DEGREE, _HIGHEST_DEGREE = 17, 200  # isolating the roots cannot be interrupted


def has_few_critical_points(ledger: Ledger) -> bool:
    problem, box = ledger.points.problem, ledger.points.measure.box
    numerator, denominator = quotient(problem)
    if len(problem.variables) != 1 or denominator.degree or not box.finite.all():
        return False
    is_on_an_interval = len(problem.constraints) == sum(map(is_interval, problem.inequalities))
    is_wanted = ledger.settings.may_branch and not ledger.goal.with_ties
    return is_wanted and is_on_an_interval and _HIGH_DEGREE <= numerator.degree <= _HIGHEST_DEGREE


def compare_critical_points(ledger: Ledger) -> None:
    points, box = ledger.points, ledger.points.measure.box
    objective = int(ledger.problem.sign) * quotient(points.problem)[0]
    derivative = objective.derivative(points.problem.variables[0])
    by_power = dict(
        zip(derivative.exponents().sum(axis=1).tolist(), derivative._exact_coefficients())
    )
    roots = exact_root_intervals(
        tuple(by_power.get(k, Fraction()) for k in range(objective.degree))
    )
    lower, upper = float(box.lower[0]), float(box.upper[0])
    inside = [(max(a, lower), min(b, upper)) for a, b in roots if b >= lower and a <= upper]
    candidates = [(lower, lower), *inside, (upper, upper)]

    bounds = [_least_on(objective, *interval) for interval in candidates]
    ledger.add_bound(LowerBound.everywhere(min(bounds)))
    found = [points.accept(np.array([a / 2 + b / 2])) for a, b in candidates]
    if ledger.is_optimal:
        best = [point for point, bound in zip(found, bounds) if bound <= ledger.level_of_ties]
        if all(point is not None for point in best):
            ledger.set_optimizers(point for point in best if point is not None)


def _least_on(p: Polynomial, lower: float, upper: float) -> float:
    """A bound on a narrow interval, by Taylor's expansion."""
    width = np.nextafter(upper - lower, np.inf) if lower < upper else 0.0
    terms = Coordinates(p._names, np.array([lower]), np.array([width])).exact_terms(p)
    return rounded_down(terms.pop((), Fraction()) + sum(min(c, Fraction()) for c in terms.values()))
