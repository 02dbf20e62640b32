"""The feasible atomic measures found for a `MomentProblem`."""

import functools
import itertools

import numpy as np

from polymom._algebra.arrays import variables
from polymom._algebra.matrices import rewritten
from polymom._algebra.polynomial import Constraint, Polynomial, as_polynomial, names_of
from polymom._base.arrays import Array
from polymom._candidates.refinement import Refiner
from polymom._checks import flatness
from polymom._model.measure import Measure, MomentExpression
from polymom._model.problem import Problem
from polymom._model.support import is_false
from polymom._moments.atoms import Atoms
from polymom._moments.sequence import MomentSequence
from polymom._reductions.bounds import implied_bounds
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.measure import ScaledMeasure
from polymom._relaxation.problem import ScaledProblem

_MOST_UNKNOWNS = 150  # coordinates and weights, since they are polished as one dense problem
# A measure this light beside its unit, or beside another, may be 0 but for the solver's errors.
_LIGHT = 1e-7
# In units: enough to cross a box. Further out, the rounding of large terms would hide too much.
_LONGEST_MOVE = 4
_MOST_COMBINATIONS = 8  # of the measures' proposals


class FeasibleMeasures:
    """Keeps the best atomic measures, polished as one problem in their points and weights."""

    def __init__(self, problem: ScaledProblem, feasibility: float) -> None:
        self._scaled, self._feasibility = problem, feasibility
        self._noise = self._variation = 0.0
        self.atoms: dict[Measure, Atoms] = {}
        self.value: float | None = None

    def slack(self, tolerance: float) -> float:
        """The difference from the best value that a relative tolerance allows."""
        size = abs(self.value or 0)
        change = abs(
            (self.value or 0) - self._scaled.sign * self._scaled.problem.objective.constant
        )
        return tolerance * min(max(size, 1), max(self._variation, change)) + 4 * self._noise

    def take_atoms(self, relaxation: MomentRelaxation, moments: list[list[MomentSequence]]) -> bool:
        """Polish the atoms of flat truncations. Return whether any measures are feasible."""
        scaled = relaxation.problem
        masses = np.array([cliques[0].mass for cliques in moments]) / scaled.mass_units
        is_light = masses <= _LIGHT * max(1, masses.max())
        options = list(map(_proposals, scaled.measures, moments, is_light))
        for choice in itertools.islice(itertools.product(*options), _MOST_COMBINATIONS):
            self.offer(relaxation, list(choice))
        return self.value is not None

    def search_near(
        self, relaxation: MomentRelaxation, moments: list[list[MomentSequence]], **_: object
    ) -> None:
        """There is no local search among measures: they come from `take_atoms` only."""

    def escapes(self) -> bool:
        return False

    def offer(self, relaxation: MomentRelaxation, proposed: list[Atoms]) -> None:
        """Polish some atoms for each measure, and keep them if they are feasible and the best."""
        measures = relaxation.problem.measures
        tables = [np.column_stack((atoms.weights, atoms.points)) for atoms in proposed]
        start = np.concatenate([table.ravel() for table in tables])
        if len(start) > _MOST_UNKNOWNS:
            return

        def split(vector: Array) -> list[Array]:
            parts = np.split(vector, np.cumsum([table.size for table in tables]))
            return [part.reshape(table.shape) for part, table in zip(parts, tables)]

        unknowns = variables("t", len(start)) if len(start) else start
        problem = self._in_atoms(
            dict(zip(self._scaled.problem.measures, split(unknowns))), unknowns
        )
        if problem is None:
            return
        unit = np.concatenate(
            [
                np.tile(np.append(a.weights.sum(), s.coordinates.radius), len(a))
                for a, s in zip(proposed, measures)
            ]
        )
        box = implied_bounds(
            [g for g in problem.inequalities if len(g._names) == 1], names_of(unknowns)
        )
        refiner = Refiner(problem, box, unit, self._feasibility)
        point = refiner.polish(start)
        if point is None or np.abs((point - start) / unit).max(initial=0) > _LONGEST_MOVE:
            return
        # A weight of 1e-12 is nothing beside the mass, but it may be all of a high moment.
        own = np.concatenate([_own_sizes(table).ravel() for table in split(point)])
        own = np.where(own > 0, np.minimum(own, unit), 0)
        strict = Refiner(problem, box, own, self._feasibility)
        point = point if strict.is_feasible(point) else strict.project(point)
        point = strict.settled(point) if strict.is_feasible(point) else None
        if point is None:
            return
        if self.value is None or refiner.value(point) < self.value - self._noise:
            self.value, self._noise = refiner.value(point), refiner.noise(point)
            self._variation = relaxation.unit
            weighted = [table[table[:, 0] > 0] for table in split(point)]
            self.atoms = {
                s.measure: Atoms(t[:, 1:] + 0.0, t[:, 0]) for s, t in zip(measures, weighted)
            }

    def _in_atoms(self, tables: dict[Measure, Array], unknowns: Array) -> Problem | None:
        """None if a constraint fails wherever the atoms are, as when its measures have none."""

        def at(p: Polynomial, measure: Measure, row: Array) -> Polynomial:
            return p.substitute(dict(zip(measure.variables, row[1:])))

        def integral(expression: MomentExpression) -> Polynomial:
            parts = [
                row[0] * at(p, m, row)
                for m, p in expression.integrands.items()
                for row in tables[m]
            ]
            return Polynomial.sum([as_polynomial(expression._constant), *parts])

        problem = self._scaled.problem
        constraints = [
            Constraint(integral(c.expression), c.is_equality) for c in problem.constraints
        ]
        for measure, table in tables.items():
            for row in table:
                constraints.append(row[0] >= 0)
                at_atom = functools.partial(at, measure=measure, row=row)
                constraints += [rewritten(c, at_atom) for c in measure.support]
        if any(map(is_false, constraints)):
            return None
        return Problem(integral(problem.objective), constraints, problem.sense, unknowns)


def _proposals(
    measure: ScaledMeasure, cliques: list[MomentSequence], is_light: bool
) -> list[Atoms]:
    """Without a flat truncation, one atom at the mean. A light measure is first tried as 0."""
    mass, count = cliques[0].mass, len(measure.coordinates.names)
    none = Atoms(np.zeros((0, count)), np.zeros(0))
    if mass <= 0:
        return [none]
    mean = Atoms(flatness.mean_and_spread(measure, cliques)[0][None], np.array([mass]))
    found = list(flatness.proposals(measure, cliques)) or [mean]
    return [none, found[0]] if is_light else found


def _own_sizes(table: Array) -> Array:
    """For a row per atom: its own weight, and the largest that each coordinate is in any atom."""
    sizes = np.abs(table)
    sizes[:, 1:] = sizes[:, 1:].max(axis=0, initial=0)
    return sizes
