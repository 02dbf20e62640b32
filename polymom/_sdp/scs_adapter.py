"""SCS, a first-order solver for programs too large for interior points.

O'Donoghue, Operator splitting for a homogeneous embedding of the linear complementarity problem. An
iteration costs one eigendecomposition of each block, and no matrix over the unknowns is formed.
Its answers are rough, so the bounds that they verify are weaker than the relaxation's value.
"""

import contextlib
import itertools
import math
import signal
import threading
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy
import scs

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._sdp.program import (
    SemidefiniteProgram,
    SolverAnswer,
    SolverInterrupt,
    SolverSettings,
    SolverStatus,
    factored_coefficients,
    stacks,
)

_STATUSES = {
    1: SolverStatus.SOLVED,
    -1: SolverStatus.UNBOUNDED,
    -2: SolverStatus.INFEASIBLE,
    -7: SolverStatus.INFEASIBLE,  # inaccurately
}
_INTERRUPTED = -5
_FINEST = 1e-9  # tolerance; below it SCS only runs out its iterations
_LOOK = 25  # iterations between two of SCS's looks at convergence, the clock and Ctrl-C
_LEAST_STRETCH = 125  # iterations, since SCS adapts its scale only every hundred
_STRETCH_WORK = 1e8  # iterations times the cubes of the block sizes: under a second
# Before 3.3, two solves that overlap leave the process deaf to Ctrl-C for good.
_IS_THREAD_SAFE = tuple(map(int, scs.__version__.split(".")[:2])) >= (3, 3)
# Later releases prefer MKL's factors, which are slower on our sparse programs.
_PLAIN_FACTORS = {"linear_solver": "qdldl"} if hasattr(scs, "LinearSolver") else {}
_ONE_AT_A_TIME = contextlib.nullcontext() if _IS_THREAD_SAFE else threading.Lock()


@attrs.frozen(eq=False)
class ScsSolver:
    """SCS, for at most ``iterations``, from an answer to a similar program if there is one.

    On Ctrl-C it discards its iterate. With ``in_stretches``, that of the last stretch is kept.
    ``scale`` is its first weight of the dual against the primal.
    """

    iterations: int = 20_000
    start: SolverAnswer | None = None
    in_stretches: bool = False
    scale: float = 0.1

    def solve(self, program: SemidefiniteProgram, settings: SolverSettings) -> SolverAnswer:
        deadline = Deadline.after(float(settings.time_limit))
        lower, weights, mirror = _triangles(program.block_sizes)
        coefficients, equations = factored_coefficients(program).with_equations
        count, free = equations.shape[0], len(program.cost)
        blocks = scipy.sparse.diags_array(weights) @ coefficients[lower]
        matrix = scipy.sparse.csc_matrix(scipy.sparse.vstack((equations, -blocks)))
        data = {
            "A": matrix,
            "b": np.append(np.zeros(count), weights * program.constant[lower]),
            "c": np.append(program.cost, np.zeros(matrix.shape[1] - free)),
        }
        sizes = [size for size in program.block_sizes if size > 1]
        cones = {"z": count, "l": len(program.block_sizes) - len(sizes), "s": sizes}
        point = {}
        if self.start is not None and self.start.primal is not None and self.start.dual is not None:
            elimination = factored_coefficients(program).elimination
            x = np.append(self.start.primal, elimination.dependence @ self.start.primal)
            y = np.append(np.zeros(count), weights * self.start.dual[lower])
            if count:
                rest = (data["c"] + matrix.T @ y)[free:]
                y[:count] = scipy.sparse.linalg.lsqr(equations[:, free:].T, -rest)[0]
            point = {"x": x, "y": y, "s": data["b"] - matrix @ x}

        stretch = self.iterations
        if self.in_stretches:
            by_work = _STRETCH_WORK / sum(size**3 for size in program.block_sizes)
            # SCS then looks for Ctrl-C in the last iteration, and overlooks none.
            stretch = min(stretch, _LOOK * int(max(by_work, _LEAST_STRETCH) / _LOOK) + 1)
        tolerance = max(settings.tolerance, _FINEST)
        options = {"eps_abs": tolerance, "eps_rel": tolerance, "scale": self.scale}
        outcomes = _outcomes(data, cones, point, options, stretch, deadline)
        answer = SolverAnswer(SolverStatus.STOPPED)
        try:
            for outcome in itertools.islice(outcomes, math.ceil(self.iterations / stretch)):
                status = _STATUSES.get(outcome["info"]["status_val"], SolverStatus.STOPPED)
                primal = None if status is SolverStatus.INFEASIBLE else outcome["x"][:free]
                dual = (outcome["y"][count:] / weights)[mirror]
                answer = SolverAnswer(status, primal, dual, f"SCS: {outcome['info']['status']}")
        except KeyboardInterrupt:
            raise SolverInterrupt(answer) from None
        return answer


def _outcomes(
    data: dict[str, Any],
    cones: dict[str, Any],
    point: dict[str, Array],
    options: dict[str, Any],
    stretch: int,
    deadline: Deadline,
) -> Iterator[dict[str, Any]]:
    """What SCS has after each stretch of iterations, until it is done or out of time."""
    options = options | {"max_iters": stretch, "verbose": False} | _PLAIN_FACTORS
    solver = None
    while True:
        with _ONE_AT_A_TIME:
            if solver is None:
                seconds = max(deadline.remaining, 1e-3) if math.isfinite(deadline.end) else 0
                solver = scs.SCS(data, cones, time_limit_secs=seconds, **options)
            outcome = solver.solve(warm_start=bool(point), **point)
        info = outcome["info"]
        if info["status_val"] == _INTERRUPTED:
            signal.raise_signal(signal.SIGINT)  # SCS took it from the program's own handler
            raise KeyboardInterrupt
        yield outcome
        left = deadline.remaining
        if info["iter"] < stretch or info["setup_time"] / 1000 >= left:
            return
        point = {key: np.nan_to_num(outcome[key]) for key in "xys"}
        if info["solve_time"] / 1000 > left:  # only a new solver takes a new time limit
            solver, options["scale"] = None, info["scale"]


def _triangles(block_sizes: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The entries that SCS keeps, their weights, and for every entry its place among those."""
    kept, weights, mirrors, start = [], [], [], 0
    for at, (count, size, _) in stacks(block_sizes):
        i, j = np.triu_indices(size)
        kept.append((at.start + size**2 * np.arange(count)[:, None] + i * size + j).ravel())
        weights.append(np.tile(np.where(i == j, 1, math.sqrt(2)), count))
        place = np.empty((size, size), dtype=int)
        place[i, j] = place[j, i] = np.arange(len(i))
        mirrors.append((start + len(i) * np.arange(count)[:, None] + place.ravel()).ravel())
        start += count * len(i)
    return np.concatenate(kept), np.concatenate(weights), np.concatenate(mirrors)
