"""Running any solver on any program, and taking only the well-formed parts of its answer."""

import numpy as np

from polymom._base.arrays import Array
from polymom._sdp.program import (
    SemidefiniteProgram,
    Solver,
    SolverAnswer,
    SolverSettings,
    SolverStatus,
    factored_coefficients,
)

_LARGEST_ENTRY = 1e100  # of an answer, so that its squares are finite
_CLEARLY_NEGATIVE = 1e-9  # an eigenvalue of data that are scaled to about 1


def run_solver(solver: Solver, sdp: SemidefiniteProgram, settings: SolverSettings) -> SolverAnswer:
    """The solver's answer, without the parts that are malformed."""
    answer = solver.solve(sdp, settings) if has_unknowns(sdp) else _without_unknowns(sdp)
    return well_formed(answer, sdp)


def has_unknowns(sdp: SemidefiniteProgram) -> bool:
    return bool(len(sdp.cost) and factored_coefficients(sdp).blocks.forms.nnz)


def well_formed(answer: SolverAnswer, sdp: SemidefiniteProgram) -> SolverAnswer:
    def vector(given: Array | None, length: int) -> Array | None:
        if given is None:
            return None
        flat = np.asarray(given, dtype=float).ravel()
        return flat if len(flat) == length and (np.abs(flat) < _LARGEST_ENTRY).all() else None

    primal, dual = vector(answer.primal, len(sdp.cost)), vector(answer.dual, len(sdp.constant))
    return SolverAnswer(answer.status, primal, dual, answer.message)


def _without_unknowns(sdp: SemidefiniteProgram) -> SolverAnswer:
    """When the equations fix every moment, an eigenvalue decides."""
    dual, message = np.zeros(len(sdp.constant)), "the equations fix all moments"
    for size, entries in sdp.blocks():
        values, vectors = np.linalg.eigh(sdp.constant[entries].reshape(size, size))
        if values[0] < -_CLEARLY_NEGATIVE * max(1, values[-1]):
            dual[entries] = np.outer(vectors[:, 0], vectors[:, 0]).ravel()
            return SolverAnswer(SolverStatus.INFEASIBLE, None, dual, message)
    return SolverAnswer(SolverStatus.SOLVED, np.zeros(len(sdp.cost)), dual, message)
