"""The real roots of a system among all its complex ones, which path tracking finds.

The list is complete if Krawczyk's test shows as many distinct simple roots as the degrees or the
supports allow, and each of them is shown to be real and finite, or shown not to be.
"""

import concurrent.futures
import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import EPS, Array
from polymom._base.resources import Deadline
from polymom._homotopy.enclosure import ProjectiveRoots
from polymom._homotopy.mixed_volume import most_finite_roots
from polymom._homotopy.paths import track_paths
from polymom._homotopy.start import Form, Grouping
from polymom._reductions.scaling import balancing_scales

_WIDEST_RANGE = 2**400  # of one equation's coefficients, so that none underflows once it is scaled
_SHORT_DENOMINATOR = 10**4  # of the coordinates that are tried for an exact root at infinity
_CLEARLY_FINITE = 1e3  # the least ratio of a homogenizing variable to its error
_SAME_LIMIT = 1e-7  # relative to the units, between two estimates of one singular root
_WORTH_A_POOL = 1000  # paths: fewer take less time than starting the workers


@attrs.frozen
class Workers:
    """As the user gave them."""

    jobs: int = 1
    executor: concurrent.futures.Executor | None = None


@attrs.frozen(eq=False)
class PathEnds:
    """The finite roots that the paths reached, in the user's variables.

    Attributes
    ----------
    points, errors
        The simple ones, real or not, and bounds on the error of each coordinate.
    singular
        Estimates of real ones that are multiple, or lie on a curve.
    obstacle
        Why there may be further real roots; empty if there are none.
    """

    points: Array
    errors: Array
    singular: Array
    obstacle: str
    is_interrupted: bool

    def real_roots(self) -> list[tuple[Array, Array]]:
        is_real = ~self.points.imag.any(axis=1)
        return list(zip(self.points[is_real].real, self.errors[is_real]))


class Homotopy:
    """To a square system that has all the roots of some equations. Make one with `of`.

    Attributes
    ----------
    count
        The number of paths.
    """

    def __init__(self, equations: Sequence[Polynomial], names: tuple[str, ...]) -> None:
        self._units = 2.0 ** np.log2(balancing_scales(equations, names)).round()
        rows = [_in_units(p, names, self._units) for p in equations]
        rows = _squared_up(sorted(rows, key=lambda row: -max(map(sum, row))), len(names))
        self._grouping = Grouping.with_fewest_paths([np.array(list(row)) for row in rows])
        self._forms = [
            self._grouping.homogenized(k, list(row.values())) for k, row in enumerate(rows)
        ]
        self.count = self._grouping.count

    @classmethod
    def of(cls, equations: Sequence[Polynomial], names: tuple[str, ...]) -> "Homotopy | None":
        """None if the equations are too few, or floating point cannot hold them."""
        if len(equations) < len(names) or not all(p.degree for p in equations):
            return None
        made = cls(equations, names)
        least = min(abs(value) for form in made._forms for value in form.values())
        return made if least * _WIDEST_RANGE > 1 else None

    def track(self, workers: Workers, deadline: Deadline) -> PathEnds:
        start, roots = self._grouping.start()
        bound = functools.cache(lambda: most_finite_roots(self._grouping.exponents, deadline))

        def has_all_finite_roots(ends: ProjectiveRoots) -> bool:
            count = (ends.is_simple & self._dehomogenized(ends)[2]).sum()
            return bool(count == self.count or (not ends.is_simple.all() and 0 < count == bound()))

        ends = track_paths(
            start,
            self._grouping.system(self._forms),
            roots,
            time_limit=deadline.remaining,
            jobs=workers.jobs if self.count >= _WORTH_A_POOL else 1,
            executor=workers.executor,
            is_enough=has_all_finite_roots,
        )
        with np.errstate(all="ignore"):
            points, errors, is_finite = self._dehomogenized(ends)
            is_counted = not ends.is_interrupted and has_all_finite_roots(ends)
        is_real = ~ends.points.imag.any(axis=1)
        # A root is as good as settled if it is not real, but rounding must not hide that.
        is_complex = (np.abs(ends.points.imag) > ends.errors).any(axis=1)
        kept = ends.is_simple & is_finite
        candidates = kept if is_counted else ends.is_simple
        unclear = np.flatnonzero(candidates & ~is_complex & ~(is_real & is_finite))
        obstacle = ""
        if not is_counted and not ends.is_simple.all():
            obstacle = f"{ends.is_simple.sum():,} of {self.count:,} paths end at simple roots"
        elif not all(self._is_at_infinity(ends.points[k], ends.errors[k]) for k in unclear):
            obstacle = "rounding hides whether a root is real and finite"
        singular = points[~ends.is_simple & is_real & is_finite].real
        distinct = np.unique((singular / _SAME_LIMIT).round(), axis=0, return_index=True)[1]
        points, errors = points[kept] * self._units, errors[kept] * self._units
        singular = singular[distinct] * self._units
        return PathEnds(points, errors, singular, obstacle, ends.is_interrupted)

    def _dehomogenized(self, ends: ProjectiveRoots) -> tuple[Array, Array, Array]:
        """The points and their errors, and which of them are clearly finite."""
        shape = len(ends.points), len(self._units)
        points, errors = np.empty(shape, dtype=complex), np.empty(shape)
        is_finite, first = np.isfinite(ends.errors).all(axis=1), 0
        for group in self._grouping.groups:
            own = slice(first + 1, first + 1 + len(group))
            divisor, error = ends.points[:, first, None], ends.errors[:, first, None]
            points[:, group] = ends.points[:, own] / divisor
            sizes = np.abs(points[:, group])
            spread = (ends.errors[:, own] + sizes * error) / (np.abs(divisor) - error)
            errors[:, group] = spread + 8 * EPS * (sizes + spread)
            is_finite &= (np.abs(divisor) > _CLEARLY_FINITE * error).ravel()
            first = own.stop
        return points, errors, np.asarray(is_finite)

    def _is_at_infinity(self, point: Array, errors: Array) -> bool:
        """Whether short fractions within the errors solve the system exactly, and lie there."""
        short = [Fraction(x).limit_denominator(_SHORT_DENOMINATOR) for x in point.real.tolist()]
        firsts = np.cumsum([0, *(len(group) + 1 for group in self._grouping.groups[:-1])])
        offsets = np.abs(np.array(short, dtype=float) - point) + EPS * np.abs(point) * (errors > 0)
        if all(short[k] for k in firsts) or (offsets > errors).any():
            return False
        return not any(
            sum(value * math.prod(map(pow, short, powers)) for powers, value in form.items())
            for form in self._forms
        )


def may_hold(p: Polynomial, names: Sequence[str], point: Array, errors: Array) -> tuple[bool, bool]:
    """Whether ``p >= 0``, and whether ``p <= 0``, may be so within the errors of a point."""
    exponents, sizes = p.exponents(names), np.abs(p.coefficients)
    value = p.coefficients @ (point**exponents).prod(axis=1)
    near, far = (sizes @ ((np.abs(point) + r) ** exponents).prod(axis=1) for r in (0, errors))
    slack = far - near + 2 * EPS * (len(sizes) + p.degree + len(names)) * far
    return not value < -slack, not value > slack


def _in_units(p: Polynomial, names: Sequence[str], units: Array) -> Form:
    """Exactly, and with a largest coefficient near 1."""
    exponents, exact = p.exponents(names).tolist(), list(map(Fraction, units.tolist()))
    values = [
        value * math.prod(map(pow, exact, powers))
        for value, powers in zip(p._exact_coefficients(), exponents)
    ]
    largest = max(map(abs, values))
    unit = Fraction(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length())
    return {tuple(powers): value / unit for powers, value in zip(exponents, values)}


def _squared_up(rows: list[Form], count: int) -> list[Form]:
    """The first rows plus random multiples of the others, which have no higher degree."""
    random, square = np.random.default_rng(0), []
    for row in map(dict, rows[:count]):
        for other in rows[count:]:
            weight = Fraction(random.uniform(-1, 1))
            for powers, value in other.items():
                row[powers] = row.get(powers, 0) + weight * value
        square.append(row)
    return list(square)
