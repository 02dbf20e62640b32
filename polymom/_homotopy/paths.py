"""From the known roots of one system to all those of another.

For a random complex ``gamma``, the roots of ``(1 - s) F + s gamma G`` stay simple while s falls
from 1 to 0, if G has as many simple roots as its degrees allow (Bezout's number). Each isolated
root of F is then the end of as many paths as its multiplicity. Two paths that meet earlier show
that one of them has jumped, and both are followed again with shorter steps.
"""

import concurrent.futures
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
import scipy

from polymom._base.arrays import Array
from polymom._base.resources import Deadline, blas_threads
from polymom._base.tasks import TaskRunner, check_executor, count_jobs
from polymom._homotopy.enclosure import ProjectiveRoots, enclosed, repeats
from polymom._homotopy.endgame import SAME_PATH, limits
from polymom._homotopy.system import ProjectiveSystem
from polymom._homotopy.tracker import Tracker

_PATH_TOLERANCES = (1e-2, 3e-4, 1e-5)  # of a prediction: at first, and for paths that are repeated
_ENDGAME_TOLERANCE = 1e-3
_NEAR_END = 0.01  # the s at which all paths are compared, and the endgame begins
_SHARED_BATCH = 256  # paths in one task: few enough to spread, and enough to fill the arrays
_WAIT = 0.1  # seconds between two looks at the deadline


def track_paths(
    start: ProjectiveSystem,
    target: ProjectiveSystem,
    roots: Array,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
    is_enough: Callable[[ProjectiveRoots], bool] | None = None,
) -> ProjectiveRoots:
    """The end of the path from each simple root of ``start``, a system of the target's degrees.

    At the time limit, or on Ctrl-C, the paths that are not finished have infinite errors. Batches
    of paths go to ``jobs`` processes or to the ``executor``, but the endgame stays here. It is
    left out if ``is_enough`` is true of the simple roots.

    Examples
    --------
    >>> import numpy as np
    >>> from polymom.nonlinear import ProjectiveSystem, track_paths
    >>> cubics = np.array([[3, 0], [2, 1], [1, 2], [0, 3]])
    >>> start = ProjectiveSystem(cubics, np.array([[1, 0, 0, -1]]), (2,))
    >>> target = ProjectiveSystem(cubics, np.array([[1, 0, -3, 2]]), (2,))  # (x - y)² (x + 2 y)
    >>> ends = track_paths(start, target, [[np.exp(2j * np.pi * k / 3), 1] for k in range(3)])
    >>> x, y = ends.points.real.T
    >>> sorted((x / y).round(9).tolist()), int(ends.is_simple.sum())
    ([-2.0, 1.0, 1.0], 1)
    """
    gamma = np.exp(2j * np.pi * np.random.default_rng(seed).random())
    tracker = Tracker(target, start, gamma, Deadline.after(time_limit), _PATH_TOLERANCES[0])
    check_executor(executor)
    jobs = count_jobs(jobs)
    runner: TaskRunner[_Batch, _Followed] = TaskRunner(_follow, jobs, executor)
    paths = _Paths(np.array(roots, dtype=complex), runner if jobs > 1 or executor else None)
    try:
        with runner, blas_threads(), np.errstate(all="ignore"):
            to_repeat = np.arange(len(roots))
            for tolerance in _PATH_TOLERANCES:
                paths.follow(attrs.evolve(tracker, tolerance=tolerance), to_repeat)
                to_repeat = np.flatnonzero(paths.have_met(target) | np.isnan(paths.near[:, 0]))
            if is_enough is None or not is_enough(paths.outcome(target)):
                paths.finish(attrs.evolve(tracker, tolerance=_ENDGAME_TOLERANCE))
    except KeyboardInterrupt:
        return attrs.evolve(paths.outcome(target), is_interrupted=True)
    return paths.outcome(target)


@attrs.frozen(eq=False)
class _Batch:
    """It has the seconds that are left, as another machine has another clock."""

    tracker: Tracker
    rows: Array
    starts: Array
    seconds: float


_Followed: TypeAlias = tuple[Array, Array, Array]  # the points near the end, the ends, their radii


def _follow(batch: _Batch) -> _Followed:
    tracker = attrs.evolve(batch.tracker, deadline=Deadline.after(batch.seconds))
    with blas_threads(), np.errstate(all="ignore"):
        near = tracker.sharpened(tracker.moved(batch.starts, 1, _NEAR_END), _NEAR_END)
        return near, *enclosed(tracker.target, tracker.moved(near, _NEAR_END, 0))


class _Paths:
    """Each path's start, its point near the end, its end, and the radii of a simple root."""

    def __init__(self, starts: Array, runner: TaskRunner[_Batch, _Followed] | None) -> None:
        self._starts, self._runner = starts, runner
        self.near, self._ends = np.full((2, *starts.shape), np.nan, dtype=complex)
        self._radii, self._estimates = np.full((2, *starts.shape), np.inf)

    def follow(self, tracker: Tracker, chosen: Array) -> None:
        """Batch by batch all the way, so that a time limit leaves finished paths."""
        runner, deadline = self._runner, tracker.deadline
        size = tracker.target.batch_size
        size = size if runner is None else min(size, _SHARED_BATCH)
        for first in deadline.during(range(0, len(chosen), size)):
            rows = chosen[first : first + size]
            batch = _Batch(tracker, rows, self._starts[rows], deadline.remaining)
            if runner is None:
                self._keep(rows, _follow(batch), deadline)
            else:
                runner.submit(batch)
        while runner and not deadline.passed:
            for finished in runner.collect(min(_WAIT, deadline.remaining)):
                # What no worker can do is done here.
                batch = attrs.evolve(finished.task, seconds=deadline.remaining)
                self._keep(batch.rows, finished.value or _follow(batch), deadline)

    def _keep(self, rows: Array, followed: _Followed, deadline: Deadline) -> None:
        if not deadline.passed or np.isfinite(followed[1]).any():
            self.near[rows], self._ends[rows], self._radii[rows] = followed

    def have_met(self, system: ProjectiveSystem) -> Array:
        early = repeats(system, self.near, np.where(np.isfinite(self.near), SAME_PATH, np.inf))
        return np.asarray(early | repeats(system, self._ends, self._radii))

    def finish(self, tracker: Tracker) -> None:
        """The endgame, for the paths that did not end at a simple root of their own."""
        self._radii[self.have_met(tracker.target)] = np.inf
        rest = ~np.isfinite(self._radii).all(axis=1)
        arrived = self._ends.copy()
        self._ends[rest], self._estimates[rest] = limits(tracker, self.near[rest], _NEAR_END)
        # What is left may be simple after all, and too badly conditioned for double precision.
        is_left = rest & np.isinf(self._estimates).all(axis=1) & np.isfinite(arrived).all(axis=1)
        for batch in tracker.target.batches(is_left.sum()):
            if not (tracker.deadline.passed or tracker.target.is_rounded):
                rows = np.flatnonzero(is_left)[batch]
                found = enclosed(tracker.target, arrived[rows], precisely=True)
                self._ends[rows], self._radii[rows] = found

    def outcome(self, system: ProjectiveSystem) -> ProjectiveRoots:
        is_simple = np.isfinite(self._radii).all(axis=1) & ~repeats(system, self._ends, self._radii)
        errors = np.where(is_simple[:, None], self._radii, self._estimates)
        # Only one path ends at a simple root, so any other that seems to has jumped.
        others = np.flatnonzero(~is_simple & np.isfinite(errors).all(axis=1))
        if len(others) and is_simple.any():
            simple = scipy.spatial.KDTree(system.keys(self._ends[is_simple]))
            distances = simple.query(system.keys(self._ends[others]))[0]
            errors[others[distances <= np.linalg.norm(errors[others], axis=1)]] = np.inf
        return ProjectiveRoots(self._ends, errors, is_simple)
