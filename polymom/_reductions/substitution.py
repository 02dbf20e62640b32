"""Fixing variables, and substituting those that an equation defines.

An equation ``a x + r = 0`` in which ``r`` is free of ``x`` gives ``x = -r / a``. The variable then
leaves the problem, and its bounds become inequalities on ``-r / a``. This is done where it raises
no degree and fills in little, and in rational arithmetic, so the problem stays exactly the same
(Achterberg, Bixby, Gu, Rothberg and Weninger, Presolve reductions in mixed integer programming).
`ReducedProblem.undo` is the inverse. Branching and exclusion use this, but not the order loop.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.exact import are_held_exactly
from polymom._algebra.polynomial import Constraint, Polynomial, names_of, variable
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.problem import Problem, quotient
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import Bounds
from polymom._reductions.exact_terms import Exact
from polymom._reductions.two_valued import two_values

# The most terms of a definition. In products it is shorter, unless the problem is small enough to
# be treated as dense anyway.
_LONGEST, _LONGEST_IN_PRODUCTS, _FEW_VARIABLES = 60, 6, 60
_MOST_NEW_TERMS = 60_000  # that one substitution may multiply out
_LEAST_PIVOT = 1e-3  # of an equation's largest coefficient, where the pivot occurs in products
# Any pivot's term is this share of the largest one on the box. A smaller one magnifies rounding.
_LEAST_PIVOT_TERM = 1e-7


@attrs.frozen(eq=False)
class ReducedProblem:
    """Minimize the objective. Variables keep their numbers, but only those in ``kept`` occur.

    Attributes
    ----------
    box
        Part of the constraints: it stands for those on single variables.
    two_valued
        Which variables take only the ends of their ranges.
    definitions
        Each variable that left, in terms of those that were there at the time.
    """

    objective: Exact
    inequalities: list[Exact]
    equalities: list[Exact]
    box: Bounds
    is_integer: Array
    two_valued: Array
    kept: Array
    definitions: list[tuple[int, Exact]]

    def undo(self, point: Array) -> Array:
        """From the values of the kept variables to those of all."""
        full = np.zeros(len(self.is_integer))
        full[self.kept] = point
        for i, definition in reversed(self.definitions):
            full[i] = exact.value_at(definition, full)
        return full

    def exact_value(self, point: Array) -> Fraction | None:
        """The objective at these values of the kept variables; None if a row fails there."""
        at = dict(zip(self.kept.tolist(), map(Fraction, point.tolist())))
        if any(exact.value_at(h, at) for h in self.equalities):
            return None
        if any(exact.value_at(g, at) < 0 for g in self.inequalities):
            return None
        return Fraction(exact.value_at(self.objective, at))

    def as_problem(self, names: Sequence[str]) -> Problem:
        """In the kept variables, and without the box."""
        objective = exact.as_polynomial(self.objective, names)
        constraints = [Constraint(exact.as_polynomial(g, names)) for g in self.inequalities]
        constraints += [Constraint(exact.as_polynomial(h, names), True) for h in self.equalities]
        variables = [variable(names[i]) for i in self.kept]
        return Problem.minimize(objective, constraints, variables=variables)

    @property
    def fits_polynomials(self) -> bool:
        """Whether `as_problem` is exact. Many substitutions can make coefficients too long."""
        rows = (self.objective, *self.inequalities, *self.equalities)
        return all(are_held_exactly(row.values()) for row in rows)


def integer_mask(problem: Problem) -> Array:
    integers = set(names_of(problem.integers))
    return np.array([name in integers for name in names_of(problem.variables)], dtype=bool)


def rounded_inwards(box: Bounds, is_integer: Array) -> Bounds:
    return Bounds(
        np.where(is_integer, np.ceil(box.lower), box.lower) + 0.0,
        np.where(is_integer, np.floor(box.upper), box.upper) + 0.0,
    )


def reduce_problem(problem: Problem, box: Bounds, deadline: Deadline) -> ReducedProblem:
    """For a polynomial objective, and the box that the constraints imply."""
    work = _Substitution(problem, box)
    if not work.box.is_empty:
        work.fix_variables()
        work.substitute_definitions(deadline)
        work.round_whole_rows()
    return work.result()


def is_interval(g: Polynomial) -> bool:
    """Whether ``g >= 0`` is linear, or a concave quadratic, in one variable."""
    if len(g._names) != 1:
        return False
    leading = g.coefficients[-1]  # terms are sorted by degree
    return g.degree == 1 or (g.degree == 2 and bool(leading < 0))


class _Substitution:
    """Row 0 is the objective. A row that is no longer needed becomes the zero polynomial."""

    def __init__(self, problem: Problem, box: Bounds) -> None:
        place = {name: i for i, name in enumerate(names_of(problem.variables))}
        self._is_integer = integer_mask(problem)
        self.box = rounded_inwards(box, self._is_integer)
        self._two_values: dict[int, tuple[Fraction, Fraction]] = {}
        self._definitions: list[tuple[int, Exact]] = []
        self._rows: list[Exact] = []
        self._is_equality: list[bool] = []
        self._holding: dict[int, set[int]] = defaultdict(set)  # the rows in which a variable occurs
        self._in_products: Counter[int] = Counter()  # in how many rows it occurs nonlinearly

        equalities = []
        for h in problem.equalities:
            roots = two_values(h)
            if roots is None:
                equalities.append(h)
            else:
                self._restrict(place[h._names[0]], roots)
        lower, upper = self.box.lower, self.box.upper
        for i in np.flatnonzero(self._is_integer & (upper - lower == 1)).tolist():
            self._restrict(i, (lower[i], upper[i]))

        reach = np.maximum(np.abs(lower), np.abs(upper))
        self._sizes: list[float] = np.where(np.isfinite(reach), reach, 1).tolist()

        objective = quotient(problem)[0]
        self._add(exact.exact_terms(objective if problem.sense == "min" else -objective, place))
        for g in problem.inequalities:
            if not is_interval(g):  # the box holds those
                self._add(exact.exact_terms(g, place))
        for h in equalities:
            self._add(exact.exact_terms(h, place), is_equality=True)

    def fix_variables(self) -> None:
        fixed = np.flatnonzero(self.box.lower == self.box.upper).tolist()
        self._replace({i: {(): Fraction(self.box.lower[i])} for i in fixed})

    def substitute_definitions(self, deadline: Deadline) -> None:
        equalities = [k for k, is_equality in enumerate(self._is_equality) if is_equality]
        # Nonlinear definitions first: they turn linear equations into ones that define nothing.
        for k in sorted(equalities, key=lambda k: exact.degree(self._rows[k]) < 2):
            i = None if deadline.passed else self._pivot(k)
            if i is not None:
                self._eliminate(i, k)

    def round_whole_rows(self) -> None:
        """In integers alone, the terms add up to a multiple of their coefficients' divisor."""
        for k, row in list(enumerate(self._rows))[1:]:
            if not exact.degree(row) or not self._is_integer[list(exact.variables_in(row))].all():
                continue
            excess = row.get((), Fraction()) % exact.common_divisor(row)
            if excess and self._is_equality[k]:
                self._add({(): Fraction(-1)})
            elif excess:
                self._set(k, exact.affine(-excess, Fraction(1), row))

    def result(self) -> ReducedProblem:
        constraints = list(zip(self._rows, self._is_equality))[1:]
        count = len(self._is_integer)
        return ReducedProblem(
            self._rows[0],
            [g for g, equal in constraints if not equal and (exact.degree(g) or g.get((), 0) < 0)],
            [h for h, equal in constraints if equal and h],
            self.box,
            self._is_integer,
            np.isin(np.arange(count), list(self._two_values)),
            np.setdiff1d(np.arange(count), [i for i, _ in self._definitions]).astype(int),
            self._definitions,
        )

    def _restrict(self, i: int, values: tuple[float, float]) -> None:
        """To those of two values that all else allows."""
        allowed = [
            value
            for value in values
            if self.box.lower[i] <= value <= self.box.upper[i]
            and not (self._is_integer[i] and value % 1)
            and (i not in self._two_values or Fraction(value) in self._two_values[i])
        ]
        self.box.lower[i], self.box.upper[i] = min(allowed, default=1), max(allowed, default=0)
        if len(allowed) == 2:
            self._two_values[i] = (Fraction(allowed[0]), Fraction(allowed[1]))
            self._is_integer[i] = not allowed[0] % 1 and allowed[1] - allowed[0] == 1
        else:
            self._two_values.pop(i, None)

    def _add(self, row: Exact, is_equality: bool = False) -> None:
        self._rows.append({})
        self._is_equality.append(is_equality)
        self._set(len(self._rows) - 1, row)

    def _set(self, k: int, row: Exact) -> None:
        if self._two_values:
            row = exact.multilinear(row, self._two_values)
        for i in exact.variables_in(self._rows[k]):
            self._holding[i].discard(k)
        for i in exact.variables_in(row):
            self._holding[i].add(k)
        self._in_products.subtract({i for m in self._rows[k] if len(m) > 1 for i in m})
        self._in_products.update({i for m in row if len(m) > 1 for i in m})
        self._rows[k] = row

    def _replace(self, replacements: dict[int, Exact]) -> None:
        for k in sorted({k for i in replacements for k in self._holding[i]}):
            self._set(k, exact.substituted(self._rows[k], replacements))
        self._definitions += replacements.items()

    def _pivot(self, k: int) -> int | None:
        """The variable that this equation is to define, if any."""
        h = self._rows[k]
        if len(h) > _LONGEST:
            return None
        candidates = [m[0] for m in h if len(m) == 1 and self._may_define(h, m[0])]
        candidates = [i for i in candidates if self._is_sound_pivot(h, i)]
        linear = [i for i in candidates if not self._in_products[i] and not self._is_integer[i]]
        if linear:
            return min(linear, key=lambda i: (len(self._holding[i]), -abs(h[i,])))
        variables = exact.variables_in(h)
        if len(variables) == 1 and exact.degree(h) == 1:
            return next(iter(candidates), None)
        # What is left pays only by making the moment matrices smaller, and nonsingular.
        if exact.degree(h) != 1 or not all(self._in_products[i] for i in variables):
            return None
        if len(h) > _LONGEST_IN_PRODUCTS and len(self._is_integer) > _FEW_VARIABLES:
            return None
        largest = max(abs(h[i,]) for i in variables)
        candidates = [i for i in candidates if abs(h[i,]) >= _LEAST_PIVOT * largest]
        best = min(candidates, key=lambda i: (self._in_products[i], -abs(h[i,])), default=None)
        return None if best is None or self._new_terms(best, len(h)) > _MOST_NEW_TERMS else best

    def _is_sound_pivot(self, h: Exact, i: int) -> bool:
        """Whether the definition stays within reach of the variable's own range, term by term."""
        sizes = self._sizes
        terms = [abs(float(value)) * math.prod(sizes[j] for j in m) for m, value in h.items()]
        return abs(float(h[i,])) * sizes[i] >= _LEAST_PIVOT_TERM * max(terms)

    def _may_define(self, h: Exact, i: int) -> bool:
        if not self._is_integer[i]:
            return i not in self._two_values
        # The definition has to be an integer by itself.
        others = all(self._is_integer[j] for j in exact.variables_in(h))
        return others and all((value / h[i,]).denominator == 1 for value in h.values())

    def _new_terms(self, i: int, length: int) -> int:
        powers = [m.count(i) for k in self._holding[i] for m in self._rows[k] if i in m]
        return sum(math.comb(length + power - 2, power) for power in powers)

    def _eliminate(self, i: int, k: int) -> None:
        h = self._rows[k]
        definition = {m: -value / h[i,] for m, value in h.items() if m != (i,)}
        self._set(k, {})
        self._replace({i: definition})
        sides = [
            exact.affine(-sign * Fraction(end), Fraction(sign), definition)
            for sign, end in ((1, self.box.lower[i]), (-1, self.box.upper[i]))
            if math.isfinite(end)
        ]
        for side in sides:
            self._add(side)
        if self._two_values.pop(i, None) and len(definition) < _LONGEST_IN_PRODUCTS:
            self._add(exact.product(*sides), is_equality=True)  # implied, but not for relaxations
