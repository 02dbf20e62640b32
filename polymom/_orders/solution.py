"""Solving one relaxation, and checking what comes back."""

import logging
import warnings
from collections.abc import Callable

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._checks.identity import Identity
from polymom._checks.sharpening import raised_by
from polymom._checks.verification import LowerBound, lower_bounds, refutation, refutes_on_box
from polymom._model.measure import Measure
from polymom._moments.sequence import MomentSequence
from polymom._orders.settings import Tolerances
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.symmetric import symmetric_program
from polymom._sdp.choice import fallback_for, get_solver
from polymom._sdp.cone import least_eigenvalue
from polymom._sdp.program import (
    Solver,
    SolverAnswer,
    SolverInterrupt,
    SolverSettings,
    SolverStatus,
    factored_coefficients,
)
from polymom._sdp.running import run_solver, well_formed

logger = logging.getLogger("polymom")

# The data are scaled to about 1, so these are absolute.
ACCURATE = 1e-5  # a solution with smaller errors has ranks that mean something
_CLEARLY_NONZERO = 1e-9  # a contradiction that is worth checking
_CONSTANT_COST = 1e-13
# Without a box to charge it on, the residual itself has to be tiny: the solver aims this much
# lower.
_FINER_WITHOUT_A_BOX = 1e-2
# A ray ends a solve once it refutes with this margin, which also makes it clean enough to show.
_CLEAN_REFUTATION = 1e6
_SHARE_OF_THE_GAP = 0.1  # that verifying a bound may cost
NO_MENDING = Deadline(-np.inf)  # with no time, an identity is checked as it stands


@attrs.frozen(eq=False)
class RelaxationSolution:
    """What one solve shows. Values are those of the objective to minimize.

    Attributes
    ----------
    bounds
        The checked ones; infinity if the relaxation is infeasible.
    unknowns, moments
        The solver's moments of the scaled variables: all together, and by measure and clique.
    estimate, identity
        The solver's own value and identity, which are not checked.
    is_accurate
        Whether the moments are feasible and as good as the dual answer.
    was_cut_short
        Whether the caller ended the solve at an iterate, which it has then seen already.
    """

    relaxation: MomentRelaxation
    message: str
    bounds: list[LowerBound] = attrs.field(factory=list)
    unknowns: Array | None = None
    moments: list[list[MomentSequence]] = attrs.field(factory=list)
    estimate: float | None = None
    identity: Identity | None = None
    is_accurate: bool = False
    was_cut_short: bool = False

    @property
    def is_refuted(self) -> bool:
        return any(np.isinf(bound.value) for bound in self.bounds)

    @property
    def ranks(self) -> tuple[int, ...]:
        """Of the moment matrices of order 0, 1, 2 and so on; the largest over all cliques."""
        ranks = [moments.ranks() for cliques in self.moments for moments in cliques]
        return tuple(map(max, zip(*ranks)))

    def aimed_at(self, target: float, slack: float, deadline: Deadline) -> "RelaxationSolution":
        """With further bounds, from mending the solver's identity into one for a known target."""
        if self.identity is None or self.unknowns is None:
            return self
        unit = self.relaxation.unit
        shortfall = (target - self.relaxation.to_objective(self.identity.value)) / unit
        if abs(shortfall) > ACCURATE:
            return self
        pinned = raised_by(self.identity, shortfall)
        more = lower_bounds(pinned, self.unknowns, slack / unit, deadline)
        return attrs.evolve(self, bounds=self.bounds + more)

    def user_moments(self) -> dict[Measure, tuple[MomentSequence, ...]]:
        found = {}
        for scaled, cliques in zip(self.relaxation.problem.measures, self.moments):
            centre, radius = scaled.coordinates.centre, scaled.coordinates.radius
            found[scaled.measure] = tuple(
                moments._affine(centre[list(clique)], radius[list(clique)])
                for clique, moments in zip(scaled.cliques, cliques)
            )
        return found


def solve_relaxation(
    relaxation: MomentRelaxation,
    solver: str | Solver,
    tolerances: Tolerances,
    deadline: Deadline,
    is_decisive: Callable[[SolverAnswer], bool] | None = None,
) -> RelaxationSolution:
    """``is_decisive`` may end the solve at an iterate. A checked ray always does."""
    contradiction = _contradiction_of_the_equations(relaxation, deadline)
    if contradiction is not None:
        return RelaxationSolution(
            relaxation, "the equations contradict each other", [contradiction]
        )
    has_box = bool(np.isfinite(relaxation.magnitudes).all())
    accuracy = tolerances.solver * (1 if has_box else _FINER_WITHOUT_A_BOX)
    margin = _CLEAN_REFUTATION if is_decisive is None else 1.0

    decisive: list[SolverAnswer] = []

    def may_stop(answer: SolverAnswer) -> bool:
        if answer.status is SolverStatus.INFEASIBLE:
            return has_box and _is_refuting(relaxation, answer, margin)
        if is_decisive is not None and is_decisive(answer):
            decisive.append(answer)
        return bool(decisive)

    def attempt(chosen: Solver) -> RelaxationSolution:
        decisive.clear()
        settings = SolverSettings(accuracy, deadline.remaining, may_stop)
        answer = run_solver(solver_of(relaxation, chosen), relaxation.sdp, settings)
        unknowns = len(relaxation.sdp.cost)
        logger.debug("order %d, %d unknowns: %s", relaxation.order, unknowns, answer.message)
        # An iterate that has told its part on a box needs no mending.
        is_told = bool(decisive) and has_box and not relaxation.problem.is_term_sparse
        solution = check_answer(relaxation, answer, tolerances, NO_MENDING if is_told else deadline)
        return attrs.evolve(solution, was_cut_short=bool(decisive))

    first = attempt(get_solver(solver))
    fallback = fallback_for(solver)
    if fallback is None or _is_usable(first) or deadline.passed:
        return first
    second = attempt(fallback)
    if not _is_usable(second):  # then the relaxation is at fault, and not the first solver
        return first
    warnings.warn(f"the answer ({first.message}) failed the checks; using QICS", stacklevel=2)
    return second


def solver_of(relaxation: MomentRelaxation, solver: str | Solver) -> Solver:
    """The solver, and before it the relaxation's symmetries, if it has any."""
    symmetric = symmetric_program(relaxation)
    return get_solver(solver) if symmetric is None else symmetric.solving_by(get_solver(solver))


def bounds_at_interrupt(
    relaxation: MomentRelaxation, interrupt: SolverInterrupt, tolerances: Tolerances
) -> list[LowerBound]:
    """Those that the solver's iterate gives without further work."""
    answer = well_formed(interrupt.answer, relaxation.sdp)
    return check_answer(relaxation, answer, tolerances, NO_MENDING).bounds


def dual_for_cost(
    relaxation: MomentRelaxation,
    cost: Array,
    solver: str | Solver,
    accuracy: float,
    deadline: Deadline,
) -> Array | None:
    """The solver's dual answer for another cost on the same relaxation; not checked."""
    sdp = attrs.evolve(relaxation.sdp, cost=relaxation.elimination.restrict(cost))
    answer = run_solver(
        solver_of(relaxation, solver), sdp, SolverSettings(accuracy, deadline.remaining)
    )
    return None if answer.status is SolverStatus.UNBOUNDED else answer.dual


def _contradiction_of_the_equations(
    relaxation: MomentRelaxation, deadline: Deadline
) -> LowerBound | None:
    contradiction = relaxation.elimination.contradiction
    if np.abs(contradiction).max(initial=0) <= _CLEARLY_NONZERO:
        return None
    no_squares = _ray(relaxation, np.zeros(len(relaxation.constant)))
    return refutation(attrs.evolve(no_squares, multipliers=contradiction), deadline)


def _ray(relaxation: MomentRelaxation, dual: Array) -> Identity:
    return Identity.from_dual(relaxation, np.zeros(relaxation.size), dual)


def _is_usable(solution: RelaxationSolution) -> bool:
    is_good_enough = solution.is_accurate or solution.was_cut_short
    return solution.is_refuted or (is_good_enough and bool(solution.bounds))


def _is_refuting(relaxation: MomentRelaxation, answer: SolverAnswer, margin: float) -> bool:
    sdp, dual = relaxation.sdp, well_formed(answer, relaxation.sdp).dual
    if dual is None:
        return False
    # A cheap test first, on the residual alone.
    residual = np.abs(factored_coefficients(sdp).adjoint(dual))
    charge = residual @ relaxation.magnitudes[relaxation.elimination.free]
    return -sdp.constant @ dual > margin * charge and refutes_on_box(_ray(relaxation, dual), margin)


def check_answer(
    relaxation: MomentRelaxation,
    answer: SolverAnswer,
    tolerances: Tolerances,
    deadline: Deadline,
    spare: float = 0.0,
) -> RelaxationSolution:
    """``spare`` is what verifying may cost a bound in any case, in the units of the cost."""
    if answer.dual is None:
        return RelaxationSolution(relaxation, f"{answer.message}: no usable answer")
    if answer.status is SolverStatus.UNBOUNDED:
        return RelaxationSolution(relaxation, f"{answer.message}: the relaxation seems unbounded")
    if answer.status is SolverStatus.INFEASIBLE or answer.primal is None:
        proof = refutation(_ray(relaxation, answer.dual), deadline)
        if proof is None:
            doubt = f"{answer.message}: its certificate of infeasibility failed the check"
            return RelaxationSolution(relaxation, doubt)
        return RelaxationSolution(relaxation, answer.message, [proof])

    unknowns = relaxation.moments(answer.primal)
    estimate = float(relaxation.cost @ unknowns)
    is_constant = np.abs(relaxation.sdp.cost).max(initial=0) < _CONSTANT_COST
    dual = np.zeros_like(answer.dual) if is_constant else answer.dual
    identity = Identity.from_dual(relaxation, relaxation.cost, dual)
    size = max(abs(relaxation.to_objective(estimate)), 1)
    slack = max(spare, _SHARE_OF_THE_GAP * tolerances.gap * min(size / relaxation.unit, 1))
    blocks = relaxation.constant + relaxation.blocks(unknowns)
    infeasibility = -least_eigenvalue(blocks, relaxation.blocks.sizes)
    duality_gap = abs(estimate - identity.value) / max(1, abs(estimate))
    return RelaxationSolution(
        relaxation,
        answer.message,
        lower_bounds(identity, unknowns, slack, deadline),
        unknowns=unknowns,
        moments=[index.sequences(unknowns) for index in relaxation.indices],
        estimate=relaxation.to_objective(estimate),
        identity=identity,
        is_accurate=bool(max(infeasibility, duality_gap) < ACCURATE),
    )
