"""Polynomial optimization by moment relaxations.

The names in ``__all__`` and the modules ``check``, ``plot``, ``files``, ``keywords``,
``nonlinear``, ``roots`` and ``tasks`` are the public interface.
"""

import importlib
from typing import TYPE_CHECKING

from polymom._algebra.arrays import (
    array,
    complex_variables,
    det,
    jacobian,
    monomials,
    trace,
    variables,
)
from polymom._algebra.complex_polynomial import ComplexPolynomial
from polymom._algebra.parser import parse_polynomial
from polymom._algebra.polynomial import Constraint, Polynomial, RationalFunction
from polymom._algebra.series import chebyshev, chebyshev_coefficients
from polymom._base.errors import (
    InputError,
    NotExactError,
    NotFlatError,
    SolverUnavailableError,
    TooLargeError,
)
from polymom._certificates.certificate import Certificate
from polymom._certificates.certificate_term import CertificateTerm
from polymom._certificates.exact import ExactIdentity
from polymom._hierarchy.hierarchy import LasserreHierarchy
from polymom._hierarchy.liouville import liouville
from polymom._hierarchy.local import polish
from polymom._hierarchy.problems import MomentProblem, Problem
from polymom._hierarchy.relaxation import Relaxation
from polymom._hierarchy.values import Level, ValueWalk, walk_values
from polymom._model.complementarity import complementary
from polymom._model.integers import binary, integer
from polymom._model.measure import Measure, MomentConstraint, MomentExpression
from polymom._moments.atoms import Atoms
from polymom._moments.localizing import LocalizingMatrix
from polymom._moments.sequence import MomentSequence
from polymom._orders.result import OrderRecord, Progress, RelaxationResult, Result, Status
from polymom._orders.settings import Tolerances
from polymom._sdp.choice import get_solver
from polymom._sdp.program import (
    SemidefiniteProgram,
    Solver,
    SolverAnswer,
    SolverSettings,
    SolverStatus,
)

if TYPE_CHECKING:
    from polymom._io.problems import load_problem, save_problem
    from polymom._io.storage import load_result, save_result
    from polymom._roots.domains import Ball, Box, Simplex
    from polymom._roots.proof import SolutionProof, prove_solutions
    from polymom._roots.regions import Region
    from polymom._roots.search import real_solutions
    from polymom._roots.solutions import RealSolutions, Solution
    from polymom._sos.constraints import sos
    from polymom._sos.decomposition import SOSDecomposition, sos_decomposition
    from polymom._sos.program import SOSProgram
    from polymom._sos.result import SOSResult
    from polymom.check import check_proof

# These load on first use, so that a small problem starts quickly.
_DEFERRED = {
    "load_problem": "_io.problems",
    "save_problem": "_io.problems",
    "load_result": "_io.storage",
    "save_result": "_io.storage",
    "Ball": "_roots.domains",
    "Box": "_roots.domains",
    "Simplex": "_roots.domains",
    "Region": "_roots.regions",
    "SolutionProof": "_roots.proof",
    "prove_solutions": "_roots.proof",
    "real_solutions": "_roots.search",
    "RealSolutions": "_roots.solutions",
    "Solution": "_roots.solutions",
    "sos": "_sos.constraints",
    "SOSDecomposition": "_sos.decomposition",
    "sos_decomposition": "_sos.decomposition",
    "SOSProgram": "_sos.program",
    "SOSResult": "_sos.result",
    "check_proof": "check",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_DEFERRED[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "0.2.0"

__all__ = [
    "Atoms",
    "Ball",
    "Box",
    "Certificate",
    "CertificateTerm",
    "ComplexPolynomial",
    "Constraint",
    "ExactIdentity",
    "InputError",
    "LasserreHierarchy",
    "Level",
    "LocalizingMatrix",
    "Measure",
    "MomentConstraint",
    "MomentExpression",
    "MomentProblem",
    "MomentSequence",
    "NotExactError",
    "NotFlatError",
    "OrderRecord",
    "Polynomial",
    "Problem",
    "Progress",
    "RationalFunction",
    "RealSolutions",
    "Region",
    "Relaxation",
    "RelaxationResult",
    "Result",
    "SOSDecomposition",
    "SOSProgram",
    "SOSResult",
    "SemidefiniteProgram",
    "Simplex",
    "Solution",
    "SolutionProof",
    "Solver",
    "SolverAnswer",
    "SolverSettings",
    "SolverStatus",
    "SolverUnavailableError",
    "Status",
    "Tolerances",
    "TooLargeError",
    "ValueWalk",
    "array",
    "binary",
    "chebyshev",
    "chebyshev_coefficients",
    "check_proof",
    "complementary",
    "complex_variables",
    "det",
    "get_solver",
    "integer",
    "jacobian",
    "liouville",
    "load_problem",
    "load_result",
    "monomials",
    "parse_polynomial",
    "polish",
    "prove_solutions",
    "real_solutions",
    "save_problem",
    "save_result",
    "sos",
    "sos_decomposition",
    "trace",
    "variables",
    "walk_values",
]
