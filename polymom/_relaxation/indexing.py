"""Where each moment of a measure stands among a relaxation's unknowns."""

import functools
from collections.abc import Sequence

import numpy as np

from polymom._algebra import monomials, words
from polymom._algebra.chebyshev import growth
from polymom._algebra.coordinates import Coordinates
from polymom._base.arrays import UNDERFLOW, Array
from polymom._moments.basis import Basis
from polymom._moments.chebyshev import as_power_moments
from polymom._moments.sequence import MomentSequence
from polymom._relaxation.measure import ScaledMeasure

# With two-valued variables a full list of moments can be far longer than the unknowns.
_LONGEST_SEQUENCE = 200_000
_LOGARITHM_SAFETY = 1 + 1e-9  # covers the rounding of a sum of logarithms, at any degree and size


class MomentIndex:
    """Numbers the monomials that occur in a relaxation, in graded lexicographic order.

    Monomials are compared exactly. Those that do not occur, as by symmetry, have the moment 0.

    Attributes
    ----------
    words
        The monomial of each unknown.
    start
        The number of the first, after those of earlier measures.
    mass_unit
        The moments are this many times the unknowns.
    """

    def __init__(
        self,
        measure: ScaledMeasure,
        orders: Sequence[int],
        occurring: Array,
        start: int,
        mass_unit: float,
        chebyshev: bool = False,
    ) -> None:
        """``occurring`` holds distinct monomials, or products of Chebyshev's, in order."""
        self.measure, self.orders, self.words, self.start = measure, orders, occurring, start
        self.size, self.mass_unit, self._chebyshev = len(occurring), mass_unit, chebyshev

    def locate(self, wanted: Array) -> Array:
        """The unknown of each monomial; -1 for one that does not occur."""
        merged, places = words.distinct(words.stack([self.words, wanted]))
        numbers = np.full(len(merged), -1)
        numbers[places[: self.size]] = self.start + np.arange(self.size)
        return numbers[places[self.size :]]

    def magnitudes(self, reach: Array) -> Array:
        """A bound on each monomial, given one on each scaled variable."""
        reach = growth(reach) if self._chebyshev else reach
        factors = np.append(1.0, np.maximum(reach, UNDERFLOW))[self.words]
        with np.errstate(over="ignore", under="ignore"):
            # In logarithms, so that an early underflow cannot hide a large factor.
            return np.asarray(np.exp(np.log(factors).sum(axis=1)) * _LOGARITHM_SAFETY + UNDERFLOW)

    def sequences(self, unknowns: Array) -> list[MomentSequence]:
        """The moments of each clique, in the scaled variables."""
        padded, names = self.mass_unit * np.append(unknowns, 0), self.measure.coordinates.names
        found = [
            MomentSequence([names[i] for i in clique], padded[places])
            for clique, places in zip(self.measure.cliques, self._sequence_places)
        ]
        return list(map(_of_monomials, found)) if self._chebyshev else found

    @functools.cached_property
    def _sequence_places(self) -> list[Array]:
        coordinates = self.measure.coordinates
        with_squares = Coordinates.identity(coordinates.names)
        tables = []
        for clique, order in zip(self.measure.cliques, self.orders):
            degree = 2 if self.measure.term_steps else 2 * order  # term sparsity lacks higher ones
            while degree > 2 and monomials.number_up_to(len(clique), degree) > _LONGEST_SEQUENCE:
                degree -= 2
            tables.append(Basis.up_to(with_squares, clique, degree).words)
        listed = words.without_squares(
            words.stack(tables), np.append(False, coordinates.two_valued)
        )
        return np.split(self.locate(listed), np.cumsum([len(table) for table in tables])[:-1])


def _of_monomials(given: MomentSequence) -> MomentSequence:
    values = as_power_moments(given.values, len(given.variables), given.degree)
    return MomentSequence(given.variables, values)
