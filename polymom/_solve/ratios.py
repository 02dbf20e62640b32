"""An objective that is a sum of ratios, with a new variable for each ratio and each denominator.

Multiplying out would add up the denominators' degrees. Instead ``s = q`` and ``t s = p`` leave a
linear objective, and one product for each ratio. The same serves a single ratio whose denominator
changes its sign without ever being 0, as it can between integers.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.polynomial import Constraint, Polynomial, RationalFunction, names_of, variable
from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.problem import Problem
from polymom._model.support import nonnegative_sides
from polymom._orders.result import Result, Status
from polymom._reductions.bounds import Bounds, implied_bounds

# Up to this degree and in this many variables, the common denominator is as easy as its parts. One
# ratio then gives moments and a certificate in the stated variables.
_LOW_DEGREE, _FEW_VARIABLES = 4, 3


def has_many_ratios(problem: Problem) -> bool:
    if not isinstance(problem.objective, RationalFunction):
        return False
    degrees = [q.degree for _, q in problem.objective._summands]
    is_easy = sum(degrees) <= _LOW_DEGREE and len(problem.variables) <= _FEW_VARIABLES
    return len(degrees) > 1 and not is_easy


@attrs.frozen(eq=False)
class LiftedRatios:
    """``problem`` has the stated variables, and then ``s`` and ``t`` for each ratio."""

    stated: Problem
    problem: Problem
    _parts: PolynomialSystem  # each ratio's denominator and numerator

    @classmethod
    def of(
        cls, stated: Problem, deadline: Deadline, minimize: Callable[[Problem], Result]
    ) -> "LiftedRatios | None":
        """None unless every denominator is shown to stay away from 0."""
        assert isinstance(stated.objective, RationalFunction)
        names, ratios = names_of(stated.variables), stated.objective._summands
        box = implied_bounds(nonnegative_sides(stated), names, None, deadline)
        suffix = "_" * max(map(len, names), default=0)  # longer than any other name
        constraints, variables = list(stated.constraints), list(stated.variables)
        for k, (p, q) in enumerate(ratios):
            s, t = variable(f"denominator{k}{suffix}"), variable(f"ratio{k}{suffix}")
            constraints += [s == q, t * s == p]
            variables += [s, t]
            if box.is_empty:
                continue
            (low, high), above = (
                _range_of(q, names, box, deadline),
                _range_of(p, names, box, deadline),
            )
            if low <= 0 <= high:
                least = _least_size(q, stated, minimize)
                if least is None:
                    return None
                constraints.append(s**2 >= least**2 / 2)
                low, high = -least, least
            constraints += _quotient_bounds(t, above, low, high)
        objective = Polynomial.sum(variables[len(names) + 1 :: 2])
        parts = PolynomialSystem([part for p, q in ratios for part in (q, p)], names)
        return cls(stated, Problem(objective, constraints, stated.sense, variables), parts)

    def apply(self, point: Array) -> Array:
        added = self._parts.values(point)
        added[1::2] /= added[::2]
        return np.append(point, added)

    def undo(self, result: Result) -> Result:
        """Moments and certificates would have the new variables, so they are left out."""
        count = len(self.stated.variables)
        result = attrs.evolve(result, clique_moments={}, certificates={})
        if result.best_point is None:
            return result
        best, sign = np.asarray(result.best_point)[:count], 1 if self.stated.sense == "min" else -1
        parts = self._parts.exact_values(best)
        value = float(sum(p / q for q, p in zip(parts[::2], parts[1::2])))
        bound = None if result.bound is None else sign * min(sign * result.bound, sign * value)
        optimizers = np.asarray(result.optimizers)[:, :count]
        return attrs.evolve(
            result, value=value, bound=bound, best_point=best, optimizers=optimizers
        )


def _range_of(p: Polynomial, names: tuple[str, ...], box: Bounds, deadline: Deadline) -> Array:
    value = "value" + "_" * max(map(len, names), default=0)
    wider = Bounds(np.append(box.lower, -np.inf), np.append(box.upper, np.inf))
    found = implied_bounds(
        [variable(value) - p, p - variable(value)], [*names, value], wider, deadline
    )
    return np.array([found.lower[-1], found.upper[-1]])


def _least_size(
    q: Polynomial, stated: Problem, minimize: Callable[[Problem], Result]
) -> float | None:
    """A positive bound on ``|q|`` at the feasible points."""
    for objective in (q, -q, q * q):
        least = minimize(
            Problem.minimize(objective, stated.constraints, variables=stated.variables)
        )
        if least.status is Status.INFEASIBLE and least.bound_verified:
            return 1.0
        if least.bound_verified and least.bound is not None and least.bound > 0:
            return math.nextafter(least.bound ** (q.degree / objective.degree), 0) / 2
    return None


def _quotient_bounds(t: Polynomial, above: Array, low: float, high: float) -> list[Constraint]:
    """On ``t = p / q``, where ``1 / q`` lies between the reciprocals of ``low`` and ``high``."""
    if not np.isfinite(above).all():
        return []
    reciprocals = [1 / Fraction(end) if math.isfinite(end) else Fraction() for end in (low, high)]
    ends = [Fraction(p) * reciprocal for p in above.tolist() for reciprocal in reciprocals]
    return [t >= math.nextafter(min(ends), -math.inf), t <= math.nextafter(max(ends), math.inf)]
