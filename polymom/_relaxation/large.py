"""Relaxations beyond interior points: which solver gets them, and what projections will cost."""

import functools

import attrs
import numpy as np

from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import Array
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.grouped import Groups
from polymom._relaxation.measure import ScaledMeasure
from polymom._relaxation.problem import ScaledProblem
from polymom._relaxation.size import MOST_MOMENTS, Size, estimate_size
from polymom._sdp.program import Solver

_DENSE = 0.1  # of the monomials that an objective's degrees allow
_WORTH_GROUPING = 2  # times fewer rows than the whole basis has
_LARGEST_COUNT = 10**30  # counts are capped, so that their powers fit in floating point
# Seconds on one core: for each cubed row of a block, for each entry, and for an iteration as such.
_PER_CUBE, _PER_ENTRY, _PER_ITERATION = 1e-10, 4e-8, 5e-4
_BUILD_PER_ENTRY, _PER_OPERATION = 3e-6, 2e-10  # the latter of a factorization
_BLOCK_COPIES = 60  # of each block: iterates, secants, indices, and the checks
_BYTES_PER_TERM = 2000  # of the objective, with its first and second derivatives


def solver_for(
    problem: ScaledProblem, order: int, solver: str | Solver, memory_limit: float
) -> str | Solver:
    """SCS in place of ``"auto"``, where a relaxation is better left to a first-order method.

    Constraints that mix many variables slow such a method down. With those it is the last resort.
    """
    size = estimate_size(problem, order)
    is_slow = size.largest_clique > MOST_MOMENTS
    is_suited = is_slow and all(map(has_simple_constraints, problem.measures))
    return "scs" if solver == "auto" and (is_suited or size.memory > memory_limit) else solver


def has_simple_constraints(measure: ScaledMeasure) -> bool:
    return all(map(_has_own_monomials, [*measure.inequalities, *measure.equalities]))


@attrs.frozen(eq=False)
class LargeRelaxation:
    """Of one measure, with all its variables in one clique.

    Attributes
    ----------
    orders
        For each of the groups.
    """

    problem: ScaledProblem
    groups: Groups
    orders: Array

    @classmethod
    def of(cls, problem: ScaledProblem, order: int, may_group: bool) -> "LargeRelaxation":
        """With an order for each kind of variable, if allowed and if that makes it much smaller."""
        (measure,) = problem.measures
        everything = tuple(range(len(measure.coordinates.names)))
        if len(measure.cliques) > 1:
            measure = attrs.evolve(measure, cliques=(everything,))
            problem = attrs.evolve(problem, measures=(measure,))
        whole = cls(problem, Groups(measure, [everything]), np.array([order]))
        groups = Groups.by_kind(measure)
        if len(groups.members) == 1 or not may_group:
            return whole
        grouped = cls(problem, groups, groups.least_order())
        return grouped if _WORTH_GROUPING * grouped.rows <= whole.rows else whole

    @property
    def order(self) -> int:
        return int(self.orders.sum())

    @property
    def is_grouped(self) -> bool:
        return len(self.orders) > 1

    @functools.cached_property
    def has_simple_constraints(self) -> bool:
        return has_simple_constraints(self.groups.measure)

    @property
    def rows(self) -> int:
        """Of the moment matrix, before symmetry splits it."""
        return self.groups.count(self.orders)

    @functools.cached_property
    def is_dense(self) -> bool:
        """Whether the objective is past quadratic, and has a good share of the terms it could."""
        if self._objective.degree <= 2:
            return False
        allowed = self.groups.count(self.groups.degree(self._objective))
        return len(self._objective.coefficients) >= _DENSE * min(allowed, _LARGEST_COUNT)

    @functools.cached_property
    def size(self) -> Size:
        groups, measure, orders = self.groups, self.groups.measure, self.orders

        def count(degree: Array) -> float:
            return float(min(groups.count(degree), _LARGEST_COUNT))

        moments, rows = count(2 * orders), [count(orders)]
        # Constraints in several variables couple their rows in the factor of the normal equations.
        coupled = dense_equations = 0.0
        for g in measure.inequalities:
            degree = orders - (groups.degree(g) + 1) // 2
            rows.append(count(degree))
            coupled += count(2 * degree) * (not _has_own_monomials(g))
        for h in measure.equalities:
            dense_equations += count(2 * orders - groups.degree(h)) * (not _has_own_monomials(h))
        coupled += dense_equations
        entries = sum(size**2 for size in rows)
        operations = coupled**3 + dense_equations**2 * moments
        numbers = _BLOCK_COPIES * entries + 4 * (coupled**2 + dense_equations * moments)
        return Size(
            int(moments),
            int(moments),
            8 * numbers + _BYTES_PER_TERM * len(self._objective.coefficients),
            _BUILD_PER_ENTRY * entries + _PER_OPERATION * operations,
            _PER_CUBE * sum(size**3 for size in rows) + _PER_ENTRY * entries + _PER_ITERATION,
        )

    @functools.cached_property
    def built(self) -> MomentRelaxation:
        localizations = [self.groups.localize(self.orders)]
        return MomentRelaxation(self.problem, self.order, None, localizations, for_projections=True)

    @property
    def _objective(self) -> Polynomial:
        return self.groups.measure.integrands[0]


def _has_own_monomials(p: Polynomial) -> bool:
    """Whether most of its multiples share no monomial, as for a range or a sphere."""
    is_sum_of_squares = p.degree == 2 and bool((p._words[:, 0] == p._words[:, 1]).all())
    return len(p._names) == 1 or is_sum_of_squares
