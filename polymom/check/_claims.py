"""Claims about a polynomial problem. Each can be put in words, and verified."""

import decimal
import itertools
import math
from collections.abc import Iterable
from typing import Any

from ._cells import Cell, Fact, KnownRoots, Relation, centred, first_cell
from ._polynomials import (
    Polynomial,
    difference,
    product,
    read_polynomial,
    real_and_imaginary,
    scaled,
    term,
)
from ._reading import Number, fields, index, listed, number, require
from ._roots import require_exactly_one_point
from ._rules import refute
from ._signs import Box, Range, closed, read_range, stays_below_zero


class Problem:
    """Its facts are the inequalities, and then the equations."""

    def __init__(self, data: Any) -> None:
        data = fields(
            data, "variables inequalities equations", "integers sense objective denominator"
        )
        self.count = count = len(listed(data["variables"]))
        self.inequalities = [read_polynomial(g, count) for g in listed(data["inequalities"])]
        self.equations = [read_polynomial(h, count) for h in listed(data["equations"])]
        self.integers = sorted({index(i, count) for i in listed(data.get("integers", []))})
        self.facts = [Fact(g) for g in self.inequalities]
        self.facts += [Fact(h, Relation.ZERO) for h in self.equations]

        require(data.get("sense", "min") in ("min", "max"), "the sense is 'min' or 'max'")
        self.sign = -1 if data.get("sense") == "max" else 1
        self.objective = read_polynomial(data.get("objective", []), count)
        self.denominator = None
        if "denominator" in data:
            self.denominator = read_polynomial(data["denominator"], count)

    def __str__(self) -> str:
        whole = f", {len(self.integers)} of them integer" if self.integers else ""
        return (
            f"The problem has {counted(self.count, 'variable')}{whole}, "
            f"{counted(len(self.inequalities), 'inequality', 'inequalities')} and "
            f"{counted(len(self.equations), 'equation')}."
        )

    def cell(self, *further: Fact) -> Cell:
        return first_cell(self.count, [*self.facts, *further], self.integers)

    def lead_over(self, level: Number) -> Polynomial:
        """By how much the objective is better than a level, times the denominator."""
        scaled_level = scaled(level, self.denominator or term(1))
        return scaled(self.sign, difference(scaled_level, self.objective))

    def cells_better_than(self, level: Number) -> list[Cell]:
        """The feasible points that beat a level: for a quotient, by the denominator's sign."""
        lead = self.lead_over(level)
        if self.denominator is None:
            return [self.cell(Fact(lead, Relation.POSITIVE))]
        return [
            self.cell(*(Fact(scaled(sign, p), Relation.POSITIVE) for p in (lead, self.denominator)))
            for sign in (1, -1)
        ]

    def read_box(self, data: Any) -> Box:
        return [read_range(side) for side in listed(data, self.count)]

    def require_point(self, box: Box, matrix: Any, *further: Fact) -> None:
        for i in self.integers:
            is_whole = box[i].is_point and box[i].lower.value.denominator == 1
            require(is_whole, f"variable {i} is not fixed at an integer")
        require_exactly_one_point([*self.facts, *further], box, matrix)


class Optimum:
    """A bound on the objective, or a feasible point with a value at least so good, or both."""

    def __init__(self, problem: Any, claim: Any) -> None:
        self._problem, claim = Problem(problem), fields(claim, "kind", "bound value point")
        self._bound = number(claim["bound"]) if "bound" in claim else None
        self._value = number(claim["value"]) if "value" in claim else None
        require(("value" in claim) == ("point" in claim), "a value and a point go together")
        require("bound" in claim or "value" in claim, "the claim has no bound and no value")
        self._box = self._problem.read_box(claim["point"]) if "point" in claim else []

    def __str__(self) -> str:
        lowest = self._problem.sign > 0
        lines = [str(self._problem)]
        if self._bound is not None:
            beyond = f"{'below' if lowest else 'above'} {shown(self._bound, not lowest)}"
            lines.append(f"No feasible point has an objective {beyond}.")
        if self._value is not None:
            within = f"at {'most' if lowest else 'least'} {shown(self._value, lowest)}"
            lines.append(f"A feasible point has an objective of {within}. {precision([self._box])}")
        if self._bound is not None and self._value is not None:
            gap = distance(self._value, self._bound)
            lines.append(f"So the best possible value is known to within {gap}.")
        return "\n".join(lines)

    def verify(self, derivation: Any) -> None:
        problem, derivation = self._problem, fields(derivation, "", "bound point")
        if self._value is not None:
            denominator = problem.denominator or term(1)
            is_defined = Fact(product(denominator, denominator), Relation.POSITIVE)
            is_good = Fact(product(denominator, problem.lead_over(self._value)))
            problem.require_point(self._box, derivation.get("point"), is_defined, is_good)
        if self._bound is not None:
            cells = problem.cells_better_than(self._bound)
            for cell, steps in zip(cells, listed(derivation.get("bound"), len(cells))):
                refute(cell, steps)


class Infeasible:
    def __init__(self, problem: Any, claim: Any) -> None:
        self._problem = Problem(problem)
        fields(claim, "kind")

    def __str__(self) -> str:
        return f"{self._problem}\nNo point satisfies its constraints."

    def verify(self, derivation: Any) -> None:
        refute(self._problem.cell(), derivation)


class Solutions:
    """Each box holds one feasible point, and there is no other."""

    def __init__(self, problem: Any, claim: Any) -> None:
        self._problem = Problem(problem)
        boxes = listed(fields(claim, "kind boxes")["boxes"])
        self._boxes = [self._problem.read_box(box) for box in boxes]

    def __str__(self) -> str:
        lines = [
            str(self._problem),
            f"It has exactly {counted(len(self._boxes), 'real solution')}.",
        ]
        return "\n".join(lines + [precision(self._boxes)] * bool(self._boxes))

    def verify(self, derivation: Any) -> None:
        problem, derivation = self._problem, fields(derivation, "points", "rest real complex")
        for box, matrix in zip(self._boxes, listed(derivation["points"], len(self._boxes))):
            problem.require_point(box, matrix)
        require_disjoint(self._boxes)
        if "rest" not in derivation:
            roots = fields(derivation, "points real complex")
            left = _roots_left(problem, listed(roots["real"]), listed(roots["complex"]))
            require(left == len(self._boxes), "a real root is neither listed nor infeasible")
            return
        cell = problem.cell()
        cell.roots = KnownRoots(problem.equations, dict(enumerate(self._boxes)))
        refute(cell, fields(derivation, "points rest")["rest"])


def _roots_left(problem: Problem, real: list[Any], nonreal: list[Any]) -> int:
    """The number of real roots that may be feasible, if these are all the complex roots.

    They are, by Bézout's theorem, if they are simple, distinct, and as many as the product of the
    degrees. Each of the ``nonreal`` stands for its conjugate too.
    """
    count, equations = problem.count, problem.equations
    require(len(equations) == count, "roots are counted only for as many equations as variables")
    bezout = math.prod(h.degree for h in equations)
    require(0 < bezout == len(real) + 2 * len(nonreal), "the roots do not reach Bezout's number")
    parts = [part for h in equations for part in real_and_imaginary(h, count)]
    boxes, left = [], 0
    for root in real:
        box = _simple_root(equations, *listed(root, 2))
        boxes.append([*box, *[closed(0, 0)] * count])
        shifted, cube = centred(problem.inequalities, box)
        left += not any(stays_below_zero(g, cube, strictly=True) for g in shifted)
    for root in nonreal:
        box = _simple_root(parts, *listed(root, 2))
        boxes += [[*box], [*box[:count], *(Range(-y.upper, -y.lower) for y in box[count:])]]
    require_disjoint(boxes)
    return left


def _simple_root(equations: list[Polynomial], data: Any, matrix: Any) -> Box:
    """Where no side is a point, the contraction shows that the Jacobian is not singular."""
    box = [read_range(side) for side in listed(data, len(equations))]
    require(not any(side.is_point for side in box), "a counted root's box must have a volume")
    require_exactly_one_point([Fact(h, Relation.ZERO) for h in equations], box, matrix)
    return box


def require_disjoint(boxes: Iterable[Box]) -> None:
    for first, second in itertools.combinations(boxes, 2):
        are_apart = any(a.intersection(b).is_empty for a, b in zip(first, second))
        require(are_apart, "two boxes may hold the same solution")


def precision(boxes: list[Box]) -> str:
    widths = [side.upper.value - side.lower.value for box in boxes for side in box]
    if not any(widths):
        return "The file gives the coordinates exactly."
    return f"The file gives each coordinate to within {distance(max(widths), 0)}."


def shown(value: Number, upwards: bool, digits: int = 15) -> str:
    """Rounded in the direction in which the claim stays true."""
    context = decimal.Context(digits, decimal.ROUND_CEILING if upwards else decimal.ROUND_FLOOR)
    return format(context.divide(value.numerator, value.denominator), "g")


def distance(a: Number, b: Number) -> str:
    return shown(max(a - b, b - a), upwards=True, digits=2)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
