"""The ledger: all that is known about a problem so far. It alone decides the status.

Methods add lower bounds and feasible points to it. Values are those of the objective to minimize.
"""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from polymom._base.arrays import EPS, Array
from polymom._base.resources import Deadline
from polymom._candidates.measures import FeasibleMeasures
from polymom._candidates.points import FeasiblePoints
from polymom._checks.verification import LowerBound
from polymom._orders.goal import Goal
from polymom._orders.progress import Record
from polymom._orders.result import OrderRecord, Progress, Status
from polymom._orders.settings import Settings
from polymom._orders.solution import RelaxationSolution
from polymom._reductions.bounds import Bounds
from polymom._relaxation.problem import ScaledProblem

# While the gap is open, a verified bound is preferred to one that is higher by this share of the
# objective's variation.
_PRICE_OF_VERIFYING = 1e-3


@attrs.define(eq=False)
class Ledger:
    """All the methods of a solve add to one of these.

    Attributes
    ----------
    candidates
        The feasible points, or measures. It checks each one that it is given.
    unboundedness
        Once it is shown that the objective improves without limit, the reason.
    far_field_searched
        Whether a search beyond the regions of the unverified bounds has been made.
    optimizers, optimizers_region
        The optimizers, once they are shown to be all, and the box beyond which that rests on a
        search.
    confinement
        A box that holds every optimizer, once one is found where the constraints imply none.
    assumption
        What every bound rests on without proof, if anything.
    flat_solution
        The latest solution whose moments are flat, with feasible atoms.
    relaxations
        The number of semidefinite programs solved.
    """

    problem: ScaledProblem
    candidates: FeasiblePoints | FeasibleMeasures
    settings: Settings
    goal: Goal
    deadline: Deadline
    assumption: str = ""
    solutions: list[RelaxationSolution] = attrs.field(factory=list)
    bounds: list[LowerBound] = attrs.field(factory=list)
    history: list[OrderRecord] = attrs.field(factory=list)
    far_field_searched: bool = False
    optimizers: Array | None = None
    optimizers_region: Bounds | None = None
    confinement: Bounds | None = None
    flat_solution: RelaxationSolution | None = None
    relaxations: int = 0
    nodes: int = 0
    unboundedness: str = ""
    record: Record = attrs.field(factory=Record)

    @property
    def points(self) -> FeasiblePoints:
        """The candidates of a `Problem`."""
        assert isinstance(self.candidates, FeasiblePoints)
        return self.candidates

    def add_bound(self, bound: LowerBound) -> None:
        self.bounds.append(bound)

    def record_progress(self) -> Progress:
        sign, value = self.problem.sign, self.value
        verified = [b.value for b in self.bounds if b.verified and not self.assumption]
        bound = min(max(verified, default=-math.inf), math.inf if value is None else value)
        return self.record.add(
            None if value is None else sign * value + 0.0,
            sign * bound + 0.0 if math.isfinite(bound) else None,
            self.nodes,
        )

    @property
    def status(self) -> Status:
        if self.unboundedness:
            return Status.UNBOUNDED
        if self.is_infeasible:
            return Status.INFEASIBLE
        if self.is_optimal:
            return Status.OPTIMAL
        return Status.FAILED if self.reported_bound is None else Status.BOUND

    @property
    def reported_bound(self) -> LowerBound | None:
        """The best bound, but no refutation that holds only in a region."""
        bound = self.bound
        if bound is not None and math.isinf(bound.value) and not self.is_infeasible:
            return self.best_of([b for b in self.bounds if math.isfinite(b.value)])
        return bound

    @property
    def value(self) -> float | None:
        return self.candidates.value

    @property
    def slack(self) -> float:
        """The tolerance: how far the bound may be from the value, for that to be optimal."""
        return self.candidates.slack(self.settings.tolerances.gap)

    @property
    def level_of_ties(self) -> float:
        """The value up to which the points are to be accounted for."""
        assert self.value is not None
        return self.value + self.candidates.slack(self.settings.tolerances.tie)

    def set_optimizers(self, listed: Iterable[Array]) -> None:
        """From points among which all optimizers are shown to be. Some may be listed twice."""
        assert isinstance(self.candidates, FeasiblePoints)
        distinct: list[Array] = []
        for point in listed:
            is_repeat = any(np.allclose(point, other, rtol=8 * EPS, atol=0) for other in distinct)
            if self.candidates.value_at(point) <= self.level_of_ties and not is_repeat:
                distinct.append(point)
        if distinct:
            self.optimizers = np.array(distinct)

    def contradicted_bound(self) -> LowerBound | None:
        """A verified bound above a point that is feasible without any tolerance: a defect."""
        points = self.candidates
        if self.value is None or self.assumption or not isinstance(points, FeasiblePoints):
            return None
        highest = max((b for b in self.bounds if b.verified), key=lambda b: b.value, default=None)
        if highest is None or highest.value <= self.value + self.slack:
            return None
        return highest if points.is_firm(points.best) else None

    def add(self, solution: RelaxationSolution) -> RelaxationSolution:
        """Take in a solution's points and bounds. Return it with all the bounds that it gave."""
        self.relaxations += 1
        self.solutions.append(solution)
        self.bounds += solution.bounds
        is_answered = self.goal.answer_only and self.goal_is_reached
        if solution.moments and not (is_answered or self._has_reached_a_threshold()):
            is_flat = self.candidates.take_atoms(solution.relaxation, solution.moments)
            if is_flat and solution.is_accurate and not solution.relaxation.problem.is_term_sparse:
                self.flat_solution = solution
            if not solution.was_cut_short and not (self.goal.answer_only and self.gap_is_closed):
                # More points can only add to the optimizers, which flat moments list better.
                may_stop = is_flat or len(self.solutions) == 1 or not self.goal.all_optimizers
                self.candidates.search_near(
                    solution.relaxation,
                    solution.moments,
                    is_enough=lambda: may_stop and self._is_settled(),
                )
        value = self.value
        if value is None or self._has_reached_a_threshold() or self.candidates.escapes():
            return solution
        if self._is_settled():
            return solution
        # A known value is a target for which the identity may be easier to mend.
        aimed = solution.aimed_at(value - self.slack / 3, self.slack / 3, self.deadline)
        self.bounds += aimed.bounds[len(solution.bounds) :]
        self.solutions[-1] = aimed
        if self.flat_solution is solution:
            self.flat_solution = aimed
        return aimed

    def forget(self, solution: RelaxationSolution) -> None:
        """Free the memory of a solution that a better one has replaced."""
        self.solutions.remove(solution)
        self.bounds = [bound for bound in self.bounds if bound not in solution.bounds]

    @property
    def bound(self) -> LowerBound | None:
        return self.best_of(self.bounds)

    def best_of(self, bounds: list[LowerBound]) -> LowerBound | None:
        """The bound to report: verified if possible, and never one that a point contradicts.

        A point within a tolerance may do that. For any other, see `contradicted_bound`.
        """
        if self.value is not None:
            value, slack = self.value, self.slack
            bounds = [b for b in bounds if b.value <= value + slack]
            tight = [b for b in bounds if b.value >= value - slack and self._covers_the_best(b)]
            if tight:
                return max(tight, key=lambda b: (b.verified, not b.caps_mass, b.width, b.value))
        unit = max((solution.relaxation.unit for solution in self.solutions), default=0)
        return best_bound(bounds, _PRICE_OF_VERIFYING * unit)

    @property
    def gap_is_closed(self) -> bool:
        """Whether the bound meets the value, or shows that there is none, wherever it holds."""
        bound = self.bound
        if bound is None:
            return False
        if self.value is None:
            return math.isinf(bound.value)
        return self.value - bound.value <= self.slack and self._covers_the_best(bound)

    @property
    def bound_is_accepted(self) -> bool:
        """Whether it is verified everywhere, or a search beyond its region found nothing better."""
        return self.bound is not None and (self.bound.verified or self.far_field_searched)

    @property
    def is_infeasible(self) -> bool:
        return self.value is None and self.gap_is_closed and self.bound_is_accepted

    @property
    def is_optimal(self) -> bool:
        if self.value is None or not self.gap_is_closed or not self.bound_is_accepted:
            return False
        return self.optimizers is not None or not self.candidates.escapes()

    @property
    def reaches_bound_of_goal(self) -> bool:
        return self.bound is not None and self.bound.value >= self.goal.bound_above

    @property
    def goal_is_reached(self) -> bool:
        if self.unboundedness or self.is_infeasible or self._has_reached_a_threshold():
            return True
        return self.is_optimal and (not self.goal.all_optimizers or self.optimizers is not None)

    @property
    def is_over(self) -> bool:
        """Whether there is no gap left to close, or no time."""
        return self.is_optimal or self.goal_is_reached or self.deadline.passed

    def _is_settled(self) -> bool:
        """Whether a verified bound shows that there is no better point to look for."""
        return self.gap_is_closed and self.bound is not None and self.bound.verified

    def _has_reached_a_threshold(self) -> bool:
        if self.value is not None and self.value < self.goal.value_below:
            return True
        return self.reaches_bound_of_goal and self.bound_is_accepted

    def _covers_the_best(self, bound: LowerBound) -> bool:
        if bound.regions is None or not isinstance(self.candidates, FeasiblePoints):
            return True
        point, (region,) = self.candidates.best, bound.regions
        return bool(np.all((region.lower <= point) & (point <= region.upper)))


def best_bound(bounds: list[LowerBound], price: float) -> LowerBound | None:
    """The highest bound, or a verified one if that is within ``price`` of it."""
    return max(bounds, key=lambda b: (b.value + price * b.verified, b.verified), default=None)
