"""All real solutions on a box or on the whole space, with rounding relative to each cell.

`polymom._subdivision` or `paths` does the work. This module turns a domain into bounds and
constraints, and the enclosure into solutions.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
import scipy

from polymom._algebra.polynomial import Constraint, Polynomial, names_in, variable
from polymom._base.arrays import EPS, Array
from polymom._base.errors import InputError, TooLargeError
from polymom._base.resources import Deadline
from polymom._model.support import sides
from polymom._roots.domains import Ball, Box, Domain, decompose
from polymom._roots.forms import Forms
from polymom._roots.isolation import Isolation, isolate
from polymom._roots.listing import Listing
from polymom._roots.paths import Homotopy, Workers, may_hold
from polymom._roots.regions import Region, connected_groups
from polymom._roots.solutions import Outcome, RealSolutions, Solution
from polymom._sdp.program import Solver
from polymom._subdivision import krawczyk
from polymom._subdivision.charts import first_cells
from polymom._subdivision.continuum import neighbours_on_continuum
from polymom._subdivision.enclosure import BoxCover, Enclosure, Root
from polymom._subdivision.newton import Effort, holds, polish
from polymom._subdivision.sweep import Sweep, least_norm, size_obstacle
from polymom._subdivision.terms import Terms, scales_of
from polymom._subdivision.tolerances import WIDEST_CLUSTER

_CELLS_ON_A_LINE = 40_000  # the default on the whole space; it doubles with each further variable
_MOST_CONFIRMED = 6  # variables in which a relaxation confirms the end of a path


class BoxSearch:
    """One search. `run` raises `TooLargeError` if subdivision is hopeless."""

    def __init__(
        self,
        constraints: Sequence[Constraint],
        domain: Domain | None,
        uncertainty: float,
        solver: str | Solver | None,
        deadline: Deadline,
        is_rounded: bool = False,
    ) -> None:
        self._solver, self._deadline, self._uncertainty = solver, deadline, uncertainty
        listed = [c for c in constraints if not c.polynomial.is_zero]
        factors, cuts = ([], []) if domain is None else decompose(domain)
        parts = domain if isinstance(domain, list | tuple) else [domain]
        self._balls = [part for part in parts if isinstance(part, Ball)]
        occurring = names_in(c.polynomial for c in listed)
        self._names = tuple(name for factor in factors for name in factor.names) or occurring
        if not self._names:
            raise InputError("the constraints have no variable: give a domain, or use variables")
        for name in set(occurring).difference(self._names):
            raise InputError(f"the variable {name} is not among those given for the domain")

        count = len(self._names)
        self._lower, self._upper = np.full(count, -math.inf), np.full(count, math.inf)
        self._is_open = np.zeros(count, dtype=bool)
        sums = []
        for factor in factors:
            at = [self._names.index(name) for name in factor.names]
            self._lower[at], self._upper[at] = (0, 1) if factor.is_standard else factor.corners[0]
            self._is_open[at] = factor.is_open
            if factor.is_standard:
                sums.append(Polynomial.sum(map(variable, factor.names)) - 1)
        stated = [self._reduced(p) for p in sides(listed, equalities=True)]
        inequalities = [self._reduced(p) for p in sides(listed, equalities=False)]
        self._equations = [*sums, *stated]
        rows = [*self._equations, *inequalities, *cuts]
        self._inequalities = [*inequalities, *cuts]
        system = Terms.of(rows, len(self._equations), self._names, uncertainty)
        self._system = attrs.evolve(system, is_rounded=is_rounded)
        uncertainties = self._system.uncertainties
        uncertainties[: len(sums)] = uncertainties[len(rows) - len(cuts) :] = 0  # the domain's rows
        self._boxed = self._system.with_bounds(self._lower, self._upper)
        self._cover: BoxCover | None = None

    def _reduced(self, p: Polynomial) -> Polynomial:
        """Without factors of positive variables, which only add solutions on the boundary."""
        if not self._is_open.any():
            return p
        exponents = p.exponents(self._names)
        lowered = exponents - exponents.min(axis=0) * self._is_open
        return Polynomial(self._names, lowered, np.array(p._exact_coefficients()))

    def run(self, max_cells: int | None) -> RealSolutions:
        system, lower, upper = self._system, self._lower, self._upper
        budget = max_cells or _CELLS_ON_A_LINE * 2 ** (system.dimension - 1)
        obstacle = size_obstacle(system, lower, upper, math.inf)
        if obstacle:
            raise TooLargeError(obstacle)
        cells = first_cells(lower, upper, len(system))
        inside = [cell for cell in cells if cell.chart.signs[self._is_open].all()]
        sweep = Sweep(system, lower, upper, Effort(self._deadline), budget, cells=inside)
        with np.errstate(all="ignore"):
            self._cover = BoxCover(sweep, self._boxed)
            enclosure = self._cover.run()
            members = self._members(enclosure)
        return self._result(enclosure, members, sweep.examined)

    @functools.cached_property
    def homotopy(self) -> Homotopy | None:
        return Homotopy.of(self._equations, self._names)

    def by_paths(self, workers: Workers) -> RealSolutions:
        assert self.homotopy is not None
        ends = self.homotopy.track(workers, self._deadline)
        listing = Listing(self._names, self._solver, self._deadline)
        is_confirmed = self._solver is not None and len(self._names) <= _MOST_CONFIRMED
        with np.errstate(all="ignore"):
            for point, errors in ends.real_roots():
                if self._may_solve(point, errors):
                    self._list(self._regular_root(point, errors, is_confirmed), listing)
            for estimate in self._deadline.during(ends.singular):
                if self._may_solve(estimate, WIDEST_CLUSTER * scales_of(estimate)):
                    member = self._member(estimate, np.full(len(estimate), math.inf))
                    if holds(self._boxed, member.point):
                        listing.found.append(member)
        listing.sort()
        left = [Region(self._lower, self._upper)] if ends.obstacle else []
        found = attrs.evolve(listing.result(left, 0, reason=ends.obstacle), path_ends=ends)
        return found._ended(Outcome.CTRL_C, found.solutions) if ends.is_interrupted else found

    def _regular_root(self, point: Array, errors: Array, needs_room: bool) -> Root:
        """A relaxation needs a wide box in which the root is alone."""
        rows = np.arange(len(self._equations))
        if len(rows) > len(point):  # the paths have solved only combinations of these
            slopes = self._system.expand(point, scales_of(point)).jacobian[rows]
            independent = scipy.linalg.qr(slopes.T, mode="r", pivoting=True)[1][: len(point)]
            square = self._system.take(independent, len(point))
            polished = polish(square, point, Effort(self._deadline))
            point = polished if (np.abs(polished - point) <= errors).all() else point
        wide = krawczyk.isolate(self._system, point, rows) if needs_room else None
        return Root(point, 0 * errors if wide is None else wide.radii, True)

    def _may_solve(self, point: Array, errors: Array) -> bool:
        """A root is left out only if it surely breaks a constraint, so those on a boundary stay."""
        return (
            bool(((self._lower <= point + errors) & (point - errors <= self._upper)).all())
            and all(may_hold(g, self._names, point, errors)[0] for g in self._inequalities)
            and all(all(may_hold(h, self._names, point, errors)) for h in self._equations)
        )

    def so_far(self) -> RealSolutions:
        """After Ctrl-C. Only the solutions and the counts mean something."""
        self._solver = None  # no more relaxations
        roots, cells = ([], 0) if self._cover is None else self._cover.so_far()
        return self._result(Enclosure(roots, [], [], []), [], cells)

    def _members(self, enclosure: Enclosure) -> list[Solution]:
        """A solution for each cluster that is no point, or else one from the unresolved part."""
        seen = [(cluster.point, cluster.widths) for cluster in enclosure.spread]
        seen = seen or [(point, np.full(len(point), math.inf)) for point in enclosure.loose[:1]]
        return [self._member(point, widths) for point, widths in seen]

    def _member(self, point: Array, widths: Array) -> Solution:
        steps = np.where(np.isfinite(widths), widths, scales_of(point))
        near = neighbours_on_continuum(self._boxed, point, steps, self._deadline)
        share = self._fraction(point, widths)
        return Solution(self._clipped(point), not len(near), False, share, near)

    def _fraction(self, point: Array, radii: Array) -> float:
        sides = self._upper / 2 - self._lower / 2
        sides = np.where(np.isfinite(sides), sides, max(1, np.abs(point).max()) / 2)
        return min(float((radii / 2 / sides).max()), 1.0)

    def _clipped(self, point: Array) -> Array:
        return np.asarray(np.clip(point, self._lower, self._upper) + 0.0)

    def _is_in_balls(self, point: Array, radii: Array) -> bool:
        """A small ball far from 0 is lost in the rounding of its own polynomial."""
        for ball in self._balls:
            at = [self._names.index(name) for name in ball.names]
            slack = math.hypot(*(radii + 4 * EPS * np.abs(point))[at]) + 64 * EPS * ball.radius
            if math.dist(point[at], ball.centre) > ball.radius + slack:
                return False
        return True

    def _isolation_for_relaxation(self, root: Root) -> Isolation | None:
        """The equations in the form that a relaxation about the root needs, if that is in reach."""
        lower, upper = root.point - root.radii, root.point + root.radii
        equations = [p == 0 for p in self._equations]
        try:
            forms = Forms.build(equations, Box(self._names, lower, upper), self._uncertainty)
        except (InputError, TooLargeError):
            return None
        return isolate(forms, np.full(2 * len(lower), 0.5))

    def _list(self, root: Root, listing: Listing) -> None:
        radii = root.radii * (not root.regular)
        if not self._is_in_balls(root.point, radii):
            return
        share, no_neighbours = self._fraction(root.point, radii), np.zeros((0, len(radii)))
        solution = Solution(self._clipped(root.point), True, root.regular, share, no_neighbours)
        if (root.point <= radii)[self._is_open].any():
            listing.on_boundary.append(solution)
            return
        listing.found.append(solution)
        listing.resolution = max(listing.resolution, float(radii.max()))
        has_room = root.regular and root.radii.any()
        if has_room and self._solver is not None and not self._deadline.passed:
            isolation = self._isolation_for_relaxation(root)
            if isolation is not None:
                listing.confirm_last(isolation)

    def _result(self, enclosure: Enclosure, members: list[Solution], cells: int) -> RealSolutions:
        listing = Listing(self._names, self._solver, self._deadline)
        listing.found = [s for s in members if self._is_in_balls(s.point, 0 * s.point)]
        listing.has_wide_cluster = bool(enclosure.spread)
        for root in enclosure.roots:
            self._list(root, listing)
        listing.sort()
        boxes = np.reshape(enclosure.unresolved, (-1, 2, len(self._names)))
        lower, upper = np.clip(boxes, self._lower, self._upper).swapaxes(0, 1)
        regions = [hull for hull, _ in connected_groups(lower, upper)]
        return listing.result(regions, cells, least_norm(enclosure.unresolved))
