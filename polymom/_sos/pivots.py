"""Elimination without a factorization, where each equation has an unknown of its own.

That is the usual case: if ``V = c @ basis`` must be a sum of squares, each ``c_j`` is alone at one
monomial. Solving for those moments keeps the equations as sparse as they are.
"""

import numpy as np
import scipy

from polymom._base.arrays import Array, Sparse
from polymom._sdp.elimination import RANK_TOLERANCE, Elimination, EliminationCache, _Group

_LEAST_PIVOT = 1e-3  # of its row's largest entry, as in threshold pivoting


class PrivatePivots(EliminationCache):
    """Other equations get the general elimination."""

    def eliminate(
        self, equations: Sparse, values: Array, tolerance: float = RANK_TOLERANCE
    ) -> Elimination:
        count, unknowns = equations.shape
        if not count or not unknowns:
            return super().eliminate(equations, values, tolerance)
        sizes = abs(equations)
        is_private = np.bincount(equations.indices, minlength=unknowns) == 1
        private = sizes @ scipy.sparse.diags_array(is_private.astype(float))
        best, largest = (matrix.max(axis=1).toarray().ravel() for matrix in (private, sizes))
        if not (best > _LEAST_PIVOT * largest).all():
            return super().eliminate(equations, values, tolerance)
        basic = np.asarray(private.argmax(axis=1)).ravel()
        pivots, free = equations[:, basic].diagonal(), np.setdiff1d(np.arange(unknowns), basic)
        particular = np.zeros(unknowns)
        particular[basic] = values / pivots
        slopes = scipy.sparse.csr_array(scipy.sparse.diags_array(-1 / pivots) @ equations[:, free])
        varying = np.flatnonzero(np.diff(slopes.indptr))
        varying = varying[np.argsort(basic[varying])]
        groups = [
            _Group(np.array([i]), basic[i : i + 1], np.ones((1, 1)), pivots[i].reshape(1, 1))
            for i in range(count)
        ]
        return Elimination(
            equations, particular, free, basic[varying], slopes[varying], np.zeros(count), groups
        )
