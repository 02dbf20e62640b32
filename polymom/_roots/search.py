"""All real solutions of a polynomial system, on a bounded domain or on the whole space."""

import concurrent.futures
import contextlib
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from polymom._algebra.polynomial import Constraint, Variables, names_in, names_of
from polymom._base.arrays import Array, real_array, whole_number
from polymom._base.errors import InputError, TooLargeError
from polymom._base.keywords import explains_keywords
from polymom._base.resources import TIME_LIMIT, Deadline, blas_threads
from polymom._base.tasks import check_executor, count_jobs
from polymom._model.complementarity import Complementarity
from polymom._model.problem import Problem
from polymom._model.support import as_constraints
from polymom._reductions.recentring import Recentring, better_centre
from polymom._roots.domains import Domain, Factor, bounding_box, decompose, domain_constraints
from polymom._roots.face_search import FaceSearch
from polymom._roots.final_check import checked, joined, moved
from polymom._roots.forms import Forms, as_rows
from polymom._roots.listing import Listing
from polymom._roots.paths import Workers
from polymom._roots.regions import Region
from polymom._roots.simplices import SimplexSearch
from polymom._roots.solutions import Outcome, RealSolutions, Solution
from polymom._sdp.choice import check_solver
from polymom._sdp.program import Solver
from polymom._subdivision.readiness import is_ready

if TYPE_CHECKING:
    from polymom._roots.boxes import BoxSearch

_DEFAULT_CELLS = 20_000_000
_SECOND_OPINION_CELLS = 30_000
_CELLS_PER_PATH = 200  # take about the same time
# From this many variables on paths go first, if they are few.
_LEAST_FOR_PATHS, _LEAST_FOR_PATHS_ON_A_DOMAIN, _FEW_PATHS = 4, 6, 5000
_CLUSTER_RESIDUAL = 1e-9  # of a listed point, against the polynomial's own terms there


@explains_keywords
def real_solutions(
    constraints: Any,
    domain: Domain | None = None,
    *,
    solver: str | Solver = "auto",
    time_limit: float | None = None,
    max_cells: int | None = None,
    uncertainty: float = 0.0,
    confirm: bool = True,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
) -> RealSolutions:
    """List the real solutions of equations and inequalities.

    Newton's method or path tracking proposes points, and each regular one passes Krawczyk's test.
    That there is no other is shown by Bernstein coefficients, or by counting the complex roots.
    Pairs from `complementary` are branched on. Ctrl-C ends the search with the solutions so far and
    the message ``"interrupted"``.

    Parameters
    ----------
    domain
        A `Simplex`, `Box` or `Ball`, or a list of them for their product. By default it is the
        whole space of the variables that occur, in the order of their declaration.
    max_cells
        How many cells to examine at most. The default is 20 million on a bounded domain, and
        ``20_000 * 2**n`` on the whole space of n variables. A path counts as 200 cells.
    uncertainty
        How far each nonzero coefficient may be from its true value, beyond rounding.
    confirm
        False skips the relaxations. They are a second check, on which completeness does not rest.
    jobs, executor
        The number of processes that track paths (-1 for all cores), or an executor that does.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> found = pm.real_solutions([x**2 + y**2 == 25, x * y == 12, x >= 0])
    >>> found.complete, found.points.round(9).tolist()
    (True, [[3.0, 4.0], [4.0, 3.0]])
    >>> pm.real_solutions([x**3 == x], pm.Box(x, -0.5, 1e5)).points.tolist()
    [[0.0], [1.0]]
    """
    check_solver(solver)
    check_executor(executor)
    search = _SolutionSearch(
        constraints,
        domain,
        uncertainty,
        solver if confirm else None,
        Deadline.after(time_limit),
        Workers(count_jobs(jobs), executor),
    )
    budget = None if max_cells is None else whole_number(max_cells, "max_cells", 1)
    with blas_threads():
        try:
            return search.run(budget)
        except KeyboardInterrupt:
            return search.interrupted()


class _SolutionSearch:
    """Chooses among faces, paths, cells of simplices and cells of boxes, and may run several."""

    def __init__(
        self,
        constraints: Any,
        domain: Domain | None,
        uncertainty: float,
        solver: str | Solver | None,
        deadline: Deadline,
        workers: Workers,
        prefers_paths: bool = False,
    ) -> None:
        self._workers, self._prefers_paths = workers, prefers_paths
        self._domain, self._solver, self._deadline = domain, solver, deadline
        self._rows = as_rows(constraints)
        self._given = self._rows or as_constraints(constraints)
        self._uncertainty = abs(float(real_array(uncertainty, "uncertainty")))
        errors = (float(np.max(block.errors)) for block in self._rows or ())
        self._total_uncertainty = self._uncertainty + max(errors, default=0)
        self._centre: Array | float = 0.0  # by which the constraints are shifted for the search
        self._begun: list[SimplexSearch | BoxSearch | FaceSearch] = []
        self._tracked: RealSolutions | None = None

    def run(self, budget: int | None) -> RealSolutions:
        if self._rows is not None or self._uncertainty:
            return self._by_cells(budget)
        stated = Problem.feasibility(self._constraints)
        has_pairs = any(isinstance(c, Complementarity) for c in self._constraints)
        if has_pairs and self._names and not any(factor.is_open for factor in self._factors):
            found = self._by_faces(budget)
        else:
            centre = better_centre(stated) if self._domain is None else None
            if centre is not None:
                recentring = Recentring(names_of(stated.variables), centre)
                self._constraints, self._centre = recentring.apply(stated).constraints, centre
            found = moved(self._by_paths_and_cells(budget), self._centre)
        found = checked(found, stated, self._factors, self._deadline)
        system = functools.partial(_with_domain, stated, self._domain, found.variables)
        return attrs.evolve(found, system=system)

    def _by_faces(self, budget: int | None) -> RealSolutions:
        def on_face(constraints: list[Constraint]) -> RealSolutions:
            deadline, workers = self._deadline, self._workers
            return _SolutionSearch(constraints, None, 0, None, deadline, workers, True).run(budget)

        stated = _with_domain(Problem.feasibility(self._constraints), self._domain, self._names)
        box = bounding_box(self._factors, len(self._names))
        search = FaceSearch(stated.constraints, self._names, box, on_face, self._deadline)
        self._begun.append(search)
        return search.run(budget or _DEFAULT_CELLS)

    def _by_paths_and_cells(self, budget: int | None) -> RealSolutions:
        """Either may complete a list that the other cannot. The likelier one goes first."""
        most = (budget or _DEFAULT_CELLS) // _CELLS_PER_PATH
        least = _LEAST_FOR_PATHS if self._domain is None else _LEAST_FOR_PATHS_ON_A_DOMAIN
        if self._prefers_paths or len(self._names) >= least:
            self._track(min(most, _FEW_PATHS))
        if self._tracked is not None and _is_final(self._tracked):
            return self._tracked
        try:
            found = self._by_cells(budget or self._cells_after_paths())
        except TooLargeError as error:
            self._track(most)
            if self._tracked is not None:
                return self._tracked
            if self._box_search.homotopy is None:
                raise
            count = self._box_search.homotopy.count
            raise TooLargeError(
                f"{error}, and its {count:,} paths need max_cells={count * _CELLS_PER_PATH:_}"
            ) from None
        if not _is_final(found) and not self._deadline.passed:
            self._track(most)
        return found if self._tracked is None else joined(found, self._tracked)

    def _cells_after_paths(self) -> int | None:
        """Few, if the paths have left only infinity in doubt, in too many variables to cover it."""
        ends = self._tracked and self._tracked._path_ends
        is_wide = self._domain is None and len(self._names) > _LEAST_FOR_PATHS
        return _SECOND_OPINION_CELLS if is_wide and ends and not len(ends.singular) else None

    def _track(self, most_paths: int) -> None:
        """Unless that was done, or the system does not suit it."""
        if self._tracked is None and is_ready(self._deadline):
            with contextlib.suppress(TooLargeError):
                homotopy = self._box_search.homotopy
                if homotopy is not None and homotopy.count <= most_paths:
                    self._tracked = self._box_search.by_paths(self._workers)

    def _by_cells(self, budget: int | None) -> RealSolutions:
        if self._domain is None:
            return self._on_box(budget)
        budget = budget or _DEFAULT_CELLS
        if not all(factor.is_standard for factor in self._factors):
            try:
                return self._on_box(budget)
            except TooLargeError:
                pass  # in many variables, one chart for the whole box may still do
        forms = Forms.build(self._given, self._domain, self._uncertainty)
        search = SimplexSearch(forms, self._solver, budget, self._deadline)
        self._begun.append(search)
        found = search.run()
        if forms.equations < forms.shape.dimension:
            return found

        # That search measures rounding against the whole domain, so it may take close solutions
        # for one, or list a false one. The search on boxes then gives a second opinion.
        is_closed = not forms.is_open.any()
        singular = [s for s in found.solutions if not s.regular]
        clusters = singular + [s for s in found.rim if s.isolated and not s.regular]
        false = [s for s in clusters if not self._holds(s)]
        if false or (singular and is_closed):
            with contextlib.suppress(TooLargeError):
                second = self._on_box(min(budget, _SECOND_OPINION_CELLS))
                # The search on boxes also has the stricter test for a continuum.
                overrules = is_closed and found._outcome is Outcome.CONTINUUM and second.solutions
                if second.complete or overrules:
                    return second
        if set(false) & set(singular):
            return found._ended(Outcome.FALSE_POINT, (s for s in found.solutions if s not in false))
        return found

    def interrupted(self) -> RealSolutions:
        """The solutions so far. A cell may have been in hand, so no part counts as resolved."""
        nothing = self._nothing_resolved()
        outcomes = [search.so_far() for search in self._begun]
        outcomes += [self._tracked] if self._tracked else []
        best = max(outcomes, key=lambda outcome: len(outcome.solutions), default=nothing)
        kept = [s for s in best.solutions if s.regular or self._holds(s)]
        found = attrs.evolve(nothing, relaxations=best.relaxations, cells=best.cells)
        return moved(found._ended(Outcome.CTRL_C, kept), self._centre)

    @functools.cached_property
    def _factors(self) -> list[Factor]:
        return [] if self._domain is None else decompose(self._domain)[0]

    @functools.cached_property
    def _names(self) -> list[str]:
        names = [name for factor in self._factors for name in factor.names]
        return names or list(names_in(c.polynomial for c in self._constraints))

    @functools.cached_property
    def _constraints(self) -> Sequence[Constraint]:
        if self._rows is None:
            return as_constraints(self._given)
        if not self._factors:
            raise InputError("ConstraintRows need a domain, which names their variables")
        return [constraint for block in self._rows for constraint in block.constraints(self._names)]

    def _on_box(self, budget: int | None) -> RealSolutions:
        if not is_ready(self._deadline):
            message = f"{TIME_LIMIT}, while code was compiled for its first use"
            return attrs.evolve(self._nothing_resolved(), message=message)
        self._begun.append(self._box_search)
        return self._box_search.run(budget)

    @functools.cached_property
    def _box_search(self) -> "BoxSearch":
        from polymom._roots.boxes import BoxSearch  # it loads compiled code, which takes a moment

        return BoxSearch(
            self._constraints,
            self._domain,
            self._total_uncertainty,
            self._solver,
            self._deadline,
            is_rounded=self._rows is not None,
        )

    def _nothing_resolved(self) -> RealSolutions:
        box = bounding_box(self._factors, len(self._names))
        return Listing(self._names, None, self._deadline).result([Region(box.lower, box.upper)], 0)

    def _holds(self, solution: Solution) -> bool:
        for constraint in self._constraints:
            p = constraint.polynomial
            monomials = np.prod(solution.point ** p.exponents(self._names), axis=1)
            value = float(p.coefficients @ monomials)
            errors = _CLUSTER_RESIDUAL * np.abs(p.coefficients) + 2 * self._total_uncertainty
            if (abs(value) if constraint.is_equality else -value) > errors @ np.abs(monomials):
                return False
        return True


def _is_final(found: RealSolutions) -> bool:
    return found._outcome in (Outcome.COMPLETE, Outcome.CONTINUUM, Outcome.CTRL_C)


def _with_domain(stated: Problem, domain: Domain | None, variables: Variables) -> Problem:
    sides = [] if domain is None else domain_constraints(domain)
    return Problem.feasibility([*stated.constraints, *sides], variables=variables)
