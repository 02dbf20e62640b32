"""Branch and bound: take a leaf, bound it, look for points near its moments, and cut it in two.

The method is that of Land and Doig; for the continuous case, see Tawarmalani and Sahinidis,
Convexification and Global Optimization. `Race` says which tree's leaf is next.
"""

import logging
import math

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._base.tasks import TaskRunner
from polymom._branching.bounding import bound_cell
from polymom._branching.cells import Cell, CellOutcome, CellTask
from polymom._branching.heuristics import Heuristics
from polymom._branching.layout import lazy_rows
from polymom._branching.model import Presolved
from polymom._branching.race import Race
from polymom._branching.tree import Leaf, Tree
from polymom._checks.verification import LowerBound
from polymom._orders.ledger import Ledger
from polymom._reductions.bounds import Bounds

logger = logging.getLogger("polymom")

_SHARE_OF_THE_GAP = 0.9  # by which a cell may promise to beat the best value, and still be dropped
_ABOVE_A_GRID_VALUE = 1e-3  # in steps: a cutoff there lets bounds round up to the next value
_SAMPLES, _FIRST_STARTS = 60, 3  # draws from a cell's moments, and the root's searches from them
_SHARE_OF_SEARCHES = 0.1  # of the work; more without a point, and from whole values
_LINEAR_TURN = 0.01  # its work
_DIVE = 0.3  # of the gap: a dive goes on while its bound is this near the least
_NEARLY_ACTIVE = 0.02  # of its size: a lazy row this near 0 at the best point is imposed
_WORTH_A_POOL = 2.0  # seconds of work here, as starting the workers takes more than one
_QUEUED = 8  # cells at a time on an executor, unless ``jobs`` gives its width
_WAIT = 0.1  # seconds between two looks at the deadline
# Without a time limit the search ends when the latter half of its work, which is at least this
# much, took less than this share off the gap.
_PATIENCE, _PROGRESS = 4.0, 0.02
_PATIENCE_WITHOUT_A_POINT = 60.0


@attrs.frozen(eq=False)
class _Job:
    """A task, with the place that its outcome goes to. Only the task is sent."""

    tree: Tree
    leaf: Leaf


class BranchAndBound:
    """Searches a finite box for points up to ``ceiling``. What it learns goes to the ledger.

    Attributes
    ----------
    obstacle
        Why more work is of no use; empty while it is.
    """

    def __init__(
        self,
        ledger: Ledger,
        presolved: Presolved,
        heuristics: Heuristics,
        box: Bounds,
        ceiling: float,
    ) -> None:
        self._ledger, self._presolved, self._heuristics = ledger, presolved, heuristics
        self._model, self._settings = presolved.model, ledger.settings
        self._box, self._cutoff = box, min(ceiling, cutoff_for(ledger, presolved))
        self._is_imposed = ~lazy_rows(self._model) | self._nearly_active()
        self._runner: TaskRunner[CellTask, CellOutcome] = TaskRunner(
            bound_cell, self._settings.jobs, self._settings.executor
        )
        self._jobs: dict[CellTask, _Job] = {}
        self._published: LowerBound | None = None
        self._checkpoint = (0.0, math.inf)  # work, and the gap then
        self._nodes = 0  # with moments
        self._earlier_searches, self._cut_value = heuristics.work, math.inf
        self.obstacle = ""
        self._race = Race(
            self._model, box, self._cutoff, self._is_imposed, self._settings, ledger.deadline
        )

    @property
    def cutoff(self) -> float:
        """Points above it are of no interest. It never rises."""
        value = self._ledger.value
        if value is not None and value != self._cut_value:
            self._cutoff = min(self._cutoff, cutoff_for(self._ledger, self._presolved))
            self._cut_value = value
            if self._model is self._presolved.plain:
                self._race.touch_at(self._best_point())
        return self._cutoff

    def run(self, work: float) -> float:
        """Do about this much work, or less if the search ends first. Return how much it was."""
        ledger, before = self._ledger, self._race.work
        try:
            while self._race.work < before + work and not (self.obstacle or ledger.is_over):
                self._step()
                self._publish()
        finally:
            self._publish()
        return self._race.work - before

    @property
    def has_begun(self) -> bool:
        """Whether its gap says anything yet about its chances."""
        return self._race.has_begun

    def close(self) -> None:
        self._runner.close()

    def _step(self) -> None:
        is_shared = self._settings.executor is not None or (
            self._settings.jobs > 1 and self._race.work > _WORTH_A_POOL
        )
        is_shared &= not self._runner.refusal
        width = 2 * self._settings.jobs - 1 if self._settings.jobs > 1 else _QUEUED
        while len(self._jobs) < width and (job := self._next_job()) is not None:
            if self._race.is_linear(job.tree):
                self._search_linearly(job)
                return
            task = self._task_for(job)
            if not is_shared:
                self._take_in(task, bound_cell(task))
                return
            self._runner.submit(task)
        if not self._jobs:
            self.obstacle = "the cells that are left are too small to cut"
        for finished in self._runner.collect(min(_WAIT, self._ledger.deadline.remaining)):
            # What no worker can do is done here, where an error is the user's to see.
            task = attrs.evolve(finished.task, seconds=self._ledger.deadline.remaining)
            self._take_in(finished.task, finished.value or bound_cell(task))

    def _next_job(self) -> _Job | None:
        for tree in self._race.in_turn(self.cutoff):
            if (leaf := tree.take(self._cutoff)) is not None:
                return _Job(tree, leaf)
        return None

    def _task_for(self, job: _Job) -> CellTask:
        self._race.begin_cell(job.tree)
        is_due = not job.tree.nodes or self._heuristics.work < self._allowance(is_promising=False)
        task = CellTask(
            self._model,
            self._race.layouts[job.tree],
            job.leaf.cell,
            self._box,
            self._cutoff,
            self._settings.solver,
            self._ledger.deadline.remaining,
            _SAMPLES * is_due,
            self._settings.seed + self._nodes,
        )
        self._jobs[task] = job
        return task

    def _search_linearly(self, job: _Job) -> None:
        """Several cells in a row, since one costs less than choosing whose turn it is."""
        race, tree, leaf = self._race, job.tree, job.leaf
        end = race.work + _LINEAR_TURN
        while True:
            self._settle(_Job(tree, leaf), race.bound_linearly(leaf, self._cutoff), self._cutoff)
            if race.work >= end or self._ledger.deadline.passed:
                return
            if (following := tree.take(self.cutoff)) is None:
                return
            leaf = following

    def _take_in(self, task: CellTask, outcome: CellOutcome) -> None:
        job = self._jobs.pop(task)
        self._nodes += 1
        self._ledger.relaxations += outcome.relaxations
        self._race.end_cell(job.tree, task.layout, outcome.relaxations)
        self._settle(job, outcome, task.cutoff)

    def _settle(self, job: _Job, outcome: CellOutcome, cutoff: float) -> None:
        """Look for points in what is left of a cell, and then cut it or put it back."""
        ledger, tree, cell = self._ledger, job.tree, outcome.cell
        ledger.nodes += 1
        if tree not in self._race:
            return
        is_first = ledger.value is None
        if cell is not None and outcome.points is not None:
            self._look_for_points(*self._presolved.for_searches(outcome.points, cell.box))
        if cell is not None and self._is_refuted_exactly(cell.box, cutoff):
            cell, outcome = None, CellOutcome(None, outcome.relaxations)
        logger.debug(
            "node %d, level %d, depth %d: %s in %d solves; %d leaves",
            ledger.nodes,
            0 if self._race.is_linear(tree) else self._race.layouts[tree].level,
            job.leaf.cell.depth,
            cell and cell.bound,
            outcome.relaxations,
            len(tree),
        )

        if self._race.imposes(outcome.violated, tree):
            tree.put_back(job.leaf, cell and attrs.evolve(cell, start=None))
        elif cell is not None and is_first and ledger.value is not None and not tree.nodes:
            tree.put_back(job.leaf, cell)  # the root again, now that it has a value to aim at
        elif outcome.has_shrunk:
            tree.put_back(job.leaf, cell)
        else:
            tree.split(job.leaf, outcome, cutoff, self._dives(tree, cell))
        self._check_progress()

    def _is_refuted_exactly(self, box: Bounds, cutoff: float) -> bool:
        """For a cell of one point, whose rows' rounding may hide that it is of no interest."""
        if self._model is not self._presolved.plain or (box.lower < box.upper).any():
            return False
        value = self._presolved.reduced.exact_value(box.lower)
        return value is None or value > cutoff

    def _look_for_points(self, points: Array, box: Bounds) -> None:
        heuristics = self._heuristics
        heuristics.try_rounding(points[0])
        if len(points) > 1:
            heuristics.search(points, box, _FIRST_STARTS if self._nodes <= 1 else 1)
        elif heuristics.work < self._allowance(heuristics.is_whole(points[0])):
            heuristics.search(points, box)

    def _allowance(self, is_promising: bool) -> float:
        """The work that the searches for points may have had by now."""
        share = _SHARE_OF_SEARCHES * (1 + is_promising + (self._ledger.value is None))
        return self._earlier_searches + share * self._race.work

    def _dives(self, tree: Tree, cell: Cell | None) -> bool:
        """Whether a half of this cell is next, which finds points sooner than best-first."""
        if cell is None or self._ledger.value is None:
            return True
        is_promising = cell.bound - tree.bound < _DIVE * (self._cutoff - tree.bound)
        return is_promising and bool(self._model.is_discrete.any())

    def _nearly_active(self) -> Array:
        table, is_active = self._presolved.plain.table, np.zeros(len(self._model.table), dtype=bool)
        if self._ledger.value is None:
            return is_active
        best = self._best_point()
        constants = np.abs(table.values(0 * best))
        scales = np.minimum(table.sizes(best), constants)
        is_active[: len(table)] = table.values(best) < _NEARLY_ACTIVE * scales
        return is_active

    def _best_point(self) -> Array:
        """In the plain model's variables, of which the last may stand for a quotient."""
        ledger = self._ledger
        assert ledger.value is not None
        stated = np.append(ledger.points.best, ledger.problem.sign * ledger.value)
        return np.asarray(stated[self._presolved.reduced.kept])

    def _publish(self) -> None:
        bound = self._presolved.grid.at_least(self._race.bound)
        old = self._published
        if bound > (-math.inf if old is None else old.value):
            self._published = LowerBound.everywhere(bound)
            others = [other for other in self._ledger.bounds if other is not old]
            self._ledger.bounds[:] = [*others, self._published]
        self._ledger.record_progress()

    def _check_progress(self) -> None:
        earlier, before = self._checkpoint
        work = self._race.work
        if math.isfinite(self._ledger.deadline.end) or work < max(2 * earlier, _PATIENCE):
            return
        gap = self.cutoff - self._race.bound
        is_finite = self._model.is_discrete.all()  # then the search is sure to end
        can_tell = math.isfinite(before) or work > _PATIENCE_WITHOUT_A_POINT
        if can_tell and not is_finite and not gap < (1 - _PROGRESS) * before:
            self.obstacle = "cutting the domain has stopped helping; a time_limit makes it go on"
        self._checkpoint = (work, gap)


def cutoff_for(ledger: Ledger, presolved: Presolved) -> float:
    """The value above which no point would change the answer."""
    if ledger.value is None:
        return math.inf
    cutoff, grid = ledger.value - _SHARE_OF_THE_GAP * ledger.slack, presolved.grid
    return min(cutoff, grid.at_most(cutoff) + _ABOVE_A_GRID_VALUE * float(grid.step))
