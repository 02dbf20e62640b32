"""A moment problem, prepared once for relaxations of every order."""

import functools
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from polymom._algebra import words
from polymom._algebra.matrices import polynomials_in
from polymom._algebra.polynomial import Polynomial
from polymom._algebra.terms import HIGH_DEGREE
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.measure import MomentProblem
from polymom._moments.basis import Basis, count_up_to
from polymom._relaxation.masses import mass_bounds
from polymom._relaxation.measure import ScaledMeasure
from polymom._structure import permutations

Permutation: TypeAlias = Mapping[str, str]  # the image of each variable
Sparsity = bool | Literal["terms"] | None

# Cliques can weaken a relaxation, so they are chosen only for one with this many moments, which
# they make this many times smaller. A constraint on this share of the variables rules that out.
_LEAST_MOMENTS_TO_SPLIT, _LEAST_SAVING, _COUPLING_SHARE = 1000, 3, 0.9
_HIGH_DEGREE_OF_MEASURES = 10
_NEARLY_ONE = 1.01  # the coordinates are rounded, so the box is a little larger than [-1, 1]
# In moments. Below the first a relaxation is quick as it is. Above the second, the whole one is too
# large to check the answer on.
LEAST_FOR_SYMMETRY, _MOST_FOR_SYMMETRY = 400, 700_000
_MOST_ORBITS = 2500  # the small blocks are dense in them


def saves_enough(orbits: int, moments: int, is_asked_for: bool) -> bool:
    return orbits <= _MOST_ORBITS and (is_asked_for or _LEAST_SAVING * orbits <= moments)


@attrs.frozen(eq=False)
class ScaledProblem:
    """A problem with a `ScaledMeasure` for each measure.

    Attributes
    ----------
    masses
        A bound on each mass, or infinity.
    mass_units
        For each measure, the power of two by which a relaxation divides its moments.
    symmetry
        Whether to use permutations of the variables; None for only where that saves much.
    """

    problem: MomentProblem
    measures: tuple[ScaledMeasure, ...]
    masses: tuple[float, ...]
    mass_units: tuple[float, ...] = attrs.field()
    symmetry: bool | None = False
    _orbits: dict[int, int | None] = attrs.field(factory=dict, init=False)

    @mass_units.default
    def _ones(self) -> tuple[float, ...]:
        return (1.0,) * len(self.measures)

    @classmethod
    def prepare(
        cls, problem: MomentProblem, sparsity: Sparsity, tighten: bool, deadline: Deadline
    ) -> "ScaledProblem":
        """With ``sparsity=None``, split into cliques where that makes a large problem smaller."""
        zero = Polynomial.constant(0)
        measures = tuple(
            ScaledMeasure.prepare(
                m, [e.integrands.get(m, zero) for e in problem.expressions], tighten, deadline
            )
            for m in problem.measures
        )
        dense = cls(problem, measures, mass_bounds(problem, measures))
        if sparsity is False or (sparsity is None and not dense._may_gain_from_cliques()):
            return dense
        split = attrs.evolve(dense, measures=tuple(m.split_into_cliques() for m in measures))
        if sparsity == "terms":
            return split.with_term_steps(1)
        order = max(dense.least_order, 2)
        if sparsity or _LEAST_SAVING * split.count_moments(order) < dense.count_moments(order):
            return split
        return dense

    def with_term_steps(self, steps: int) -> "ScaledProblem":
        measures = tuple(attrs.evolve(m, term_steps=steps) for m in self.measures)
        return attrs.evolve(self, measures=measures)

    @property
    def is_term_sparse(self) -> bool:
        return any(m.term_steps for m in self.measures)

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimize."""
        return 1.0 if self.problem.sense == "min" else -1.0

    @property
    def has_unit_mass(self) -> bool:
        """Whether there is one measure, and a constraint makes it a probability."""
        return len(self.measures) == 1 and any(
            c.is_equality and c.expression._constant == -1 and (p - 1).is_zero
            for c, p in zip(self.problem.constraints, self.measures[0].integrands[1:])
        )

    @property
    def least_order(self) -> int:
        degrees = [p.degree for m in self.measures for p in m.integrands]
        degrees += [p.degree for m in self.measures for p in polynomials_in(m.measure.support)]
        return (max(1, *degrees) + 1) // 2

    @functools.cached_property
    def permutations(self) -> list[Permutation]:
        """Generators of the symmetries that were found. Only one measure in one clique has any."""
        measure, *others = self.measures
        if others or len(measure.cliques) > 1 or measure.term_steps or measure.matrix_inequalities:
            return []
        names = measure.coordinates.names

        def terms(listed: Sequence[Polynomial]) -> list[tuple[Array, Array]]:
            scaled = map(measure.scaled, listed)
            return [(measure.coordinates.words(p), p.coefficients) for p in scaled]

        sets = [terms(measure.inequalities), terms(measure.equalities)]
        found = permutations.of_polynomials(
            len(names), np.arange(len(names)), terms(measure.integrands), sets
        )
        return [dict(zip(names, np.array(names)[images].tolist())) for images in found]

    def orbits(self, order: int) -> int | None:
        """The number of orbits of the moments, if this order is to use the symmetries."""
        if order not in self._orbits:
            self._orbits[order] = self._count_orbits(order)
        return self._orbits[order]

    def _count_orbits(self, order: int) -> int | None:
        moments, (measure, *_) = self.count_moments(order), self.measures
        is_wanted = self.symmetry or (self.symmetry is None and moments >= LEAST_FOR_SYMMETRY)
        if not is_wanted or moments > _MOST_FOR_SYMMETRY or not self.permutations:
            return None
        coordinates = measure.coordinates
        listed = Basis.up_to(coordinates, measure.cliques[0], 2 * order).words
        images = (
            np.array([coordinates.place[each[name]] for name in coordinates.names])
            for each in self.permutations
        )
        maps = [words.distinct(permutations.permuted(listed, each))[1] for each in images]
        count = int(permutations.orbits(maps, len(listed)).max()) + 1
        return count if saves_enough(count, moments, bool(self.symmetry)) else None

    def suits_chebyshev(self, measure: ScaledMeasure, order: int) -> bool:
        """Whether the order is high, and the scaled variables range over about [-1, 1]."""
        is_plain = not (measure.term_steps or measure.matrix_inequalities or measure.substituted)
        # Monomials serve a Problem for longer, as only they can show that its optimizers are all.
        is_problem = self.has_unit_mass and len(self.problem.constraints) == 1
        is_high = 2 * order > (HIGH_DEGREE if is_problem else _HIGH_DEGREE_OF_MEASURES)
        return is_high and is_plain and bool((measure.reach <= _NEARLY_ONE).all())

    def count_moments(self, order: int) -> int:
        """An upper bound, since cliques overlap and symmetry removes some."""
        return sum(
            count_up_to(m.coordinates, clique, 2 * order)
            for m in self.measures
            for clique in m.cliques
        )

    def _may_gain_from_cliques(self) -> bool:
        supports = [c.polynomial for m in self.measures for c in m.measure.support]
        widest = max((len(p._names) for p in supports), default=0)
        variables = sum(len(m.coordinates.names) for m in self.measures)
        is_large = self.count_moments(max(self.least_order, 2)) >= _LEAST_MOMENTS_TO_SPLIT
        return is_large and widest <= _COUPLING_SHARE * variables
