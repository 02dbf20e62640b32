"""The first order by projections, for a problem that is too large for interior points."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from polymom._algebra import words
from polymom._base.arrays import Array
from polymom._base.resources import Stopwatch, blas_threads
from polymom._candidates.alternation import alternate_from
from polymom._methods.method import Method, Turn
from polymom._moments.localizing import LocalizingMatrix
from polymom._orders.ledger import Ledger
from polymom._orders.order_loop import OrderLoop
from polymom._orders.report import order_record
from polymom._orders.settings import Settings
from polymom._orders.solution import RelaxationSolution, check_answer
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.large import LargeRelaxation
from polymom._relaxation.problem import ScaledProblem
from polymom._relaxation.size import estimate_size
from polymom._sdp.program import SolverAnswer
from polymom._sdp.projections import Outcome, Projections

# A step has at least this many iterations, and this share of those so far. A face gets twice that.
_LEAST_STRETCH, _STRETCH_SHARE, _FOR_A_FACE = 30, 0.25, 2
_MOST_ITERATIONS = 20_000  # rotation search with a tight threshold needs a quarter of these
_STARTS = 3  # of local searches, at first and from each level's moments
_SHARE_OF_THE_GAP, _SHARE_FOR_ROUNDING = 0.1, 0.7  # of the tolerance, for solving and verifying
# Uncertainties between the level and the best value. Past the first, the point is hardly optimal.
# Past the second the moments would have shown a better one, so the order is too low.
_POOR_POINT, _LOW_ORDER = 30, 3000
_SHARE_OF_THE_RIVAL = 0.5  # of the work of interior points, where those can run
_POLISHING_SHARE = 0.1
_HEAD_START = 1.0  # work, before a tree, if the constraints mix many variables
_WIDEST_BOX = 10  # in scaled variables; on a wider one, a rough answer bounds nothing
_WORTH_IT = 0.04  # seconds for an iteration of interior points, of which a solve takes about 25


def large_relaxation(
    problem: ScaledProblem, settings: Settings, order: int | None = None
) -> LargeRelaxation | None:
    """The relaxation for projections, if they apply and the order is costly without them.

    They need a box, on which any iterate gives a verified bound. At order 1 the tree is better.
    By default it is the first order of a solve, whose basis may be smaller than the textbook's.
    """
    may_group = order is None
    order = order or max(problem.least_order, settings.min_order or 1)
    (measure,) = problem.measures
    if problem.orbits(order) is not None:
        return None
    if settings.solver != "auto" or order == 1 or problem.is_term_sparse:
        return None
    if not problem.has_unit_mass or measure.matrix_inequalities or not measure.integrands[0].degree:
        return None
    if not measure.reach.max() <= _WIDEST_BOX:
        return None
    large = LargeRelaxation.of(problem, order, may_group and order == problem.least_order)
    may_join_cliques = large.is_grouped and large.is_dense and not settings.sparsity
    if len(measure.cliques) > 1 and not may_join_cliques:
        return None
    if may_group and large.order > (settings.max_order or large.order):
        return None
    if estimate_size(large.problem, order).seconds_per_iteration < _WORTH_IT:
        return None
    return large if large.size.memory <= settings.memory_limit else None


class LargeOrder(Method):
    """Steps on the best point's face try to certify it. Steps on levels between them raise the
    bound, and their moments suggest better points.

    ``review`` is to list the optimizers. ``rival`` solves the same orders by interior points.
    """

    def __init__(
        self,
        ledger: Ledger,
        large: LargeRelaxation,
        review: Callable[[], None] = lambda: None,
        rival: OrderLoop | None = None,
    ) -> None:
        super().__init__(ledger)
        self._review, self._large, self._rival = review, large, rival
        self._relaxation: MomentRelaxation | None = None
        self._solver: Projections | None = None
        self._guessed_value: float | None = None
        self._tries_the_face = False
        self._solutions: list[RelaxationSolution] = []
        self._seconds, self._place_in_history = 0.0, -1

    def name(self) -> str:
        return f"order {self._large.order} by projections"

    def cost(self) -> float:
        if self.ledger.is_optimal or self._has_converged() or self._gives_way():
            return math.inf
        size = self._large.size
        to_build = size.seconds_to_build if self._solver is None else 0.0
        if to_build > self.ledger.deadline.remaining:  # a build cannot be interrupted
            return math.inf
        return to_build + self._stretch() * size.seconds_per_iteration

    def turn(self) -> Turn:
        """No tree gets far with a dense polynomial, unless its constraints cut much off."""
        large = self._large
        is_early = not large.is_grouped and self.work < _HEAD_START
        is_suited = large.is_dense and (large.has_simple_constraints or is_early)
        return Turn.FIRST if is_suited and not self._falls_short(_LOW_ORDER) else Turn.BY_WORK

    def share(self) -> float:
        """An order that cannot close the gap only polishes its bound."""
        return _POLISHING_SHARE if self._falls_short(_POOR_POINT) else 1.0

    def step(self) -> str:
        ledger, stopwatch = self.ledger, Stopwatch()
        solver = self._solver or self._start()
        assert self._relaxation is not None
        if ledger.value is not None and self._is_new(ledger.value):
            self._guessed_value, self._tries_the_face = ledger.value, bool(self.steps)
            solver.guess(_moments_of(self._relaxation, ledger.points.ties()))
        is_on_face = self._tries_the_face and self._may_certify(solver)
        with blas_threads(max(self._relaxation.blocks.sizes)):
            if is_on_face:
                outcome, answer = solver.certify(_FOR_A_FACE * self._stretch(), self._accuracy())
                self._tries_the_face = outcome is Outcome.APPROACHED
            else:
                answer = solver.improve(self._stretch(), self._accuracy())
                self._tries_the_face = True
            solution = self._add(answer)
        if not is_on_face and solution.moments:
            ledger.points.search_near(self._relaxation, solution.moments, _STARTS)
            if self._large.is_grouped:
                alternate_from(ledger.points, solution.moments[0][0])
        if ledger.is_optimal and ledger.goal.all_optimizers:
            self._review()
        self._record(stopwatch.seconds)
        return f"{self._relaxation.size:,} moments, {solver.iterations:,} iterations"

    @property
    def best_solution(self) -> RelaxationSolution | None:
        """The one with the highest bound so far."""
        return max(self._solutions, key=_highest_bound, default=None)

    def obstacle(self) -> str:
        if self.ledger.is_optimal or not self._has_converged():
            return ""
        return f"projections have reached what they can at order {self._large.order}"

    def _start(self) -> Projections:
        points = self.ledger.points
        if points.value is None:
            points.explore(_STARTS)
        self._relaxation = relaxation = self._large.built
        free = relaxation.elimination.free
        ceiling = float(np.abs(relaxation.sdp.cost) @ relaxation.magnitudes[free])
        weights = _balancing_weights(relaxation, points.best if points.found else None)
        self._solver = Projections(relaxation.sdp, weights, ceiling, self.ledger.deadline)
        return self._solver

    def _add(self, answer: SolverAnswer) -> RelaxationSolution:
        """Only the latest solution and the best one are kept, since each is large."""
        ledger = self.ledger
        assert self._relaxation is not None and answer.primal is not None
        assert answer.dual is not None
        relaxation, sdp = self._relaxation, self._relaxation.sdp
        # Extended precision is slow at this size, and a rough answer gains nothing by it.
        gap = abs(float(sdp.cost @ answer.primal + sdp.constant @ answer.dual))
        spare = max(_SHARE_OF_THE_GAP * gap, _SHARE_FOR_ROUNDING * ledger.slack / relaxation.unit)
        tolerances = ledger.settings.tolerances
        checked = check_answer(relaxation, answer, tolerances, ledger.deadline, spare)
        solution = ledger.add(attrs.evolve(checked, was_cut_short=True))
        best = self.best_solution
        for earlier in self._solutions:
            if earlier is not best:
                ledger.forget(earlier)
        self._solutions = [solution] if best is None else [best, solution]
        return solution

    def _record(self, seconds: float) -> None:
        """All its steps are one entry of the history."""
        history = self.ledger.history
        if not self.steps:
            self._place_in_history = len(history)
        self._seconds += seconds
        place = slice(self._place_in_history, self._place_in_history + 1)
        history[place] = [order_record(self.ledger, self._solutions, self._seconds)]

    def _is_new(self, value: float) -> bool:
        known = self._guessed_value
        return known is None or value < known - _SHARE_OF_THE_GAP * self.ledger.slack

    def _stretch(self) -> int:
        so_far = 0 if self._solver is None else self._solver.iterations
        return max(_LEAST_STRETCH, int(_STRETCH_SHARE * so_far))

    def _accuracy(self) -> float:
        assert self._relaxation is not None
        in_cost = self.ledger.slack / self._relaxation.unit or self.ledger.settings.tolerances.gap
        return _SHARE_OF_THE_GAP * in_cost

    def _falls_short(self, uncertainties: float) -> bool:
        solver = self._solver
        return solver is not None and solver.room > uncertainties * solver.uncertainty

    def _may_certify(self, solver: Projections) -> bool:
        return solver.can_certify and not self._falls_short(_POOR_POINT)

    def _gives_way(self) -> bool:
        """To interior points on the same relaxation, which are surer of a degenerate optimum."""
        loop = self._rival
        if loop is None or self._large.is_grouped:
            return False
        return loop.order > self._large.order or self.work > _SHARE_OF_THE_RIVAL * loop.cost()

    def _has_converged(self) -> bool:
        solver = self._solver
        if solver is None:
            return False
        is_accurate = solver.uncertainty <= self._accuracy() and not self._may_certify(solver)
        return is_accurate or solver.iterations >= _MOST_ITERATIONS


def _highest_bound(solution: RelaxationSolution) -> float:
    return max((bound.value for bound in solution.bounds), default=-math.inf)


def _moments_of(relaxation: MomentRelaxation, points: Array) -> Array:
    """The free unknowns of the measure that has equal weights at these points."""
    (index,) = relaxation.indices
    scaled = index.measure.coordinates.to_scaled(points)
    free = index.words[relaxation.elimination.free]
    return np.asarray(sum(words.evaluate(free, point) for point in scaled) / len(scaled))


def _balancing_weights(relaxation: MomentRelaxation, point: Array | None) -> Array:
    """One for each entry of the blocks, so that a degree with many monomials does not drown the
    others. Going halfway to equal lengths takes the fewest iterations."""
    (index,) = relaxation.indices
    if point is None:
        return np.ones(len(relaxation.constant))
    scaled, weights = index.measure.coordinates.to_scaled(point), []
    for rows in relaxation.block_rows:
        assert isinstance(rows.source, LocalizingMatrix)
        monomials = rows.source.basis.words
        degrees = np.count_nonzero(monomials, axis=1)
        lengths = np.sqrt(np.bincount(degrees, words.evaluate(monomials, scaled) ** 2))
        scales = 1 / np.sqrt(np.maximum(lengths, 1))[degrees]
        weights.append(np.outer(scales, scales).ravel())
    return np.concatenate(weights)
