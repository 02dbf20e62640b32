"""From a tabled program to a status: presolve, search, and judge what was found."""

import math
import warnings
from fractions import Fraction

import attrs
import numpy as np

from polymom._base.errors import TooLargeError
from polymom._base.resources import TIME_LIMIT, Deadline, blas_threads
from polymom._orders.result import Status
from polymom._relaxation.problem import LEAST_FOR_SYMMETRY, saves_enough
from polymom._relaxation.size import MOST_MOMENTS, dense_memory
from polymom._relaxation.symmetric import SymmetricProgram
from polymom._sdp.choice import get_solver
from polymom._sos.dual import DualProgram, size_of
from polymom._sos.forms import CONSTANT, Contradiction, Substitution
from polymom._sos.points import Point
from polymom._sos.presolve import Presolved, TabledProgram, presolve
from polymom._sos.search import Bound, Limits, ProgramSearch

_DEFECT = "a verified solution contradicts a verified bound. That is a defect: please report it"
_ROUNDED = "coefficients that cancel up to rounding were taken to be 0"


@attrs.frozen(eq=False)
class Verdict:
    """A status, with the point to report, the best verified one, and the bound."""

    status: Status
    message: str
    point: Point | None = None
    verified: Point | None = None
    bound: Bound | None = None
    bound_verified: bool = False
    search: ProgramSearch | None = None


def decide(program: TabledProgram, limits: Limits) -> Verdict:
    substitution = Substitution()
    verdict = _decide(program, substitution, limits)
    if verdict.status is Status.INFEASIBLE and substitution.has_rounded:
        # What was taken to be 0 may be all that allows a solution.
        return _decide(program, Substitution(negligible=Fraction()), limits)
    return verdict


def _decide(program: TabledProgram, substitution: Substitution, limits: Limits) -> Verdict:
    with blas_threads(), np.errstate(all="ignore"):  # what overflows fails the checks
        try:
            presolved = presolve(program, substitution, limits.memory_limit, limits.deadline)
            search = _search_for(presolved, limits)
            search.run()
            verdict = _verdict(search, limits.deadline)
        except Contradiction:
            message = "comparing coefficients shows that there is no solution"
            verdict = Verdict(Status.INFEASIBLE, message, bound_verified=True)
        except TooLargeError as error:
            return Verdict(Status.FAILED, str(error))
        except TimeoutError:
            return Verdict(Status.FAILED, TIME_LIMIT)
    has_objective = bool(program.objective.keys() - {CONSTANT})
    if substitution.has_rounded and (has_objective or verdict.status is Status.INFEASIBLE):
        return attrs.evolve(
            verdict, message=f"{verdict.message} ({_ROUNDED})", bound_verified=False
        )
    return verdict


def _search_for(program: Presolved, limits: Limits) -> ProgramSearch:
    """Through its symmetries, if that saves much. Otherwise SCS takes the place of ``"auto"`` where
    interior points would take too long, or not fit."""
    rows, blocks = size_of(program)
    _check_memory(dense_memory(0, blocks), limits)
    dual, memory = DualProgram(program), dense_memory(rows, blocks)
    whole = limits
    if limits.name == "auto" and (rows > MOST_MOMENTS or memory > limits.memory_limit):
        whole = attrs.evolve(limits, solver=get_solver("scs"), name="scs")
    moments = dual.relaxation.size
    if limits.symmetry or (limits.symmetry is None and moments >= LEAST_FOR_SYMMETRY):
        found = SymmetricProgram.found_in(dual.relaxation)
        if found is not None and saves_enough(found.count, moments, bool(limits.symmetry)):
            solver = found.solving_by(limits.solver, whole.solver)
            return ProgramSearch(dual, attrs.evolve(limits, solver=solver, name=""))
    if whole.name != "scs":
        _check_memory(memory, limits)
    return ProgramSearch(dual, whole)


def _check_memory(memory: float, limits: Limits) -> None:
    if memory > limits.memory_limit:
        raise TooLargeError(
            f"the program needs about {memory / 1e9:.3g} GB, "
            f"past the memory_limit of {limits.memory_limit / 1e9:.3g} GB"
        )


def _verdict(search: ProgramSearch, deadline: Deadline) -> Verdict:
    bound, verified, accurate = search.bound, search.verified, search.accurate
    # A point that is better than an unverified bound shows that this does not reach far enough.
    if bound and verified and bound.value is not None and verified.objective < bound.value:
        if math.isinf(bound.reach) and not search.dual.program.substitution.has_rounded:
            warnings.warn(_DEFECT, RuntimeWarning, stacklevel=2)
        bound = None
    is_verified = bound is not None and math.isinf(bound.reach)

    def verdict(status: Status, message: str, point: Point | None) -> Verdict:
        if bound is not None and not is_verified:
            size = "the data" if bound.value is None else "this one"
            message += f" (checked for solutions up to {bound.reach:.0e} times the size of {size})"
        return Verdict(status, message, point, verified, bound, is_verified, search)

    if bound is not None and bound.value is None:
        return verdict(Status.INFEASIBLE, "separating moments show that there is no solution", None)
    attained = ", and the bound is attained" if search.has_objective else ""
    if bound is not None and search.is_optimal(verified):
        return verdict(Status.OPTIMAL, f"the constraints are verified{attained}", verified)
    if bound is not None and search.is_optimal(accurate):
        return verdict(Status.OPTIMAL, f"the constraints hold up to rounding{attained}", accurate)
    point = verified or accurate
    reasons = ["no solution passed the checks"] if point is None else []
    if bound is None:
        reasons.append(
            "no bound can be trusted" if search.has_objective else "nor did a refutation"
        )
    elif point is not None and bound.value is not None:
        reasons.append(f"a gap of {float(abs(point.objective - bound.value)):.3g} remains")
    reasons.append(TIME_LIMIT if deadline.passed else search.message)
    status = Status.FAILED if point is None and bound is None else Status.BOUND
    return verdict(status, "; ".join(filter(None, reasons)), point)
