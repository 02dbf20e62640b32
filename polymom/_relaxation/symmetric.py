"""Solving a relaxation through its permutation symmetries.

Averaging over the symmetries keeps a solution feasible and as good. So the moments of one orbit can
share one unknown, and the matrices then fall into small blocks (Gatermann and Parrilo, Symmetry
groups, semidefinite programs, and sums of squares).

The small program's answer is carried back, and averaged into an answer to the whole one. That is
what gets checked, so no claim rests on the symmetry or on the blocks.
"""

import functools
from collections.abc import Sequence
from typing import cast

import attrs
import numpy as np
import scipy

from polymom._algebra.names import in_order
from polymom._base.arrays import Array, Sparse
from polymom._moments.localizing import LocalizingMatrix
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.problem import Permutation
from polymom._sdp.elimination import Elimination, eliminate
from polymom._sdp.invariant_subspaces import split
from polymom._sdp.program import (
    SemidefiniteProgram,
    Solver,
    SolverAnswer,
    SolverInterrupt,
    SolverSettings,
)
from polymom._sdp.running import run_solver, well_formed
from polymom._structure import kernels, permutations

_INVARIANT = 1e-9  # the change in data of size 1 that is still rounding
_LEAST_SCALE = 1e-2  # of a block at generic moments, whose entries are about 1


class SymmetricProgram:
    """Of a relaxation and some generators. Make one with `of`.

    Attributes
    ----------
    count
        The number of orbits of the moments.
    """

    def __init__(
        self, relaxation: MomentRelaxation, moments: list[Array], entries: list[Array]
    ) -> None:
        """For each generator, the image of each moment, and of each entry of the blocks."""
        self._relaxation, self._entry_maps = relaxation, entries
        self._labels = permutations.orbits(moments, relaxation.size)
        self.count = int(self._labels.max()) + 1

    @classmethod
    def of(
        cls, relaxation: MomentRelaxation, listed: Sequence[Permutation]
    ) -> "SymmetricProgram | None":
        """With those of the generators that the relaxation has kept; None if there are none."""
        action = _Action(relaxation)
        pairs = [(action.on_moments(each), action.on_entries(each)) for each in listed]
        kept = [(m, e) for m, e in pairs if m is not None and e is not None]
        return cls(relaxation, [m for m, _ in kept], [e for _, e in kept]) if kept else None

    @classmethod
    def found_in(cls, relaxation: MomentRelaxation) -> "SymmetricProgram | None":
        """For a relaxation whose problem has named no generators."""
        return cls.of(relaxation, _Action(relaxation).generators())

    @functools.cached_property
    def sdp(self) -> SemidefiniteProgram:
        return self._reduced(self._relaxation.sdp)

    @property
    def offset(self) -> float:
        """The relaxation's cost where the small program's unknowns are 0."""
        return float(self._relaxation.cost @ self._merged.particular[self._labels])

    @property
    def localizing_matrices(self) -> list[LocalizingMatrix]:
        """Those of the small blocks. Their bases are combinations of monomials."""
        sources = (
            (self._relaxation.block_rows[k].source, columns) for k, columns in self._parts[0]
        )
        return [
            attrs.evolve(source, basis=source.basis.combined(columns.T))
            for source, columns in sources
            if isinstance(source, LocalizingMatrix)
        ]

    def solving_by(self, solver: Solver, fallback: Solver | None = None) -> Solver:
        """A solver for the whole relaxation. ``fallback`` gets any program with other blocks."""
        return _Through(self, solver, fallback or solver)

    @functools.cached_property
    def _spread(self) -> Sparse:
        """From the orbits' values to the moments."""
        return scipy.sparse.eye_array(self.count, format="csr")[self._labels]

    @functools.cached_property
    def _merged(self) -> Elimination:
        equations = scipy.sparse.csr_array(self._relaxation.equations @ self._spread)
        return eliminate(equations, self._relaxation.values)

    @functools.cached_property
    def _places(self) -> list[slice]:
        return [at for _, at in self._relaxation.sdp.blocks()]

    @functools.cached_property
    def _entry_orbits(self) -> Array:
        return permutations.orbits(self._entry_maps, len(self._relaxation.constant))

    @functools.cached_property
    def _parts(self) -> tuple[list[tuple[int, Array]], list[tuple[int, Array]]]:
        """The columns of the small blocks, by size, and of the kernels, with their whole blocks.

        Of the blocks that the symmetries exchange, only the first is needed.
        """
        relaxation, merged = self._relaxation, self._merged
        draws = np.random.default_rng(0).standard_normal((len(merged.free), kernels.SAMPLES))
        moments = (merged.particular[:, None] + merged.expand(draws))[self._labels]
        samples = relaxation.blocks(moments) + relaxation.constant[:, None]
        parts, shared, seen = [], [], set()
        for k, (size, at) in enumerate(zip(relaxation.blocks.sizes, self._places)):
            if (orbit := self._entry_orbits[at].min()) not in seen:
                seen.add(orbit)
                blocks, kernel = split(samples[at].T.reshape(-1, size, size), _LEAST_SCALE)
                parts += [(k, columns) for columns in blocks]
                shared.append((k, kernel))
        return sorted(parts, key=lambda part: part[1].shape[1]), shared

    @functools.cached_property
    def _coefficients(self) -> Array:
        """Of the small blocks' entries, in the orbits' values."""
        blocks, rows = self._relaxation.blocks, [np.zeros((0, self.count))]
        forms = scipy.sparse.csr_array(blocks.forms @ self._spread)
        for k, columns in self._parts[0]:
            size, width = columns.shape
            by_row = forms[blocks.pattern[self._places[k]]].reshape((size, size * self.count))
            half = (by_row.T @ columns).reshape(size, self.count, width)
            rows.append(
                np.einsum("ia,iwb->abw", columns, half, optimize=True).reshape(-1, self.count)
            )
        return np.vstack(rows)

    def _reduced(self, program: SemidefiniteProgram) -> SemidefiniteProgram:
        """The relaxation's own program, or the same with another cost or constant."""
        free, merged = self._relaxation.elimination.free, self._merged
        start = self._relaxation.moments(merged.particular[self._labels][free])
        constant = program.constant + self._relaxation.blocks(
            start - self._relaxation.elimination.particular
        )
        if not program.constant.any():
            constant = program.constant
        small = [
            (columns.T @ constant[self._places[k]].reshape(len(columns), -1) @ columns).ravel()
            for k, columns in self._parts[0]
        ]
        return SemidefiniteProgram(
            merged.restrict(np.bincount(self._labels[free], program.cost, self.count)),
            np.concatenate([np.zeros(0), *small]),
            scipy.sparse.csr_array(merged.restrict(self._coefficients.T).T),
            tuple(columns.shape[1] for _, columns in self._parts[0]),
        )

    def _lifted(self, answer: SolverAnswer, is_homogeneous: bool) -> SolverAnswer:
        relaxation, merged, primal, dual = self._relaxation, self._merged, None, None
        if answer.primal is not None:
            values = merged.expand(answer.primal) + merged.particular * (not is_homogeneous)
            primal = values[self._labels][relaxation.elimination.free]
        if answer.dual is not None:
            whole, start = np.zeros(len(relaxation.constant)), 0
            for k, columns in self._parts[0]:
                size = columns.shape[1]
                gram = answer.dual[start : start + size**2].reshape(size, size)
                whole[self._places[k]] += (columns @ gram @ columns.T).ravel()
                start += size**2
            # The equations cancel any squares in the kernel. These make the Gram matrices definite.
            for k, kernel in self._parts[1]:
                typical = whole[self._places[k]].reshape(len(kernel), -1).diagonal().mean()
                whole[self._places[k]] += typical * (kernel @ kernel.T).ravel()
            orbits = self._entry_orbits
            dual = (np.bincount(orbits, whole) / np.bincount(orbits))[orbits]
        return SolverAnswer(answer.status, primal, dual, answer.message)


@attrs.frozen
class _Through:
    symmetric: SymmetricProgram
    solver: Solver
    fallback: Solver

    def solve(self, program: SemidefiniteProgram, settings: SolverSettings) -> SolverAnswer:
        symmetric = self.symmetric
        if program.block_sizes != symmetric._relaxation.blocks.sizes:
            return self.fallback.solve(program, settings)
        small = symmetric._reduced(program)

        def lifted(answer: SolverAnswer) -> SolverAnswer:
            return symmetric._lifted(well_formed(answer, small), not program.constant.any())

        own = attrs.evolve(
            settings, is_decisive=lambda answer: settings.is_decisive(lifted(answer))
        )
        try:
            return lifted(run_solver(self.solver, small, own))
        except SolverInterrupt as interrupt:
            raise SolverInterrupt(lifted(interrupt.answer)) from None


def symmetric_program(relaxation: MomentRelaxation) -> SymmetricProgram | None:
    """If the relaxation was built to be solved through its problem's symmetries."""
    if relaxation.permutations and relaxation.symmetric is None:
        relaxation.symmetric = SymmetricProgram.of(relaxation, relaxation.permutations)
    return cast(SymmetricProgram | None, relaxation.symmetric)


class _Action:
    """What a permutation of the variables does to a relaxation; None if it changes it."""

    def __init__(self, relaxation: MomentRelaxation) -> None:
        self._relaxation, self._generic = relaxation, relaxation.generic_moments(1)[:, 0]

    def generators(self) -> list[Permutation]:
        relaxation = self._relaxation
        names = sorted(
            {name for index in relaxation.indices for name in index.measure.coordinates.names}
        )
        costs = []
        for index in relaxation.indices:
            numbers = np.searchsorted(names, index.measure.coordinates.names)
            costs.append(
                (
                    permutations.permuted(index.words, numbers),
                    relaxation.cost[index.start :][: index.size],
                )
            )

        def by_name(images: Array) -> Permutation:
            return {name: names[image] for name, image in zip(names, images.tolist())}

        def holds(images: Array) -> bool:
            each = by_name(images)
            return self.on_moments(each) is not None and self.on_entries(each) is not None

        order = np.searchsorted(names, in_order(names))
        return list(
            map(
                by_name,
                permutations.generators(permutations.colours_of(len(names), costs), order, holds),
            )
        )

    def on_moments(self, permutation: Permutation) -> Array | None:
        relaxation, parts = self._relaxation, []
        for index in relaxation.indices:
            images = _images(permutation, index.measure.coordinates.names)
            if images is None:
                return None
            parts.append(index.locate(permutations.permuted(index.words, images)))
        found = np.concatenate(parts)
        if (found < 0).any() or np.abs(relaxation.cost[found] - relaxation.cost).max() > _INVARIANT:
            return None
        moved = relaxation.equations @ (self._generic[found] - self._generic)
        return (
            None
            if np.abs(moved).max(initial=0) > _INVARIANT * np.abs(self._generic).max()
            else found
        )

    def on_entries(self, permutation: Permutation) -> Array | None:
        rows, moved = self._rows, self._named_rows(permutation)
        if moved is None or set(moved) != rows.keys() or len(rows) < len(moved):
            return None
        sizes = np.array(self._relaxation.blocks.sizes)
        starts, found = np.cumsum([0, *sizes**2]), []
        for own in np.split(np.array([rows[name] for name in moved]), np.cumsum(sizes)[:-1]):
            block, places = own[0, 0], own[:, 1]
            if (own[:, 0] != block).any():
                return None
            found.append((starts[block] + places[:, None] * len(places) + places).ravel())
        return np.concatenate(found)

    @functools.cached_property
    def _rows(self) -> dict[object, tuple[int, int]]:
        """The block and the place of each row, by its name."""
        sizes = self._relaxation.blocks.sizes
        places = ((k, i) for k, size in enumerate(sizes) for i in range(size))
        return dict(zip(self._named_rows({}) or (), places))

    def _named_rows(self, permutation: Permutation) -> list[object] | None:
        """For each row of each block, the image of its measure, constraint and monomial."""
        names: list[object] = []
        for rows in self._relaxation.block_rows:
            if isinstance(rows.source, int):
                names.append(rows.source)
                continue
            coordinates = rows.source.basis.coordinates
            images = _images(permutation, coordinates.names)
            if images is None or not isinstance(rows.source, LocalizingMatrix):
                return None
            g = coordinates.normalize(rows.source.polynomial).polynomial
            key = permutations.signature(
                permutations.permuted(coordinates.words(g), images), g.coefficients
            )
            monomials = permutations.permuted(rows.source.basis.words, images).tolist()
            names += [(rows.measure, key, *filter(None, word)) for word in monomials]
        return names


def _images(permutation: Permutation, names: tuple[str, ...]) -> Array | None:
    """Among these variables; None if one of them leaves."""
    place = {name: i for i, name in enumerate(names)}
    images = np.array([place.get(permutation.get(name, name), -1) for name in names], dtype=int)
    return None if (images < 0).any() else images
