"""Bounding one cell: solve its relaxation, verify the answer, add violated cuts, and solve again.

Only `duals` and propagation may raise the bound or shrink the box. All else that a solver says
steers the search and proves nothing.
"""

import logging
import math
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra import words
from polymom._base.arrays import Array, rounded_down
from polymom._base.resources import Deadline, blas_threads
from polymom._branching import duals
from polymom._branching.cells import Cell, CellIdentity, CellOutcome, CellTask, is_much_smaller
from polymom._branching.cuts import Cuts, without_repeats
from polymom._branching.layout import prefers_first_order
from polymom._branching.relaxation import CellMoments, CellPolynomials, CellRelaxation
from polymom._branching.warm_start import WarmStart
from polymom._checks.identity import Identity
from polymom._sdp.choice import get_solver
from polymom._sdp.highs_adapter import HighsSolver
from polymom._sdp.program import (
    Solver,
    SolverAnswer,
    SolverSettings,
    SolverStatus,
    factored_coefficients,
)
from polymom._sdp.running import run_solver, well_formed

logger = logging.getLogger("polymom")

_TOLERANCE = 1e-10
# A solve ends once its own error is this share of what it lacks to reach the cutoff.
_ROUGH = 0.02
# Cuts are added for as long as a round closes this share of the gap that it leaves.
_WORTH_A_ROUND, _WORTH_A_STRETCH, _MOST_ROUNDS = 0.3, 0.1, 40
_IDLE_STRETCHES = 1  # a first-order solver's bound jumps about, so it is forgiven this many
_CUTS_PER_VARIABLE, _LEAST_CUTS = 8, 60  # added in one round
# A cut is dropped if it has this slack, and a multiplier below this share of the largest.
_SLACK, _IDLE = 1e-2, 1e-3
_STRETCH = 100  # iterations of the first-order solver between two rounds
_SCALE = 0.02  # of that solver, which adapts it only after a longer run
_MUCH_SMALLER = 0.6  # the share of its ranges at which a box is better bounded again than cut
_VIOLATED = 1e-7  # a lazy row, against the size of its terms


def bound_cell(task: CellTask) -> CellOutcome:
    with blas_threads(), np.errstate(all="ignore"):  # what overflows fails the checks
        box = task.model.propagate(task.cell.box, task.cutoff, task.log)
        if box is None:
            return CellOutcome(None)
        cell = attrs.evolve(task.cell, box=box)
        polynomials = CellPolynomials(task.model, box)
        if not polynomials.is_valid:
            return CellOutcome(cell)
        termwise = rounded_down(polynomials.offset - Fraction(polynomials.spread))
        if polynomials.broken.any() or termwise > task.cutoff:
            if task.log is not None:
                task.log.append(polynomials)
            return CellOutcome(None)
        cell = attrs.evolve(cell, bound=max(cell.bound, termwise))
        if not polynomials.is_free.any():
            return CellOutcome(cell, points=polynomials.coordinates.centre[None])
        return _Rounds(task, cell, CellMoments(polynomials, task.layout)).run()


class _Rounds:
    def __init__(self, task: CellTask, cell: Cell, moments: CellMoments) -> None:
        self._task, self._cell, self._moments = task, cell, moments
        self._deadline = Deadline.after(task.seconds)
        self._cuts = Cuts(moments, np.where(cell.box.lower > task.root.lower, 1.0, -1.0))
        self._is_first_order = task.solver == "scs" or (
            task.solver == "auto" and prefers_first_order(task.layout, moments.largest)
        )
        self._solves = 0
        self._unknowns: Array | None = None
        # The dual iterate whose own error was about the gap. It confines points better than the
        # last one, which is singular in every direction that the relaxation likes.
        self._central: Array | None = None
        self._weights = np.zeros(len(moments.moments))

    def run(self) -> CellOutcome:
        # What the root gains, every cell inherits.
        is_cheap = self._is_first_order or not self._cell.depth
        worth = _WORTH_A_STRETCH if is_cheap else _WORTH_A_ROUND
        # Without a cutoff no round is worth it: points come first.
        patience = _IDLE_STRETCHES * (self._is_first_order and math.isfinite(self._task.cutoff))
        previous, strikes = self._cell.bound, 0
        while self._solves < _MOST_ROUNDS and not self._deadline.passed:
            found = self._round()
            if found is None:
                return CellOutcome(None, self._solves, self._points())
            value, has_more = found
            is_worth = value - previous >= worth * (self._task.cutoff - value)
            strikes = 0 if is_worth else strikes + 1
            if not has_more or self._has_shrunk() or strikes > patience:
                break
            previous = value
        points = self._points()
        if points is None:
            return CellOutcome(self._cell, self._solves)
        advice = self._errors(), self._violated(points), self._has_shrunk()
        return CellOutcome(self._cell, self._solves, points, *advice)

    def _has_shrunk(self) -> bool:
        first = self._moments.cell
        root, box = self._task.root, self._cell.box
        return is_much_smaller(root, first.box, box, first.is_free, _MUCH_SMALLER)

    def _round(self) -> tuple[float, bool] | None:
        """The relaxation's verified value, and whether more may come; None if the cell is done."""
        moments, cutoff, start = self._moments, self._task.cutoff, self._cell.start
        kept, forms = self._cuts.forms(self._cell.cuts)
        cuts, relaxation = self._cell.cuts[kept], CellRelaxation(moments, forms)
        if relaxation.elimination.contradiction.any() and self._refutes(relaxation, cuts, None):
            return None
        self._solves += 1
        answer = self._solve(
            relaxation, start.with_cuts(kept) if isinstance(start, WarmStart) else None
        )
        if answer.dual is None:
            return -math.inf, False
        if answer.status is SolverStatus.INFEASIBLE or answer.primal is None:
            return None if self._refutes(relaxation, cuts, answer.dual) else (-math.inf, False)

        self._unknowns = unknowns = relaxation.moments(answer.primal)
        identity, value = duals.best_identity(
            moments, relaxation, answer.dual, self._is_first_order
        )
        bound, box = relaxation.to_objective(value), self._cell.box
        logger.debug(
            "%d unknowns, %d cuts: %.10g (%s)", len(answer.primal), len(cuts), bound, answer.message
        )
        if bound > cutoff:
            self._note(identity, cuts)
            return None
        proofs = [(identity, value)]
        if self._central is not None:
            proofs.append(duals.best_identity(moments, relaxation, self._central, False))
        for proof in proofs if math.isfinite(cutoff) and self._task.log is None else ():
            confined = duals.tightened(moments, relaxation, *proof, cutoff)
            smaller = self._task.model.propagate.within(box, confined)
            if smaller is None:
                return None
            box = smaller
        self._weigh(relaxation, answer.dual, identity.multipliers)

        multipliers = answer.dual[len(moments.scalars) :][: len(cuts)]
        is_busy = multipliers > _IDLE * multipliers.max(initial=0)
        active = np.flatnonzero(is_busy | (forms @ unknowns < _SLACK))
        most = max(_LEAST_CUTS, _CUTS_PER_VARIABLE * int(moments.cell.is_free.sum()))
        merged = without_repeats(np.vstack((cuts[active], self._cuts.violated(unknowns, most))))
        start = None
        if self._is_first_order:
            start = WarmStart.of(moments, relaxation, answer.primal, answer.dual, len(cuts))
            start = start.with_cuts(active, len(merged) - len(active))
        self._cell = Cell(box, max(bound, self._cell.bound), merged, start, self._cell.depth)
        return bound, len(merged) > len(active) or self._is_first_order

    def _refutes(self, relaxation: CellRelaxation, cuts: Array, ray: Array | None) -> bool:
        identity = duals.refutation(self._moments, relaxation, ray)
        if identity is not None:
            self._note(identity, cuts)
        return identity is not None

    def _note(self, identity: Identity, cuts: Array) -> None:
        if self._task.log is not None:
            self._task.log.append(CellIdentity(self._moments, cuts, self._cuts.leaning, identity))

    def _solve(self, relaxation: CellRelaxation, start: WarmStart | None) -> SolverAnswer:
        sdp, cutoff = relaxation.sdp, self._task.cutoff
        self._central = None
        target = (cutoff - float(relaxation.offset)) / relaxation.unit
        fixed = float(relaxation.cost @ relaxation.elimination.particular)

        def is_decisive(iterate: SolverAnswer) -> bool:
            iterate = well_formed(iterate, sdp)
            if iterate.dual is None:
                return False
            residual = factored_coefficients(sdp).adjoint(iterate.dual)
            if iterate.primal is None:
                is_likely = -sdp.constant @ iterate.dual > np.abs(residual).sum()
                return is_likely and bool(duals.refutation(self._moments, relaxation, iterate.dual))
            likely = fixed - sdp.constant @ iterate.dual - np.abs(residual - sdp.cost).sum()
            primal = fixed + sdp.cost @ iterate.primal
            if likely > target:
                value = duals.best_identity(self._moments, relaxation, iterate.dual, False)[1]
                return relaxation.to_objective(value) > cutoff
            if self._central is None and abs(primal - likely) < target - primal < math.inf:
                self._central = iterate.dual.copy()
            return bool(abs(primal - likely) < _ROUGH * min(target - primal, _ROUGH))

        solver: Solver
        if self._is_first_order:
            from polymom._sdp.scs_adapter import ScsSolver

            earlier = None if start is None else start.answer_for(self._moments, relaxation)
            solver = ScsSolver(_STRETCH, earlier, scale=_SCALE)
        elif self._task.solver == "auto" and max(sdp.block_sizes, default=1) == 1:
            solver = HighsSolver()
        else:
            solver = get_solver(self._task.solver)
        settings = SolverSettings(_TOLERANCE, self._deadline.remaining, is_decisive)
        return run_solver(solver, sdp, settings)

    def _weigh(self, relaxation: CellRelaxation, dual: Array, multipliers: Array) -> None:
        """How much each moment counts in the objective and in the constraints that bind."""
        moments = self._moments
        by_form = np.bincount(relaxation.entry_forms, dual, moments.forms.shape[0])
        by_form[moments.equation_forms] = multipliers[1:]
        sources = moments.sources[moments.sources >= 0]
        # A constraint with no multiplier may still be what the mean violates.
        factors = np.abs(by_form[sources]) + _IDLE * _IDLE
        factors[0] = 1
        self._weights = factors @ abs(moments.forms[sources])

    def _mean_and_spread(self) -> tuple[Array, Array]:
        assert self._unknowns is not None
        letters = np.arange(1, len(self._cell.box.lower) + 1, dtype=np.int32)[:, None]
        first, second = (self._moments.locate(letters.repeat(k, axis=1)) for k in (1, 2))
        mean = np.where(first >= 0, self._unknowns[first], 0).clip(-1, 1)
        squares = np.where(second >= 0, self._unknowns[second], 1).clip(0, 1)
        return mean, np.sqrt(np.abs(squares - mean**2)) * self._moments.cell.is_free

    def _errors(self) -> Array:
        assert self._unknowns is not None
        monomials, (mean, spread) = self._moments.moments, self._mean_and_spread()
        errors = self._weights * np.abs(self._unknowns - words.evaluate(monomials, mean))
        shares = np.append(0, spread + _IDLE)[monomials]
        shares *= (errors / np.maximum(shares.sum(axis=1), _IDLE))[:, None]
        return np.bincount(monomials.ravel(), shares.ravel(), len(mean) + 1)[1:]

    def _points(self) -> Array | None:
        """The mean, and draws with the moments' covariance (Goemans and Williamson)."""
        if self._unknowns is None:
            return None
        mean, count = self._mean_and_spread()[0], self._task.samples
        random = np.random.default_rng(self._task.seed)
        draws, is_drawn = np.zeros((count, len(mean))), np.zeros(len(mean), dtype=bool)
        entries = self._moments.forms @ self._unknowns
        for clique, pattern in self._moments.cliques if count else ():
            covariance = entries[pattern[1:, 1:]] - np.outer(mean[clique], mean[clique])
            old, new = is_drawn[clique], ~is_drawn[clique]
            # Given the variables that earlier cliques have drawn.
            slopes = np.linalg.lstsq(covariance[old][:, old], covariance[old][:, new], _IDLE)[0]
            rest = covariance[new][:, new] - covariance[new][:, old] @ slopes
            values, vectors = np.linalg.eigh(rest)
            noise = random.standard_normal((count, len(values))) * np.sqrt(values.clip(0))
            draws[:, clique[new]] = draws[:, clique[old]] @ slopes + noise @ vectors.T
            is_drawn[clique] = True
        scaled = np.nan_to_num(np.vstack((mean, mean + draws))).clip(-1, 1)
        return self._moments.cell.coordinates.to_user(scaled)

    def _violated(self, points: Array) -> Array:
        table, is_imposed = self._task.model.table, self._task.layout.is_imposed
        if is_imposed.all():
            return np.zeros(0, dtype=int)
        is_violated = table.values(points[0]) < -_VIOLATED * table.sizes(points[0])
        return np.flatnonzero(is_violated & ~is_imposed)
