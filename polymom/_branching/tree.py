"""The tree of cells. The least bound among its leaves is a bound on the whole.

A cell stays a leaf, with the bound that it has, until its outcome is taken in. So whatever happens
to a solve, be it a time limit, Ctrl-C or the death of its worker, nothing is lost.
"""

import functools
import heapq
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from polymom._branching.cells import Cell, CellOutcome
from polymom._branching.model import Model
from polymom._branching.splitting import Half, Splitter
from polymom._reductions.bounds import Bounds


@attrs.frozen(eq=False)
class Leaf:
    cell: Cell
    half: Half | None = None


class Tree:
    """The leaves for one level of relaxation. ``trial`` gives a cell's bound, if that is cheap.

    Attributes
    ----------
    nodes
        The outcomes taken in.
    first_bound
        That of the first cell, when it was cut.
    latest_cuts
        Those of the cell that was last cut in two.
    """

    def __init__(
        self,
        model: Model,
        root: Cell,
        cutoff: float,
        trial: Callable[[Cell, float], float] | None = None,
    ) -> None:
        self.root, self.nodes, self._trial = root, 0, trial
        self.first_bound, self.latest_cuts = root.bound, root.cuts
        self._splitter = Splitter(model, root.box, is_linear=trial is not None)
        self._numbers = itertools.count()
        self._waiting: list[tuple[float, int, Leaf]] = []
        self._taken: set[Leaf] = set()
        self._stuck: list[Leaf] = []  # too small to cut
        self._dive: Leaf | None = None
        self._lowest_cutoff = cutoff
        self._add(Leaf(root))

    @property
    def bound(self) -> float:
        """What was discarded has values above the cutoffs that it met."""
        leaves = [*self._taken, *self._stuck, *(leaf for *_, leaf in self._waiting[:1])]
        leaves += [self._dive] if self._dive else []
        return min([self._lowest_cutoff, *(leaf.cell.bound for leaf in leaves)])

    @property
    def is_stuck(self) -> bool:
        """Whether its only leaves are too small to cut."""
        return 0 < len(self._stuck) == len(self)

    def mean_gap(self, cutoff: float) -> float:
        """Over the first cell, of which each cut takes half. What was discarded has no gap.

        Unlike the least bound, this moves with every cell.
        """
        gaps = ((cutoff - leaf.cell.bound) * 0.5**leaf.cell.depth for leaf in self._leaves())
        return sum(gap for gap in gaps if gap > 0)

    def __len__(self) -> int:
        return len(self._waiting) + len(self._taken) + len(self._stuck) + bool(self._dive)

    def hull(self) -> Bounds:
        """A box around all the leaves."""
        boxes = [leaf.cell.box for leaf in self._leaves()] or [self.root.box]
        lower, upper = [box.lower for box in boxes], [box.upper for box in boxes]
        return Bounds(np.min(lower, axis=0), np.max(upper, axis=0))

    def take(self, cutoff: float) -> Leaf | None:
        """The next leaf to bound: that of a dive, or else the one with the least bound."""
        if cutoff < self._lowest_cutoff:
            self._lowest_cutoff = cutoff
            for leaf in self._stuck:  # their solves may have ended early
                self._add(leaf)
            self._stuck.clear()
        if self._dive is not None:
            leaf = self._dive
            self._taken.add(leaf)
            self._dive = None
            return leaf
        if self._waiting and self._waiting[0][0] > cutoff:
            self._waiting.clear()
        if not self._waiting:
            return None
        leaf = self._waiting[0][2]
        self._taken.add(leaf)  # first, so that Ctrl-C finds it in one place or the other
        heapq.heappop(self._waiting)
        return leaf

    def put_back(self, leaf: Leaf, cell: Cell | None = None) -> Leaf:
        """To be bounded again, from what is now known of it. Return the leaf that stands for it."""
        again = leaf if cell is None else Leaf(cell)
        self._add(again)
        self._taken.remove(leaf)
        return again

    def split(self, leaf: Leaf, outcome: CellOutcome, cutoff: float, dives: bool) -> list[Leaf]:
        """Replace a leaf by the halves of what is left of it, and return those."""
        cell, children = outcome.cell, []
        if leaf.half is not None:
            self._splitter.learn(leaf.half, (cell.bound if cell else cutoff) - leaf.cell.bound)
        if cell is not None:
            self.first_bound = self.first_bound if self.nodes else cell.bound
            self.latest_cuts = cell.cuts
            mean = None if outcome.points is None else outcome.points[0]
            trial = self._trial and functools.partial(self._gain, cell, cutoff)
            halves = self._splitter.split(cell.box, mean, outcome.errors, trial)
            children = [
                Leaf(attrs.evolve(cell, box=h.box, depth=cell.depth + 1), h) for h in halves
            ]
            if not children and cutoff > self._lowest_cutoff:
                self._add(Leaf(cell))
            elif not children:
                self._stuck.append(Leaf(cell))
            elif dives and self._dive is None:
                self._dive = children[0]
            for child in children:
                if child is not self._dive:
                    self._add(child)
        self.nodes += 1
        self._taken.remove(leaf)
        return children

    def _leaves(self) -> list[Leaf]:
        diving = [self._dive] if self._dive else []
        return [*self._taken, *self._stuck, *diving, *(entry[2] for entry in self._waiting)]

    def _gain(self, cell: Cell, cutoff: float, part: Bounds) -> float:
        assert self._trial is not None
        return min(self._trial(attrs.evolve(cell, box=part), cutoff), cutoff) - cell.bound

    def _add(self, leaf: Leaf) -> None:
        # Among equal bounds the latest goes first, which leads to points.
        heapq.heappush(self._waiting, (leaf.cell.bound, -next(self._numbers), leaf))
