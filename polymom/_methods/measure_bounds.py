"""Verifying a bound of a `MomentProblem` where a mass or a support has no bound.

No box then limits what a residual may be worth, so the identity must have an exact one beside it.
Usually the Gram matrices can absorb the residual, after a small step inside. But if mass can grow
at no cost, they are singular. Whether that cost is 0 or slightly negative is a question for exact
arithmetic.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.rational import fraction
from polymom._base.arrays import EPS, rounded_down
from polymom._certificates.joint_identity import Terms, exact_versions, is_small, joint_equations
from polymom._certificates.rounding import Rounded
from polymom._checks.absorption import absorbs_residual, corrected
from polymom._checks.identity import Identity
from polymom._checks.sharpening import versions
from polymom._checks.verification import LowerBound, bound_for_any_mass
from polymom._orders.ledger import Ledger
from polymom._orders.solution import RelaxationSolution, dual_for_cost, solver_of
from polymom._relaxation.assembly import MomentRelaxation
from polymom._sdp.program import SolverSettings
from polymom._sdp.running import run_solver

_SHARE_OF_THE_GAP = 0.3  # that a step inside may cost
_FINER = 1e-2  # the solver aims this much lower, so that rows which must be 0 stand out


def verified_bound(identity: Identity, least: float, ledger: Ledger) -> LowerBound | None:
    """One of at least ``least``, from this identity or one near it. Infinity for a refutation."""
    relaxation = identity.relaxation
    for value, exact in _exact_identities(identity, ledger):
        refuted = math.inf if value > 0 else -math.inf
        bound = relaxation.to_objective(value) if identity.cost is relaxation.cost else refuted
        if bound >= least:
            return LowerBound.everywhere(bound, exact)
    return None


def uncapped_bound(solution: RelaxationSolution, ledger: Ledger) -> LowerBound | None:
    """One for any masses, though perhaps only in a region, from a solve with cheaper mass."""
    relaxation, settings = solution.relaxation, ledger.settings
    listed = zip(relaxation.indices, relaxation.problem.masses)
    unbounded = [index.start for index, mass in listed if math.isinf(mass)]
    if solution.unknowns is None or not unbounded or ledger.deadline.passed:
        return None
    total = 1 + np.abs(solution.unknowns[unbounded]).sum()
    discount = _SHARE_OF_THE_GAP * ledger.slack / relaxation.unit / total
    cost = relaxation.cost.copy()
    cost[unbounded] -= discount
    accuracy = _FINER * settings.tolerances.solver
    dual = dual_for_cost(relaxation, cost, settings.solver, accuracy, ledger.deadline)
    if dual is None:
        return None
    identity = Identity.from_dual(relaxation, cost, dual, EPS * np.abs(relaxation.cost))
    bounds = (bound_for_any_mass(each, discount) for each in versions(identity, ledger.deadline))
    return max(filter(None, bounds), key=lambda bound: bound.width, default=None)


def _exact_identities(identity: Identity, ledger: Ledger) -> Iterator[tuple[float, Identity]]:
    """The values of exact ones near this one, each with an identity in floating point."""
    relaxation, is_refutation = identity.relaxation, identity.cost is not identity.relaxation.cost
    yield from _absorbing([identity])
    inner = None if is_refutation else _inner_identity(relaxation, ledger)
    if inner is not None:
        allowed = _SHARE_OF_THE_GAP * ledger.slack / relaxation.unit
        loss = identity.value - inner.value
        share = allowed / loss if loss > allowed else 1.0
        grams = identity.grams + share * (inner.grams - identity.grams)
        inside = Identity.from_dual(relaxation, relaxation.cost, grams)
        yield from _absorbing(versions(inside, ledger.deadline))
    if is_small(relaxation):
        objective, *constraints = _expressions(relaxation)
        equations = joint_equations(relaxation, [{} if is_refutation else objective, *constraints])
        optimum = None if inner is None else identity
        for rounded, near in exact_versions(equations, inner or identity, optimum, ledger.deadline):
            yield rounded_down(_value(relaxation, rounded)), near


def _absorbing(identities: Iterable[Identity]) -> Iterator[tuple[float, Identity]]:
    for version in identities:
        for each in (version, corrected(version)):
            if absorbs_residual(each):
                yield each.value, each


def _inner_identity(relaxation: MomentRelaxation, ledger: Ledger) -> Identity | None:
    """A solver that is given no objective ends well inside the set of all identities."""
    settings, deadline = ledger.settings, ledger.deadline
    if deadline.passed:
        return None
    sdp = attrs.evolve(relaxation.sdp, constant=0 * relaxation.sdp.constant)
    limits = SolverSettings(_FINER * settings.tolerances.solver, deadline.remaining)
    dual = run_solver(solver_of(relaxation, settings.solver), sdp, limits).dual
    return None if dual is None else Identity.from_dual(relaxation, relaxation.cost, dual)


def _expressions(relaxation: MomentRelaxation) -> list[Terms]:
    problem = relaxation.problem
    listed: list[dict[tuple[int, tuple[int, ...]], Fraction]] = []
    for number in range(len(problem.problem.expressions)):
        sign = 1 if number else problem.sign
        listed.append(
            {
                (k, word): Fraction(sign * problem.mass_units[k]) * value
                for k, measure in enumerate(problem.measures)
                for word, value in measure.coordinates.exact_terms(
                    measure.integrands[number]
                ).items()
            }
        )
    if problem.has_unit_mass:
        listed[0].pop((0, ()), None)  # it is in the relaxation's offset
    return list(listed)


def _value(relaxation: MomentRelaxation, rounded: Rounded) -> Fraction:
    """`Identity.value`, without rounding. Only the constraints on moments have constants."""
    expressions, value = relaxation.problem.problem.expressions, Fraction()
    equations = [rows for rows in relaxation.equation_rows for _ in rows.lengths]
    weighted = list(zip(equations, rounded.multipliers))
    for rows, squares in zip(relaxation.block_rows, rounded.squares):
        if isinstance(rows.source, int):
            weighted += [(rows, d * fraction(root.const()) ** 2) for d, (root,) in squares]
    for rows, weight in weighted:
        if isinstance(rows.source, int):
            value -= weight * expressions[rows.source]._constant / Fraction(rows.divisor)
    return value
