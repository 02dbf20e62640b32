"""Solving one program, and checking both sides of the answer.

An optimum lies on the boundary of the cone, where nothing can be verified with rounding allowed
for. So each side is solved once more without its objective, which gives a point well inside. By
convexity, a small step towards that one is inside too, and costs the objective only as much.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np
import scipy

from polymom._base.arrays import Array
from polymom._base.resources import TIME_LIMIT, Deadline
from polymom._certificates.joint_identity import is_small
from polymom._checks import feasible_moments
from polymom._checks.absorption import absorbs_residual, corrected
from polymom._checks.identity import Identity
from polymom._orders.settings import Tolerances
from polymom._sdp.blocks import BlockMap, FactoredCoefficients
from polymom._sdp.program import (
    SemidefiniteProgram,
    Solver,
    SolverAnswer,
    SolverSettings,
    SolverStatus,
)
from polymom._sdp.running import run_solver, well_formed
from polymom._sos.dual import DualProgram
from polymom._sos.exact_moments import exact_cost
from polymom._sos.exact_points import exact_point
from polymom._sos.points import Point, accurate_point, verified_point

_SHARES_INSIDE = (*(10.0**k for k in range(-11, 0)), 1.0)  # shares of the way to the inner point
_FURTHER = 1e-2  # the solver aims this much lower than for a hierarchy: no box bounds the errors
_SHARE_OF_THE_GAP = 0.1  # that the violation of unverified moments may cost
# A point well inside needs no accuracy. With this many unknowns, a short run of a first-order
# solver costs less than a few steps of interior points, so it is tried first.
_MANY_UNKNOWNS, _ROUGH, _ROUGH_ITERATIONS = 1000, 1e-6, 200
# An unverified bound must hold for solutions this many times larger than the one found, and an
# unverified refutation for solutions this many times larger than the data.
_LEAST_REACH, _LEAST_REFUTED = 100, 1e10


@attrs.frozen(eq=False)
class Limits:
    """``name`` is the solver's, if it was given by one."""

    solver: Solver
    tolerances: Tolerances
    memory_limit: float
    deadline: Deadline
    name: str
    symmetry: bool | None = None


@attrs.frozen(eq=False)
class Bound:
    """No solution is below ``value``; None stands for infinity.

    Attributes
    ----------
    reach
        Infinite if it is verified. Otherwise it holds for solutions up to this many times the size
        of the best one, or for a refutation, of the data.
    """

    value: Fraction | None
    reach: float
    moments: Array


class ProgramSearch:
    """The solves of one `DualProgram`.

    Attributes
    ----------
    verified, accurate
        The best verified point, and a point that may only satisfy its identities to rounding.
    """

    def __init__(self, dual: DualProgram, limits: Limits) -> None:
        self.dual, self._relaxation, self._sdp = dual, dual.relaxation, dual.relaxation.sdp
        self._solver, self._may_choose_solver = limits.solver, limits.name == "auto"
        self._tolerances, self._deadline = limits.tolerances, limits.deadline
        self.verified: Point | None = None
        self.accurate: Point | None = None
        self.bound: Bound | None = None
        self._estimate: Identity | None = None
        self.message = ""

    @property
    def has_objective(self) -> bool:
        return bool(self._relaxation.values.any())

    def run(self) -> None:
        optimum = self._solve(self._sdp) if self.has_objective else self._inner_answer
        self.message = optimum.message
        self._estimate = self._identity(optimum)
        if self._estimate is not None:
            self.verified = verified_point(self.dual, self._estimate, self._deadline)
        if self.verified is None and self.has_objective:
            self._step_inside()
        if not self.has_objective:
            self.bound = Bound(self.dual.to_objective(0), math.inf, np.zeros(self._relaxation.size))
        elif optimum.primal is not None and self._estimate is not None:
            self._find_bound(self._relaxation.moments(optimum.primal), self._estimate)
        if not self.is_optimal(self.verified):
            self._find_boundary_point()
        if self.verified is None and self.accurate is None:
            self.bound = self._refutation() or (self.bound if self.has_objective else None)

    def is_optimal(self, point: Point | None) -> bool:
        if point is None or self.bound is None or self.bound.value is None:
            return False
        return abs(point.objective - self.bound.value) <= self._slack(float(point.objective))

    def _slack(self, value: float) -> float:
        """Relative to the value; near 0, to the objective's own scale or 1, whichever is less."""
        return self._tolerances.gap * max(abs(value), min(1.0, self.dual.unit))

    def _solve(
        self, sdp: SemidefiniteProgram, is_decisive: Callable[[SolverAnswer], bool] | None = None
    ) -> SolverAnswer:
        if self._deadline.passed:
            return SolverAnswer(SolverStatus.STOPPED, message=TIME_LIMIT)

        def may_stop(iterate: SolverAnswer) -> bool:
            return is_decisive is not None and is_decisive(well_formed(iterate, sdp))

        settings = SolverSettings(
            self._tolerances.solver * _FURTHER, self._deadline.remaining, may_stop
        )
        return run_solver(self._solver, sdp, settings)

    def _identity(self, answer: SolverAnswer) -> Identity | None:
        if answer.dual is None or answer.status in (
            SolverStatus.INFEASIBLE,
            SolverStatus.UNBOUNDED,
        ):
            return None
        return Identity.from_dual(self._relaxation, self._relaxation.cost, answer.dual)

    @functools.cached_property
    def _inner_answer(self) -> SolverAnswer:
        """Gram matrices for no objective. The solve ends as soon as they absorb their residual."""

        def is_inside(iterate: SolverAnswer) -> bool:
            identity = self._identity(iterate)
            return identity is not None and absorbs_residual(corrected(identity))

        sdp = attrs.evolve(self._sdp, constant=0 * self._sdp.constant)
        if self._may_choose_solver and len(sdp.cost) > _MANY_UNKNOWNS and not self._deadline.passed:
            from polymom._sdp.scs_adapter import ScsSolver

            settings = SolverSettings(_ROUGH, self._deadline.remaining)
            rough = run_solver(ScsSolver(_ROUGH_ITERATIONS), sdp, settings)
            if is_inside(rough):
                return rough
        answer = self._solve(sdp, is_inside)
        if not len(self._sdp.cost):  # as many unknowns as moments, so any Gram matrices will do
            return attrs.evolve(answer, dual=self._identity_blocks)
        return answer

    @functools.cached_property
    def _identity_blocks(self) -> Array:
        return np.concatenate([np.eye(size).ravel() for size in self._sdp.block_sizes])

    def _step_inside(self) -> None:
        inner = self._identity(self._inner_answer)
        if inner is None:
            return
        self.verified = verified_point(self.dual, inner, self._deadline)
        if self.verified is None or self._estimate is None:
            return
        start, end = self._estimate.grams, self.verified.identity.grams
        for share in _SHARES_INSIDE[:-1]:
            between = Identity.from_dual(
                self._relaxation, inner.cost, start + share * (end - start)
            )
            point = verified_point(self.dual, between, self._deadline)
            if point is not None:
                self.verified = min(point, self.verified, key=lambda each: each.objective)
                return

    def _find_boundary_point(self) -> None:
        def accurate(identity: Identity | None) -> Point | None:
            if identity is None:
                return None
            return accurate_point(self.dual, identity, self._tolerances.feasibility, self._deadline)

        self.accurate = best = accurate(self._estimate)
        if best is not None and best.is_verified:
            self.verified = min(best, self.verified or best, key=lambda each: each.objective)
        if self.verified is not None:
            return
        inner = accurate(self._identity(self._inner_answer)) if self.has_objective else best
        self.accurate = best or inner
        if inner is not None:
            optimum = (best.identity if best else self._estimate) if self.has_objective else None
            self.verified = exact_point(self.dual, inner.identity, optimum, self._deadline)

    def _find_bound(self, moments: Array, estimate: Identity) -> None:
        relaxation, values = self._relaxation, self._relaxation.values
        slack = self._slack(float(self.dual.to_objective(float(relaxation.cost @ moments))))
        allowed = _SHARE_OF_THE_GAP * slack / self.dual.unit
        target = relaxation.cost @ moments + 5 * allowed
        self.bound, inner = self._verified_bound([moments], values), None
        if self.bound is None:
            inner = self._inner_moments(self._sdp, relaxation.moments)
        steps = [] if inner is None else [moments + s * (inner - moments) for s in _SHARES_INSIDE]
        self.bound = self.bound or self._verified_bound(steps, values)
        if self.bound is not None and relaxation.cost @ self.bound.moments <= target:
            return
        cleaned = feasible_moments.on_their_face(relaxation, moments)
        candidates = [each for each in (*cleaned, moments) if relaxation.cost @ each <= target]
        inside = [moments, *(each for each in steps if relaxation.cost @ each <= target)][-1]
        size = 1 + estimate.grams @ self._identity_blocks + np.abs(estimate.multipliers).sum()
        self.bound = (
            self._verified_bound(candidates, values)
            or self._exact_bound(inside, moments if inner is None else inner, target)
            or self._unverified_bound([*candidates, inside], size, allowed)
            or self.bound
        )

    def _exact_bound(self, moments: Array, inner: Array, target: float) -> Bound | None:
        cost = exact_cost(self.dual, moments, inner, False, self._deadline)
        if cost is None or cost > target:
            return None
        return Bound(self.dual.to_objective(cost), math.inf, moments)

    def _unverified_bound(
        self, candidates: Sequence[Array], size: float, allowed: float
    ) -> Bound | None:
        """For solutions that are not much larger than ``size``."""
        relaxation, values = self._relaxation, self._relaxation.values
        if is_small(relaxation):
            candidates = [each for each in candidates if self._may_be_feasible(each, values)]
        if not candidates:
            return None
        violations = [feasible_moments.violation(relaxation, each, values) for each in candidates]
        best, least = candidates[int(np.argmin(violations))], min(violations)
        charge = max(_LEAST_REACH * size * least, allowed / 100)
        value = self.dual.to_objective(feasible_moments.cost_above(relaxation, best) + charge)
        return Bound(value, charge / least / size, best) if charge <= 5 * allowed else None

    def _may_be_feasible(self, moments: Array, values: Array) -> bool:
        """Whether moments that are not verified may be the rounding of irrational ones."""
        is_rational = len(self._sdp.cost) <= (0 if values.any() else 1)  # the equations fix them
        return not is_rational and feasible_moments.is_feasible_to_rounding(
            self._relaxation, moments, values
        )

    def _verified_bound(self, candidates: Sequence[Array], values: Array) -> Bound | None:
        """From the first of the moments that is verified."""
        for moments in candidates:
            cost = feasible_moments.verified_cost(self._relaxation, moments, values)
            if math.isfinite(cost):
                return Bound(self.dual.to_objective(cost), math.inf, moments)
        return None

    def _inner_moments(
        self, sdp: SemidefiniteProgram, expand: Callable[[Array], Array]
    ) -> Array | None:
        def is_inside(iterate: SolverAnswer) -> bool:
            if iterate.primal is None:
                return False
            moments = expand(iterate.primal)
            return feasible_moments.has_definite_blocks(
                self._relaxation, moments, 1e-4 * np.abs(moments)
            )

        free = self._solve(attrs.evolve(sdp, cost=0 * sdp.cost), is_inside).primal
        return None if free is None else expand(free)

    def _refutation(self) -> Bound | None:
        """From moments with a negative cost that solve the equations with right side 0."""
        relaxation, sdp, zeros = self._relaxation, self._normalized(), 0 * self._relaxation.values
        free = self._solve(sdp).primal
        ray = None if free is None else relaxation.elimination.expand(free)
        if ray is None or not relaxation.cost @ ray < 0:
            return None
        inner = self._inner_moments(sdp, relaxation.elimination.expand)
        if inner is not None:  # as far inside as half of the cost pays for
            ray = ray + inner * min(
                1, -(relaxation.cost @ ray) / (2 * abs(relaxation.cost @ inner) or 1)
            )
        best = None
        for moments in (ray, *feasible_moments.on_their_face(relaxation, ray)):
            if feasible_moments.verified_cost(relaxation, moments, zeros) < 0:
                return Bound(None, math.inf, moments)
            reach = -feasible_moments.cost_above(relaxation, moments)
            reach /= feasible_moments.violation(relaxation, moments, zeros)
            reach /= max(1, np.abs(relaxation.cost).max())
            is_clean = self._may_be_feasible(moments, zeros)
            if is_clean and reach >= (_LEAST_REFUTED if best is None else best.reach):
                best = Bound(None, reach, moments)
        cost = exact_cost(self.dual, ray, ray, True, self._deadline)
        return Bound(None, math.inf, ray) if cost is not None and cost < 0 else best

    def _normalized(self) -> SemidefiniteProgram:
        """The program with right side 0, and with the blocks' traces summing to at most 1."""
        blocks = self._relaxation.blocks
        trace = scipy.sparse.csr_array(-blocks.adjoint(self._identity_blocks)[None])
        forms = scipy.sparse.csr_array(scipy.sparse.vstack((trace, blocks.forms)))
        extended = BlockMap(forms, np.append(0, blocks.pattern + 1), (1, *blocks.sizes))
        return SemidefiniteProgram(
            self._sdp.cost,
            np.append(1.0, np.zeros(len(blocks.pattern))),
            FactoredCoefficients(extended, self._relaxation.elimination),
            extended.sizes,
        )
