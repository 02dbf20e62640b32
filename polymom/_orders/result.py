"""What the hierarchy returns."""

import enum
import html
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from polymom._algebra.evaluation import filled_in
from polymom._algebra.points import with_columns
from polymom._algebra.polynomial import Polynomial, names_of
from polymom._base.arrays import Array
from polymom._base.errors import InputError, NotExactError
from polymom._candidates.prices import multiplier
from polymom._certificates.certificate import Certificate
from polymom._model.measure import Measure, MomentConstraint
from polymom._model.problem import Problem
from polymom._moments.atoms import Atoms
from polymom._moments.sequence import MomentSequence

if TYPE_CHECKING:
    from polymom.check import Verdict


class Status(enum.StrEnum):
    """What is known about a problem. None of these rests on a solver's word alone."""

    OPTIMAL = "optimal"
    BOUND = "bound"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"


@attrs.frozen(kw_only=True)
class OrderRecord:
    """One order of the hierarchy.

    Attributes
    ----------
    bound
        The checked bound, or None.
    estimate
        The relaxation's value according to the solver; not checked.
    ranks
        Of the moment matrices of order 0, 1, 2 and so on; the largest over cliques and measures.
    unknowns, block_sizes
        The size of the semidefinite program.
    """

    order: int
    bound: float | None
    bound_verified: bool
    estimate: float | None
    ranks: tuple[int, ...]
    unknowns: int
    block_sizes: tuple[int, ...]
    seconds: float
    message: str


@attrs.frozen(kw_only=True)
class Progress:
    """What was known some seconds into a solve. The bound is a verified one, or None.

    ``method`` names the stage that was running.
    """

    seconds: float
    value: float | None
    bound: float | None
    nodes: int
    method: str = ""

    @property
    def gap(self) -> float | None:
        return None if self.value is None or self.bound is None else abs(self.value - self.bound)


@attrs.frozen(kw_only=True)
class Stage:
    """One stretch of a solve.

    Attributes
    ----------
    method
        What ran, such as ``"order 2"`` or ``"branch and bound"``.
    outcome
        What it has to say, and what was known after it.
    """

    method: str
    seconds: float
    outcome: str

    def __str__(self) -> str:
        return f"{self.method} ({self.seconds:.2f} s): {self.outcome}"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MeasureResults:
    """What a solve says about each measure. A `Problem` has one measure.

    Attributes
    ----------
    clique_moments
        By measure, the moments of each clique of its variables (one, without sparsity).
    certificates
        By measure, the identity behind the bound or the infeasibility.
    """

    clique_moments: dict[Measure, tuple[MomentSequence, ...]] = attrs.field(factory=dict)
    certificates: dict[Measure, Certificate] = attrs.field(factory=dict)
    _prices: dict[MomentConstraint, float] = attrs.field(factory=dict)

    def multiplier(self, constraint: Any) -> Any:
        """The price of a constraint on moments in the bound, or an array for several.

        The signs are those of `Result.multiplier`.
        """
        given = np.asarray(constraint, dtype=object)
        for each in given.flat:
            if not isinstance(each, MomentConstraint) or each not in self._prices:
                raise InputError(
                    "a multiplier needs one of a MomentProblem's own constraints, and a bound from "
                    "a relaxation. A walk or a saved file has none"
                )
        found = np.reshape([self._prices[each] for each in given.flat], given.shape)
        return found if given.ndim else float(found)

    @property
    def moments(self) -> MomentSequence | None:
        """The moments, if there is one measure and it was not split into cliques."""
        listed = [moments for cliques in self.clique_moments.values() for moments in cliques]
        return listed[0] if len(listed) == 1 else None

    @property
    def certificate(self) -> Certificate | None:
        """The certificate, if there is one measure."""
        return next(iter(self.certificates.values())) if len(self.certificates) == 1 else None


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result(MeasureResults):
    """The answer to a problem, in its own variables and sense. What is unknown is None.

    Attributes
    ----------
    value
        The objective at the best feasible point found.
    bound
        No feasible point is better than this.
    bound_verified
        Whether the bound, or the infeasibility, allows for all the solver's residuals and for
        rounding, everywhere.
    verified_radius
        How far from the best point (or without one, from the origin), in each variable, the bound,
        the infeasibility and the list of optimizers are verified. It is infinite if that is
        everywhere.
    optimizers
        One row per optimal point, with columns as in ``variables``. Empty unless ``optimal``.
    all_optimizers
        Whether it is shown that there are no others.
    best_point
        The point at which ``value`` is taken, optimal or not. It is one of the ``optimizers``, if
        there are any.
    violation
        The most by which a scalar constraint fails at those points, in its own units and computed
        exactly. It is 0 if they are feasible as they stand, without any tolerance.
    atoms
        For an optimal `MomentProblem`, the optimal measures.
    relaxations
        The number of semidefinite programs solved.
    nodes
        The number of cells that branch and bound took up.
    timeline
        How the value and the bound moved.
    stages
        What ran, in order. Their seconds add up to those of the solve.
    """

    status: Status
    message: str
    variables: tuple[Polynomial, ...] = ()
    value: float | None = None
    bound: float | None = None
    bound_verified: bool = False
    verified_radius: float | None = None
    optimizers: Array = attrs.field()
    all_optimizers: bool = False
    best_point: Array | None = None
    violation: float | None = None
    atoms: dict[Measure, Atoms] = attrs.field(factory=dict)
    order: int | None = None
    history: tuple[OrderRecord, ...] = ()
    relaxations: int = 0
    nodes: int = 0
    timeline: tuple[Progress, ...] = ()
    stages: tuple[Stage, ...] = ()
    seconds: float = 0.0
    _prover: Callable[..., "Verdict"] | None = None  # it knows the problem and the settings
    _problem: Problem | None = None

    @optimizers.default
    def _none(self) -> Array:
        return np.zeros((0, len(self.variables)))

    def __attrs_post_init__(self) -> None:
        for name in ("optimizers", "best_point"):
            if self.variables and (points := getattr(self, name)) is not None:
                object.__setattr__(self, name, with_columns(points, self.variables))
        for measure, atoms in self.atoms.items():
            self.atoms[measure] = Atoms(
                with_columns(atoms.points, measure.variables), atoms.weights
            )

    @property
    def gap(self) -> float | None:
        """The distance between the value and the bound."""
        return None if self.value is None or self.bound is None else abs(self.value - self.bound)

    def save_proof(
        self, path: str | os.PathLike[str], *, time_limit: float | None = None
    ) -> "Verdict":
        """Write a file with which anyone can check this answer exactly, and return its verdict.

        The file claims a bound and a feasible point within the solve's tolerance of each other, or
        that the problem is infeasible. A second run finds the steps.

        Parameters
        ----------
        time_limit
            In seconds, for that run. By default two minutes, or 30 times the solve if that is more.

        Raises
        ------
        NotExactError
            If a step has no rule, or time runs out. No file is written then.
        """
        if self._prover is None:
            raise NotExactError(
                "a proof needs the result of solving a Problem, and not that of a MomentProblem, "
                "a walk or a saved file"
            )
        return self._prover(self, path, time_limit)

    def multiplier(self, constraint: Any) -> Any:
        """The price of a constraint at the best point, in the user's own units.

        For an inequality it is at least 0: the rate at which the value improves as the inequality
        is loosened. For ``left == right`` it is the rate at which the value changes as ``right``
        grows. Integers and two-valued variables stay where they are. An array or a list of
        constraints gives an array. Prices are estimates, and where active constraints depend on
        each other they are one choice among many. For a `MomentProblem` they are the
        prices in the bound.

        Raises
        ------
        InputError
            If the constraint is not the problem's, or the best point has no multipliers.

        Examples
        --------
        >>> x, y = pm.variables("x y")
        >>> budget = x + 2 * y <= 8
        >>> result = pm.Problem.maximize(x * y, [budget, x >= 0, y >= 0]).solve()
        >>> round(result.multiplier(budget), 6), result.multiplier(x >= 0)
        (2.0, 0.0)
        """
        if self._problem is None:
            return super().multiplier(constraint)
        if self.best_point is None:
            raise InputError(f"the result has no point ({self.status}: {self.message})")
        return multiplier(self._problem, np.asarray(self.best_point), constraint)

    def __getitem__(self, expression: Any) -> Any:
        """A variable, a polynomial or an array of them, at the best point."""
        if self.best_point is None:
            raise InputError(f"the result has no point ({self.status}: {self.message})")
        return filled_in(expression, dict(zip(names_of(self.variables), self.best_point.tolist())))

    __iter__ = None  # or Python would iterate by __getitem__

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("status", f"{self.status}: {self.message}")]
        if self.value is not None:
            facts.append(("value", f"{self.value:.10g}"))
        if self.bound is not None:
            facts.append(
                ("bound", f"{self.bound:.10g} ({'' if self.bound_verified else 'not '}verified)")
            )
        if self.order is not None:
            facts.append(("order", str(self.order)))
        if self.nodes:
            facts.append(("nodes", f"{self.nodes:,}"))
        label, points = "optimizer", list(self.optimizers)
        if not points and self.best_point is not None:
            label, points = "best point", [self.best_point]
        for point in points[:20]:
            shown = [
                f"{name} = {value + 0.0:.8g}" for name, value in zip(self.variables[:12], point)
            ]
            facts.append((label, ", ".join(shown + ["..."] * (len(point) > 12))))
        if len(points) > 20:
            facts.append(("", f"and {len(points) - 20} more"))
        for k, atoms in enumerate(self.atoms.values(), 1):
            pairs = zip(atoms.weights, (atoms.points.round(8) + 0.0).tolist())
            facts += [(f"measure {k}", f"mass {weight:.8g} at {point}") for weight, point in pairs]
        return facts

    def __repr__(self) -> str:
        return "\n".join(f"{name:<11} {text}" for name, text in self._facts())

    def _repr_html_(self) -> str:
        row = '<tr><th>{}</th><td style="text-align:left">{}</td></tr>'
        return f"<table>{''.join(row.format(k, html.escape(v)) for k, v in self._facts())}</table>"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class RelaxationResult(MeasureResults):
    """The checked answer of one relaxation.

    Attributes
    ----------
    is_flat
        Whether a truncation of the moments is flat, and its atoms are feasible and attain the
        relaxation's value. They need not be all the optimizers.
    atoms
        Those atoms, polished, if the moments are flat and there is one measure. Otherwise None.

    The others are as in `Result` and `OrderRecord`.
    """

    infeasible: bool
    bound: float | None
    bound_verified: bool
    estimate: float | None
    message: str
    order: int | None = None
    ranks: tuple[int, ...] = ()
    is_flat: bool = False
    atoms: Atoms | None = None

    def __repr__(self) -> str:
        names = ("infeasible", "bound", "bound_verified", "estimate", "message")
        return f"RelaxationResult({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"
