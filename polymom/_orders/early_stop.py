"""Ending a solve at the first iterate that has told what a goal needs.

Nothing is claimed here. The iterate is checked like any answer, afterwards or by `Settles`, so a
wrong stop can only cost another order.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from polymom._checks.identity import Identity
from polymom._moments.sequence import MomentSequence
from polymom._orders.ledger import Ledger
from polymom._orders.solution import ACCURATE, RelaxationSolution
from polymom._relaxation.assembly import MomentRelaxation
from polymom._sdp.program import SolverAnswer, factored_coefficients
from polymom._sdp.running import well_formed

# From an iterate to whether the goal is reached, once all that can be verified from it is added.
Settles: TypeAlias = Callable[[RelaxationSolution], bool]

# Errors are those of the scaled program. The moments are first searched for points at this one,
# and again whenever it has shrunk by the factor.
_WORTH_A_LOOK, _NEXT_LOOK = 1e-3, 30
# An order is too low if its value stays this many errors below what is needed.
_CLEARLY_SHORT = 30
# If flat moments are this accurate and the bound still falls short, it is verifying that costs it.
# More iterations will not help, but enclosing the optimizers may.
_CONVERGED = 3e-8
_NEXT_ENCLOSURE = 4  # the error shrinks by this factor between two, which halves the balls


class EarlyStop:
    """A function for `SolverSettings.is_decisive`, for one solve."""

    def __init__(
        self, ledger: Ledger, relaxation: MomentRelaxation, settles: Settles | None
    ) -> None:
        self._ledger, self._relaxation, self._settles = ledger, relaxation, settles
        self._next_look, self._next_enclosure = _WORTH_A_LOOK, ACCURATE
        self._is_flat = False

    def __call__(self, iterate: SolverAnswer) -> bool:
        ledger, relaxation, sdp = self._ledger, self._relaxation, self._relaxation.sdp
        iterate = well_formed(iterate, sdp)
        if iterate.primal is None or iterate.dual is None:
            return False
        unknowns, blocks = relaxation.moments(iterate.primal), iterate.dual
        primal = float(relaxation.cost @ unknowns)
        dual = float(relaxation.cost @ relaxation.elimination.particular - sdp.constant @ blocks)
        residual = np.abs(factored_coefficients(sdp).adjoint(blocks) - sdp.cost)
        error = max(abs(primal - dual), residual.max(initial=0))
        # What verifying would leave of the dual value, but for rounding.
        likely = dual - residual @ relaxation.magnitudes[relaxation.elimination.free]

        @functools.cache
        def moments() -> list[list[MomentSequence]]:
            return [index.sequences(unknowns) for index in relaxation.indices]

        @functools.cache
        def identity() -> Identity:
            return Identity.from_dual(relaxation, relaxation.cost, blocks)

        @functools.cache
        def bound_reaches(target: float) -> bool:
            room = (relaxation.to_objective(likely) - target) / relaxation.unit
            if not room >= 0:
                return False
            bound = identity().precise(room).bound_on(relaxation.magnitudes)
            return relaxation.to_objective(bound) >= target

        if bound_reaches(ledger.goal.bound_above):
            return True
        if error < self._next_look or (bound_reaches(self._needed) and not self._is_flat):
            self._next_look = error / _NEXT_LOOK
            self._is_flat = ledger.candidates.take_atoms(relaxation, moments())
            if not self._is_flat and not self._is_near(primal, error):
                ledger.candidates.search_near(relaxation, moments())
        if ledger.value is not None and ledger.value < ledger.goal.value_below:
            return True
        # Small balls around the points often decide many iterations before the bound does.
        if self._settles and error < self._next_enclosure:
            self._next_enclosure = error / _NEXT_ENCLOSURE
            so_far = RelaxationSolution(
                relaxation, "", [], unknowns, moments(), identity=identity()
            )
            if self._settles(so_far):
                return True
        if self._is_flat and error < _CONVERGED:
            return True
        if bound_reaches(self._needed):
            lists_optimizers = ledger.goal.all_optimizers and not relaxation.problem.is_term_sparse
            return not lists_optimizers or (self._is_flat and error < ACCURATE)
        return error < ACCURATE and not self._is_flat and not self._is_near(primal, error)

    @property
    def _needed(self) -> float:
        """The bound that would answer the question."""
        ledger = self._ledger
        optimal = np.inf if ledger.value is None else ledger.value - ledger.slack / 2
        return min(optimal, ledger.goal.bound_above)

    def _is_near(self, primal: float, error: float) -> bool:
        return self._relaxation.to_objective(primal + _CLEARLY_SHORT * error) >= self._needed
