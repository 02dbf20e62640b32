"""One solve: prepare the problem, let the plan's methods take turns, and survive Ctrl-C."""

import math
from typing import Any

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._base.errors import TooLargeError
from polymom._base.resources import INTERRUPTED, TIME_LIMIT, Deadline, blas_threads
from polymom._candidates.points import FeasiblePoints
from polymom._methods.branching import add_termwise_bound, can_branch
from polymom._methods.large_order import large_relaxation
from polymom._model.measure import MomentProblem
from polymom._model.problem import Problem, quotient
from polymom._orders.goal import Goal
from polymom._orders.ledger import Ledger
from polymom._orders.progress import Record, reporter
from polymom._orders.report import report
from polymom._orders.result import Result, Status
from polymom._orders.settings import Settings
from polymom._reductions.big_m import with_small_m
from polymom._reductions.integers import with_integer_ranges
from polymom._reductions.recentring import Recentring, better_centre
from polymom._relaxation.large import solver_for
from polymom._relaxation.problem import ScaledProblem
from polymom._relaxation.size import check_memory, estimate_size
from polymom._sdp.elimination import EliminationCache
from polymom._solve.empty_box import report_empty_box
from polymom._solve.loop import take_turns
from polymom._solve.plan import Context, Plan, usual_plan
from polymom._solve.preparation import UNKNOWN_SIGN, PreparedProblem, candidates_for, prepare
from polymom._solve.ratios import LiftedRatios, has_many_ratios
from polymom._solve.recentred import undo_recentring

_HOPELESS = 200_000  # moments in one clique: no search would end, so one needs a time limit


def solve_by(plan: Plan, problem: Problem | MomentProblem, **keywords: Any) -> Result:
    """Solve with other methods than the usual ones. The keywords are `LasserreHierarchy`'s."""
    settings = Settings(**keywords)
    search = Search(settings, Deadline.after(settings.time_limit), plan=plan)
    return search.solve(problem, Goal(all_optimizers=settings.all_optimizers))


@attrs.define(eq=False)
class Search:
    """Solves problems under one set of settings and one deadline, and shares work between them.

    Attributes
    ----------
    ledger
        That of the latest problem, if it got as far as having any.
    was_interrupted
        Whether Ctrl-C ended a solve. Its result then says what was known.
    """

    settings: Settings
    deadline: Deadline
    cache: EliminationCache = attrs.field(factory=EliminationCache)
    plan: Plan = usual_plan
    ledger: Ledger | None = None
    was_interrupted: bool = False
    # If the problem is solved about another centre: that, and the stated problem's own points.
    _recentred: tuple[Recentring, FeasiblePoints] | None = attrs.field(default=None, init=False)
    _lifted: LiftedRatios | None = attrs.field(default=None, init=False)

    def prepare(self, problem: Problem | MomentProblem) -> PreparedProblem | None:
        with blas_threads(), np.errstate(all="ignore"):
            if isinstance(problem, Problem):
                problem = with_integer_ranges(problem, self.deadline)
                problem = with_small_m(problem, self.deadline) if self.settings.tighten else problem
            return prepare(problem, self.settings, self.deadline, self._solve_inner)

    def lift(self, problem: Problem) -> LiftedRatios | None:
        with blas_threads(), np.errstate(all="ignore"):
            return LiftedRatios.of(problem, self.deadline, self._solve_inner)

    def solve(
        self, problem: Problem | MomentProblem, goal: Goal, starts: Array | None = None
    ) -> Result:
        self.ledger, self._recentred, self._lifted, record = None, None, None, Record()
        with blas_threads(), np.errstate(all="ignore"):  # what overflows fails the checks
            try:
                with reporter(self.settings.progress) as record.reporter:
                    result = self._solve(problem, goal, starts, record)
            except KeyboardInterrupt:
                self.was_interrupted = True
                record.begin("report")
                result = Result(status=Status.FAILED, message=INTERRUPTED)
                if self.ledger is not None:
                    result = report(self.ledger, INTERRUPTED)
            if self._recentred is not None:
                result = undo_recentring(result, *self._recentred, self.settings.tolerances.gap)
            if self._lifted is not None:
                result = self._lifted.undo(result)
        variables = problem.variables if isinstance(problem, Problem) else ()
        record.set_outcome(f"{result.status}: {result.message}")
        seconds = record.close()
        return attrs.evolve(
            result,
            variables=variables,
            optimizers=result.optimizers.reshape(len(result.optimizers), len(variables)),
            timeline=tuple(record.timeline),
            stages=tuple(record.stages),
            seconds=seconds,
        )

    def _solve_inner(
        self, problem: Problem, goal: Goal | None = None, starts: Array | None = None
    ) -> Result:
        """A problem that serves another. Ctrl-C ends both."""
        inner = Search(attrs.evolve(self.settings, progress=False), self.deadline, self.cache)
        result = inner.solve(problem, goal or Goal(), starts)
        if inner.was_interrupted:
            raise KeyboardInterrupt
        return result

    def _solve(
        self, stated: Problem | MomentProblem, goal: Goal, starts: Array | None, record: Record
    ) -> Result:
        is_sum = isinstance(stated, Problem) and has_many_ratios(stated)
        prepared = None if is_sum else self.prepare(stated)
        if prepared is None:
            assert isinstance(stated, Problem)
            return self._solve_lifted(stated, goal, starts, record)
        problem, scaled, settings = prepared.problem, prepared.scaled, self.settings
        if isinstance(problem, MomentProblem):
            order = max(scaled.least_order, settings.min_order or 1)
            solver = solver_for(scaled, order, settings.solver, settings.memory_limit)
            settings = attrs.evolve(settings, solver=solver)
            measures = candidates_for(prepared, settings, self.deadline)
            return self._run(Ledger(scaled, measures, settings, goal, self.deadline, record=record))

        (measure,) = scaled.measures
        if measure.is_empty:
            return report_empty_box(scaled, settings, self.deadline)
        refusal = self._refusal(problem, scaled)
        if refusal:
            return Result(status=Status.FAILED, message=refusal)
        points = candidates_for(prepared, settings, self.deadline)
        assert isinstance(points, FeasiblePoints)
        # A goal that asks only for an answer reads the ledger itself, in the stated variables.
        may_shift = self._recentred is None and not goal.answer_only and not self.deadline.passed
        centre = better_centre(problem, measure.box) if may_shift else None
        if centre is not None:
            recentring = Recentring(measure.coordinates.names, centre)
            self._recentred = recentring, points
            starts = starts - centre if starts is not None and starts.size else None
            return self._solve(recentring.apply(problem), goal, starts, record)
        self.ledger = ledger = Ledger(
            scaled, points, settings, goal, self.deadline, prepared.assumption, record=record
        )
        for start in self.deadline.during(() if starts is None else starts):
            points.add(start)
        return self._run(ledger)

    def _solve_lifted(
        self, stated: Problem, goal: Goal, starts: Array | None, record: Record
    ) -> Result:
        self._lifted = lifted = self.lift(stated)
        if lifted is None:
            message = TIME_LIMIT if self.deadline.passed else UNKNOWN_SIGN
            return Result(status=Status.FAILED, message=message)
        starts = None if starts is None else np.array(list(map(lifted.apply, starts)))
        return self._solve(lifted.problem, goal, starts, record)

    def _run(self, ledger: Ledger) -> Result:
        self.ledger = ledger
        obstacle = take_turns(ledger, self.plan(Context(ledger, self.cache, self._solve_inner)))
        ledger.record.begin("report")
        if isinstance(ledger.candidates, FeasiblePoints):
            ledger.points.finish()
            # This bound takes next to no time, so even a solve without any time has it.
            is_system = not any(p.degree for p in quotient(ledger.points.problem))
            if can_branch(ledger, ledger.points) or (is_system and ledger.value is not None):
                add_termwise_bound(ledger)
        ledger.record_progress()
        return report(ledger, "" if ledger.goal_is_reached else obstacle)

    def _refusal(self, problem: Problem, scaled: ScaledProblem) -> str:
        """Why not even to begin: the first order is too large, and branching is no way out."""
        settings, order = self.settings, scaled.least_order
        may_branch = bool(problem.constraints) and settings.may_branch_with(problem.integers)
        is_asked_for = settings.branch or problem.integers or math.isfinite(self.deadline.end)
        if (may_branch and is_asked_for) or self.deadline.with_grace().passed:
            return ""  # without the estimate, which reads every constraint
        if large_relaxation(scaled, settings) is not None:
            return ""
        size, hint = estimate_size(scaled, order, settings.solver), ""
        if may_branch:
            if size.largest_clique < _HOPELESS:
                return ""
            hint = "; with a time_limit, branching gives a weak bound and good points"
        try:
            check_memory(size, order, settings.memory_limit)
        except TooLargeError as error:
            return f"{error}{hint}"
        return ""
