"""The search's reductions, as steps of a proof. Each proposes, and the checker decides."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from polymom._algebra.polynomial import names_of
from polymom._algebra.univariate import nonnegative_hull
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.problem import quotient
from polymom._model.support import nonnegative_sides
from polymom._proofs import encoding
from polymom._proofs.drafts import Draft
from polymom._proofs.encoding import NO_SQUARES, Step
from polymom._proofs.models import NumberedModel, as_problem
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import implied_bounds
from polymom._reductions.exact_terms import Exact
from polymom._reductions.recentring import better_centre
from polymom._reductions.substitution import reduce_problem
from polymom.check._cells import Fact
from polymom.check._polynomials import scaled
from polymom.check._rules import value_grid
from polymom.check._signs import stays_below_zero

_BEYOND_A_ROOT = 2.0**-44  # of its size, so that the polynomial is negative at the bound itself
# The box that is to hold all points is this many times wider than a bound that the constraints
# imply, or else than the best point. Near its sides a refutation would need many cells.
_BEYOND_A_BOUND, _BEYOND_THE_POINT = 1.125, 4.0


def read_bounds(draft: Draft) -> None:
    """Make each fact in one variable a part of the box."""
    for k, fact in draft.facts.items():
        p = encoding.as_fractions(fact.polynomial)
        for sign in (1, -1) if fact.is_equation else (1,):
            refutation = encoding.signs([(sign, k)])
            if not fact.polynomial.degree:
                draft.accepts(refutation)
            elif len(fact.polynomial.variables) == 1:
                _bound_by(draft, exact.affine(Fraction(), Fraction(sign), p), refutation)
    _forget_what_the_box_implies(draft)


def _bound_by(draft: Draft, p: Exact, refutation: Step) -> None:
    (i,) = exact.variables_in(p)
    coefficients = [p.get((i,) * power, Fraction()) for power in range(exact.degree(p) + 1)]
    if len(coefficients) == 2:
        side, root = -1 if coefficients[1] > 0 else 1, -coefficients[0] / coefficients[1]
        draft.accepts(encoding.split(i, side, root, [refutation]))
        return
    box = encoding.outwards([draft.cell.box[i]])
    old = box.lower[0], box.upper[0]
    new = nonnegative_hull(np.array(coefficients, dtype=float), *old, coefficients)
    for side, before, end in zip((-1, 1), old, new):
        if end != before and math.isfinite(end):
            ends = end, end + side * _BEYOND_A_ROOT * abs(end)
            any(draft.accepts(encoding.split(i, side, value, [refutation])) for value in ends)


def _forget_what_the_box_implies(draft: Draft) -> None:
    def is_implied(fact: Fact) -> bool:
        p = draft.cell.simplified(fact.polynomial)
        if fact.is_equation or p.degree > 1:
            return not p.terms
        return len(p.variables) < 2 and stays_below_zero(scaled(-1, p), draft.cell.box, False)

    if not draft.cell.is_empty:
        facts = draft.facts.items()
        draft.active = [k for k, fact in facts if k == draft.objective or not is_implied(fact)]


def propagate(draft: Draft) -> None:
    if draft.cell.is_empty or not draft.variables:
        return
    numbered, log = NumberedModel.of(draft), list[Any]()
    if (box := numbered.model.propagate(numbered.box, 0.0, log)) is not None:
        numbered.model.propagate.without_far_ends(box, 0.0, log)
    draft.add(map(numbered.propagation_step, log), "propagation")


def recentre(draft: Draft) -> Array:
    """Move the origin to where the data are, and return the shift."""
    centre = better_centre(as_problem(draft), encoding.outwards(draft.cell.box))
    if centre is None:
        return np.zeros(len(draft.cell.box))
    changes = [[i, encoding.number(value), 1] for i, value in enumerate(centre.tolist()) if value]
    draft.add([["shift", changes]], "the shift")
    return centre


def round_facts(draft: Draft) -> None:
    """A fact whose values are equally spaced is at least the first of them that it allows.

    So an objective that is better is better by a whole step, and an equation may have no solution.
    """
    for k, fact in draft.facts.items():
        grid = None if draft.cell.is_empty else value_grid(draft.cell, fact.polynomial)
        if grid is None or not (k == draft.objective or grid[0] % grid[1]):
            continue
        draft.add([["round", k]], "rounding")
        if fact.is_equation:
            draft.add([encoding.signs([(1, len(draft.cell.facts) - 1), (-1, k)])], "rounding")
        else:
            draft.replace(k)


def eliminate(draft: Draft, deadline: Deadline) -> None:
    """Substitute the variables that are fixed, or that an equation defines."""
    for k in list(draft.active):
        _restate(draft, k, encoding.as_fractions(draft.cell.facts[k].polynomial), [])
    box = encoding.outwards(draft.cell.box)
    for i, definition in reduce_problem(as_problem(draft), box, deadline).definitions:
        equation = exact.affine(Fraction(), Fraction(-1), definition) | {(i,): Fraction(1)}
        for k, fact in draft.facts.items():
            h = encoding.as_fractions(fact.polynomial)
            pivot = h.get((i,)) if fact.is_equation else None
            if pivot and h == exact.affine(Fraction(), pivot, equation):
                _substitute(draft, i, definition, k, pivot)
                break
    read_bounds(draft)


def _substitute(draft: Draft, i: int, definition: Exact, k: int, pivot: Fraction) -> None:
    """Fact k is ``pivot * (x_i - definition)``."""

    def with_multiple(p: Exact) -> tuple[Exact, list[Any]]:
        """``p`` with the definition in place of ``x_i``, and the multiple of k that does that."""
        multiplier = exact.affine(Fraction(), -1 / pivot, _divided_difference(p, i, definition))
        return exact.substituted(p, {i: definition}), [[k, encoding.terms(multiplier)]]

    draft.active.remove(k)
    for other, fact in draft.facts.items():
        if i in fact.polynomial.variables:
            _restate(draft, other, *with_multiple(encoding.as_fractions(fact.polynomial)))
    for side, end in zip((1, -1), draft.cell.box[i]):
        if end.is_finite:
            bound = {(): Fraction(-side * end.value), (i,): Fraction(side)}
            new, multiples = with_multiple(bound)
            product = [1, [encoding.terms(bound)], *NO_SQUARES]
            step = ["squares", "plain", [product], multiples, [encoding.terms(new), ">="]]
            draft.add([step], "a substituted bound")
            draft.active.append(len(draft.cell.facts) - 1)


def _divided_difference(p: Exact, i: int, definition: Exact) -> Exact:
    """The q with ``p(x_i) - p(definition) = q * (x_i - definition)``."""
    stand_in = -1  # for the definition, in x**n - y**n = (x - y) * sum(x**j * y**(n - 1 - j))
    q: Exact = {}
    for monomial, value in p.items():
        power, others = monomial.count(i), tuple(j for j in monomial if j != i)
        for j in range(power):
            q[tuple(sorted(others + (i,) * j + (stand_in,) * (power - 1 - j)))] = value
    return exact.substituted(q, {stand_in: definition})


def _restate(draft: Draft, k: int, p: Exact, multiples: list[Any]) -> None:
    """In place of fact k put ``p``, simplified, which is that fact plus these multiples."""
    fact = draft.cell.facts[k]
    new = encoding.as_fractions(draft.cell.simplified(encoding.as_checked(p)))
    if new == encoding.as_fractions(fact.polynomial):
        return
    if fact.is_equation:
        step = ["squares", "plain", [], [[k, [[1]]], *multiples], [encoding.terms(new), "="]]
    else:
        step = ["squares", "plain", [[1, [k], *NO_SQUARES]], multiples, [encoding.terms(new), ">="]]
    draft.add([step], "a substitution")
    draft.replace(k)


def radii_for(draft: Draft, best: Array | None, deadline: Deadline) -> dict[int, float]:
    """For each variable without a finite range, a size that no point of the cell should pass."""
    box = encoding.outwards(draft.cell.box)
    unbounded = [i for i in draft.variables if not box.finite[i]]
    if not unbounded:
        return {}
    problem = as_problem(draft)
    sides = [-quotient(problem)[0], *nonnegative_sides(problem)]
    implied = implied_bounds(sides, names_of(problem.variables), box, deadline)
    ends = np.abs([implied.lower, implied.upper])
    known = np.where(np.isfinite(ends), ends, 0).max(axis=0)
    guess = _BEYOND_THE_POINT * np.maximum(known, 1 if best is None else np.maximum(abs(best), 1))
    radii = np.where(implied.finite & (known > 0), _BEYOND_A_BOUND * known, guess)
    return {i: float(np.float32(radii[i])) for i in unbounded}  # short numbers keep steps short
