"""Each constraint as a table: for each monomial in scaled variables, a form in the unknowns.

The tables are exact. Two things make all constraints alike:

- a matrix ``M(x)`` is a sum of squares exactly if the polynomial ``w' M(x) w`` is one, and then
  what is squared is linear in the new variables ``w``;
- the multiplier of an equality has no sign, so its coefficients are further unknowns.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from polymom._algebra import words
from polymom._algebra.coordinates import Coordinates
from polymom._algebra.matrices import MatrixInequality, polynomials_in
from polymom._algebra.polynomial import Constraint, Polynomial, names_in, variable
from polymom._base.errors import TooLargeError
from polymom._base.resources import Deadline
from polymom._moments.basis import Basis, Clique, count_up_to
from polymom._reductions.bounds import Bounds, implied_bounds
from polymom._reductions.exact_terms import Monomial, as_monomials
from polymom._reductions.minors import implied_inequalities
from polymom._reductions.scaling import balancing_scales, initial_coordinates
from polymom._sos.constraints import SOSConstraint
from polymom._sos.forms import CONSTANT, Form
from polymom._structure.cliques import chordal_cliques, first_holding

Table: TypeAlias = dict[Monomial, Form]

_HIGH_DEGREE = 12  # above it, a constraint on a box is written in Chebyshev's basis
_MOST_MONOMIALS = 500_000  # in one basis, before any is dropped


@attrs.frozen(eq=False)
class Multiplier:
    """That of a constraint. For an equality, its coefficients are unknowns from ``first`` on."""

    constraint: Constraint
    basis: Basis
    first: int = 0


@attrs.frozen(eq=False)
class TabledConstraint:
    """That ``table`` is a sum of the constraints in ``squares``, each times a sum of squares.

    Attributes
    ----------
    polynomial
        The stated one, or ``w' M w``. The table also has the multiples of ``equalities``.
    """

    polynomial: Polynomial
    coordinates: Coordinates
    table: Table
    squares: list[Multiplier]
    equalities: list[Multiplier]
    row_names: tuple[str, ...]


def tabulate(
    constraints: Sequence[SOSConstraint],
    numbers: Mapping[str, int],
    zeros: Collection[str],
    sparsity: bool,
    deadline: Deadline | None = None,
    guess: Mapping[str, float] | None = None,
) -> tuple[list[TabledConstraint], int]:
    """The tables, and the number of unknowns with the multipliers'.

    ``zeros`` are known to be 0. A ``guess`` at the unknowns helps to scale the variables.
    """
    taken = {*numbers, *(name for constraint in constraints for name in constraint.names)}
    fresh = (f"w{i}" for i in itertools.count(1) if f"w{i}" not in taken)
    scalars = [_as_polynomial(constraint.expression, fresh) for constraint in constraints]
    # The scales are chosen together: a polynomial with unknown coefficients has none of its own.
    stated = [p for p, _ in scalars if not set(p._names) <= numbers.keys()]
    stated = [p.substitute(guess) for p in stated] if guess else stated
    stated += [p for constraint in constraints for p in polynomials_in(constraint.on)]
    names = names_in(stated)
    scales = dict(zip(names, 2 ** np.round(np.log2(balancing_scales(stated, names)))))

    tabled, count = [], len(numbers)
    for constraint, (p, row_names) in zip(constraints, scalars):
        (deadline or Deadline()).with_grace().check()
        coordinates = _coordinates(
            constraint, row_names, scales, _vanishes_at_origin(constraint, zeros)
        )
        table = _table(p, coordinates, numbers)
        squares, equalities = [], []
        for multiplier in _multipliers(constraint, coordinates, row_names, table, sparsity):
            if multiplier.constraint.is_equality:
                equalities.append(attrs.evolve(multiplier, first=count))
                _subtract_multiples(table, equalities[-1])
                count += len(multiplier.basis)
            else:
                squares.append(multiplier)
        tabled.append(TabledConstraint(p, coordinates, dict(table), squares, equalities, row_names))
    return tabled, count


def _as_polynomial(expression: Any, fresh: Iterator[str]) -> tuple[Polynomial, tuple[str, ...]]:
    if isinstance(expression, Polynomial):
        return expression, ()
    names = tuple(itertools.islice(fresh, len(expression)))
    w = list(map(variable, names))
    return Polynomial.sum(w[i] * w[j] * p for (i, j), p in np.ndenumerate(expression)), names


def _vanishes_at_origin(constraint: SOSConstraint, zeros: Collection[str]) -> bool:
    vanishing = {*constraint.names, *zeros}
    return all(
        vanishing.intersection(powers) for p in constraint.entries for powers, _ in p.terms()
    )


def _coordinates(
    constraint: SOSConstraint,
    row_names: tuple[str, ...],
    scales: Mapping[str, float],
    has_zero_at_origin: bool,
) -> Coordinates:
    """Bounded variables go to [-1, 1]. A zero at the origin stays there, to show in the bases."""
    used = names_in([*constraint.entries, *polynomials_in(constraint.on)])
    names = tuple(sorted([*(name for name in used if name in constraint.names), *row_names]))
    natural = np.array([scales.get(name, 1.0) for name in names])
    if not constraint.on:
        return Coordinates(names, np.zeros(len(names)), natural)
    sides = [c.polynomial for c in constraint.on] + implied_inequalities(constraint.on)
    box = implied_bounds([*sides, *(-c.polynomial for c in constraint.on if c.is_equality)], names)
    box = Bounds.everywhere(len(names)) if box.is_empty else box.moderate()
    if has_zero_at_origin and (box.lower <= 0).all() and (box.upper >= 0).all():
        reach = np.maximum(-box.lower, box.upper)
        box = Bounds(-reach, reach)
    boxed = initial_coordinates(names, box, [])
    # A zero that must stay needs the monomials, and so do equations and matrices.
    is_plain = not any(c.is_equality or isinstance(c, MatrixInequality) for c in constraint.on)
    is_plain &= not (has_zero_at_origin or row_names)
    is_high = _degree_in(constraint) > _HIGH_DEGREE
    radius = np.where(box.finite, boxed.radius, natural)
    return attrs.evolve(
        boxed, radius=radius, chebyshev=is_high and is_plain and bool(box.finite.all())
    )


def _degree_in(constraint: SOSConstraint) -> int:
    """Of the polynomials or their multipliers, without the unknowns."""
    terms = (powers for p in constraint.entries for powers, _ in p.terms())
    degrees = [sum(k for name, k in powers.items() if name in constraint.names) for powers in terms]
    return max([constraint.degree or 0, *degrees])


def _table(p: Polynomial, coordinates: Coordinates, numbers: Mapping[str, int]) -> Table:
    count, unknowns = len(coordinates.names), [name for name in p._names if name in numbers]
    with_unknowns = Coordinates(
        (*coordinates.names, *unknowns),
        np.pad(coordinates.centre, (0, len(unknowns))),
        np.append(coordinates.radius, np.ones(len(unknowns))),
        chebyshev=coordinates.chebyshev,
    )
    table: Table = defaultdict(dict)
    for monomial, value in with_unknowns.exact_terms(p).items():
        if monomial and monomial[-1] >= count:
            table[monomial[:-1]][numbers[unknowns[monomial[-1] - count]]] = value
        else:
            table[monomial][CONSTANT] = value
    return table


def _multipliers(
    constraint: SOSConstraint,
    coordinates: Coordinates,
    row_names: tuple[str, ...],
    table: Table,
    sparsity: bool,
) -> list[Multiplier]:
    """The plain squares' first, and then one for each constraint of the set."""
    rows = sorted(coordinates.place[name] for name in row_names)
    on = [c for c in constraint.on if isinstance(c, MatrixInequality) or not c.polynomial.is_zero]
    groups = [[i for p in polynomials_in([c]) for i in coordinates.columns(p)] for c in on]
    cliques = [tuple(range(len(coordinates.names)))]
    if sparsity and coordinates.names:
        terms = ([i for i in monomial if i not in rows] for monomial in table)
        joined = chordal_cliques(len(coordinates.names), [*groups, *terms])
        cliques = [clique for clique in joined if clique[0] not in rows] or [()]
    cliques = [tuple(i for i in clique if i not in rows) for clique in cliques]

    own = max(map(len, table), default=0) - 2 * bool(rows)
    degrees = [max(p.degree for p in polynomials_in([c])) for c in on]
    highest = max([0, own, *degrees])
    halves = [
        (highest - d + 1) // 2 if constraint.degree is None else constraint.degree // 2
        for d in degrees
    ]
    products = [d + 2 * half for c, d, half in zip(on, degrees, halves) if not c.is_equality]
    if constraint.degree is None:
        total = max([highest + (highest % 2 if on else 0), *products])
        free = [total - d for d in degrees]
    else:
        products += [d + constraint.degree for c, d in zip(on, degrees) if c.is_equality]
        total = max([0, own, *products])
        free = [constraint.degree] * len(on)

    one = Constraint(Polynomial.constant(1))
    listed = [Multiplier(one, _basis(coordinates, c, total // 2, rows, 1)) for c in cliques]
    for c, k, half, degree in zip(on, first_holding(cliques, groups), halves, free):
        shape = (degree, rows, 2) if c.is_equality else (half, rows, 1)
        listed.append(Multiplier(c, _basis(coordinates, cliques[k], *shape)))
    return listed


def _basis(
    coordinates: Coordinates, clique: Clique, degree: int, rows: list[int], row_degree: int
) -> Basis:
    """The monomials of a clique up to a degree, each times those of the ``w`` of one degree."""
    count = count_up_to(coordinates, clique, degree) * max(1, len(rows)) ** row_degree
    if count > _MOST_MONOMIALS:
        raise TooLargeError(
            f"a multiplier has {count:,} monomials: try sparsity=True or a lower degree"
        )
    basis = Basis.up_to(coordinates, clique, degree)
    if not rows:
        return basis
    factors = np.array(list(itertools.combinations_with_replacement(rows, row_degree))) + 1
    joined = tuple(sorted([*clique, *rows]))
    local = np.searchsorted([-1, *joined], words.products(factors, basis.words) - 1)
    return Basis(coordinates, joined, local.astype(np.int32))


def _subtract_multiples(table: Table, multiplier: Multiplier) -> None:
    basis = multiplier.basis
    terms = basis.coordinates.exact_terms(multiplier.constraint.polynomial)
    for number, factor in enumerate(as_monomials(basis.words), multiplier.first):
        for monomial, value in terms.items():
            table[tuple(sorted(monomial + factor))][number] = -value
