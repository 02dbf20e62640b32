"""Preparing a problem, and for a quotient ``p / q`` finding the sign of ``q``.

If ``q >= 0`` on the feasible set, the minimum of ``p / q`` is that of the integral of ``p`` over
measures with ``<q, y> = 1`` (Jibetean and de Klerk, Global optimization of rational functions). A
point stands for the measure of mass ``1 / q`` at it.
"""

import math
from collections.abc import Callable

import attrs

from polymom._algebra.polynomial import Polynomial, RationalFunction, names_of
from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import EPS
from polymom._base.resources import Deadline
from polymom._candidates.measures import FeasibleMeasures
from polymom._candidates.points import FeasiblePoints
from polymom._model.measure import MomentProblem
from polymom._model.problem import Problem, as_moment_problem, quotient
from polymom._orders.result import Result, Status
from polymom._orders.settings import Settings
from polymom._reductions.bounds import Bounds, upper_bound
from polymom._relaxation.problem import ScaledProblem, Sparsity
from polymom._relaxation.scalings import with_needed_masses

UNKNOWN_SIGN = (
    "the denominator could not be shown to keep one sign on the feasible set: "
    "add a constraint that fixes its sign"
)
_UNPROVED_SIGN = "the denominator's least value is 0 only up to the tolerance"


@attrs.frozen(eq=False)
class PreparedProblem:
    """A problem with a nonnegative denominator, its scaled form, and what is assumed for that."""

    problem: Problem | MomentProblem
    scaled: ScaledProblem
    assumption: str = ""


def prepare(
    problem: Problem | MomentProblem,
    settings: Settings,
    deadline: Deadline,
    minimize: Callable[[Problem], Result],
) -> PreparedProblem | None:
    """None if the denominator's sign is unknown. ``minimize`` is asked for that sign."""

    def scale(stated: Problem | MomentProblem, sparsity: Sparsity) -> ScaledProblem:
        scaled = ScaledProblem.prepare(
            as_moment_problem(stated), sparsity, settings.tighten, deadline
        )
        return attrs.evolve(scaled, symmetry=settings.symmetry)

    def with_objective(objective: Polynomial | RationalFunction) -> Problem:
        assert isinstance(problem, Problem)
        return Problem(objective, problem.constraints, problem.sense, problem.variables)

    if isinstance(problem, MomentProblem):
        return PreparedProblem(problem, with_needed_masses(scale(problem, bool(settings.sparsity))))
    numerator, denominator = quotient(problem)
    if not denominator.degree:
        polynomial = problem if denominator == 1 else with_objective(numerator / denominator)
        return PreparedProblem(polynomial, scale(polynomial, settings.sparsity))

    for sign in (1, -1):
        candidate = sign * denominator
        least = minimize(
            Problem.minimize(candidate, problem.constraints, variables=problem.variables)
        )
        if not _seems_nonnegative(candidate, least):
            continue
        signed = with_objective(RationalFunction(sign * numerator, candidate))
        scaled = scale(signed, settings.sparsity)
        if least.bound_verified and least.bound is not None and least.bound > 0:
            mass = math.nextafter(1 / least.bound, math.inf)
            return PreparedProblem(signed, attrs.evolve(scaled, masses=(mass,)))
        is_proved = least.status is Status.INFEASIBLE or _is_plainly_nonnegative(
            candidate, signed, scaled.measures[0].box
        )
        return PreparedProblem(signed, scaled, "" if is_proved else _UNPROVED_SIGN)
    return None


def candidates_for(
    prepared: PreparedProblem, settings: Settings, deadline: Deadline
) -> FeasiblePoints | FeasibleMeasures:
    """An empty collection of the problem's feasible points, or of its measures."""
    problem, tolerances = prepared.problem, settings.tolerances
    if isinstance(problem, MomentProblem):
        return FeasibleMeasures(prepared.scaled, tolerances.feasibility)
    return FeasiblePoints(
        problem,
        prepared.scaled.measures[0],
        feasibility=tolerances.feasibility,
        tie=tolerances.tie,
        seed=settings.seed,
        deadline=deadline,
    )


def _seems_nonnegative(q: Polynomial, least: Result) -> bool:
    if least.status is Status.INFEASIBLE or (least.bound_verified and (least.bound or 0) > 0):
        return True
    if least.status is not Status.OPTIMAL or least.value is None or least.best_point is None:
        return False
    (size,) = PolynomialSystem([q], names_of(least.variables)).sizes(least.best_point)
    return bool(least.value >= -4 * EPS * size)


def _is_plainly_nonnegative(q: Polynomial, problem: Problem, box: Bounds) -> bool:
    """Whether a constraint says so, or interval arithmetic on its terms."""
    is_stated = any((g - q).is_zero for g in problem.inequalities)
    return is_stated or upper_bound(-q, names_of(problem.variables), box) <= 0
