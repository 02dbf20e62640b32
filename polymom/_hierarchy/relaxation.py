"""One relaxation, to inspect, solve or export."""

import attrs
import numpy as np

from polymom._algebra.points import with_columns
from polymom._base.errors import InputError
from polymom._base.files import PathLike, write_text
from polymom._base.resources import TIME_LIMIT, Deadline, blas_threads
from polymom._candidates.points import FeasiblePoints
from polymom._methods.large_order import LargeOrder, large_relaxation
from polymom._model.problem import Problem
from polymom._moments.atoms import Atoms
from polymom._moments.block_localizing import BlockLocalizingMatrix
from polymom._moments.localizing import LocalizingMatrix
from polymom._orders.goal import Goal
from polymom._orders.ledger import Ledger, best_bound
from polymom._orders.report import certificates_of, prices_of
from polymom._orders.result import RelaxationResult
from polymom._orders.settings import Settings
from polymom._orders.solution import ACCURATE, RelaxationSolution, solve_relaxation
from polymom._relaxation.assembly import MomentRelaxation
from polymom._relaxation.large import LargeRelaxation, solver_for
from polymom._relaxation.size import Size, check_memory, estimate_size
from polymom._relaxation.symmetric import symmetric_program
from polymom._sdp.choice import not_installed
from polymom._sdp.program import SemidefiniteProgram, Solver
from polymom._sdp.running import has_unknowns
from polymom._sdp.sdpa import sdpa_text
from polymom._solve.loop import take_turns
from polymom._solve.preparation import PreparedProblem, candidates_for

_CONTRADICTORY = 1e-4  # a scaled residual of the equations that no solver would accept
_MOST_BLOCKS_SHOWN = 12


def choose_solver(
    prepared: PreparedProblem, order: int, settings: Settings
) -> tuple[str | Solver, LargeRelaxation | None]:
    """The solver for one order, and the relaxation for projections if they take its place."""
    scaled = prepared.scaled
    if order < scaled.least_order:
        return settings.solver, None
    solver = solver_for(scaled, order, settings.solver, settings.memory_limit)
    if solver == settings.solver or not isinstance(prepared.problem, Problem):
        return solver, None
    return solver, large_relaxation(scaled, settings, order)


def size_of(prepared: PreparedProblem, order: int, settings: Settings) -> Size:
    """For the solver that will run."""
    solver, large = choose_solver(prepared, order, settings)
    return large.size if large else estimate_size(prepared.scaled, order, solver)


class Relaxation:
    """One order of a hierarchy, from `LasserreHierarchy.relaxation`.

    Attributes
    ----------
    order
        Half the degree of its moments.
    sdp
        The data that a solver gets: scaled, and in the unknowns that the equations leave free. With
        symmetry it has one unknown for each orbit, and the small blocks.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> problem = pm.Problem.minimize(x + x * y, subject_to=[x**2 + y**2 <= 1])
    >>> relaxation = pm.LasserreHierarchy(problem).relaxation(2)
    >>> relaxation
    Relaxation(order=2, unknowns=14, block_sizes=(3, 6))
    >>> [(matrix.polynomial, matrix.size) for matrix in relaxation.localizing_matrices]
    [(-x**2 - y**2 + 1, 3), (1, 6)]
    >>> round(relaxation.solve().bound, 6)
    -1.299038
    """

    def __init__(self, prepared: PreparedProblem, order: int, settings: Settings) -> None:
        self._settings, self._prepared = settings, prepared
        self._solver, self._large = choose_solver(prepared, order, settings)
        if order >= prepared.scaled.least_order:
            check_memory(size_of(prepared, order, settings), order, settings.memory_limit)
        with blas_threads():
            self._relaxation = (
                self._large.built if self._large else MomentRelaxation(prepared.scaled, order)
            )
            self._symmetric = symmetric_program(self._relaxation)
            self.sdp: SemidefiniteProgram = (self._symmetric or self._relaxation).sdp
        self.order = order

    @property
    def localizing_matrices(self) -> tuple[LocalizingMatrix | BlockLocalizingMatrix, ...]:
        """What the blocks of `sdp` were made from, in their order.

        A block is its matrix divided by a power of two. Each inequality on moments in a
        `MomentProblem` adds a block of size 1 that is not listed.
        """
        return tuple((self._symmetric or self._relaxation).localizing_matrices)

    def solve(self, solver: str | Solver | None = None) -> RelaxationResult:
        """Solve it, by default with the hierarchy's solver, and check the answer."""
        settings, relaxation = self._settings, self._relaxation
        deadline, sign = Deadline.after(settings.time_limit), relaxation.problem.sign
        with blas_threads(), np.errstate(all="ignore"):
            solution = self._by_projections(deadline) if solver in (None, "auto") else None
            chosen = self._solver if solver is None or solver == settings.solver else solver
            solution = solution or solve_relaxation(
                relaxation, chosen, settings.tolerances, deadline
            )
            atoms = self._optimal_atoms(solution, deadline)
        bound = best_bound(solution.bounds, settings.tolerances.gap * relaxation.unit)
        is_verified = bound is not None and bound.verified and not self._prepared.assumption
        message = solution.message
        if solution.is_refuted and not is_verified:
            message += ": its certificate of infeasibility is verified only near the origin"
        return RelaxationResult(
            infeasible=solution.is_refuted and is_verified,
            bound=None if bound is None or solution.is_refuted else sign * bound.value,
            bound_verified=is_verified,
            estimate=None if solution.estimate is None else sign * solution.estimate,
            message=message,
            clique_moments=solution.user_moments(),
            certificates=certificates_of(bound),
            prices=prices_of(bound),
            order=self.order,
            ranks=solution.ranks,
            is_flat=bool(atoms),
            atoms=atoms[0] if len(atoms) == 1 else None,
        )

    def _by_projections(self, deadline: Deadline) -> RelaxationSolution | None:
        if self._large is None:
            return None
        prepared, settings = self._prepared, self._settings
        candidates = candidates_for(prepared, settings, deadline)
        ledger = Ledger(prepared.scaled, candidates, settings, Goal(), deadline)
        method = LargeOrder(ledger, self._large)
        take_turns(ledger, [method])
        return method.best_solution or RelaxationSolution(self._relaxation, TIME_LIMIT)

    def _optimal_atoms(self, solution: RelaxationSolution, deadline: Deadline) -> list[Atoms]:
        """Each measure's, if they are feasible and attain the relaxation's value; else nothing."""
        if solution.estimate is None or not solution.is_accurate:
            return []
        relaxation, moments = solution.relaxation, solution.moments
        candidates = candidates_for(self._prepared, self._settings, deadline)
        found: list[Atoms] = []
        values: list[float] = []
        if isinstance(candidates, FeasiblePoints):
            if (atoms := candidates.feasible_atoms(relaxation, moments)) is not None:
                found, values = [atoms], list(map(candidates.value_at, atoms.points))
        elif candidates.take_atoms(relaxation, moments) and candidates.value is not None:
            found, values = list(candidates.atoms.values()), [candidates.value]
        if not values or max(values) > solution.estimate + ACCURATE * relaxation.unit:
            return []
        return [
            Atoms(with_columns(atoms.points + 0.0, measure.variables), atoms.weights)
            for atoms, measure in zip(found, relaxation.problem.problem.measures)
        ]

    def to_sdpa(self, path: PathLike) -> None:
        """Write a sparse SDPA file whose optimal value is the bound (negated for a maximum)."""
        negated = "" if self._relaxation.problem.sign > 0 else "minus "
        comment = f"polymom, order {self.order}: the optimal value is {negated}the bound"
        write_text(path, sdpa_text(*self._in_problem_units(), comment))

    def to_mosek_task(self, path: PathLike) -> None:
        """Write the same as a MOSEK task (``.task``, ``.ptf``, ``.cbf``). It needs no licence."""
        try:
            from polymom._sdp.mosek_adapter import write_task
        except (ImportError, OSError) as error:
            raise not_installed("mosek", error) from None
        if not has_unknowns(self.sdp):
            raise InputError("the equations fix every moment, so there is no task to write")
        write_task(*self._in_problem_units(), path)

    def _in_problem_units(self) -> tuple[SemidefiniteProgram, float]:
        relaxation, elimination = self._relaxation, self._relaxation.elimination
        if abs(elimination.contradiction).max(initial=0) > _CONTRADICTORY:
            raise InputError("the equations contradict each other, so there is no program to write")
        at_zero = (
            self._symmetric.offset if self._symmetric else relaxation.cost @ elimination.particular
        )
        offset = relaxation.to_objective(float(at_zero))
        return attrs.evolve(self.sdp, cost=relaxation.unit * self.sdp.cost), offset

    def __repr__(self) -> str:
        sizes = self.sdp.block_sizes
        blocks = (
            f"block_sizes={sizes}"
            if len(sizes) <= _MOST_BLOCKS_SHOWN
            else f"{len(sizes)} blocks up to {sizes[-1]}"
        )
        return f"Relaxation(order={self.order}, unknowns={len(self.sdp.cost)}, {blocks})"
