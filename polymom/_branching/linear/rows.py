"""The rows of a linear relaxation. Each is a product of up to three *factors*, written in columns.

A factor is a row of the model, or the distance of a column from one of its ends or from a tangent
point. Those numbers are the *parameters* of a cell. So every cell has the same rows, with other
parameters, and can start from the basis of its parent.

- The ends of two columns give McCormick's inequalities for their product, or a square's secant.
- The ends of three variables give the convex hull of their product and its divisors.
- A square has tangents. For an integer they are ``(x - k)(x - k - 1) >= 0``.
- A linear constraint times a variable, or times its distance from an end, is a row if the products
  have columns anyway (Sherali and Adams, A Reformulation-Linearization Technique).
"""

import enum
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from polymom._branching.linear.columns import Columns, Form, convex_parts
from polymom._branching.model import Model
from polymom._reductions.bounds import Bounds
from polymom._reductions.exact_terms import Monomial, as_monomials

TANGENTS = 5  # for each square. The first touches at the best point, and the others move
_MOST_CUBES = 600  # monomials of degree 3 that get their hull, of eight rows each
_MULTIPLES_PER_PRODUCT = 4  # the most rows from linear constraints, for each product


class Kind(enum.StrEnum):
    ROW = "a row of the model; row 0 is the negated objective"
    DEFINITION = "a form less its column, which is 0"
    COLUMN = "a column as it is"
    ABOVE_LOWER = "a column less its lower end"
    BELOW_UPPER = "a column's upper end less the column"
    FROM_POINT = "a column less a tangent point"


_ENDS = [Kind.ABOVE_LOWER, Kind.BELOW_UPPER]


class Factor(NamedTuple):
    """``number`` is that of a row or a column. ``point`` numbers a tangent point."""

    kind: Kind
    number: int = 0
    point: int = 0


Product: TypeAlias = tuple[Factor, ...]


class Rows:
    """A cell's parameters are 1, the columns' lower ends, upper ends and sizes, and the points.

    Attributes
    ----------
    products, is_equality
        The factors of each row. The model's rows come first.
    terms
        Of all the rows: the row, the column, three parameters, and a coefficient, to be multiplied.
    squares, tangent_rows
        The columns that have moving tangents, and those rows. Each row has two points.
    """

    def __init__(self, model: Model, root: Bounds) -> None:
        table, self._model = model.table, model
        self._reach = np.maximum(-root.lower, root.upper)
        stated: list[dict[Monomial, float]] = [{} for _ in range(len(table))]
        monomials, values = as_monomials(table.term_words), table.term_values.tolist()
        for row, monomial, value in zip(table.term_rows.tolist(), monomials, values):
            stated[row][monomial] = value if row else -value
        self.columns = Columns(table.count, monomials)
        self._remainders: list[tuple[int, int, float]] = []
        self._forms = [self._in_columns(row, terms) for row, terms in enumerate(stated)]

        self.products: list[Product] = [(Factor(Kind.ROW, row),) for row in range(len(table))]
        self.products += [(Factor(Kind.DEFINITION, column),) for column in self.columns.forms]
        cubes = {c: m for c, m in self.columns.monomials.items() if len(m) == 3}
        self._cubes = cubes if len(cubes) <= _MOST_CUBES else {}
        for monomial in self._cubes.values():
            for pair in itertools.combinations(monomial, 2):
                self.columns.of_monomial(pair)
        self.products += self._multiples()
        self.stated = len(self.products)
        self.squares: list[int] = []
        self.tangent_rows: list[int] = []
        self._add_envelopes()
        self.is_equality = np.array([self._is_zero(product[0]) for product in self.products])
        sizes = 1 + 2 * self.columns.count
        self.terms = [
            (row, 0, sizes + c, sizes + c, 0, error) for row, c, error in self._remainders
        ]
        for row, product in enumerate(self.products):
            self.terms += [(row, *term) for term in self._multiplied_out(product)]

    def _in_columns(self, row: int, terms: dict[Monomial, float]) -> Form:
        """A concave quadratic of an inequality becomes squares of forms."""
        form: Form = {}
        negated = {} if self._model.is_equality[row] else {m: -v for m, v in terms.items()}
        taken: set[int] = set()
        for variables, factor, errors in convex_parts(negated, self._reach):
            columns = (variables + 1).tolist()
            for weights in factor.T.tolist():
                form[self.columns.of_square({c: w for c, w in zip(columns, weights) if w})] = -1.0
            self._remainders += [(row, c, error) for c, error in zip(columns, errors.tolist())]
            taken.update(variables.tolist())
        for monomial, value in terms.items():
            if len(monomial) != 2 or monomial[0] not in taken:
                form[self.columns.of_monomial(monomial)] = value
        return form

    def _multiples(self) -> list[Product]:
        """Of linear constraints; the equations first, and then the shortest."""
        partners = defaultdict(set)
        for monomial in self.columns.monomials.values():
            if len(monomial) == 2:
                partners[monomial[0] + 1].add(monomial[1] + 1)
                partners[monomial[1] + 1].add(monomial[0] + 1)
        is_equality, found = self._model.is_equality, list[Product]()
        linear = [row for row in np.flatnonzero(self._model.table.degrees == 1).tolist() if row]
        for row in sorted(linear, key=lambda k: (not is_equality[k], len(self._forms[k]))):
            kinds = [Kind.COLUMN] if is_equality[row] else _ENDS
            shared = set.intersection(*(partners[c] for c in self._forms[row] if c))
            found += [(Factor(Kind.ROW, row), Factor(k, c)) for c in sorted(shared) for k in kinds]
        return found[: _MULTIPLES_PER_PRODUCT * len(self.columns.operands)]

    def _add_envelopes(self) -> None:
        """A product needs a floor only if some row gains when it falls, and likewise a ceiling."""
        operands = set(itertools.chain(*self.columns.operands.values()))
        needs_floor, needs_ceiling = set(operands), set(operands)
        for monomial in self._cubes.values():
            corners = itertools.product(*([Factor(k, i + 1) for k in _ENDS] for i in monomial))
            self.products += sorted({tuple(sorted(corner)) for corner in corners})
        for product in self.products:
            is_two_sided = self._is_zero(product[0]) or len(product) > 1
            for column, *_, value in self._multiplied_out(product):
                needs_floor |= {column} if is_two_sided or value < 0 else set()
                needs_ceiling |= {column} if is_two_sided or value > 0 else set()
        for column, pair in self.columns.operands.items():
            if column in self._cubes:
                continue
            (a_low, b_low), (a_high, b_high) = ([Factor(k, c) for c in pair] for k in _ENDS)
            is_square = pair[0] == pair[1]
            if column in needs_ceiling:
                self.products += [(a_low, b_high)] + [(a_high, b_low)] * (not is_square)
            if column in needs_floor and pair[0] not in self.columns.forms:
                self.products += [(a_low, b_low), (a_high, b_high)]
            if column in needs_floor and is_square:
                self._add_tangents(column, pair[0])

    def _add_tangents(self, square: int, base: int) -> None:
        self.squares.append(square)
        for _ in range(TANGENTS):
            first = 2 * len(self.tangent_rows)
            self.tangent_rows.append(len(self.products))
            left, right = (Factor(Kind.FROM_POINT, base, point) for point in (first, first + 1))
            self.products.append((left, right))

    def _is_zero(self, factor: Factor) -> bool:
        is_equation = factor.kind is Kind.ROW and bool(self._model.is_equality[factor.number])
        return is_equation or factor.kind is Kind.DEFINITION

    def _multiplied_out(self, product: Product) -> Iterator[tuple[int, int, int, int, float]]:
        for terms in itertools.product(*map(self.terms_of, product)):
            columns, parameters, values = zip(*terms)
            column = functools.reduce(self.columns.product, columns)
            first, second, third, *_ = *parameters, 0, 0  # parameter 0 is 1
            yield column, first, second, third, math.prod(values)

    def terms_of(self, factor: Factor) -> list[tuple[int, int, float]]:
        """Each term's column, parameter and coefficient."""
        number, count = factor.number, self.columns.count
        match factor.kind:
            case Kind.COLUMN:
                return [(number, 0, 1.0)]
            case Kind.ROW:
                return [(c, 0, value) for c, value in self._forms[number].items()]
            case Kind.DEFINITION:
                form = self.columns.forms[number] | {number: -1.0}
                return [(c, 0, value) for c, value in form.items()]
            case Kind.ABOVE_LOWER:
                return [(number, 0, 1.0), (0, 1 + number, -1.0)]
            case Kind.BELOW_UPPER:
                return [(number, 0, -1.0), (0, 1 + count + number, 1.0)]
            case Kind.FROM_POINT:
                return [(number, 0, 1.0), (0, 1 + 3 * count + factor.point, -1.0)]
