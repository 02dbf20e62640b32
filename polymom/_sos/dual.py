"""A presolved program as a moment relaxation, and the way back from that one's identities."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import scipy

from polymom._algebra import words
from polymom._algebra.coordinates import to_float
from polymom._algebra.polynomial import Polynomial, _make
from polymom._base.arrays import Array, power_of_two
from polymom._checks.identity import Identity
from polymom._moments.localizing import LocalizingMatrix
from polymom._reductions.exact_terms import Monomial, as_monomials, as_words
from polymom._relaxation.dual import Cone, dual_relaxation
from polymom._relaxation.localization import Localization
from polymom._sos.forms import CONSTANT, value_of
from polymom._sos.pivots import PrivatePivots
from polymom._sos.presolve import Presolved
from polymom._sos.tables import Table

# A linear constraint says little about its unknowns' sizes: it may be a huge bound.
_LINEAR_WEIGHT = 1e-3
_ZERO = Polynomial.constant(0)


class DualProgram:
    """The relaxation has one measure per constraint, and one equation per unknown that is left.

    Attributes
    ----------
    unknowns
        The number of each equation's unknown.
    scales
        The power of two by which each constraint is multiplied.
    places
        For each constraint, the number of each monomial's moment.
    """

    def __init__(self, program: Presolved) -> None:
        self.program, self.unknowns = program, _unknowns_of(program)
        columns = [_columns(table) for table in program.tables]
        self.scales = _scales(program.tables, columns)
        cones: list[Cone] = []
        sizes: dict[int, float] = defaultdict(float)
        for k, constraint in enumerate(program.stated.constraints):
            names, polynomials = constraint.coordinates.names, {}
            for j, column in columns[k].items():
                coefficients = np.array(list(column.values())) * self.scales[k]
                polynomials[j] = _make(names, as_words(column), coefficients)
                sizes[j] = max(sizes[j], np.abs(coefficients).max())
            listed = [polynomials.get(j, _ZERO) for j in (CONSTANT, *self.unknowns)]
            cones.append((names, listed, program.localizations[k]))
        # With nothing left, the constraint 1 >= 0 keeps the data from being empty.
        if not any(each.matrices or each.blocks for each in program.localizations):
            one = LocalizingMatrix(Polynomial.constant(1), 0, [1])
            listed = [one.polynomial, *[_ZERO] * len(self.unknowns)]
            cones.append(((), listed, Localization([one], [], [0])))

        slopes = [_to_float(program.objective.get(j, Fraction())) for j in self.unknowns]
        steepest = max((abs(b) / (sizes[j] or 1) for j, b in zip(self.unknowns, slopes)), default=0)
        self._objective_unit = power_of_two(steepest)
        values = [slope / self._objective_unit for slope in slopes]
        self.relaxation = dual_relaxation(cones, values, PrivatePivots())
        self.places = [
            dict(zip(as_monomials(index.words), range(index.start, index.start + index.size)))
            for index in self.relaxation.indices
        ]

    @property
    def unit(self) -> float:
        """What 1 in the relaxation's cost is worth in the objective."""
        return self.relaxation.unit * self._objective_unit

    @property
    def exact_values(self) -> list[Fraction]:
        """The right sides of the relaxation's equations, before they are rounded."""
        slopes = (self.program.objective.get(j, Fraction()) for j in self.unknowns)
        listed = zip(slopes, self.relaxation.equation_rows)
        return [b / Fraction(self._objective_unit) / Fraction(rows.divisor) for b, rows in listed]

    def to_objective(self, cost: float | Fraction) -> Fraction:
        """The lower bound that moments of this cost give."""
        return self.program.objective.get(CONSTANT, Fraction()) - Fraction(self.unit) * Fraction(
            cost
        )

    def values(self, multipliers: Iterable[float | Fraction]) -> list[Fraction]:
        """Those of all the unknowns. They satisfy the linear equations exactly."""
        unit = Fraction(self.relaxation.unit)
        listed = zip(self.unknowns, multipliers, self.relaxation.equation_rows)
        given = {j: -Fraction(t) * unit / Fraction(rows.divisor) for j, t, rows in listed}
        return self.program.substitution.completed(given, self.program.stated.count)

    def at_values(self, identity: Identity, values: Sequence[Fraction]) -> Identity | None:
        """The same squares against the stated polynomials at these values, each rounded once.

        None if they have a term there which no Gram matrix reaches.
        """
        cost = self.relaxation.cost.copy()
        for k, constraint in enumerate(self.program.stated.constraints):
            index, unit = (
                self.relaxation.indices[k],
                Fraction(self.scales[k] / self.relaxation.unit),
            )
            cost[index.start : index.start + index.size] = 0
            for monomial, form in constraint.table.items():
                value = value_of(form, values)
                if monomial in self.places[k]:
                    cost[self.places[k][monomial]] = _to_float(value * unit)
                elif value:
                    return None
        none = np.zeros(len(identity.multipliers))
        return Identity(self.relaxation, cost, identity.factors, none)


def _columns(table: Table) -> dict[int, dict[Monomial, float]]:
    """The polynomial that each unknown multiplies."""
    columns: dict[int, dict[Monomial, float]] = defaultdict(dict)
    for monomial, form in table.items():
        for j, value in form.items():
            columns[j][monomial] = _to_float(value)
    return columns


def _scales(
    tables: Sequence[Table], columns: Sequence[dict[int, dict[Monomial, float]]]
) -> list[float]:
    """Those that bring each constraint's largest term to 1, at likely sizes of the unknowns.

    Those sizes balance the terms, by least squares on their logarithms.
    """
    entries = [
        (k, j + 1, math.log2(max(map(abs, column.values()))))
        for k, by_unknown in enumerate(columns)
        for j, column in by_unknown.items()
    ]
    if not entries:
        return [1.0] * len(tables)
    rows, unknowns, logs = map(np.array, zip(*entries))
    weights = np.array([1.0 if any(table) else _LINEAR_WEIGHT for table in tables])[rows]
    levels = _balanced_levels(rows, unknowns, logs, weights)
    largest = np.full(len(tables), -np.inf)
    np.maximum.at(largest, rows, logs + levels[unknowns])
    return [2.0 ** -round(size) if np.isfinite(size) else 1.0 for size in largest.tolist()]


def _balanced_levels(rows: Array, unknowns: Array, logs: Array, weights: Array) -> Array:
    """Of the unknowns, with the constant first and at 0."""
    shape = (len(logs), rows.max() + unknowns.max() + 2)
    at = (np.tile(np.arange(len(logs)), 2), np.append(unknowns, unknowns.max() + 1 + rows))
    matrix = scipy.sparse.csr_array((np.tile(weights, 2), at), shape=shape)
    lengths = np.sqrt((matrix**2).sum(axis=0))
    inverse = scipy.sparse.diags_array(1 / np.where(lengths, lengths, 1))
    levels = (
        inverse
        @ scipy.sparse.linalg.lsqr(matrix @ inverse, -weights * logs, atol=1e-9, btol=1e-9)[0]
    )
    return np.asarray(levels - levels[0])


def _to_float(value: Fraction) -> float:
    return to_float(value.numerator, value.denominator)


def size_of(program: Presolved) -> tuple[int, list[int]]:
    """The rows of the dense matrix that interior points would factor, and those of each block."""
    moments, sizes = [], []
    for each in program.localizations:
        forms = [m._entries[1] for m in each.matrices] + [b._entries[1] for b in each.blocks]
        moments += [min(len(form.lengths), len(words.distinct(form.words)[0])) for form in forms]
        sizes += [m.size for m in each.matrices] + [b.size for b in each.blocks]
    return max(moments, default=0) + len(_unknowns_of(program)), sizes


def _unknowns_of(program: Presolved) -> list[int]:
    used = {j for table in program.tables for form in table.values() for j in form}
    return sorted((used | program.objective.keys()) - {CONSTANT})
