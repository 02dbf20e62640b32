"""HiGHS's simplex method, for linear programs. Those include programs whose blocks have size 1."""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy

from polymom._base.arrays import Array
from polymom._sdp.program import SemidefiniteProgram, SolverAnswer, SolverSettings, SolverStatus

_DEVEX = 1  # a rule for pivots that costs nothing to set up
# Callers scale their programs, and the answers are verified, so the tolerances are tight.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "parallel": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": _DEVEX,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_ITERATIONS_PER_ROW = 20  # more would be cycling


class LinearAnswer(NamedTuple):
    """If the program is infeasible, the multipliers of the rows are a ray."""

    status: SolverStatus
    unknowns: Array | None = None
    multipliers: Array | None = None
    iterations: int = 0


class Simplex:
    """One solver for a sequence of similar programs."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def load(
        self,
        cost: Array,
        bounds: Array,
        matrix: tuple[Array, Array, Array],
        ranges: tuple[Array, Array],
        basis: Any = None,
    ) -> None:
        """Minimize ``cost @ z`` with ``|z| <= bounds``, and each row of the matrix in its range.

        The matrix is by rows: their starts, the columns, and the entries.
        """
        sizes = len(cost), len(ranges[0]), len(matrix[2])
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        are_integers = np.zeros(len(cost), dtype=np.int32)
        self._highs.passModel(*sizes, *form, cost, -bounds, bounds, *ranges, *matrix, are_integers)
        most = _ITERATIONS_PER_ROW * (sizes[0] + sizes[1])
        self._highs.setOptionValue("simplex_iteration_limit", most)
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)

    def change_cost(self, cost: Array) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def solve(self, seconds: float) -> LinearAnswer:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        status = highs.getModelStatus()
        iterations = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        if status == highspy.HighsModelStatus.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            return LinearAnswer(SolverStatus.INFEASIBLE, None, ray if has_ray else None, iterations)
        found = highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return LinearAnswer(SolverStatus.STOPPED, iterations=iterations)
        is_solved = status == highspy.HighsModelStatus.kOptimal
        return LinearAnswer(
            SolverStatus.SOLVED if is_solved else SolverStatus.STOPPED,
            np.array(found.col_value),
            np.array(found.row_dual),
            iterations,
        )


class HighsSolver:
    def solve(self, program: SemidefiniteProgram, settings: SolverSettings) -> SolverAnswer:
        simplex, rows = Simplex(), scipy.sparse.csr_array(program.coefficients)
        free, ranges = (
            np.full(len(program.cost), np.inf),
            (-program.constant, program.constant + np.inf),
        )
        simplex.load(program.cost, free, (rows.indptr, rows.indices, rows.data), ranges)
        found = simplex.solve(settings.time_limit)
        return SolverAnswer(
            found.status, found.unknowns, found.multipliers, f"HiGHS: {found.status}"
        )
