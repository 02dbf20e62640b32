"""The moment relaxation of one cell, in coordinates that map the cell to [-1, 1].

It is built from arrays, since a search needs hundreds of them. No moment exceeds 1 in size, so any
dual answer gives a verified bound (see `Identity`). The shift to the cell's coordinates is rounded:
each inequality is loosened by its error, and that of an equation is charged to its multiplier.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy

from polymom._algebra import words
from polymom._algebra.coordinates import Coordinates
from polymom._base.arrays import EPS, Array, Sparse
from polymom._branching.layout import Layout
from polymom._branching.model import Model
from polymom._moments.basis import Basis
from polymom._reductions.bounds import Bounds
from polymom._relaxation.assembly import MomentRelaxation
from polymom._sdp.blocks import BlockMap
from polymom._sdp.elimination import eliminate, eliminate_sparsely
from polymom._structure import kernels

_PINNED = 1e-12  # a range this narrow, against its distance from 0, is held at its middle
_VANISHING = 1e-9  # a row that the equations keep this close to 0 would leave no interior
_FEW_EQUATIONS = 30  # up to here, a dense factorization is faster than finding a sparse one
_TANGENTS = (-0.5, 0.0, 0.5)  # powers of two, so that their coefficients are exact
_ONE = np.zeros((1, 0), dtype=np.int32)


def is_free(model: Model, box: Bounds) -> Array:
    """Which variables have a range that is more than rounding."""
    centre, radius = box.lower / 2 + box.upper / 2, box.upper / 2 - box.lower / 2
    return np.asarray(radius > _PINNED * np.abs(centre) * ~model.is_discrete)


class CellPolynomials:
    """A model's rows in the coordinates ``u`` of a cell.

    Attributes
    ----------
    rows, errors
        Divided by ``scales``, to about 1. The inequalities hold as they are, and the others up to
        their errors.
    broken
        Per row, 1 if it is negative on the whole cell, -1 for an equation that is positive, else 0.
    unit, offset
        The objective is at least ``offset + unit * rows[0]``.
    says_something
        Per row, whether some point of the cell may violate it.
    """

    def __init__(self, model: Model, box: Bounds) -> None:
        self.model, self.box = model, box
        centre, radius = box.lower / 2 + box.upper / 2, box.upper / 2 - box.lower / 2
        self.is_free = is_free(model, box)
        two_valued = model.two_valued | (model.is_integer & (radius == 0.5))
        self.coordinates = Coordinates(("",) * len(centre), centre, radius, two_valued)
        shifted = model.table.shifted(centre, radius, self.is_free)
        rows, errors = shifted.coefficients, shifted.errors
        constants = rows[:, [0]].toarray().ravel()
        rows.data[rows.indices == 0] = 0
        rows.eliminate_zeros()
        spread = np.asarray(abs(rows).sum(axis=1)) * (1 + model.table.operations * EPS)
        self.is_valid = bool(np.isfinite(errors).all() and np.isfinite(spread + constants).all())
        if not self.is_valid:
            return
        room = spread + 2 * errors
        self.broken = (constants + room < 0) * 1 - (model.is_equality & (constants - room > 0))
        self.broken[0] = 0
        self.says_something = (spread > 0) & (model.is_equality | (constants < spread))
        self.says_something[0] = False
        self.offset = Fraction(constants[0]) - Fraction(errors[0])
        constants = np.where(model.is_equality, constants, constants + 2 * errors)
        constants[0] = 0
        rows = rows + _column(constants, rows.shape[1])
        scales = np.ldexp(1.0, np.frexp(abs(rows).max(axis=1).toarray().ravel())[1])
        self.rows: Sparse = scipy.sparse.csr_array(scipy.sparse.diags_array(1 / scales) @ rows)
        self.scales = scales
        self.errors, self.unit, self.spread = errors / scales, float(scales[0]), float(spread[0])

    def terms(self, k: int) -> tuple[Array, Array]:
        """The words and weights of one row."""
        at = slice(self.rows.indptr[k], self.rows.indptr[k + 1])
        found = self.model.table.monomials[self.rows.indices[at]]
        return found[:, found.any(axis=0)], self.rows.data[at]


def _column(values: Array, width: int) -> Sparse:
    count = len(values)
    parts = (values, np.zeros(count, dtype=int), np.arange(count + 1))
    return scipy.sparse.csr_array(parts, shape=(count, width))


class _Forms:
    """Collects linear forms in the moments, as words and weights."""

    def __init__(self) -> None:
        self.lengths: list[Array] = [np.zeros(0, dtype=int)]
        self.words: list[Array] = [np.zeros((0, 2), dtype=np.int32)]
        self.weights: list[Array] = [np.zeros(0)]
        self.count = 0

    def add(self, lengths: Array, terms: Array, weights: Array) -> Array:
        """Return their numbers."""
        self.lengths.append(lengths)
        self.words.append(terms)
        self.weights.append(weights)
        self.count += len(lengths)
        return np.arange(self.count - len(lengths), self.count)

    def add_multiples(self, terms: Array, weights: Array, multipliers: Array) -> Array:
        count = len(multipliers)
        products = words.products(multipliers, terms)
        return self.add(np.full(count, len(terms)), products, np.tile(weights, count))

    def add_alike(self, terms: Sequence[Array], weights: Sequence[float]) -> Array:
        """Forms with the same weights. Each array of ``terms`` has one word for each form."""
        count, width = len(terms[0]), max(part.shape[1] for part in terms)
        stacked = np.stack([words.widen(part, width) for part in terms], axis=1)
        listed = stacked.reshape(count * len(terms), width)
        return self.add(np.full(count, len(terms)), listed, np.tile(weights, count))

    def matrix(self, two_valued: Array) -> tuple[Array, Sparse]:
        """The moments that occur, and the forms' coefficients."""
        listed = words.without_squares(words.stack(self.words), np.append(False, two_valued))
        moments, columns = words.distinct(listed)
        starts = np.append(0, np.cumsum(np.concatenate(self.lengths)))
        parts = (np.concatenate(self.weights), columns, starts)
        matrix = scipy.sparse.csr_array(parts, shape=(self.count, len(moments)))
        matrix.sum_duplicates()
        return moments, matrix


class Multiples(NamedTuple):
    """A polynomial times monomials. It is a row of the model, or else has these terms."""

    row: int | None
    terms: Array
    weights: Array
    monomials: Array


class CellMoments:
    """The part of a cell's relaxation that cuts do not change. Moment 0 is the mass.

    Attributes
    ----------
    moments
        The monomial of each unknown, as a word.
    forms
        Linear forms in the unknowns. All that follows refers to its rows.
    scalars, patterns
        The forms that are at least 0, and the matrices of forms that are semidefinite.
    cliques
        Per clique, its free variables, and the pattern of its moment matrix of order 1.
    largest
        The most moments in one clique.
    sources
        Per row of the model, the form of its integral; -1 if it is not imposed.
    localized, multiplied
        What each pattern stands for, and each run of ``equation_forms`` but the last, which has the
        equations that are only integrated.
    tangents
        The forms ``(a - t)**2`` among the scalars: their numbers, the words a, and t.
    """

    def __init__(self, cell: CellPolynomials, layout: Layout) -> None:
        self.cell, self._layout, self._forms = cell, layout, _Forms()
        self.patterns: list[Array] = []
        self.localized: list[Multiples] = []
        self.multiplied: list[Multiples] = []
        self.tangents: list[tuple[Array, Array, float]] = []
        self._moment_patterns: list[Array] = []
        self.cliques: list[tuple[Array, Array]] = []
        self.sources = np.full(len(cell.errors), -1)
        self._scalars = [self._forms.add_multiples(_ONE, np.ones(1), _ONE)[:0]]
        self._equations, self._errors = [np.zeros(0, dtype=int)], [np.zeros(0)]
        self._free = [tuple(i for i in clique if cell.is_free[i]) for clique in layout.cliques]
        self._add_moment_matrices()
        self._add_rows()
        self._add_lifted()
        self.moments, self.forms = self._forms.matrix(cell.coordinates.two_valued)
        self.largest = max((int(np.ptp(p)) + 1 for p in self._moment_patterns), default=0)
        self.is_moment = np.zeros(self._forms.count, dtype=bool)
        for pattern in self._moment_patterns:
            self.is_moment[pattern] = True
        self.scalars, self.equation_errors = map(np.concatenate, (self._scalars, self._errors))
        self.equation_forms = np.concatenate(self._equations)

        # The constants go to the right side, or the mass would join all equations in one group.
        stated = self.forms[np.append(0, self.equation_forms)]
        self.values = np.append(1.0, -stated[1:, [0]].toarray())
        stated.data[1:][stated.indices[1:] == 0] = 0
        stated.eliminate_zeros()
        self.equations: Sparse = stated
        is_large = len(self.values) > _FEW_EQUATIONS
        self.elimination = (eliminate_sparsely if is_large else eliminate)(stated, self.values)
        self._samples: Array | None = None
        if len(self.equation_forms):
            self._remove_kernels()

    def varying(self, forms: Sparse) -> Array:
        """Which of these forms the equations do not hold at 0."""
        if self._samples is None:
            return np.ones(forms.shape[0], dtype=bool)
        return np.asarray(np.abs(forms @ self._samples).max(axis=1) > _VANISHING)

    def locate(self, wanted: Array) -> Array:
        """The unknown of each monomial; -1 for one that does not occur."""
        reduced = words.without_squares(wanted, np.append(False, self.cell.coordinates.two_valued))
        return places_among(self.moments, reduced)

    def _localize(
        self, terms: Array, weights: Array, k: int, degree: int, row: int | None = None
    ) -> Array:
        """The pattern of a polynomial's localizing matrix on a clique."""
        half = self._layout.orders[k] - (degree + 1) // 2
        basis = Basis.up_to(self.cell.coordinates, self._free[k], half)
        products, pattern = basis.products()
        self.localized.append(Multiples(row, terms, weights, basis.words))
        self.patterns.append(self._forms.add_multiples(terms, weights, products)[pattern])
        return self.patterns[-1]

    def _add_moment_matrices(self) -> None:
        two_valued = self.cell.coordinates.two_valued
        has_square, has_range = np.zeros((2, len(two_valued)), dtype=bool)
        for k, clique in enumerate(self._free):
            if not clique:
                continue
            pattern = self._localize(_ONE, np.ones(1), k, 0)
            self._moment_patterns.append(pattern)
            self.cliques.append((np.array(clique), pattern[: len(clique) + 1, : len(clique) + 1]))
            has_square[list(clique)] = True
            for i in clique if self._layout.orders[k] > 1 else ():
                if not two_valued[i]:
                    has_range[i] = True
                    square = np.array([[0, 0], [i + 1, i + 1]], dtype=np.int32)
                    self._localize(square, np.array([1.0, -1.0]), k, 2)
        letters = np.arange(1, len(two_valued) + 1, dtype=np.int32)[:, None]
        squares = letters[has_square & ~has_range & ~two_valued].repeat(2, axis=1)
        self._scalars.append(self._forms.add_alike([0 * squares, squares], [1, -1]))
        plain = letters[self.cell.is_free & ~has_square]
        self._scalars += [self._forms.add_alike([0 * plain, plain], [1, s]) for s in (1, -1)]

    def _add_rows(self) -> None:
        cell, layout, model = self.cell, self._layout, self.cell.model
        imposed = cell.says_something & layout.is_imposed
        # The degree that is left for multipliers.
        room = 2 * np.append(layout.orders, 0).astype(int)[layout.homes] - model.table.degrees
        is_localized = imposed & (room >= np.where(model.is_equality, 1, 2))
        for k in np.flatnonzero(is_localized).tolist():
            home = layout.homes[k]
            if model.is_equality[k]:
                basis = Basis.up_to(cell.coordinates, self._free[home], room[k])
                self._equations.append(self._forms.add_multiples(*cell.terms(k), basis.words))
                self._errors.append(np.full(len(basis), cell.errors[k]))
                self.multiplied.append(Multiples(k, *cell.terms(k), basis.words))
                self.sources[k] = self._equations[-1][0]
            else:
                pattern = self._localize(*cell.terms(k), home, model.table.degrees[k], k)
                self.sources[k] = pattern[0, 0]
        plain = np.append(0, np.flatnonzero(imposed & ~is_localized))
        rows = cell.rows[plain]
        terms = model.table.monomials[rows.indices]
        self.sources[plain] = self._forms.add(np.diff(rows.indptr), terms, rows.data)
        equalities = plain[model.is_equality[plain]]
        self._equations.append(self.sources[equalities])
        self._errors.append(cell.errors[equalities])
        self._scalars.append(self.sources[np.setdiff1d(plain[1:], equalities)])

    def _add_lifted(self) -> None:
        """McCormick's inequalities ``(1 ± a)(1 ± b) >= 0`` for the halves of each monomial.

        Equal halves also get the tangents ``(a - t)^2 >= 0`` in between.
        """
        lifted = self._layout.lifted
        lifted = lifted[np.append(True, self.cell.is_free)[lifted].all(axis=1)]
        if not len(lifted):
            return
        a, b = lifted[:, ::2], lifted[:, 1::2]
        for s, t in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            self._scalars.append(self._forms.add_alike([0 * a, a, b, lifted], [1, s, t, s * t]))
        is_square = (a == b).all(axis=1) if a.shape == b.shape else np.zeros(len(a), dtype=bool)
        a, squares = a[is_square], lifted[is_square]
        for at in _TANGENTS if len(a) else ():
            self._scalars.append(self._forms.add_alike([0 * a, a, squares], [at**2, -2 * at, 1]))
            self.tangents.append((self._scalars[-1], a, at))

    def _remove_kernels(self) -> None:
        elimination = self.elimination
        draws = np.random.default_rng(0).standard_normal((len(elimination.free), kernels.SAMPLES))
        self._samples = elimination.particular[:, None] + elimination.expand(draws)
        self.scalars = self.scalars[self.varying(self.forms[self.scalars])]
        entries = (self.forms @ self._samples).T
        kept = [kernels.independent_rows(entries[:, pattern]) for pattern in self.patterns]
        self.patterns = [p[np.ix_(rows, rows)] for p, rows in zip(self.patterns, kept) if len(rows)]
        self.localized = [
            each._replace(monomials=each.monomials[rows])
            for each, rows in zip(self.localized, kept)
            if len(rows)
        ]


def places_among(known: Array, wanted: Array) -> Array:
    """The place of each wanted word among distinct known ones; -1 if it has none."""
    merged, places = words.distinct(words.stack([known, wanted]))
    numbers = np.full(len(merged), -1)
    numbers[places[: len(known)]] = np.arange(len(known))
    return numbers[places[len(known) :]]


class CellRelaxation(MomentRelaxation):
    """A cell's moments and some cuts, as the program that solvers and `Identity` read.

    Attributes
    ----------
    entry_forms
        For each entry of the blocks, its form among those of the moments, and then the cuts.
    moment_blocks
        The entries and the size of each moment matrix.
    """

    def __init__(self, moments: CellMoments, cuts: Sparse) -> None:
        self.size, self.elimination = len(moments.moments), moments.elimination
        self.equations, self.values = moments.equations, moments.values
        forms = scipy.sparse.vstack((moments.forms, cuts), format="csr")
        scalars = np.append(moments.scalars, moments.forms.shape[0] + np.arange(cuts.shape[0]))
        patterns = sorted(moments.patterns, key=len)
        self.entry_forms = np.concatenate([scalars, *(pattern.ravel() for pattern in patterns)])
        # The forms of one block have to be consecutive, in the order of the blocks.
        used, first, places = np.unique(self.entry_forms, return_index=True, return_inverse=True)
        order = np.argsort(first)
        sizes = (1,) * len(scalars) + tuple(map(len, patterns))
        self.blocks = BlockMap(forms[used[order]], np.argsort(order)[places], sizes)
        self.constant = np.zeros(len(self.entry_forms))

        cost = moments.forms[[moments.sources[0]]].toarray().ravel()
        self.cost, self.unit, self.offset = cost, moments.cell.unit, moments.cell.offset
        self.__dict__["magnitudes"] = np.ones(self.size)

        self.moment_blocks: list[tuple[slice, int]] = []
        start = len(scalars)
        for pattern in patterns:
            if len(pattern) > 1 and moments.is_moment[pattern[0, 0]]:
                self.moment_blocks.append((slice(start, start + pattern.size), len(pattern)))
            start += pattern.size
