"""Local refinement: from an approximate point to a feasible, locally optimal one.

Gauss-Newton steps project onto the constraints, a local optimizer descends, and Newton's
method on the Karush-Kuhn-Tucker conditions of a guessed active set gives the last digits. Steps and
distances are measured in units of each variable's size.
"""

import copy
from functools import partial
from typing import Any

import numpy as np
import scipy

from polymom._algebra.polynomial import names_of
from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import EPS, Array
from polymom._base.resources import Deadline, without_warnings
from polymom._candidates.feasibility import DENSE_LIMIT, LAST_DIGITS, Constraints
from polymom._candidates.linear_steps import divide_rows, least_norm
from polymom._candidates.matrix_constraints import ROUGH_DESCENT, Lifted, MatrixConstraints
from polymom._model.problem import Problem, quotient
from polymom._reductions.bounds import Bounds
from polymom._reductions.substitution import integer_mask

# Of the size of the terms: rounding the coefficients once, and evaluating in extended precision.
_VALUE_NOISE = EPS / 2 + 16 * float(np.finfo(np.longdouble).eps)
_EXACT_ABOVE = 1e-12  # a value whose relative noise is larger is computed exactly
_ACTIVE_WITHIN = (1e-4, 1e-8, 1e-2)  # distances at which to guess that an inequality is active
_TOUCHING = 1e-12  # a distance from a boundary that is 0 but for rounding
_CONVERGED = 1e-14  # a step that is mere rounding
_FULL_DESCENT = {"maxiter": 200, "ftol": 1e-12}  # below this, SLSQP mostly stalls on rounding
HASTY_DESCENT = {"maxiter": 80, "ftol": 1e-10}  # which leaves more digits to Newton's method
_FEW_VARIABLES = 12  # up to here, SLSQP's dense steps are faster than sparse interior points
# Seconds: for a descent, and for an iteration with each of its rows and terms.
_PER_DESCENT, _PER_ITERATION, _PER_ROW, _PER_TERM = 4e-3, 2e-4, 3e-6, 3e-8
_LONG = 2000  # terms; with more, a descent cannot afford extended precision
_NO_PROGRESS = 0.97  # a step that is not this much shorter than all before it is no progress
_MOST_PROJECTION_STEPS, _MOST_NEWTON_STEPS = 60, 80  # a multiple root gains one bit per step
_QUADRATIC_PHASE = 1e-6  # after a step this short, Newton's method stalls only on rounding
_DEPENDENT = 1e-8  # a pivot below this marks an equation that follows from the others
# A coordinate near a short decimal is moved there. It may move by the first distance if the value
# improves, since Newton's method stops early at a degenerate optimum, and else by the second.
_SNAP_FOR_GAIN, _SNAP, _SNAP_DECIMALS = 1e-4, 1e-13, 3
_SNAP_TO_ROOT = 1e-7  # Newton's method stops about this far short of a multiple root


class Refiner:
    """Local methods for one problem. Values are those of the objective to minimize.

    ``unit`` is each variable's typical size, and ``tolerance`` the distance from the feasible
    set, in those units, that still counts as feasible. Integer variables are rounded, and then
    stay where they are, as do those that ``held`` marks. ``work`` counts the descents, in
    estimated seconds.
    """

    def __init__(
        self,
        problem: Problem,
        box: Bounds,
        unit: Array,
        tolerance: float,
        deadline: Deadline | None = None,
        held: Array | bool = False,
    ) -> None:
        self._deadline, self.work = deadline or Deadline(), 0.0
        numerator, denominator = quotient(problem)
        names = names_of(problem.variables)
        signed = numerator if problem.sense == "min" else -numerator
        self._objective = PolynomialSystem([signed, denominator], names)
        self._denominator = denominator
        nearest = np.abs(np.clip(0, box.lower, box.upper))
        self._typical_point, self._matrices = nearest + 4 * unit, MatrixConstraints(problem)
        self._is_large = len(names) > DENSE_LIMIT
        self._is_integer = integer_mask(problem)
        self._moves = ~(self._is_integer | held)
        self.box, self.unit, self._tolerance = box, unit, tolerance
        self._constraints = Constraints(
            problem, unit, self._moves, self._typical_point, tolerance, self._deadline
        )
        self._is_equality = self._constraints.is_equality
        self._beyond_box = ~self._constraints.is_bound

    @property
    def _stride(self) -> Array:
        """The unit of each variable's steps."""
        return np.asarray(self.unit * self._moves)

    def _count(self, iterations: int) -> None:
        rows = self._moves.sum() + self._beyond_box.sum()
        terms = len(self._objective.rows) + len(self._constraints.system.rows)
        self.work += _PER_DESCENT + iterations * (
            _PER_ITERATION + _PER_ROW * rows + _PER_TERM * terms
        )

    @property
    def _suits_interior_points(self) -> bool:
        return bool(self._moves.sum() > _FEW_VARIABLES and self._beyond_box.any())

    def with_unit(self, unit: Array, box: Bounds | None = None) -> "Refiner":
        other = copy.copy(self)
        other.unit, other.box = unit, box or self.box
        other._constraints = self._constraints.with_unit(unit)
        return other

    def exact_value(self, point: Array) -> float:
        """`value`, in exact arithmetic where its terms cancel."""
        value = self.value(point)
        if not np.isfinite(value) or self.noise(point) <= _EXACT_ABOVE * max(abs(value), 1):
            return value
        numerator, denominator = self._objective.exact_values(point)
        return float(numerator / denominator) if denominator > 0 else np.inf

    def value(self, point: Array) -> float:
        numerator, denominator = self._objective.precise_values(point)
        return float(numerator / denominator) if denominator > 0 else np.inf

    def noise(self, point: Array) -> float:
        """The change in `value` that rounding the coefficients can cause."""
        above, below = self._objective.sizes(point)
        denominator = self._objective.precise_values(point)[1]
        return float(_VALUE_NOISE * (above + abs(self.value(point)) * below) / denominator)

    def is_feasible(self, point: Array, tolerance: float | None = None) -> bool:
        """Whether the constraints hold as far as floating point can tell. `settled` decides."""
        if (point[self._is_integer] % 1).any():
            return False
        tolerance = tolerance or self._tolerance
        if not self._matrices.hold(point, self.unit, self._typical_point, tolerance):
            return False
        return self._constraints.hold(point, tolerance) and bool(np.isfinite(self.value(point)))

    def polish(self, start: Array) -> Array | None:
        """The best feasible point that Newton's method finds from a nearly optimal one."""
        with np.errstate(all="ignore"):
            best = None
            # Among values equal up to rounding the earlier wins, as Newton's point is sharper.
            for point in map(self._constraints.sharpened, self._newton_points(start)):
                if point is None or not self.is_feasible(point):
                    continue
                if best is None or self.value(point) < self.value(best) - self._indifference(best):
                    best = point
            return best

    def sharpen(self, start: Array) -> Array | None:
        """`project`, finished in many digits where rounding hides the solution."""
        with np.errstate(all="ignore"):
            return self._constraints.sharpened(self.project(start))

    def settled(self, point: Array) -> Array | None:
        """The point, or the one that rounding hid from it, if that is feasible."""
        with np.errstate(all="ignore"):
            solution = self._constraints.settled(point)
            is_kept = solution is point or (solution is not None and self.is_feasible(solution))
            return solution if is_kept else None

    def is_firm(self, point: Array) -> bool:
        """Whether a feasible point needs no tolerance. Matrix inequalities always have one."""
        return not self._matrices and self._constraints.is_firm(point)

    def violation(self, point: Array) -> float:
        return self._constraints.violation(point)

    def granularity(self, point: Array) -> float:
        """The change in `value` that the last digits of the continuous variables can cause."""
        slopes = np.abs(self._gradient(point)) / self.unit
        return float(LAST_DIGITS * slopes @ np.abs(point))

    def descend(self, start: Array, box: Bounds | None = None, options: Any = None) -> Array:
        """Where a local optimizer ends from any point; not always a feasible one."""
        box = box or self.box
        if self._matrices:
            lifted = self._matrices.with_full_rank(start, box, self.unit)
            return self._for(lifted).descend(lifted.start, options=ROUGH_DESCENT)[: len(start)]
        with np.errstate(all="ignore"), without_warnings():
            if self._suits_interior_points:
                return self._descend_from_inside(start, box)
            origin = self.project(start, box)
            method = self._descent_method(origin)
            if method is None:
                self._count(0)
                return origin
            steepness = np.abs(self._gradient(origin)).max(initial=0)
            scale = steepness if 0 < steepness < np.inf else 1.0
            value = self._rough_value if len(self._objective.rows) > _LONG else self.value
            try:
                outcome = scipy.optimize.minimize(
                    lambda u: value(origin + self._stride * u) / scale,
                    np.zeros(len(origin)),
                    jac=lambda u: self._gradient(origin + self._stride * u) / scale,
                    bounds=scipy.optimize.Bounds(
                        (box.lower - origin) / self.unit, (box.upper - origin) / self.unit
                    ),
                    options=options or _FULL_DESCENT,
                    callback=self._stop_at_deadline,
                    **method,
                )
            except TimeoutError:
                return origin
            self._count(outcome.get("nit", 0))
            if not np.isfinite(outcome.x).all():
                return origin
            return self.project(origin + self._stride * outcome.x, box)

    def project(self, start: Array, box: Bounds | None = None) -> Array:
        """Gauss-Newton steps onto the equalities and the violated inequalities."""
        box = box or self.box
        if self._matrices and not self.is_feasible(start, EPS):
            lifted = self._matrices.with_full_rank(start, box, self.unit)
            return self._for(lifted).project(lifted.start)[: len(start)]
        point = np.clip(start, box.lower, box.upper)
        point, smallest, strikes = np.where(self._is_integer, point.round(), point), np.inf, 0
        for _ in range(_MOST_PROJECTION_STEPS):
            here = self._constraints.linearize(point)
            values, slopes = here.values, here.slopes
            wrong = (self._is_equality | (values < 0)) & (slopes > 0)
            if not wrong.any() or not np.isfinite(slopes).all() or not np.isfinite(values).all():
                break
            active = wrong | ((values <= _TOUCHING * slopes) & (slopes > 0))
            step = here.step_onto(active)
            if np.abs(step).max() > _SNAP and (active != wrong).any():
                # Leave the constraints that were only touched, where the step moves off them.
                blocking = active & ~wrong & (here.jacobian @ here.step_onto(wrong) > 0)
                step = here.step_onto(wrong | blocking)
            point = np.clip(point - self._stride * step, box.lower, box.upper)
            size = np.abs(step).max()
            strikes, smallest = strikes + (size > _NO_PROGRESS * smallest), min(smallest, size)
            if size < _CONVERGED or strikes > 8:
                break
        return np.asarray(point)

    def _newton_points(self, start: Array) -> list[Array]:
        """One for each guess at the active set, and then the nearest feasible point."""
        near = self.project(start)
        if self._matrices:
            lifts = self._matrices.with_guessed_ranks(start, self.box, self.unit)
            ends = [end for each in lifts for end in self._for(each)._newton_points(each.start)]
            return [*(end[: len(start)] for end in ends), near]
        here = self._constraints.linearize(near)
        guesses = [self._is_equality | (here.values <= d * here.slopes) for d in _ACTIVE_WITHIN]
        distinct = {active.tobytes(): active for active in guesses}.values()
        return [*(self._newton(near, active) for active in distinct), self._snapped(near)]

    def _for(self, lifted: Lifted) -> "Refiner":
        return Refiner(lifted.problem, lifted.box, lifted.unit, self._tolerance, self._deadline)

    def _indifference(self, point: Array) -> float:
        """The change in value that rounding the coefficients or the point can cause."""
        return self.noise(point) + _TOUCHING * float(np.abs(self._gradient(point)).sum())

    def _rough_value(self, point: Array) -> float:
        numerator, denominator = self._objective.values(point)
        return float(numerator / denominator) if denominator > 0 else np.inf

    def _weights(self, point: Array) -> Array:
        """Near a stationary point, ``p / q`` has the derivatives of ``(p - value q) / q``."""
        if not self._denominator.degree:
            return np.array([1 / self._denominator.constant_term, 0.0])
        return np.asarray(np.array([1, -self.value(point)]) / self._objective.values(point)[1])

    def _gradient(self, point: Array) -> Array:
        return np.asarray(self._weights(point) @ self._objective.jacobian(point) * self._stride)

    def _newton(self, point: Array, active: Array) -> Array:
        """Newton's method on the optimality conditions, with ``active`` held at 0."""
        smallest, strikes = np.inf, 0
        for _ in range(_MOST_NEWTON_STEPS if len(point) else 0):
            here, gradient = self._constraints.linearize(point), self._gradient(point)
            if not np.isfinite(gradient).all() or not np.isfinite(here.slopes).all():
                break
            rows = active & (here.slopes > 0)
            normals, distances = here.hyperplanes(rows)
            multipliers = np.zeros(len(rows))
            multipliers[rows] = least_norm(normals.T, gradient) / here.slopes[rows]
            hessian = self._objective.hessian(point, self._weights(point), self._is_large)
            hessian = hessian - self._constraints.system.hessian(point, multipliers, self._is_large)
            hessian = divide_rows(divide_rows(hessian, 1 / self._stride).T, 1 / self._stride)
            scale = max(abs(hessian).max(), np.abs(gradient).max()) or 1.0
            if self._is_large:
                system = scipy.sparse.block_array([[hessian / scale, normals.T], [normals, None]])
            else:
                corner = np.zeros((len(normals),) * 2)
                system = np.block([[hessian / scale, normals.T], [normals, corner]])
            step = least_norm(system, np.append(gradient / scale, distances))[: len(point)]
            size = np.abs(step).max()
            if size > _NO_PROGRESS * smallest:
                strikes += 1
                if strikes > 3 or smallest <= _QUADRATIC_PHASE:
                    break
            point = np.clip(point - self._stride * step, self.box.lower, self.box.upper)
            smallest = min(smallest, size)
            if size < _CONVERGED or self._deadline.passed:
                break
        return self._snapped(point)

    def _snapped(self, point: Array) -> Array:
        """1 rather than 0.9999999999999999, where that is as good."""
        short = np.round(point, _SNAP_DECIMALS)
        distances = np.abs(point - short) / self.unit
        far = np.where(distances < _SNAP_FOR_GAIN, short, point)
        if self.value(far) < self.value(point) and self.is_feasible(far, 4 * EPS):
            return far
        near = np.where(distances < _SNAP, short, point)
        root = np.where(distances < _SNAP_TO_ROOT, short, point)
        if (root != near).any() and not self._constraints.hold_to_rounding(near):
            near = root if self._constraints.hold_to_rounding(root) else near
        return near if self.is_feasible(near) else point

    def _stop_at_deadline(self, _: Array) -> None:
        if self._deadline.passed:
            raise TimeoutError

    def _descend_from_inside(self, start: Array, box: Bounds) -> Array:
        from polymom._candidates.interior_points import LocalProgram  # it loads a large library

        start = np.clip(start, box.lower, box.upper)
        start = np.where(self._is_integer, start.round(), start)
        moves = self._moves & (box.lower < box.upper)
        program = LocalProgram(self._objective, self._weights, self._constraints, moves)
        end, iterations = program.descend(start, box, self._deadline)
        self._count(iterations)
        return end

    def _descent_method(self, origin: Array) -> dict[str, Any] | None:
        if not self._moves.any():
            return None
        if self._is_large:
            return {"method": "L-BFGS-B"}
        here = self._constraints.linearize(origin)
        if not np.isfinite(here.slopes).all():
            return None
        slopes = np.where(here.slopes, here.slopes, 1)
        # SLSQP fails on dependent equations, so it gets an independent subset.
        equalities = np.flatnonzero(self._is_equality & self._beyond_box)
        if len(equalities):
            normals = here.jacobian[equalities] / slopes[equalities, None]
            triangle, order = scipy.linalg.qr(normals.T, mode="r", pivoting=True)
            equalities = equalities[order[: int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())]]
        if len(equalities) == self._moves.sum():
            return None

        def values(rows: Array, u: Array) -> Any:
            return (self._constraints.system.values(origin + self._stride * u) / slopes)[rows]

        def gradients(rows: Array, u: Array) -> Any:
            jacobian = self._constraints.system.jacobian(origin + self._stride * u)
            return divide_rows(jacobian[rows] * self._stride, slopes[rows])

        kinds = {"eq": equalities, "ineq": np.flatnonzero(~self._is_equality & self._beyond_box)}
        constraints = [
            {"type": kind, "fun": partial(values, rows), "jac": partial(gradients, rows)}
            for kind, rows in kinds.items()
            if len(rows)
        ]
        return {"method": "SLSQP", "constraints": constraints}
