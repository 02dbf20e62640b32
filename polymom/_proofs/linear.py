"""The weighted sum of rows that discards a linear cell, as a step of the rule "squares"."""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from polymom._branching.linear.bounding import LinearRefutation
from polymom._branching.linear.rows import Factor, Kind, Product
from polymom._proofs import encoding
from polymom._proofs.encoding import NO_SQUARES, Step
from polymom._proofs.models import NumberedModel
from polymom._reductions import exact_terms as exact
from polymom._reductions.exact_terms import Exact

_SPENT_ON_BREVITY = 0.25  # of what the sum has to spare, for terms that are left out


class LinearSteps:
    """Puts each column's polynomial in its place. The cell has this many ``facts``."""

    def __init__(self, numbered: NumberedModel, found: LinearRefutation, facts: int) -> None:
        self._numbered, self._found, self._facts = numbered, found, facts
        self._rows, self._columns = found.rows, found.rows.columns
        self._steps: list[Step] = []
        self._products: list[list[Any]] = []
        self._multiples: list[list[Any]] = []

    def steps(self) -> list[Step]:
        multipliers = self._found.sum.multipliers
        for row in np.flatnonzero(multipliers).tolist():
            self._add_row(float(multipliers[row]), self._rows.products[row])
        self._add_ends()
        steps = [*self._steps, ["squares", "plain", self._products, self._multiples, None]]
        if self._found.beyond is None:
            return steps
        i, side, end = self._found.beyond
        return [encoding.split(self._numbered.variables[i], side, end, steps)]

    def _add_row(self, weight: float, product: Product) -> None:
        first, *others = product
        if first.kind is Kind.DEFINITION or not self._rows.terms_of(first):
            return  # it is 0 as a polynomial
        if first.kind is Kind.FROM_POINT:
            self._add_tangent(weight, *map(self._polynomial, product))
        elif first.kind is Kind.ROW and self._numbered.model.is_equality[first.number]:
            scale: Exact = {(): Fraction(weight)}
            multiplier = functools.reduce(exact.product, map(self._polynomial, others), scale)
            self._multiples.append([self._numbered.facts[first.number], encoding.terms(multiplier)])
        else:
            self._products.append([weight, list(map(self._stated, product)), *NO_SQUARES])

    def _add_tangent(self, weight: float, left: Exact, right: Exact) -> None:
        """For an integer, ``(2x - 2k - 1)^2 >= 0`` is rounded to ``4 (x - k)(x - k - 1) >= 0``."""
        if left == right:
            self._products.append(_square(weight, left))
            return
        odd = exact.affine(Fraction(-1), Fraction(2), left)
        conclusion = [encoding.terms(exact.product(odd, odd)), ">="]
        self._steps.append(["squares", "plain", [_square(1, odd)], [], conclusion])
        self._steps.append(["round", self._facts])
        self._products.append([weight / 4, [self._facts + 1], *NO_SQUARES])
        self._facts += 2

    def _add_ends(self) -> None:
        """Take the slopes off the columns whose range the checker would not see in the sum."""
        columns, found = self._columns, self._found
        sizes = found.sum.parameters[1 + 2 * columns.count :]
        allowance = _SPENT_ON_BREVITY * found.spare / columns.count
        for column in range(columns.variables + 1, columns.count):
            slope, monomial = float(found.sum.slopes[column]), columns.monomials.get(column)
            is_plain = monomial is not None and len(set(monomial)) == len(monomial)
            if is_plain or 2 * abs(slope) * sizes[column] <= allowance:
                continue
            if slope < 0 and monomial is None and column in columns.operands:
                self._products.append(_square(-slope, self._expanded(columns.operands[column][0])))
            else:
                end = Factor(Kind.BELOW_UPPER if slope > 0 else Kind.ABOVE_LOWER, column)
                self._products.append([abs(slope), [self._stated(end)], *NO_SQUARES])

    def _stated(self, factor: Factor) -> Any:
        if factor.kind is Kind.ROW:
            return self._numbered.facts[factor.number]
        return encoding.terms(self._polynomial(factor))

    def _polynomial(self, factor: Factor) -> Exact:
        parameters, terms = self._found.sum.parameters, self._rows.terms_of(factor)
        weights: list[Exact] = [{(): Fraction(v) * Fraction(parameters[p])} for _, p, v in terms]
        return exact.inner(weights, [self._expanded(column) for column, _, _ in terms])

    def _expanded(self, column: int) -> Exact:
        columns, variables = self._columns, self._numbered.variables
        if column in columns.monomials:
            return {tuple(variables[i] for i in columns.monomials[column]): Fraction(1)}
        if column in columns.forms:
            return {(variables[c - 1],): Fraction(w) for c, w in columns.forms[column].items()}
        return exact.product(*map(self._expanded, columns.operands[column]))


def _square(weight: float, p: Exact) -> list[Any]:
    common = math.lcm(*(value.denominator for value in p.values()))
    column = [[int(value * common)] for value in p.values()]
    return [encoding.number(Fraction(weight) / common**2), [], list(map(list, p)), column]
