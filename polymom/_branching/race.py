"""Trees of several levels on one box, and whose turn it is. Each alone gives a bound.

A tree of linear relaxations has weak bounds and cheap cells, so it usually starts. Cutting and
raising the order both close gaps, and neither always wins. So once the cells so far have cost as
much as a few relaxations of the next level, that level gets a tree of its own, and it gets most of
the work if its gap is much smaller. Work is counted in estimated seconds, which keeps a search the
same from run to run.
"""

import math
from typing import Any

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._branching.cells import Cell, CellOutcome
from polymom._branching.layout import Layout, lay_out, prefers_first_order
from polymom._branching.linear.bounding import LinearCells, seconds_to_start
from polymom._branching.model import Model
from polymom._branching.tree import Leaf, Tree
from polymom._orders.settings import Settings
from polymom._reductions.bounds import Bounds

_CLEARLY_SMALLER = 0.5  # of the lower level's gap, at which the costlier level takes the lead
_LEAST_CELL_WORK = 0.1  # of a solve, for a cell that propagation alone decides
_PRICE_OF_A_LEVEL = 3  # the next is tried after this many times the work of one of its solves
_FIRST_CELLS = 4  # of a level, before the next is considered
_MOST_LEVELS = 6
_MOST_MOMENTS, _MOST_FIRST_ORDER_MOMENTS = 2500, 90_000  # in one clique
_LEAST_SECONDS = 0.1  # a solve this short is begun however little time is left
# Shares of the work, against the leader's. A gap may shrink slowly and then collapse, so each tree
# keeps the first.
_LEAST_SHARE, _MOST_SHARE, _MOST_LINEAR_SHARE = 0.03, 0.25, 8.0
_PRICE_OF_LINEAR_CELLS = 10  # times their start, if moments have gone first
_STALLED = 0.8  # of its first gap: a tree that keeps this much lets the next level in sooner
_REVIEW_GROWTH = 1.05  # of the work between two reviews of the shares, which read every leaf
_LONGEST_HEAD_START = 0.5  # of the linear tree


class Race:
    """The trees for one model. ``is_imposed`` marks the imposed rows, and may grow.

    Attributes
    ----------
    work
        So far, in estimated seconds.
    layouts
        Those of the trees of moment relaxations.
    trees_stand_alone
        Whether a new tree starts from the whole box, and not from what the leader has left of it.
        A proof file holds one tree, and so needs that.
    """

    def __init__(
        self,
        model: Model,
        box: Bounds,
        cutoff: float,
        is_imposed: Array,
        settings: Settings,
        deadline: Deadline,
        trees_stand_alone: bool = False,
    ) -> None:
        self._box, self.trees_stand_alone = box, trees_stand_alone
        self._model, self._is_imposed = model, is_imposed
        self._settings, self._deadline = settings, deadline
        self.work, self._linear_work, self._cells = 0.0, 0.0, 0
        self._shares: dict[Tree, float] = {}
        self._next_review = 0.0
        self.layouts: dict[Tree, Layout] = {}
        self._work: dict[Tree, float] = {}
        self._linear: tuple[Tree, LinearCells] | None = None
        self._best: Array | None = None
        self._next, self._has_next = self._level_after(None), True
        first, self._linear_start = self._next, seconds_to_start(model)
        # A solver that the user has named gets the first cells.
        is_cheaper = first is not None and _seconds(first) < self._linear_start
        if first is not None and (is_cheaper or settings.solver != "auto"):
            self._admit_level(first, cutoff)
        if not self._work:
            self._admit_linear(cutoff)

    def __contains__(self, tree: Tree) -> bool:
        return tree in self._work

    @property
    def bound(self) -> float:
        return max(tree.bound for tree in self._work)

    @property
    def has_begun(self) -> bool:
        """Whether moments have bounded a cell, or never will."""
        return bool(self._cells) or (self._next is None and not self.layouts)

    def is_linear(self, tree: Tree) -> bool:
        return self._linear is not None and tree is self._linear[0]

    def imposes(self, violated: Array | None, tree: Tree) -> bool:
        """Lay the tree out again with these lazy rows, unless that makes a solve too large."""
        if violated is None or not len(violated):
            return False
        self._is_imposed[violated] = True
        layout = self._lay_out(self.layouts[tree].level)
        if fits := self._fits(layout):
            self.layouts[tree] = layout
        return fits

    def in_turn(self, cutoff: float) -> list[Tree]:
        """First the tree that is furthest behind its share of the work."""
        self._admit(cutoff)
        leader = self._leader(cutoff)
        if self.work >= self._next_review or self._shares.keys() != self._work.keys():
            self._shares = {tree: self._share(tree, leader, cutoff) for tree in self._work}
            self._next_review = self.work * _REVIEW_GROWTH
        shares = self._shares
        return sorted(self._work, key=lambda tree: self._work[tree] / shares[tree])

    def begin_cell(self, tree: Tree) -> None:
        """One solve is charged at once, so that the workers take turns."""
        self._work[tree] += _seconds(self.layouts[tree])

    def end_cell(self, tree: Tree, layout: Layout, relaxations: int) -> None:
        self._cells += 1
        self.work += _seconds(layout) * max(relaxations, _LEAST_CELL_WORK)
        if tree in self._work:
            self._work[tree] += _seconds(layout) * (relaxations - 1)

    def bound_linearly(
        self, leaf: Leaf, cutoff: float, log: list[Any] | None = None
    ) -> CellOutcome:
        """Such a cell is too cheap to send to a worker."""
        assert self._linear is not None
        tree, cells = self._linear
        outcome = cells.bound(leaf.cell, cutoff, log)
        self.work += cells.work - self._linear_work  # with the trials since the last cell
        self._work[tree] += cells.work - self._linear_work
        self._linear_work = cells.work
        return outcome

    def touch_at(self, best: Array) -> None:
        """A new best point, in the model's variables."""
        self._best = best
        if self._linear is not None:
            self._linear[1].touch_at(best)

    def _share(self, tree: Tree, leader: Tree, cutoff: float) -> float:
        """Against 1 for the leader, and in inverse proportion to both kinds of gap."""
        most = _MOST_LINEAR_SHARE if self.is_linear(tree) else _MOST_SHARE
        gap, leading_gap = (
            (cutoff - each.bound) * each.mean_gap(cutoff) for each in (tree, leader)
        )
        if tree is leader or not (0 < gap < math.inf and leading_gap < math.inf):
            return 1.0 if tree is leader else min(most, 1.0)
        return min(max(leading_gap / gap, _LEAST_SHARE), most)

    def _lay_out(self, level: int) -> Layout:
        return lay_out(self._model, level, self._is_imposed.copy())

    def _leader(self, cutoff: float) -> Tree:
        """The higher level costs more per cell, so its gap has to be clearly smaller."""
        lower, *others = self.layouts or self._work
        for higher in others:
            if math.isinf(cutoff):
                return higher if higher.bound > lower.bound else lower
            if cutoff - higher.bound < _CLEARLY_SMALLER * (cutoff - lower.bound):
                return higher
        return lower

    def _admit(self, cutoff: float) -> None:
        """Start the trees whose price the work so far has reached."""
        is_stuck = all(tree.is_stuck for tree in self._work)
        if self.layouts and self._cells < _FIRST_CELLS and not is_stuck:
            return
        leader = self._leader(cutoff)
        is_stalled = not cutoff - leader.bound < _STALLED * (cutoff - leader.first_bound)
        price = (
            _PRICE_OF_LINEAR_CELLS * self._linear_start * (1 if is_stalled else _PRICE_OF_A_LEVEL)
        )
        # Without a point, cheap cells are the way to dive for one.
        if self._linear is None and (is_stuck or self.work > price or math.isinf(cutoff)):
            self._admit_linear(cutoff)
        if self._next is not None and not self._has_next:
            self._next, self._has_next = self._level_after(self._next), True
        if self._next is None:
            return
        if self.layouts:
            # A level that did not take the lead makes the next one less likely to.
            skipped = self._next.level - self.layouts[leader].level - 1
            price = self._next.seconds * _PRICE_OF_A_LEVEL ** (skipped + (not is_stalled))
            work = self.work - self._linear_work
        else:
            work, price = (
                self.work,
                min(_PRICE_OF_A_LEVEL * _seconds(self._next), _LONGEST_HEAD_START),
            )
        if work >= price or (is_stuck and not self.layouts):
            self._admit_level(self._lay_out(self._next.level), cutoff)

    def _admit_linear(self, cutoff: float) -> None:
        box = self._box_after_the_leader(cutoff)
        cells = LinearCells(self._model, box, self._deadline)
        tree = Tree(self._model, Cell(box, -math.inf), cutoff, cells.trial)
        self._linear, self._work[tree] = (tree, cells), 0.0
        if self._best is not None:
            cells.touch_at(self._best)

    def _admit_level(self, layout: Layout, cutoff: float) -> None:
        """It takes the place of a tree that has lost the lead."""
        self._has_next = False
        if not self._fits(layout):
            self._next = None
            return
        root = Cell(self._box_after_the_leader(cutoff), -math.inf)
        kept = {}
        if self.layouts:
            leader = self._leader(cutoff)
            root, kept = (
                Cell(root.box, -math.inf, leader.latest_cuts),
                {leader: self.layouts[leader]},
            )
        tree = Tree(self._model, root, cutoff)
        self.layouts = kept | {tree: layout}
        self._work = dict.fromkeys([*kept, *(self._linear or ())[:1]], 0.0) | {
            tree: -_seconds(layout)
        }

    def _box_after_the_leader(self, cutoff: float) -> Bounds:
        is_first = self.trees_stand_alone or not self._work
        return self._box if is_first else self._leader(cutoff).hull()

    def _level_after(self, layout: Layout | None) -> Layout | None:
        for level in range(1 if layout is None else layout.level + 1, _MOST_LEVELS + 1):
            higher = self._lay_out(level)
            is_new = layout is None or (higher.cliques, higher.orders) != (
                layout.cliques,
                layout.orders,
            )
            if higher.cliques and is_new:
                return higher if self._fits(higher) else None
        return None

    def _fits(self, layout: Layout) -> bool:
        if layout.largest > (_MOST_FIRST_ORDER_MOMENTS if layout.level == 1 else _MOST_MOMENTS):
            return False
        left = self._deadline.remaining
        if self._settings.solver in ("auto", "scs") and prefers_first_order(layout, layout.largest):
            return layout.first_order_seconds < max(left, _LEAST_SECONDS)
        is_in_time = layout.seconds < max(left, _LEAST_SECONDS)
        return is_in_time and layout.memory < self._settings.memory_limit


def _seconds(layout: Layout) -> float:
    """Of one solve."""
    if prefers_first_order(layout, layout.largest):
        return layout.first_order_seconds
    return layout.seconds
