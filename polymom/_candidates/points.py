"""The feasible points found for a `Problem`, by polishing atoms and by local searches."""

import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._candidates.feasibility import LAST_DIGITS
from polymom._candidates.refinement import HASTY_DESCENT, Refiner
from polymom._checks import flatness
from polymom._model.problem import Problem, quotient
from polymom._moments.atoms import Atoms
from polymom._moments.sequence import MomentSequence
from polymom._reductions.bounds import Bounds, is_bound
from polymom._reductions.scaling import balancing_scales
from polymom._reductions.substitution import integer_mask
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.measure import ScaledMeasure

# Local searches per relaxation, and fewer from this many variables on, where each is costly.
_STARTS, _FEW_STARTS, _MANY_VARIABLES = 12, 2, 30
_SOME_VARIABLES = 12  # with more, each search is a hasty one
# A wide search is counted in descents, so that a seed repeats it. One is taken to cost this many
# seconds per variable and constraint.
_DESCENT_SECONDS, _MOST_WIDE_STARTS = 3e-4, 500
_SHARES_DRAWN_ANEW = (0.25, 0.5, 1.0)
_GAIN = 1e-7  # relative; a descent that gains less has found the best point again
# Distances, in units of the points' own sizes.
_DUPLICATE = 1e-7  # Newton's method ends closer than this to a regular point
_WORTH_POLISHING = 1e-3  # from the feasible set
_SAME_VALLEY = 0.1  # the furthest that two points around one degenerate optimum are looked for
_LEAST_UNIT = 1e-9  # of the coordinates' radius: a coordinate at 0 has rounding errors too
# Radii from the centre. Beyond the first a point may be escaping to infinity, and beyond the second
# rounding can hide that it does.
_FAR, _VERY_FAR = 4, 100


class FeasiblePoints:
    """Collects feasible points. Values are those of the objective to minimize.

    Attributes
    ----------
    found
        The values and the points, best first.
    """

    def __init__(
        self,
        problem: Problem,
        measure: ScaledMeasure,
        *,
        feasibility: float,
        tie: float,
        seed: int,
        deadline: Deadline,
    ) -> None:
        self.problem, self.measure = problem, measure
        self._coordinates, self._tie, self._deadline = measure.coordinates, tie, deadline
        self._refiner = Refiner(
            problem, measure.box, self._coordinates.radius, feasibility, deadline
        )
        self._is_integer = integer_mask(problem)
        self._random = np.random.default_rng(seed)
        self._escapes: dict[bytes, bool] = {}
        self._granularities: dict[bytes, float] = {}
        self._projections: list[Array] = []
        self._unpolished: list[Array] = []
        self.found: list[tuple[float, Array]] = []

    @property
    def value(self) -> float | None:
        return self.found[0][0] if self.found else None

    @property
    def best(self) -> Array:
        return self.found[0][1]

    def slack(self, tolerance: float) -> float:
        """The difference from the best value that a relative tolerance and rounding allow."""
        if self.value is None:
            return 0.0
        key = self.best.tobytes()
        if key not in self._granularities:
            self._granularities[key] = self._refiner.granularity(self.best)
        rounding = LAST_DIGITS * abs(self.value)
        return tolerance * self.scale(self.value) + self._granularities[key] + rounding

    def scale(self, value: float) -> float:
        """What tolerances are relative to: the value or 1, but no more than the variation."""
        at_centre, variation = self._variation
        change = abs(value - at_centre) if np.isfinite(at_centre) else 0.0
        return min(max(abs(value), 1.0), max(variation, change))

    def unit_at(self, point: Array) -> Array:
        """Each coordinate's own size. A distance that is small in a wide box may be large here."""
        unit = np.maximum(np.abs(point), self._least_unit)
        is_bounded = self.measure.box.finite
        return np.where(is_bounded, np.minimum(unit, self._coordinates.radius), unit)

    def add(self, start: Array) -> Array | None:
        """Polish a nearly optimal point, and keep it if it is then feasible."""
        point = self._refiner.polish(start)
        near = start if point is None else point
        own = self._refiner_at(near)
        is_same_scale = np.abs(np.log2(own.unit / self._refiner.unit)).max(initial=0) < 4
        if not is_same_scale:
            point = own.polish(near)
        return None if point is None else self.accept(point)

    def sharpened(self, start: Array) -> Array | None:
        """The start's projection, followed along any valley; None if that has no solution."""
        return self._refiner_at(start).sharpen(start)

    def offer(self, point: Array, is_isolated: bool) -> None:
        """Keep a point if it is feasible, after polishing unless nothing near it can be.

        In many variables that is costly, and a better point is likely to follow. So the point is
        only projected, and `finish` polishes the last one.
        """
        if not is_isolated and len(point) > _SOME_VARIABLES:
            near = self._refiner_at(point).project(point)
            if self._refiner_at(near).is_feasible(near) and (kept := self.accept(near)) is not None:
                self._unpolished.append(kept)
                return
        if not is_isolated and self.add(point) is not None:
            return
        if self._refiner_at(point).is_feasible(point):
            self.accept(point)

    def finish(self) -> None:
        """Polish the best point, if `offer` has put that off."""
        if any(point is self.best for point in self._unpolished) and not self._deadline.passed:
            self.add(self.best)
        self._unpolished.clear()

    def accept(self, point: Array) -> Array | None:
        """Keep a nearly feasible point if it meets the standard. Return it as it is kept."""
        if self._is_integer.any():
            point = np.where(self._is_integer, point.round(), point)
        kept = self._refiner_at(point).settled(self._with_two_values(point))
        value = np.inf if kept is None else self._refiner.exact_value(kept)
        if kept is not None and np.isfinite(value):
            self.found.append((value, kept))
            self.found.sort(key=lambda entry: entry[0])
        return kept

    def is_firm(self, point: Array) -> bool:
        """Whether a point that was kept is feasible without the help of a tolerance."""
        return self._refiner_at(point).is_firm(point)

    def violation(self, points: Iterable[Array]) -> float:
        """The most by which a scalar constraint fails at any of these points."""
        return max(map(self._refiner.violation, points))

    def explore(self, count: int = _STARTS) -> None:
        """Search locally at several scales, for points that a relaxation's rounding could hide."""
        finite = self.measure.box.finite
        draws = self._random.uniform(-1, 1, (count, len(finite)))
        stretch = np.where(finite, 1, 4.0 ** (np.arange(count) % 4 - 0.5)[:, None])
        self.search_from(self._coordinates.to_user(draws * stretch))

    def search_widely(self, seconds: float) -> None:
        """For this much work: draw some or all coordinates of the best point anew, and descend.

        That is iterated local search (Lourenço, Martin and Stützle).
        """
        count = len(self._coordinates.names)
        each = _DESCENT_SECONDS * (count + len(self.problem.constraints))
        for _ in range(int(min(seconds / each, _MOST_WIDE_STARTS))):
            if self._deadline.passed:
                return
            start = self._coordinates.to_user(self._random.uniform(-1, 1, count))
            if self.found:
                is_kept = self._random.random(count) > self._random.choice(_SHARES_DRAWN_ANEW)
                start = np.where(is_kept, self.best, start)
            end = self.descend(start)
            if self.value is None or self._refiner.value(end) < self.value - self.slack(_GAIN):
                self._add_if_nearly_feasible(end)

    def take_atoms(self, relaxation: MomentRelaxation, moments: list[list[MomentSequence]]) -> bool:
        """Polish the atoms of flat truncations. Return whether all those of one are feasible."""
        return self.feasible_atoms(relaxation, moments) is not None

    def feasible_atoms(
        self, relaxation: MomentRelaxation, moments: list[list[MomentSequence]]
    ) -> Atoms | None:
        """The same, but return those atoms as they were polished."""
        (measure,), (cliques,) = relaxation.problem.measures, moments
        for atoms in flatness.proposals(measure, cliques):
            polished = []
            for atom in atoms.points:
                point = self._polished_atom(atom, measure.coordinates.radius)
                if point is None:
                    break
                polished.append(point)
            else:
                return Atoms(np.reshape(polished, atoms.points.shape), atoms.weights)
        return None

    def search_near(
        self,
        relaxation: MomentRelaxation,
        moments: list[list[MomentSequence]],
        draws: int = _STARTS,
        is_enough: Callable[[], bool] = lambda: False,
    ) -> None:
        """Search locally from the moments' mean, and from draws with their covariance."""
        (measure,), (cliques,) = relaxation.problem.measures, moments
        mean = flatness.mean_and_spread(measure, cliques)[0]
        starts = np.vstack((mean, flatness.samples(measure, cliques, draws, self._random)))
        self.search_from(itertools.takewhile(lambda _: not is_enough(), starts))

    def descend(self, start: Array) -> Array:
        """Where a hasty local search ends. The point is not checked, and not kept."""
        return self._refiner.descend(start, options=HASTY_DESCENT)

    def search_from(self, starts: Iterable[Array]) -> None:
        is_large = len(self._coordinates.names) > _MANY_VARIABLES
        options = HASTY_DESCENT if len(self._coordinates.names) > _SOME_VARIABLES else None
        ends = [point for _, point in self.found]
        for start in itertools.islice(starts, _FEW_STARTS if is_large else None):
            if self._deadline.passed:
                return
            if not is_large and self._repeats_a_projection(start):
                continue
            end = self._refiner.descend(start, options=options)
            if not ends or self._distances(end, ends).min() > _DUPLICATE / 10:
                self._add_if_nearly_feasible(end)
            ends.append(end)

    def ties(self) -> Array:
        """The distinct points whose values tie with the best."""
        return self.distinct_within(self.slack(self._tie))

    def distinct_within(self, slack: float) -> Array:
        """The distinct points whose values are within ``slack`` of the best; best first."""
        distinct: list[Array] = []
        for value, point in self.found:
            if value <= self.found[0][0] + slack and not self._is_among(point, distinct):
                distinct.append(point)
        return np.array(distinct)

    def value_at(self, point: Array) -> float:
        return self._refiner.exact_value(point)

    def escapes(self) -> bool:
        """Whether pushing the best point outwards improves it, as towards an infimum."""
        key = self.best.tobytes()
        if key not in self._escapes:
            self._escapes[key] = self._falls_outwards(self.best)
        return self._escapes[key]

    @functools.cached_property
    def _variation(self) -> tuple[float, float]:
        """The objective's value at the centre, and the size of its terms around that."""
        numerator, denominator = quotient(self.problem)
        scaled_numerator = self._coordinates.normalize(numerator)
        if not denominator.degree:
            scaled_numerator = self._coordinates.split_constant(numerator)[1]
        sizes = [
            scaled.divisor * float(np.abs(scaled.polynomial.coefficients).max(initial=0))
            for scaled in (scaled_numerator, self._coordinates.normalize(denominator))
        ]
        return self._refiner.value(self._coordinates.centre), sizes[0] / sizes[1]

    @functools.cached_property
    def _least_unit(self) -> Array:
        """The scales of the polynomials themselves, whatever the box, but at most the user's 1."""
        polynomials = [p._without_constant() for p in quotient(self.problem)]
        polynomials += [
            c.polynomial for c in self.problem.constraints if not is_bound(c.polynomial)
        ]
        natural = balancing_scales(polynomials, self._coordinates.names)
        return np.minimum(np.maximum(natural, _LEAST_UNIT * self._coordinates.radius), 1)

    def _refiner_at(self, point: Array) -> Refiner:
        return self._refiner.with_unit(self.unit_at(point))

    def _with_two_values(self, point: Array) -> Array:
        """Each two-valued variable at the nearer of its values."""
        centre, radius = self._coordinates.centre, self._coordinates.radius
        nearer = centre + np.where(point < centre, -radius, radius)
        return np.where(self._coordinates.two_valued, nearer, point)

    def _repeats_a_projection(self, start: Array) -> bool:
        """With as many equations as variables, most starts lead to the same few solutions."""
        if not 0 < len(start) <= len(self.problem.equalities):
            return False
        point, known = self._refiner.project(start), self._projections
        if known and self._distances(point, known).min() <= _DUPLICATE:
            return True
        if np.isfinite(point).all():
            known.append(point)
        return False

    def _add_if_nearly_feasible(self, point: Array) -> None:
        unit = np.maximum(self._coordinates.radius, self.unit_at(point))
        if self._refiner.with_unit(unit).is_feasible(point, _WORTH_POLISHING):
            self.add(point)

    def _polished_atom(self, atom: Array, radius: Array) -> Array | None:
        point = None if self._deadline.passed else self.add(atom)
        if point is None:
            return None
        correction = np.abs((point - atom) / radius).max(initial=0)
        return point if correction <= flatness.LARGEST_CORRECTION else None

    def _distances(self, point: Array, others: Iterable[Array]) -> Array:
        offsets = (np.array(others) - point) / self.unit_at(point)
        return np.asarray(np.abs(offsets).max(axis=1, initial=0))

    def _is_among(self, point: Array, others: list[Array]) -> bool:
        """Near points are one if nothing separates them, as around a degenerate optimum."""
        if not others:
            return False
        distances = self._distances(point, others)
        other, distance = others[distances.argmin()], distances.min()
        if not _DUPLICATE < distance < _SAME_VALLEY:
            return bool(distance <= _DUPLICATE)
        refiner = self._refiner_at(point)
        middle = (point + other) / 2
        between = refiner.project(middle)
        highest = max(map(refiner.value, (point, other))) + 4 * refiner.noise(point)
        return bool(
            self._distances(middle, [between])[0] < distance / 4
            and refiner.is_feasible(between)
            and refiner.value(between) <= highest
        )

    def _falls_outwards(self, point: Array) -> bool:
        """Whether pushing the farthest unbounded coordinate outwards improves the objective."""
        box, refiner = self.measure.box, self._refiner
        offsets = self._coordinates.to_scaled(point)
        distances = np.abs(offsets) * np.where(
            offsets > 0, np.isinf(box.upper), np.isinf(box.lower)
        )
        if distances.max(initial=0) < _FAR or not self._variation[1]:
            return False
        i = int(distances.argmax())
        farther = self._value_at_distance(point, i, 2)
        value, noise = refiner.value(point), 8 * refiner.noise(point)
        if farther < value - noise:
            return True
        # Very far out, rounding hides the gain. But a level ray is just as good close by.
        if not (distances[i] > _VERY_FAR and farther < value + noise):
            return False
        factors = [distance / distances[i] for distance in (_FAR, _VERY_FAR)]
        return all(self._value_at_distance(point, i, f) > value + noise for f in factors)

    def _value_at_distance(self, point: Array, i: int, factor: float) -> float:
        """The best value nearby, with one coordinate at this multiple of its distance."""
        box, centre = self.measure.box, self._coordinates.centre[i]
        pinned = Bounds(box.lower.copy(), box.upper.copy())
        pinned.lower[i] = pinned.upper[i] = centre + factor * (point[i] - centre)
        unit = np.where(point, np.abs(point), self._refiner.unit)
        if factor < 1:
            point, unit = np.where(box.finite, point, factor * point), self._refiner.unit
        refiner = self._refiner.with_unit(unit, pinned)
        moved = refiner.polish(refiner.descend(point))
        return np.inf if moved is None else refiner.value(moved)
