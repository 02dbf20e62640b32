"""Sum-of-squares programs.

Parrilo, Semidefinite programming relaxations for semialgebraic problems. On a set, the constraints
are those of Putinar's Positivstellensatz with multipliers of a fixed degree.
"""

import math
import time
from typing import Any, Self

import attrs
import numpy as np

from polymom._algebra.elementwise import elementwise
from polymom._algebra.matrices import MatrixInequality
from polymom._algebra.names import in_order
from polymom._algebra.polynomial import Constraint, Polynomial, as_polynomial, names_of, variable
from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import rounded_down
from polymom._base.errors import InputError, TooLargeError
from polymom._base.files import PathLike, write_text
from polymom._base.keywords import explains_keywords
from polymom._base.resources import INTERRUPTED, Deadline
from polymom._model.measure import Sense, check_sense
from polymom._model.support import as_constraints, flatten
from polymom._orders.result import Status
from polymom._orders.settings import Tolerances
from polymom._sdp.choice import get_solver, not_installed
from polymom._sdp.program import SemidefiniteProgram, Solver
from polymom._sdp.sdpa import sdpa_text
from polymom._sos.constraints import SOSConstraint, check_linear, sos
from polymom._sos.dual import DualProgram
from polymom._sos.forms import Contradiction, Substitution, linear_form
from polymom._sos.points import Point
from polymom._sos.presolve import TabledProgram, presolve
from polymom._sos.result import SOSResult
from polymom._sos.search import Limits
from polymom._sos.solve import Verdict, decide
from polymom._sos.tables import tabulate

MEMORY_LIMIT = 4e9
_NEW_SCALE = 8  # the factor by which a scale must change, to be worth another solve
_CONTRADICTORY = 1e-9  # a scaled residual of the dual's equations that is not mere rounding


def _constraints(entries: Any) -> tuple[SOSConstraint | Constraint, ...]:
    listed: list[SOSConstraint | Constraint] = []
    for entry in flatten(entries):
        if not isinstance(entry, SOSConstraint):
            (entry,) = as_constraints(entry, with_matrices=True)
        listed.append(sos(entry.matrix, ()) if isinstance(entry, MatrixInequality) else entry)
    return tuple(listed)


@attrs.frozen(eq=False, repr=False)
class SOSProgram:
    """Optimize a linear function of unknowns, under `sos` constraints and linear ones.

    Build one with `minimize`, `maximize` or `feasibility`. The unknowns are all the variables that
    no `sos` constraint lists. They may also stand in linear matrix inequalities, ``X >> 0``.

    Examples
    --------
    >>> x, t = pm.variables("x t")
    >>> answer = pm.SOSProgram.maximize(t, [pm.sos(x**4 - 2 * x**2 - t, x)]).solve()
    >>> str(answer.status), round(answer[t], 6), answer.verified
    ('optimal', -1.0, True)
    """

    objective: Polynomial = attrs.field(converter=as_polynomial)
    constraints: tuple[SOSConstraint | Constraint, ...] = attrs.field(converter=_constraints)
    sense: Sense = attrs.field(default="min", validator=check_sense)

    def __attrs_post_init__(self) -> None:
        for name in sorted(self._variables.intersection(names_of(self.unknowns)))[:1]:
            raise InputError(
                f"{name} is a variable of one pm.sos constraint, and an unknown elsewhere. "
                f"To make a polynomial nonnegative for all {name}, write pm.sos(p, variables); "
                "to make it 0, equate its coefficients or use pm.sos on both p and -p"
            )
        for p in (self.objective, *(c.polynomial for c in self._linear)):
            check_linear(p)

    @classmethod
    def minimize(cls, objective: Any, subject_to: Any = ()) -> Self:
        return cls(objective, subject_to, "min")

    @classmethod
    def maximize(cls, objective: Any, subject_to: Any = ()) -> Self:
        return cls(objective, subject_to, "max")

    @classmethod
    def feasibility(cls, subject_to: Any) -> Self:
        """A program with no objective: every solution is optimal."""
        return cls(0, subject_to, "min")

    @property
    def unknowns(self) -> tuple[Polynomial, ...]:
        names = [name for c in self._squares for name in c.unknowns]
        names += [
            n for p in (self.objective, *(c.polynomial for c in self._linear)) for n in p._names
        ]
        return tuple(map(variable, in_order(names)))

    @explains_keywords
    def solve(
        self,
        solver: str | Solver = "auto",
        *,
        time_limit: float | None = None,
        memory_limit: float = MEMORY_LIMIT,
        tolerances: Tolerances | None = None,
        sparsity: bool = False,
        symmetry: bool | None = None,
    ) -> SOSResult:
        """Solve it and check the answer. The settings are those of `LasserreHierarchy`.

        With ``sparsity``, each square may hold only the variables of one clique. That is another,
        smaller program, and the bound or the infeasibility is then that one's.
        """
        started = time.perf_counter()
        if symmetry not in (None, True, False):
            raise InputError(f"symmetry must be True, False or None, not {symmetry!r}")
        limits = limits_of(solver, time_limit, memory_limit, tolerances)
        limits = attrs.evolve(limits, symmetry=symmetry)
        names = names_of(self.unknowns)
        try:
            verdict = self._decide(sparsity, limits)
        except (TooLargeError, TimeoutError) as error:
            verdict = Verdict(Status.FAILED, str(error))
        except KeyboardInterrupt:
            verdict = Verdict(Status.FAILED, INTERRUPTED)
        result = self._result(verdict, verdict.point, names)
        if verdict.verified is not None and not result.verified:
            inside = attrs.evolve(
                verdict, status=Status.BOUND, message="the constraints are verified"
            )
            result = attrs.evolve(result, inner=self._result(inside, verdict.verified, names))
        return attrs.evolve(result, seconds=time.perf_counter() - started)

    def to_sdpa(self, path: PathLike, *, sparsity: bool = False) -> None:
        """Write a sparse SDPA file whose optimal value is the program's (negated for a minimum)."""
        negated = "minus " if self.sense == "min" else ""
        comment = f"polymom: the optimal value is {negated}that of the sum-of-squares program"
        write_text(path, sdpa_text(*self._in_own_units(sparsity), comment))

    def to_mosek_task(self, path: PathLike, *, sparsity: bool = False) -> None:
        """Write the same as a MOSEK task (``.task``, ``.ptf``, ``.cbf``). It needs no licence."""
        try:
            from polymom._sdp.mosek_adapter import write_task
        except (ImportError, OSError) as error:
            raise not_installed("mosek", error) from None
        write_task(*self._in_own_units(sparsity), path)

    @property
    def _squares(self) -> list[SOSConstraint]:
        return [c for c in self.constraints if isinstance(c, SOSConstraint)]

    @property
    def _linear(self) -> list[Constraint]:
        return [c for c in self.constraints if isinstance(c, Constraint)]

    @property
    def _variables(self) -> frozenset[str]:
        return frozenset(name for c in self._squares for name in c.names)

    def _decide(self, sparsity: bool, limits: Limits) -> Verdict:
        """If the bound is not verified, look for a ray. If a gap is left, rescale the variables."""
        tabled = self._tabled(sparsity, limits.deadline)
        verdict = decide(tabled, limits)
        is_open = verdict.verified is not None and not verdict.bound_verified
        if (
            is_open
            and decide(self._rays()._tabled(sparsity, limits.deadline), limits).verified is not None
        ):
            message = "a verified solution and a verified ray improve the objective without limit"
            return attrs.evolve(verdict, status=Status.UNBOUNDED, message=message, bound=None)
        if verdict.status is not Status.BOUND or verdict.point is None:
            return verdict
        guess = dict(zip(names_of(self.unknowns), map(float, verdict.point.values)))
        rescaled = self._tabled(sparsity, limits.deadline, guess)
        pairs = zip(tabled.constraints, rescaled.constraints)
        changes = [np.log2(new.coordinates.radius / old.coordinates.radius) for old, new in pairs]
        if not any((np.abs(change) >= math.log2(_NEW_SCALE)).any() for change in changes):
            return verdict
        again = decide(rescaled, limits)
        return again if again.status is Status.OPTIMAL else verdict

    def _rays(self) -> "SOSProgram":
        """Its solutions can be added to this one's, and improve the objective by 1."""
        zeros = dict.fromkeys(self.unknowns, 0)

        def linear(p: Polynomial) -> Any:
            return p - p.substitute(zeros)

        squares = [
            attrs.evolve(c, expression=elementwise(linear, c.expression)) for c in self._squares
        ]
        others = [Constraint(linear(c.polynomial), c.is_equality) for c in self._linear]
        change = linear(self.objective) + (1 if self.sense == "min" else -1)
        return SOSProgram.feasibility([*squares, *others, Constraint(change, is_equality=True)])

    def _tabled(
        self,
        sparsity: bool,
        deadline: Deadline | None = None,
        guess: dict[str, float] | None = None,
    ) -> TabledProgram:
        """A linear inequality is a sum of squares in no variables. Those come last."""
        numbers = {name: j for j, name in enumerate(names_of(self.unknowns))}
        equations = [c.polynomial for c in self._linear if c.is_equality]
        zeros = {p._names[0] for p in equations if p.degree == len(p.coefficients) == 1}
        inequalities = [SOSConstraint(c.polynomial, ()) for c in self._linear if not c.is_equality]
        constraints, count = tabulate(
            [*self._squares, *inequalities], numbers, zeros, sparsity, deadline, guess
        )
        objective = linear_form(self.objective if self.sense == "min" else -self.objective, numbers)
        return TabledProgram(
            objective, [linear_form(p, numbers) for p in equations], constraints, count
        )

    def _result(self, verdict: Verdict, point: Point | None, names: tuple[str, ...]) -> SOSResult:
        sign, least = 1 if self.sense == "min" else -1, None
        if verdict.bound is not None and verdict.bound.value is not None:
            least = rounded_down(verdict.bound.value)
        result = SOSResult(
            status=verdict.status,
            message=verdict.message,
            bound=None if least is None else sign * least + 0.0,
            bound_verified=verdict.bound_verified,
        )
        if point is None:
            return result
        values = np.array(point.values[: len(names)], dtype=float)
        value = float(PolynomialSystem([self.objective], names).exact_values(values)[0]) + 0.0
        return attrs.evolve(
            result,
            value=value,
            # Rounding fractions to floats may take the objective past the bound.
            bound=None if least is None else sign * min(least, sign * value) + 0.0,
            values=dict(zip(map(str, names), values.tolist())),
            verified=point.is_verified,
            certificates=tuple(point.certificates(names)[: len(self._squares)]),
            variables=self._variables,
        )

    def _in_own_units(self, sparsity: bool) -> tuple[SemidefiniteProgram, float]:
        try:
            presolved = presolve(self._tabled(sparsity), Substitution(), math.inf, Deadline())
        except Contradiction:
            raise InputError(
                "the coefficients contradict each other, so there is no program to write"
            ) from None
        dual = DualProgram(presolved)
        relaxation, elimination = dual.relaxation, dual.relaxation.elimination
        if (
            not len(elimination.free)
            or abs(elimination.contradiction).max(initial=0) > _CONTRADICTORY
        ):
            raise InputError("linear algebra alone decides this program, so there is none to write")
        offset = -dual.to_objective(float(relaxation.cost @ elimination.particular))
        return attrs.evolve(relaxation.sdp, cost=dual.unit * relaxation.sdp.cost), float(offset)

    def __repr__(self) -> str:
        listed = ",\n           ".join(map(repr, self.constraints))
        return f"{self.sense}imize {self.objective}" + (f"\nsubject to {listed}" if listed else "")


def limits_of(
    solver: str | Solver,
    time_limit: float | None,
    memory_limit: float,
    tolerances: Tolerances | None,
) -> Limits:
    if not isinstance(memory_limit, int | float) or not memory_limit > 0:
        raise InputError(f"memory_limit must be a number of bytes, not {memory_limit!r}")
    if not isinstance(tolerances, Tolerances | None):
        raise InputError("tolerances must be a polymom.Tolerances")
    deadline = Deadline.after(time_limit)
    name = solver if isinstance(solver, str) else ""
    return Limits(get_solver(solver), tolerances or Tolerances(), memory_limit, deadline, name)
