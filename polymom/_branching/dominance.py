"""Reductions that keep the optimum, though not every optimizer.

- If the objective is concave in a variable that only its bounds constrain, some optimizer has it at
  a bound (Hansen, Jaumard, Ruiz and Xiong, Global minimization of indefinite quadratic functions
  subject to box constraints).
- If negating some variables leaves the problem as it is, one of them may be taken to be at least 0.
- If the objective takes only equally spaced values, a bound may be rounded up to the next.

The feasible set only shrinks, so there is nothing to undo.
"""

import math
from fractions import Fraction

import attrs
import numpy as np

from polymom._base.arrays import Array, rounded_down
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import Bounds
from polymom._reductions.exact_terms import Exact
from polymom._reductions.substitution import ReducedProblem
from polymom._structure.sign_symmetry import SignSymmetries

_MOST_TERMS = 100_000  # that rewriting in other values of the two-valued variables may make
_NEARLY_SYMMETRIC = 1e-9  # of a range's width: rounding its ends outwards may have shifted it


def with_concave_variables_at_bounds(problem: ReducedProblem) -> ReducedProblem:
    is_concave = problem.box.finite & np.isin(np.arange(len(problem.two_valued)), problem.kept)
    for row in (*problem.inequalities, *problem.equalities):
        is_concave[list(exact.variables_in(row))] = False
    for monomial, value in problem.objective.items():
        if len(monomial) > 2 or value > 0:
            is_concave[[i for i in monomial if monomial.count(i) > 1]] = False
    changed = attrs.evolve(problem, two_valued=problem.two_valued | is_concave)
    objective = exact.multilinear(problem.objective, _two_values(changed))
    return attrs.evolve(changed, objective=objective)


def sign_flips(problem: ReducedProblem) -> tuple[ReducedProblem, Array]:
    """Generators (columns) of the symmetries that reflect variables in their ranges' middles.

    The problem comes back with nearly symmetric ranges widened to symmetric ones.
    """
    lower, upper, count = problem.box.lower, problem.box.upper, len(problem.two_valued)
    reach = np.maximum(-lower, upper)
    is_close = problem.box.finite & (np.abs(lower + upper) <= _NEARLY_SYMMETRIC * reach)
    is_free = ~problem.two_valued & ~problem.is_integer
    is_symmetric = (lower == -upper) | (is_close & is_free)
    box = Bounds(np.where(is_symmetric, -reach, lower), np.where(is_symmetric, reach, upper))
    may_flip = (is_symmetric | problem.two_valued) & np.isin(np.arange(count), problem.kept)
    rows = [problem.objective, *problem.inequalities, *problem.equalities]
    if not may_flip.any() or not _is_cheap_to_rewrite(rows, problem):
        return problem, np.zeros((count, 0), dtype=int)
    values = _two_values(problem).items()
    centred = {i: {(): (a + b) / 2, (i,): (b - a) / 2} for i, (a, b) in values if a + b}
    terms = [exact.as_words(list(exact.substituted(row, centred))) for row in rows]
    first_equality = 1 + len(problem.inequalities)
    even = [np.flatnonzero(~may_flip)[:, None] + 1, *terms[:first_equality]]
    flips = SignSymmetries.of(count, even, terms[first_equality:]).flips
    return (attrs.evolve(problem, box=box) if flips.size else problem), flips


@attrs.frozen
class ValueGrid:
    """The values ``origin + k * step`` for integers ``k``; all values if the step is 0."""

    origin: Fraction = Fraction()
    step: Fraction = Fraction()

    @classmethod
    def of(cls, problem: ReducedProblem) -> "ValueGrid":
        """One that holds every value of the objective."""
        is_discrete = problem.two_valued | problem.is_integer
        if not is_discrete[list(exact.variables_in(problem.objective))].all():
            return cls()
        if not _is_cheap_to_rewrite([problem.objective], problem):
            return cls()
        values = _two_values(problem).items()
        as_binary = {i: {(): a, (i,): b - a} for i, (a, b) in values if a or b != 1}
        terms = exact.substituted(problem.objective, as_binary)
        return cls(terms.get((), Fraction()), exact.common_divisor(terms))

    def at_least(self, value: float) -> float:
        """A bound that follows from this one."""
        if not self.step or not math.isfinite(value):
            return value
        steps = math.ceil((Fraction(value) - self.origin) / self.step)
        return rounded_down(self.origin + steps * self.step)

    def at_most(self, value: float) -> float:
        return -ValueGrid(-self.origin, self.step).at_least(-value)


def _two_values(problem: ReducedProblem) -> dict[int, tuple[Fraction, Fraction]]:
    lower, upper = problem.box.lower, problem.box.upper
    listed = np.flatnonzero(problem.two_valued & (lower < upper)).tolist()
    return {i: (Fraction(lower[i]), Fraction(upper[i])) for i in listed}


def _is_cheap_to_rewrite(rows: list[Exact], problem: ReducedProblem) -> bool:
    two_valued = problem.two_valued.tolist()
    terms: int = sum(2 ** sum(two_valued[i] for i in monomial) for row in rows for monomial in row)
    return terms <= _MOST_TERMS
