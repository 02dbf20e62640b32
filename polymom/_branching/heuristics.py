"""From points that moments suggest to feasible ones: round, flip, and descend.

Discrete variables are rounded one by one, with propagation in between, so that later ones follow
what earlier ones force. A tabu search then moves one at a time (Glover, Tabu search), against a
penalty on violations. With those held, the continuous variables descend.
"""

import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._branching.model import Model, Presolved
from polymom._candidates.points import FeasiblePoints
from polymom._candidates.refinement import HASTY_DESCENT, Refiner
from polymom._reductions.bounds import Bounds

_NEARLY_FEASIBLE = 1e-5  # in units of the ranges: worth polishing in the stated problem
_NEARLY_WHOLE = 0.02  # of a step between two values
_IMPROVEMENT = 1e-9  # relative; a point that gains less is not worth polishing
_ROUNDING = 1e-12  # of the size of a row's terms
_MOVES_PER_VARIABLE, _MOST_MOVES = 3, 600
_FAILURES_TO_DOUBLE = 4  # searches in a row, after which the next is charged twice its work
_MOST_DIVES = 300  # propagations while rounding one point
_PER_DIVE, _PER_MOVE, _PER_TERM = 3e-5, 1.5e-4, 5e-8  # seconds; the last is added to each


class Heuristics:
    """Improves the best of ``points``, which are those of the stated problem.

    Attributes
    ----------
    work
        That of the searches so far, in estimated seconds. Each counts for more than the one before
        it, if that found no better point.
    """

    def __init__(
        self, presolved: Presolved, points: FeasiblePoints, seed: int, deadline: Deadline
    ) -> None:
        self._presolved, self._model, self._points = presolved, presolved.plain, points
        self._random, self._deadline = np.random.default_rng(seed), deadline
        self._unit = np.append(points.measure.coordinates.radius, 1)[presolved.reduced.kept]
        self._box, self._is_discrete = presolved.whole_box, presolved.plain.is_discrete
        self._refiner: Refiner | None = None
        self.work, self._failures, self._tolerance = 0.0, 0, _NEARLY_FEASIBLE
        self._tried: set[bytes] = set()
        self._flips = _Flips(self._model, self._box) if self._is_discrete.any() else None

    def explore(self, box: Bounds, count: int, work: float) -> None:
        """Search from the point nearest to all ones, from the middle, and from random points.

        The first is the usual flat start of a physical model.
        """
        box = Bounds(box.lower[: len(self._unit)], box.upper[: len(self._unit)])
        centre = np.clip(0, box.lower, box.upper)
        lower = np.maximum(box.lower, np.where(box.finite, -np.inf, centre - self._unit))
        upper = np.minimum(box.upper, np.where(box.finite, np.inf, centre + self._unit))
        draws = self._random.uniform(size=(count, len(lower)))
        draws[0] = 0.5
        for start in [np.clip(1, lower, upper), *(lower + draws * (upper - lower))]:
            self.search(start[None], box)
            if self.work > work:
                return

    def try_rounding(self, point: Array) -> None:
        """Take a point that is as good as feasible once it is rounded. It costs little.

        Each that was better only by its violations makes the test stricter.
        """
        value = self._points.value
        if self._offer(point, self._tolerance) and value == self._points.value:
            self._tolerance = max(self._tolerance / 10, _ROUNDING)

    def is_whole(self, point: Array) -> bool:
        """Whether there are discrete variables, and they need no rounding to speak of."""
        box = self._box
        steps = np.where(self._model.two_valued, box.upper - box.lower, 1)
        is_near = np.abs(point - self._rounded(point)) <= _NEARLY_WHOLE * steps
        return bool(self._is_discrete.any() and is_near[self._is_discrete].all())

    def search(self, starts: Array, box: Bounds, most: int = 1) -> None:
        """From the most promising of these starts, which lie in the box."""
        rounded = self._rounded(starts)
        values = self._model.table.values(rounded).T
        sizes = self._model.table.sizes(np.abs(rounded[0]) + self._unit) + np.finfo(float).tiny
        merits = values[:, 0] / sizes[0] + (self._model.violations(values) / sizes).sum(axis=1)
        for k in np.argsort(merits)[:most]:
            if not self._deadline.passed:
                value, work = self._points.value, self.work
                self._improve(starts[k], box)
                self._failures = (
                    self._failures + 1 if value is not None and value == self._points.value else 0
                )
                self.work += (self.work - work) * self._failures / _FAILURES_TO_DOUBLE

    def _improve(self, start: Array, box: Bounds) -> None:
        point, within = self._rounded(start), self._box
        if self._flips is not None:
            if len(self._model.table) > 1:
                point, left = self._dive(start, box)
                if left is None and not self._is_discrete.all():
                    return
                within = left or within
            if self._is_discrete.all() or len(self._model.table) == 1:
                point = self._flips.search(point, self._random, self._deadline)
                self.work += self._flips.seconds
        if not self._is_discrete.all():
            if self._refiner is None:
                problem, held = self._presolved.problem, self._is_discrete
                self._refiner = Refiner(
                    problem, self._box, self._unit, _NEARLY_FEASIBLE, self._deadline, held
                )
            before = self._refiner.work
            point = self._refiner.descend(point, within, HASTY_DESCENT)
            self.work += self._refiner.work - before
        self._offer(point, _NEARLY_FEASIBLE)

    def _offer(self, start: Array, tolerance: float) -> bool:
        """Return whether the point was near enough and good enough to be checked."""
        point, points, table = self._rounded(start), self._points, self._model.table
        values = table.values(point)
        if not (
            self._model.violations(values) <= tolerance * table.sizes(np.abs(point) + self._unit)
        ).all():
            return False
        is_better = points.value is None or values[0] < points.value - points.slack(_IMPROVEMENT)
        if not is_better or point.tobytes() in self._tried or self._deadline.passed:
            return False
        self._tried.add(point.tobytes())
        stated = self._presolved.reduced.undo(point)[: len(points.problem.variables)]
        points.offer(stated, bool(self._is_discrete.all()))
        return True

    def _rounded(self, points: Array) -> Array:
        lower, upper = self._box.lower, self._box.upper
        points = np.clip(points, lower, upper)
        nearer_end = np.where(points - lower < upper - points, lower, upper)
        whole = np.where(self._model.is_integer, points.round(), points)
        return np.where(self._model.two_valued, nearer_end, whole)

    def _dive(self, start: Array, box: Bounds) -> tuple[Array, Bounds | None]:
        """Round the discrete variables, those first that want their upper values most.

        Return the point, and the room that propagation leaves on the whole box, if any.
        """
        wanted = self._rounded(np.clip(start, box.lower, box.upper))
        order = np.flatnonzero(self._is_discrete)
        width = np.where(self._model.two_valued, box.upper - box.lower, 1)
        order = order[np.argsort(((box.lower - start) / width)[order], kind="stable")]
        dives, cutoff = 0, np.inf
        if self._points.value is not None and not self._is_discrete.all():
            cutoff = self._points.value  # a descent is costly, and should have a chance
        for i in order:
            if box.lower[i] == box.upper[i]:
                continue
            dives += 1
            if dives > _MOST_DIVES or self._deadline.passed:
                break
            nearest = np.clip(wanted[i], box.lower[i], box.upper[i])
            other = box.lower[i] if nearest == box.upper[i] else box.upper[i]
            for value in (nearest, other if self._model.two_valued[i] else nearest + 1):
                fixed = Bounds(box.lower.copy(), box.upper.copy())
                fixed.lower[i] = fixed.upper[i] = value
                self.work += _PER_DIVE + _PER_TERM * len(self._model.table.term_values)
                smaller = self._model.propagate(fixed, cutoff) if value <= box.upper[i] else None
                if smaller is not None:
                    box = smaller
                    break
            else:
                return np.clip(wanted, box.lower, box.upper), None
        point = np.clip(wanted, box.lower, box.upper)
        ends = np.where(self._is_discrete, point, [self._box.lower, self._box.upper])
        return point, self._model.propagate(Bounds(*ends))


class _Flips:
    """Tabu search. The effect of every single move on every row comes from one pass."""

    def __init__(self, model: Model, box: Bounds) -> None:
        self._model, self._box, table = model, box, model.table
        letters, powers = table.factors
        self._term, slot = np.nonzero(np.append(False, model.is_discrete)[letters])
        self._variable, self._power = letters[self._term, slot] - 1, powers[self._term, slot]
        others = table.term_words[self._term]
        self._others = np.where(others == self._variable[:, None] + 1, 0, others)
        keys = table.term_rows[self._term] * table.count + self._variable
        pairs, self._pair = np.unique(keys, return_inverse=True)
        self._pair_row, self._pair_variable = np.divmod(pairs, table.count)
        self._directions = (1, -1) if (model.is_integer & ~model.two_valued).any() else (1,)
        self._moves = min(_MOVES_PER_VARIABLE * int(model.is_discrete.sum()), _MOST_MOVES)
        self.seconds = self._moves * (_PER_MOVE + _PER_TERM * len(table.term_values))

    def search(self, point: Array, random: np.random.Generator, deadline: Deadline) -> Array:
        model, count = self._model, int(self._model.is_discrete.sum())
        point, best, best_rank = point.copy(), point, (np.inf, np.inf)
        tolerances = _ROUNDING * model.table.sizes(np.abs(point) + 1)
        free_from = np.zeros(len(point))
        for move in range(self._moves):
            values = model.table.values(point)
            rank = (np.maximum(model.violations(values) - tolerances, 0).sum(), values[0])
            if rank < best_rank:
                best, best_rank = point.copy(), rank
            targets = np.array([self._targets(point, step) for step in self._directions])
            costs = np.array([self._costs(point, target, values) for target in targets])
            costs[(targets == point) | (free_from > move)] = np.inf
            direction, i = np.unravel_index(costs.argmin(), costs.shape)
            if not np.isfinite(costs[direction, i]) or deadline.passed:
                break
            point[i] = targets[direction, i]
            free_from[i] = move + 2 + random.integers(1 + min(count // 4, 15))
        return best

    def _targets(self, point: Array, step: int) -> Array:
        lower, upper = self._box.lower, self._box.upper
        stepped = np.where(self._model.is_integer, np.clip(point + step, lower, upper), point)
        return np.where(self._model.two_valued, np.where(point == lower, upper, lower), stepped)

    def _costs(self, point: Array, targets: Array, values: Array) -> Array:
        """Per variable, what moving it to its target adds to the objective and the penalty."""
        rest = np.append(1.0, point)[self._others].prod(axis=1)
        moved = targets[self._variable] ** self._power - point[self._variable] ** self._power
        terms = self._model.table.term_values[self._term] * rest * moved
        changes, rows = np.bincount(self._pair, terms, len(self._pair_row)), self._pair_row
        gains = np.bincount(self._pair_variable, changes * (rows == 0), len(point)).astype(float)
        if len(values) == 1:
            return gains
        before, after = values[rows], values[rows] + changes
        is_equality = self._model.is_equality[rows]
        worse = np.where(
            is_equality, np.abs(after) - np.abs(before), before.clip(max=0) - after.clip(max=0)
        )
        # A typical move's violation of any row outweighs every gain.
        typical = np.bincount(rows, np.abs(changes)) / np.maximum(
            np.bincount(rows, changes != 0), 1
        )
        worse = worse * (rows > 0) / np.where(typical, typical, 1)[rows]
        penalty = np.abs(gains).max() or 1.0
        return np.asarray(gains + penalty * np.bincount(self._pair_variable, worse, len(point)))
