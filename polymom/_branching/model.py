"""A problem as branching sees it: reduced, and in arrays."""

import copy
import functools

import attrs
import numpy as np

from polymom._algebra.polynomial import names_of
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._branching import dominance
from polymom._branching.propagation import Propagator
from polymom._branching.table import Table
from polymom._model.problem import Problem
from polymom._reductions.bounds import Bounds
from polymom._reductions.compactification import Compactification
from polymom._reductions.square_lifting import with_lifted_squares
from polymom._reductions.substitution import ReducedProblem, reduce_problem

_WHOLE = 1e-6  # of a step between two values: the simplex method gets this near
_MOST_PROBES = 200  # variables that are tested for whether they can be 0


@attrs.frozen(eq=False)
class Model:
    """Minimize row 0 of the table. The other rows are at least 0, or equal to 0.

    Attributes
    ----------
    two_valued
        Which variables take only the ends of their ranges, in every cell.
    """

    table: Table
    is_equality: Array
    is_integer: Array
    two_valued: Array

    @classmethod
    def of(cls, reduced: ReducedProblem) -> "Model":
        rows, kept = [reduced.objective, *reduced.inequalities, *reduced.equalities], reduced.kept
        numbers = np.cumsum(np.isin(np.arange(len(reduced.is_integer)), kept)) - 1
        is_equality = np.arange(len(rows)) > len(reduced.inequalities)
        table = Table(rows, numbers, len(kept))
        return cls(table, is_equality, reduced.is_integer[kept], reduced.two_valued[kept])

    @functools.cached_property
    def is_discrete(self) -> Array:
        return np.asarray(self.is_integer | self.two_valued)

    @functools.cached_property
    def propagate(self) -> Propagator:
        return Propagator(self.table, self.is_equality, self.is_integer, self.two_valued)

    @functools.cached_property
    def in_products(self) -> Array:
        """Which variables occur in a term of degree 2 or more."""
        letters = self.table.term_words
        nonlinear = letters[(letters > 0).sum(axis=1) > 1]
        return np.isin(np.arange(self.table.count) + 1, nonlinear)

    def fractions(self, point: Array, box: Bounds, whole: float = _WHOLE) -> Array:
        """How far each discrete variable is from one value to the next; 0 if it is at either."""
        steps = np.where(self.two_valued, box.upper - box.lower, 1)
        found = (point - box.lower) / steps % 1
        return np.where(self.is_discrete & (np.abs(found - 0.5) < 0.5 - whole), found, 0)

    def violations(self, values: Array) -> Array:
        """Of each row with these values; 0 for the objective."""
        violations = np.where(self.is_equality, np.abs(values), np.maximum(-values, 0))
        violations[..., 0] = 0
        return violations


class Presolved:
    """A problem's model, with the way back. The model's box holds an optimizer, if there is one.

    Attributes
    ----------
    plain, whole_box
        The model before squares are lifted, and its box with the mirror images: for finding points.

    Raises
    ------
    TooLargeError
        If the polynomials do not fit a `Table`.
    TimeoutError
        If the deadline passes between two steps.
    """

    def __init__(self, problem: Problem, box: Bounds, deadline: Deadline) -> None:
        reduced = reduce_problem(problem, box, deadline)
        flips = np.zeros((len(box.lower), 0), dtype=int)
        if not reduced.box.is_empty:
            deadline.check()
            reduced = dominance.with_concave_variables_at_bounds(reduced)
            reduced, flips = dominance.sign_flips(reduced)
            deadline.check()
        self.reduced: ReducedProblem = reduced
        self._names = names_of(problem.variables)
        self.plain = Model.of(reduced)
        lifted = with_lifted_squares(reduced)
        self.model = self.plain if lifted is reduced else Model.of(lifted)
        self.whole_box = Bounds(reduced.box.lower[reduced.kept], reduced.box.upper[reduced.kept])
        self.box = self._extended(self._without_mirror_images(flips[reduced.kept], deadline))
        self.grid = dominance.ValueGrid.of(reduced)
        self._compactification: Compactification | None = None

    def compactified(self, box: Bounds, sizes: Array) -> "Presolved | None":
        """With a finite box in place of this one, if that is possible.

        ``sizes`` are typical for the problem's variables.
        """
        scales = np.ldexp(1.0, np.frexp(sizes[self.reduced.kept])[1])
        compactification = Compactification(self.reduced, box, scales)
        if self.model is not self.plain or not compactification.applies:
            return None
        other = copy.copy(self)
        other.model = Model.of(compactification.compact_problem())
        other.box, other._compactification = compactification.compact_box, compactification
        return other

    def for_searches(self, points: Array, box: Bounds) -> tuple[Array, Bounds]:
        """Points (rows) and a cell of the model, in the plain model's variables."""
        if self._compactification is not None:
            return self._compactification.undo(points), self._compactification.undo_box(box)
        count = len(self.reduced.kept)
        return points[:, :count], Bounds(box.lower[:count], box.upper[:count])

    def restrict(self, box: Bounds) -> Bounds:
        """A box in the problem's variables, in those of the model."""
        return self._extended(Bounds(box.lower[self.reduced.kept], box.upper[self.reduced.kept]))

    def _extended(self, box: Bounds) -> Bounds:
        squares = np.zeros(self.model.table.count - len(box.lower))
        return Bounds(np.append(box.lower, squares), np.append(box.upper, squares + np.inf))

    @functools.cached_property
    def problem(self) -> Problem:
        """The plain model's rows as a problem, for local searches."""
        plain = self.reduced.as_problem(self._names)
        constraints = list(plain.constraints)
        for x, lower, upper in zip(plain.variables, self.whole_box.lower, self.whole_box.upper):
            constraints += [x >= float(lower), x <= float(upper)]
        return Problem.minimize(plain.objective, constraints, variables=plain.variables)

    def _without_mirror_images(self, flips: Array, deadline: Deadline) -> Bounds:
        """For each symmetry, one variable keeps the upper half of its range."""
        box = self.whole_box
        lower, flips = box.lower.copy(), flips.astype(bool)
        uses = np.bincount(self.plain.table.term_words.ravel(), minlength=len(lower) + 1)[1:]
        merit = uses / (uses.max(initial=0) + 1)
        # Best is one that cannot be 0, since the halves are then far apart.
        for i in np.flatnonzero(flips.any(axis=1) & ~self.plain.two_valued)[:_MOST_PROBES]:
            at_zero = Bounds(box.lower.copy(), box.upper.copy())
            at_zero.lower[i] = at_zero.upper[i] = 0
            merit[i] += not deadline.passed and self.plain.propagate(at_zero) is None
        for k in range(flips.shape[1]):
            i = int(np.argmax(np.where(flips[:, k], merit, -1)))
            lower[i] = box.upper[i] if self.plain.two_valued[i] else 0
            # The later generators are to leave this variable alone.
            later = k + 1 + np.flatnonzero(flips[i, k + 1 :])
            flips[:, later] ^= flips[:, [k]]
        return Bounds(lower, box.upper)
