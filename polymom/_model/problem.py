"""Polynomial optimization problems."""

from typing import Any, Self

import attrs
import numpy as np

from polymom._algebra.arrays import array
from polymom._algebra.matrices import matrix_inequalities, polynomials_in
from polymom._algebra.polynomial import (
    Constraint,
    Polynomial,
    RationalFunction,
    Variables,
    as_polynomial,
)
from polymom._model.integers import Integrality
from polymom._model.measure import Measure, MomentProblem, Sense, check_sense
from polymom._model.support import as_constraints, resolve_variables, sides


@attrs.frozen(eq=False, init=False, repr=False)
class Problem:
    """Optimize a polynomial or rational function under polynomial constraints.

    Build one with `minimize`, `maximize` or `feasibility`.

    Attributes
    ----------
    variables
        The columns of every point reported. Unless given, they are those that occur, in the order
        of their declaration; separate declarations follow the alphabet.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> pm.Problem.maximize(x + y, subject_to=[x**2 + y**2 <= 1])
    maximize x + y
    subject to -x**2 - y**2 + 1 >= 0
    """

    objective: Polynomial | RationalFunction
    constraints: tuple[Constraint, ...]
    sense: Sense = attrs.field(validator=check_sense)
    variables: tuple[Polynomial, ...]

    def __init__(
        self,
        objective: Any,
        constraints: Any = (),
        sense: Sense = "min",
        variables: "Variables | None" = None,
    ) -> None:
        listed = as_constraints(constraints, with_integers=True, with_matrices=True)
        if isinstance(objective, np.ndarray) and objective.size == 1:
            objective = objective.item()
        if isinstance(objective, RationalFunction):
            parts = [part for ratio in objective._summands for part in ratio]
        else:
            parts = [objective := as_polynomial(objective)]
        parts += [c.variable for c in listed if isinstance(c, Integrality)]
        resolved = resolve_variables(variables, [*parts, *polynomials_in(listed)])
        self.__attrs_init__(objective, listed, sense, resolved)

    @classmethod
    def minimize(
        cls, objective: Any, subject_to: Any = (), *, variables: "Variables | None" = None
    ) -> Self:
        return cls(objective, subject_to, "min", variables)

    @classmethod
    def maximize(
        cls, objective: Any, subject_to: Any = (), *, variables: "Variables | None" = None
    ) -> Self:
        return cls(objective, subject_to, "max", variables)

    @classmethod
    def feasibility(cls, subject_to: Any, *, variables: "Variables | None" = None) -> Self:
        """A problem with no objective: every feasible point is an optimizer."""
        return cls(0, subject_to, "min", variables)

    @property
    def equalities(self) -> tuple[Polynomial, ...]:
        """The polynomials that must be 0."""
        return sides(self.constraints, equalities=True)

    @property
    def inequalities(self) -> tuple[Polynomial, ...]:
        """The polynomials that must be at least 0."""
        return sides(self.constraints, equalities=False)

    @property
    def matrix_inequalities(self) -> tuple[Any, ...]:
        """The symmetric matrices that must be positive semidefinite."""
        return tuple(array(c.matrix) for c in matrix_inequalities(self.constraints))

    @property
    def integers(self) -> tuple[Polynomial, ...]:
        """The variables given to `integer`."""
        listed = [c.variable for c in self.constraints if isinstance(c, Integrality)]
        return tuple(dict.fromkeys(listed))

    def __repr__(self) -> str:
        listed = ",\n           ".join(map(repr, self.constraints))
        return f"{self.sense}imize {self.objective}" + (f"\nsubject to {listed}" if listed else "")


def quotient(problem: Problem) -> tuple[Polynomial, Polynomial]:
    """The objective's numerator and denominator."""
    if isinstance(problem.objective, RationalFunction):
        return problem.objective.numerator, problem.objective.denominator
    return problem.objective, Polynomial.constant(1)


def as_moment_problem(problem: Problem | MomentProblem) -> MomentProblem:
    """The one-measure form of a problem whose denominator is nonnegative on the feasible set."""
    if isinstance(problem, MomentProblem):
        return problem
    relaxed = [c for c in problem.constraints if not isinstance(c, Integrality)]
    measure = Measure(problem.variables, relaxed)
    numerator, denominator = quotient(problem)
    return MomentProblem(measure(numerator), [measure(denominator) == 1], problem.sense)
