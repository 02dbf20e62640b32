"""Liouville's equation, which makes the trajectories of a vector field a linear constraint.

Lasserre, Henrion, Prieur and Trélat, Nonlinear optimal control via occupation measures and
LMI-relaxations.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from polymom._algebra.polynomial import Polynomial, as_polynomial, names_of
from polymom._algebra.series import chebyshev
from polymom._base.arrays import whole_number
from polymom._base.errors import InputError
from polymom._base.keywords import explains_keywords
from polymom._model.measure import Measure, MomentConstraint, MomentExpression, as_expression
from polymom._model.support import nonnegative_sides
from polymom._orders.result import MeasureResults
from polymom._reductions.bounds import implied_bounds
from polymom._reductions.scaling import initial_coordinates


@attrs.frozen(eq=False)
class Liouville:
    """The constraints that `liouville` states. Put it among those of a `MomentProblem`.

    Attributes
    ----------
    test_functions, constraints
        One constraint for each polynomial.
    """

    test_functions: tuple[Polynomial, ...]
    constraints: tuple[MomentConstraint, ...]

    def __iter__(self) -> Iterator[MomentConstraint]:
        return iter(self.constraints)

    def dual(self, result: MeasureResults) -> Polynomial:
        """The polynomial ``v`` of the time and the state that proves the result's bound.

        It estimates the best value that can still be reached from there: from below for a minimum,
        and from above for a maximum.
        """
        weights = result.multiplier(self.constraints).tolist()
        return Polynomial.sum(weight * p for weight, p in zip(weights, self.test_functions))


@explains_keywords
def liouville(
    occupation: Measure,
    field: Mapping[Any, Any],
    *,
    initial: Measure | Mapping[Any, float],
    final: Measure | Mapping[Any, float],
    degree: int,
    time: Any = None,
    horizon: float | None = None,
) -> Liouville:
    """State that a measure is the time that trajectories spend on their way from start to end.

    For each polynomial ``v`` up to the degree, ``final(v) - initial(v)`` equals the integral of
    its rate of change along the field.

    Parameters
    ----------
    occupation
        A measure of the time, if there is one, the state and any controls. Its support confines
        them. Its mass is the duration.
    field
        The rate of change of each state variable.
    initial, final
        A measure, or a mapping from the state variables to the numbers of one point.
    time
        The variable of the time, if the field or the ends depend on it.
    horizon
        The time at the end, if ``final`` has none. An ``initial`` without a time starts at 0.

    Examples
    --------
    The least time to steer ``x' = u`` with ``|u| <= 2`` from 1 to 0:

    >>> x, u = pm.variables("x u")
    >>> path = pm.Measure([x, u], support=[x**2 <= 1, u**2 <= 4])
    >>> flow = pm.liouville(path, {x: u}, initial={x: 1}, final={x: 0}, degree=2)
    >>> result = pm.MomentProblem.minimize(path.mass, [flow, path.mass <= 9]).solve()
    >>> round(result.bound, 6), round(flow.dual(result).derivative(x)(1, x), 2)
    (0.5, 0.5)
    """
    if not isinstance(occupation, Measure) or not isinstance(field, Mapping) or not field:
        raise InputError("expected a Measure, and a mapping from each state variable to its rate")
    rates = dict(zip(names_of(field), map(as_polynomial, field.values())))
    clock = names_of([] if time is None else [time])
    if clock and clock[0] in rates:
        raise InputError(f"the time {clock[0]} has the rate 1, so leave it out of the field")
    if horizon is not None and not clock:
        raise InputError("a horizon needs a variable for the time: pass time=...")
    rates = dict.fromkeys(clock, Polynomial.constant(1)) | rates
    for name in rates.keys() - set(names_of(occupation.variables)):
        raise InputError(f"{name} is not a variable of the occupation measure")

    degree = whole_number(degree, "the degree", 1)
    tests = tuple(chebyshev(rates, degree, _domains(occupation, tuple(rates))))
    constraints = []
    for v in tests:
        change = Polynomial.sum(v.derivative(name) * rate for name, rate in rates.items())
        start = _integral(v, initial, rates, dict.fromkeys(clock, 0), "initial")
        end = _integral(
            v, final, rates, {} if horizon is None else dict.fromkeys(clock, horizon), "final"
        )
        constraints.append(end - start - occupation(change) == 0)
    return Liouville(tests, tuple(constraints))


def _domains(occupation: Measure, names: tuple[str, ...]) -> list[tuple[float, float]]:
    """Those on which the relaxation has its own basis, which keeps the equations sparse."""
    own = names_of(occupation.variables)
    box = implied_bounds(nonnegative_sides(occupation), own).moderate()
    scaled = initial_coordinates(own, box, [])
    ends = scaled.to_user(np.array([[-1.0], [1.0]]))
    return [tuple(ends[:, own.index(name)].tolist()) for name in names]


def _integral(
    v: Polynomial, end: Any, needed: Mapping[str, object], times: Mapping[str, float], role: str
) -> MomentExpression:
    """``times`` has the time at this end, in case the end itself has none."""
    if not isinstance(end, Measure | Mapping):
        raise InputError(f"{role} must be a Measure, or a mapping from the state to numbers")
    own = names_of(end.variables if isinstance(end, Measure) else end)
    for name in needed.keys() - {*own, *times}:
        raise InputError(f"{role} says nothing about {name}; for the final time, pass horizon=...")
    v = v.substitute({name: value for name, value in times.items() if name not in own})
    if isinstance(end, Measure):
        return as_expression(end(v))
    value = v.substitute(end)
    if value.degree:
        raise InputError(f"{role} must map the state to numbers")
    return as_expression(sum(value._exact_coefficients()))
