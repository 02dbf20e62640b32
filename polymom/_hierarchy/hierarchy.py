"""Lasserre's hierarchy."""

import concurrent.futures
import functools
import itertools
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from polymom._base.arrays import Array, real_array, whole_number
from polymom._base.errors import InputError, NotExactError
from polymom._base.keywords import explains_keywords
from polymom._base.resources import Deadline
from polymom._hierarchy.relaxation import Relaxation, size_of
from polymom._hierarchy.walk import Cuts, Step, Walk
from polymom._model.measure import MomentProblem
from polymom._model.problem import Problem
from polymom._orders.goal import Goal
from polymom._orders.ledger import Ledger
from polymom._orders.limits import OrderLimits
from polymom._orders.result import Progress, RelaxationResult, Result
from polymom._orders.settings import Settings, Tolerances
from polymom._relaxation.problem import Sparsity
from polymom._sdp.choice import get_solver
from polymom._sdp.program import Solver
from polymom._solve.preparation import UNKNOWN_SIGN, PreparedProblem, candidates_for
from polymom._solve.ratios import has_many_ratios
from polymom._solve.search import Search


class LasserreHierarchy:
    """Moment relaxations of rising order for a problem.

    Parameters
    ----------
    problem
        A `Problem` or a `MomentProblem`.
    solver
        ``"auto"``, ``"qics"``, ``"mosek"``, ``"cvxopt"``, ``"scs"`` or a `Solver`.
    min_order, max_order
        The orders to try. By default from the lowest possible, up to six more, as long as a
        relaxation has at most 5,000 moments.
    time_limit
        In seconds. At the limit, or on Ctrl-C, the result says what is known so far.
    memory_limit
        In bytes. A relaxation estimated to need more is not built.
    all_optimizers
        Whether to go on after the optimum is known, until all optimizers are shown.
    sparsity
        Whether to split the variables into cliques. By default, when that makes a large problem
        much smaller. ``"terms"`` also splits the bases by term sparsity, which by default is tried
        before a costly order.
    symmetry
        Whether to look for permutations of the variables that keep the problem, and split the
        matrices by them. By default, for relaxations with at least 400 moments.
    tighten
        Whether to add the bounds on single variables that the constraints imply. With ``False``
        the bounds are those of the textbook relaxations.
    seed
        For the local searches.
    branch
        Whether the domain may be cut into cells to close a gap that the orders leave. By default
        it may, unless ``max_order`` or ``tighten=False`` is given for a problem without integers.
    jobs, executor
        The cells are bounded in this many local processes (-1 for all cores), or on any
        `concurrent.futures.Executor`, such as a Dask client's. Then ``jobs`` is its width.
    progress
        True shows the bound, the best value, the gap and the nodes on the terminal. A function is
        called with each new `Progress`.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> problem = pm.Problem.maximize(x * y, subject_to=[x**2 + y**2 <= 2])
    >>> result = pm.LasserreHierarchy(problem).solve()
    >>> str(result.status), round(result.value, 9), result.all_optimizers
    ('optimal', 1.0, True)
    >>> result.optimizers.round(9)
    array([[-1., -1.],
           [ 1.,  1.]])
    """

    @explains_keywords
    def __init__(
        self,
        problem: Problem | MomentProblem,
        solver: str | Solver = "auto",
        *,
        min_order: int | None = None,
        max_order: int | None = None,
        time_limit: float | None = None,
        memory_limit: float = 4e9,
        tolerances: Tolerances | None = None,
        all_optimizers: bool = True,
        sparsity: Sparsity = None,
        symmetry: bool | None = None,
        tighten: bool = True,
        seed: int = 0,
        branch: bool | None = None,
        jobs: int = 1,
        executor: concurrent.futures.Executor | None = None,
        progress: bool | Callable[[Progress], None] = False,
    ) -> None:
        if not isinstance(problem, Problem | MomentProblem):
            raise InputError(f"expected a Problem or a MomentProblem, not {type(problem).__name__}")
        self._problem = problem
        self._settings = Settings(
            solver=solver,
            min_order=min_order,
            max_order=max_order,
            time_limit=time_limit,
            memory_limit=memory_limit,
            tolerances=Tolerances() if tolerances is None else tolerances,
            all_optimizers=all_optimizers,
            sparsity=sparsity,
            symmetry=symmetry,
            tighten=tighten,
            seed=seed,
            branch=branch,
            jobs=jobs,
            executor=executor,
            progress=progress,
        )

    @property
    def problem(self) -> Problem | MomentProblem:
        return self._problem

    def relaxation(self, order: int) -> Relaxation:
        """The relaxation with moments up to degree ``2 * order``.

        Raises
        ------
        TooLargeError
            If it would pass the memory limit.
        """
        return Relaxation(self._prepared, whole_number(order, "the order", 1), self._settings)

    @explains_keywords
    def solve(self, starts: ArrayLike | None = None) -> Result:
        """Raise the order, or cut the domain, until the answer is certified or a limit is reached.

        ``starts`` may hold promising points of a `Problem`, one per row.
        """
        points = self._as_points(starts)
        get_solver(self._settings.solver)  # a missing solver is an error even for a trivial problem
        search = Search(self._settings, Deadline.after(self._settings.time_limit))
        problem, settings = self._problem, self._settings
        result = search.solve(problem, Goal(all_optimizers=settings.all_optimizers), points)
        if not isinstance(problem, Problem):
            return result
        tolerance = 0.0 if search.ledger is None else search.ledger.slack
        solver = settings.solver if isinstance(settings.solver, str) else "auto"
        # A result can be pickled, so it keeps none of the user's own objects.
        settings = attrs.evolve(settings, solver=solver, executor=None, progress=False)
        prover = functools.partial(_prove, problem, settings, tolerance)
        return attrs.evolve(result, prover=prover, problem=problem)

    def orders(self) -> Iterator[RelaxationResult]:
        """The textbook loop: solve one relaxation after the other, each when it is asked for.

        It ends with the first that is flat or infeasible, or at a limit on the order, the memory or
        the time. Unlike `solve`, it does not show that the atoms are all the optimizers.

        Examples
        --------
        >>> x, y = pm.variables("x y")
        >>> problem = pm.Problem.maximize(x * y, subject_to=[x**2 + y**2 <= 2])
        >>> for r in pm.LasserreHierarchy(problem).orders():
        ...     print(r.order, round(r.bound, 6), r.ranks, r.is_flat)
        1 1.0 (1, 2) False
        2 1.0 (1, 2, 2) True
        >>> r.atoms.points.round(9)
        array([[-1., -1.],
               [ 1.,  1.]])
        """
        deadline, prepared = Deadline.after(self._settings.time_limit), self._prepared
        candidates = candidates_for(prepared, self._settings, deadline)
        ledger = Ledger(prepared.scaled, candidates, self._settings, Goal(), deadline)
        limits = OrderLimits(
            prepared.scaled, ledger, lambda k: size_of(prepared, k, self._settings)
        )
        for order in itertools.count(limits.first_order):
            if obstacle := limits.obstacle(order):
                if order == limits.first_order and self._settings.time_limit is None:
                    raise InputError(f"there is no order to solve: {obstacle}")
                return
            in_time = attrs.evolve(self._settings, time_limit=deadline.remaining)
            result = Relaxation(prepared, order, in_time).solve()
            yield result
            if result.is_flat or result.infeasible:
                return

    @explains_keywords
    def walk(self, step: float = 0.05, cuts: Cuts | None = None) -> Iterator[Step]:
        """Go through all the objective's values on a finite feasible set, best first and lazily.

        Each step has a ``kind`` and a ``result``. A ``"minimum"`` finds the next value. A ``"gap"``
        tests that no other lies within ``step`` of it; if one does, the step is halved. The walk
        ends with an infeasible minimum, or else with a step whose ``obstacle`` says what failed.

        ``cuts(low, high)`` may return constraints that hold at every feasible point whose value
        lies in that range, of which one end may be infinite. They can save orders. They are taken
        on trust, and are left out with ``tighten=False``.

        Examples
        --------
        >>> x = pm.variables("x")
        >>> hierarchy = pm.LasserreHierarchy(pm.Problem.minimize(x, [x**2 == 4]))
        >>> [step.result.value for step in hierarchy.walk() if step.kind == "minimum"]
        [-2.0, 2.0, None]
        """
        if not isinstance(step, numbers.Real) or not 0 < step < math.inf:
            raise InputError(f"the step must be positive, not {step!r}")
        get_solver(self._settings.solver)
        # A walk reads all the optimizers off the certificates, which symmetry does not help.
        settings = attrs.evolve(self._settings, symmetry=bool(self._settings.symmetry))
        return Walk(self._problem, settings, cuts).steps(float(step))

    def _as_points(self, starts: ArrayLike | None) -> Array:
        if starts is None:
            return np.zeros((0, 0))
        points = np.atleast_2d(real_array(starts, "starts"))
        if not isinstance(self._problem, Problem) or points.shape[1:] != (
            len(self._problem.variables),
        ):
            raise InputError("starts needs a Problem, and one column for each of its variables")
        return points

    @functools.cached_property
    def _prepared(self) -> PreparedProblem:
        search = Search(self._settings, Deadline.after(self._settings.time_limit))
        problem = self._problem
        if isinstance(problem, Problem) and has_many_ratios(problem):
            lifted = search.lift(problem)
            prepared = None if lifted is None else search.prepare(lifted.problem)
        else:
            prepared = search.prepare(problem)
        if prepared is None:
            raise InputError(UNKNOWN_SIGN)
        return prepared


def _prove(problem: Problem, *arguments: Any) -> Any:
    from polymom._proofs.results import save_proof  # ordinary solves need not load it

    if has_many_ratios(problem):
        raise NotExactError("the proof format has no rule for a sum of ratios")
    return save_proof(problem, *arguments)
