"""Starting branch and bound: it needs a finite box, which the best value often provides.

If no feasible point is known, a guess takes that value's place. The points above the guess are then
left out, and the guess is the bound for them. Variables that stay unbounded are compactified.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from polymom._algebra.polynomial import Polynomial, names_of
from polymom._base.errors import TooLargeError
from polymom._base.resources import TIME_LIMIT
from polymom._candidates.points import FeasiblePoints
from polymom._checks.verification import LowerBound
from polymom._methods.method import Method, Turn
from polymom._model.problem import Problem, quotient
from polymom._model.support import nonnegative_sides
from polymom._orders.ledger import Ledger
from polymom._reductions.bounds import Bounds, implied_bounds, upper_bound
from polymom._reductions.integers import has_general_integers
from polymom._reductions.minors import by_minors
from polymom._reductions.quotient_lifting import lifted_quotient

if TYPE_CHECKING:  # most solves never branch, and need not load it
    from polymom._branching.heuristics import Heuristics
    from polymom._branching.model import Presolved
    from polymom._branching.search import BranchAndBound

_NO_BOX = "to cut the domain, every variable needs bounds"
_FIRST_STARTS, _FIRST_SEARCHES = 6, 0.05  # the most before the first cell, and their work
_MANY_VARIABLES = 10
_GUESSES = (1e3, 1e6, 1e9)  # in sizes of the objective's largest coefficient

_LEAST_STEP, _STEP_SHARE = 0.1, 0.25  # the work of one step, and its share of the work so far
# The tree's share of the work, against 1 for the orders. It has stalled if the latter half of its
# work took less than the last figure off the gap.
_SHARE, _STALLED_SHARE, _LEAST_PROGRESS = 3.0, 0.7, 0.03
# A tree will not close a wide gap at which it has stalled after some work, nor a huge one. Gaps are
# relative. The next order then comes much sooner.
_WIDE_GAP, _FAIR_TRIAL, _WIDE_GAP_SHARE = 0.2, 6.0, 0.1
_HUGE_GAP, _HUGE_GAP_SHARE = 10.0, 0.01


class Branching(Method):
    """Branch and bound, set up when it is first needed."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._points = points = ledger.points
        self._problem, self._box = points.problem, points.measure.box
        self._search: BranchAndBound | None = None
        self._prepared: tuple[Presolved, Heuristics] | None = None
        self._guesses, self._has_guessed = list(_GUESSES), False
        self._obstacle = ""
        self._gaps: list[tuple[float, float]] = []  # the work and the gap after each step

    def name(self) -> str:
        return "branch and bound"

    def cost(self) -> float:
        if self._obstacle or self.ledger.is_optimal:
            return math.inf
        return max(_LEAST_STEP, _STEP_SHARE * self.work)

    def step(self) -> str:
        self._search = search = self._search or self._start()
        if search is None:
            return self._obstacle
        before = self._gaps[-1][0] if self._gaps else 0.0
        self.work = before + search.run(self.work - before)  # a cell is never cut short
        self._gaps.append((self.work, self._gap()))
        self._obstacle = search.obstacle
        if self._obstacle and self._has_guessed and self.ledger.value is None:
            self.close()  # there is no point below the guess, so the next one is tried
            self._search, self._obstacle = None, ""
        return self._obstacle

    def turn(self) -> Turn:
        return Turn.FIRST if not self.steps and self._is_likely_to_win() else Turn.BY_WORK

    def _is_likely_to_win(self) -> bool:
        """Linear cells suit quadratics, and the orders are costly unless the variables are few."""
        ledger = self.ledger
        is_quadratic = ledger.problem.least_order == 1 and ledger.settings.solver == "auto"
        is_large = len(self._problem.variables) >= _MANY_VARIABLES
        return is_quadratic and is_large and not ledger.goal.all_optimizers

    def share(self) -> float:
        value, gap = self.ledger.value, self._gap()
        if value is None or math.isinf(gap) or not self._has_begun():
            return _SHARE
        scale = self._points.scale(value)  # 0 for a constant objective
        if gap > _HUGE_GAP * scale and not self.ledger.history:
            return _HUGE_GAP_SHARE
        earlier = [before for work, before in self._gaps if work <= self.work / 2]
        if not earlier or gap <= (1 - _LEAST_PROGRESS) * earlier[-1]:
            return _SHARE
        is_hopeless = gap > _WIDE_GAP * scale and self.work >= _FAIR_TRIAL
        return _WIDE_GAP_SHARE if is_hopeless else _STALLED_SHARE

    def obstacle(self) -> str:
        """That it could not start is news only if the problem has integers."""
        is_news = self.ledger.nodes or has_general_integers(self._points.problem)
        return self._obstacle if is_news and not self.ledger.is_optimal else ""

    def _has_begun(self) -> bool:
        """The first linear cells say little about a tree's chances."""
        return self._search.has_begun if self._search else bool(self.ledger.nodes)

    def _gap(self) -> float:
        value, bound = self.ledger.value, self.ledger.bound
        return math.inf if value is None or bound is None else value - bound.value

    def close(self) -> None:
        if self._search is not None:
            self._search.close()

    def _start(self) -> "BranchAndBound | None":
        from polymom._branching.search import BranchAndBound, cutoff_for

        ledger = self.ledger
        try:
            self._prepared = self._prepared or self._prepare()
        except (TooLargeError, TimeoutError) as error:
            self._obstacle = str(error)
            return None
        presolved, heuristics = self._prepared
        cutoff = cutoff_for(ledger, presolved)
        box = self._box_below(presolved, cutoff)
        self._has_guessed = box is not None and not box.finite.all() and ledger.value is None
        if self._has_guessed and self._guesses:
            size = np.abs(quotient(self._problem)[0].coefficients).max(initial=1)
            cutoff = self._guesses.pop(0) * float(size)
            box = self._box_below(presolved, cutoff)
            while box is None and self._guesses:
                cutoff = self._guesses.pop(0) * float(size)
                box = self._box_below(presolved, cutoff)
        if box is None:
            ledger.add_bound(LowerBound.everywhere(presolved.grid.at_least(cutoff)))
        elif not box.finite.all():
            presolved, box = self._compactified(presolved, box)
        if box is None or not box.finite.all() or ledger.deadline.passed:
            self._obstacle = _NO_BOX
            return None
        self._obstacle = ""
        return BranchAndBound(ledger, presolved, heuristics, box, cutoff)

    def _compactified(self, presolved: "Presolved", box: Bounds) -> "tuple[Presolved, Bounds]":
        """They stay as they are unless the objective's own variables have ranges."""
        points = self._points
        if points.value is None or quotient(points.problem)[1].degree:
            return presolved, box
        sizes = np.maximum(np.abs(points.best), points.measure.coordinates.radius)
        with contextlib.suppress(TooLargeError):
            compact = presolved.compactified(box, sizes)
            if compact is not None:
                return compact, compact.box
        return presolved, box

    def _prepare(self) -> "tuple[Presolved, Heuristics]":
        from polymom._branching.heuristics import Heuristics
        from polymom._branching.model import Presolved
        from polymom._branching.readiness import is_ready

        ledger = self.ledger
        if not is_ready(ledger.deadline):
            raise TimeoutError(TIME_LIMIT)
        self._problem = by_minors(self._problem) or self._problem
        if quotient(self._problem)[1].degree:
            (reciprocal,) = ledger.problem.masses
            self._problem, self._box = lifted_quotient(self._problem, self._box, reciprocal)
        presolved = Presolved(self._problem, self._box, ledger.deadline)
        heuristics = Heuristics(presolved, self._points, ledger.settings.seed, ledger.deadline)
        box = None if presolved.reduced.box.is_empty else presolved.model.propagate(presolved.box)
        if box is not None:
            heuristics.explore(box, _FIRST_STARTS, _FIRST_SEARCHES)
        return presolved, heuristics

    def _box_below(self, presolved: "Presolved", cutoff: float) -> Bounds | None:
        """One that holds a best point, if that is below the cutoff; None if no point is."""
        if presolved.reduced.box.is_empty:
            return None
        propagate = presolved.model.propagate
        box = propagate(presolved.box, cutoff)
        if box is None or box.finite.all() or math.isinf(cutoff):
            return box
        problem, objective = self._problem, self.ledger.problem.sign * quotient(self._problem)[0]
        constant = objective.constant_term
        room = math.nextafter(cutoff - constant, math.inf) - (objective - constant)
        sides = nonnegative_sides(problem)
        sides = [room, *sides, *_without_a_slack(room, sides, self._box, problem)]
        names = names_of(problem.variables)
        implied = implied_bounds(sides, names, self._box, self.ledger.deadline)
        box = None if implied.is_empty else propagate.within(box, presolved.restrict(implied))
        box = box and propagate(box, cutoff)
        return box and propagate.without_far_ends(box, cutoff)


def _without_a_slack(
    room: Polynomial, sides: Sequence[Polynomial], box: Bounds, problem: Problem
) -> Iterator[Polynomial]:
    """Sums of ``room`` and another side, in which the term of an unbounded variable cancels."""
    unbounded = set(np.array(names_of(problem.variables))[~box.finite].tolist())

    def slopes(p: Polynomial) -> dict[str, float]:
        linear = [(powers, value) for powers, value in p.terms() if sum(powers.values()) == 1]
        return {name: value for powers, value in linear for name in unbounded & powers.keys()}

    own = slopes(room)
    for side in sides if own else ():
        opposed = [
            (own[x], slope)
            for x, slope in sorted(slopes(side).items())
            if own.get(x, 0) * slope < 0
        ]
        if opposed and side.degree > 1:
            yield abs(opposed[0][1]) * room + abs(opposed[0][0]) * side


def termwise_bound(points: FeasiblePoints) -> float:
    """A weak bound that takes no time."""
    (numerator, denominator), problem = quotient(points.problem), points.problem
    if denominator.degree:
        return -math.inf
    falling = -numerator if problem.sense == "min" else numerator
    return -upper_bound(falling, names_of(problem.variables), points.measure.box)


def add_termwise_bound(ledger: Ledger) -> None:
    """For a constant objective it is exact, and any feasible point is then optimal."""
    least = termwise_bound(ledger.points)
    if least > (-math.inf if ledger.bound is None else ledger.bound.value):
        ledger.add_bound(LowerBound.everywhere(least))


def can_branch(ledger: Ledger, points: FeasiblePoints) -> bool:
    """Whether the settings and the goal allow it, and a denominator is shown to be positive."""
    settings, goal = ledger.settings, ledger.goal
    is_wanted = settings.may_branch_with(points.problem.integers)
    is_plain = not goal.answer_only and goal.resolution is None
    if not (is_wanted and is_plain and math.isfinite(ledger.problem.masses[0])):
        return False
    # A cell knows a matrix only by its minors, whose high degree pays only if no order can finish.
    problem = points.problem
    return not problem.matrix_inequalities or bool(problem.integers and by_minors(problem))
