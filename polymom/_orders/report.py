"""From the ledger to a result, in the user's sense and words."""

import math
import warnings

import numpy as np

from polymom._candidates.measures import FeasibleMeasures
from polymom._candidates.points import FeasiblePoints
from polymom._certificates.certificate import Certificate, certificates, prices
from polymom._checks.verification import LowerBound
from polymom._model.measure import Measure, MomentConstraint
from polymom._moments.atoms import sorting
from polymom._orders.ledger import Ledger
from polymom._orders.result import OrderRecord, Result, Status
from polymom._orders.solution import RelaxationSolution
from polymom._relaxation.symmetric import symmetric_program

_DEFECT = (
    "a feasible point contradicts the verified bound {:.10g}, which was left out. That is a defect "
    "of polymom: please report it, and trust no claim of this result"
)
_ESCAPES = "the objective keeps improving towards infinity, so the optimum may not be attained"


def order_record(
    ledger: Ledger, solutions: list[RelaxationSolution], seconds: float
) -> OrderRecord:
    """The summary of the solves at one order."""
    finite = [b for solution in solutions for b in solution.bounds if math.isfinite(b.value)]
    bound, solution = ledger.best_of(finite), _most_informative(solutions)
    sign, sdp = (
        ledger.problem.sign,
        (symmetric_program(solution.relaxation) or solution.relaxation).sdp,
    )
    return OrderRecord(
        order=solution.relaxation.order,
        bound=None if bound is None else sign * bound.value,
        bound_verified=bound is not None and bound.verified and not ledger.assumption,
        estimate=None if solution.estimate is None else sign * solution.estimate,
        ranks=solution.ranks,
        unknowns=len(sdp.cost),
        block_sizes=sdp.block_sizes,
        seconds=seconds,
        message=solution.message + _kind(ledger, solution),
    )


def _has_multiplier(ledger: Ledger, solution: RelaxationSolution) -> bool:
    return solution.relaxation.problem.problem is not ledger.problem.problem


def _kind(ledger: Ledger, solution: RelaxationSolution) -> str:
    if _has_multiplier(ledger, solution):
        return ", with the multiplier 1 + |x|^2"
    if solution.relaxation.permutations:
        return ", by symmetry"
    return ", term-sparse" if solution.relaxation.problem.is_term_sparse else ""


def report(ledger: Ledger, obstacle: str) -> Result:
    """``obstacle`` is what ended the search short of its goal, if anything did."""
    candidates, bound, sign = ledger.candidates, ledger.reported_bound, ledger.problem.sign
    status = ledger.status
    if status is Status.UNBOUNDED:
        return Result(status=status, message=ledger.unboundedness)
    message = _message(ledger, bound, obstacle)
    is_verified = bound is not None and bound.verified and not ledger.assumption
    radius = _verified_radius(ledger, bound)
    if bound is not None and radius != math.inf:
        message += f" ({_caveat(ledger, radius)})"

    defect = ledger.contradicted_bound()
    if defect is not None:
        notice = _DEFECT.format(sign * defect.value)
        warnings.warn(notice, RuntimeWarning, stacklevel=2)
        message += f"; {notice}"

    value, optimizers, best_point, violation, atoms = (
        ledger.value,
        np.zeros((0, 0)),
        None,
        None,
        {},
    )
    if isinstance(candidates, FeasibleMeasures):
        atoms = candidates.atoms if status is Status.OPTIMAL else {}
    elif value is not None:
        listed = candidates.best[None]
        if status is Status.OPTIMAL:
            listed = candidates.ties() if ledger.optimizers is None else ledger.optimizers
            optimizers = listed[sorting(listed)] + 0.0
        best_point = min(listed, key=candidates.value_at) + 0.0
        value, violation = candidates.value_at(best_point), candidates.violation(listed)
    least = None
    if bound is not None and math.isfinite(bound.value):
        least = bound.value if value is None else min(bound.value, value)
    solutions, certified = ledger.solutions, _certified(ledger, bound)
    # With a multiplier, the moments are those of another measure.
    own = [solution for solution in solutions if not _has_multiplier(ledger, solution)]
    return Result(
        status=status,
        message=message,
        value=None if value is None else float(sign * value) + 0.0,
        bound=None if least is None else float(sign * least) + 0.0,
        bound_verified=is_verified and (least is not None or status is Status.INFEASIBLE),
        verified_radius=radius,
        optimizers=optimizers,
        all_optimizers=status is Status.OPTIMAL and ledger.optimizers is not None,
        best_point=best_point,
        violation=violation,
        atoms=atoms,
        order=solutions[-1].relaxation.order if solutions else None,
        history=tuple(ledger.history),
        relaxations=ledger.relaxations,
        nodes=ledger.nodes,
        clique_moments=_most_informative(own).user_moments() if own else {},
        certificates=certificates_of(certified),
        prices=prices_of(certified),
    )


def certificates_of(bound: LowerBound | None) -> dict[Measure, Certificate]:
    if bound is None or bound.identity is None:
        return {}
    measures = bound.identity.relaxation.problem.problem.measures
    return dict(zip(measures, certificates(bound.identity)))


def prices_of(bound: LowerBound | None) -> dict[MomentConstraint, float]:
    return {} if bound is None or bound.identity is None else prices(bound.identity)


def _certified(ledger: Ledger, bound: LowerBound | None) -> LowerBound | None:
    """The bound, or if exclusion found it, one from a relaxation that is as good."""
    if bound is None or bound.identity is not None:
        return bound
    least = min(bound.value, math.inf if ledger.value is None else ledger.value) - ledger.slack
    return ledger.best_of([b for b in ledger.bounds if b.identity and b.value >= least])


def _most_informative(solutions: list[RelaxationSolution]) -> RelaxationSolution:
    """The latest among those whose moments say most."""
    return max(reversed(solutions), key=lambda s: (s.is_refuted, s.is_accurate, bool(s.moments)))


def _message(ledger: Ledger, bound: LowerBound | None, obstacle: str) -> str:
    if ledger.is_infeasible:
        proof = "a checked certificate" if bound and bound.identity else "exclusion of every cell"
        return f"{proof} shows that there is no feasible point"
    if ledger.is_optimal:
        if isinstance(ledger.candidates, FeasibleMeasures):
            return "feasible atomic measures attain the bound"
        if ledger.optimizers is not None:
            return "the bound is attained, and there is no other optimizer"
        caveat = "the bound is attained, but there may be other optimizers, even a continuum"
        if any(solution.relaxation.permutations for solution in ledger.solutions):
            caveat += "; those listed are given up to the symmetries of the variables"
        return caveat + (f": {obstacle}" if obstacle else "")

    reasons = []
    if bound is None:
        last = f" (last: {ledger.solutions[-1].message})" if ledger.solutions else ""
        reasons.append(f"no bound can be trusted{last}")
    if ledger.value is None and isinstance(ledger.candidates, FeasibleMeasures):
        if bound is not None:
            reasons.append("no atomic measures attain the bound")
    elif ledger.value is None:
        reasons.append("no feasible point was found")
    elif ledger.candidates.escapes():
        reasons.append(_ESCAPES)
    elif bound is not None:
        reasons.append(f"a gap of {max(ledger.value - bound.value, 0):.3g} remains")
    return "; ".join(filter(None, [*reasons, obstacle]))


def _verified_radius(ledger: Ledger, bound: LowerBound | None) -> float | None:
    if bound is None or bound.caps_mass or ledger.assumption:
        return None
    regions = [*(bound.regions or ()), *filter(None, [ledger.optimizers_region])]
    if not regions:
        return math.inf
    centre = np.zeros(1)
    if isinstance(ledger.candidates, FeasiblePoints) and ledger.value is not None:
        centre = ledger.candidates.best
    distances = [np.minimum(centre - box.lower, box.upper - centre) for box in regions]
    return max(0.0, float(np.concatenate(distances).min(initial=np.inf)))


def _caveat(ledger: Ledger, radius: float | None) -> str:
    if ledger.assumption:
        return f"not verified: {ledger.assumption}"
    has_point = isinstance(ledger.candidates, FeasiblePoints) and ledger.value is not None
    where = "only near the relaxation's solution"
    if radius:
        where = f"within {radius:.3g} of the {'best point' if has_point else 'origin'}"
    beyond = "a search found nothing better" if ledger.far_field_searched else "nothing is known"
    if ledger.bound is not None and ledger.bound.verified:
        return f"the list is verified {where}; beyond, a search found no other"
    return f"verified {where}; beyond, {beyond}"
