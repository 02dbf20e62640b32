"""A cone, a model and a linear solver that plug into QICS's interior-point method.

QICS treats each block on its own and keeps a dense Schur complement. Moment relaxations have many
small blocks, so these classes work on all blocks of one size at once, and keep sparsity.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import qics
import scipy
from qics._stepper import KKTSolver

from polymom._base.arrays import Array
from polymom._sdp.blocks import FactoredCoefficients
from polymom._sdp.program import SemidefiniteProgram, stacks
from polymom._sdp.schur import SchurComplement

# Up to this many entries, a dense matrix is applied faster than its factors.
_SMALL_MATRIX = 50_000
# The error allowed in a step, against the dual residual that it is to remove. The predictor only
# guides the step, and may be this many times rougher.
_STEP_ACCURACY, _PREDICTOR = 1e-2, 10
_MOST_REFINEMENTS, _MOST_IDLE_REFINEMENTS = 20, 4  # idle ones do not halve the residual
# From this size on, a block's own algebra is worth two short cuts, while they keep enough digits:
_LARGE_BLOCK = 40
_CENTRAL = 1e-3  # an eigensolver in place of an SVD, above this ratio of squared singular values
_MODERATE_SCALING = 1e3  # and one congruence in place of two, while its entries are below this


def _congruence(outer: Array, inner: Array) -> Array:
    product: Array = outer @ inner @ outer.mT
    return product


def _singular_vectors(matrices: Array) -> tuple[Array, Array, Array]:
    """An SVD. Near the central path the matrices are well conditioned, and eigh is cheaper."""
    if matrices.shape[1] == 1:  # positive numbers
        return np.ones_like(matrices), matrices[:, 0], np.ones_like(matrices)
    if matrices.size >= _LARGE_BLOCK**2:  # one large block, or many small ones
        squares, right = np.linalg.eigh(matrices.mT @ matrices)
        if (squares[:, 0] > _CENTRAL * squares[:, -1]).all():
            singular = np.sqrt(squares)
            return matrices @ right / singular[:, None], singular, right.mT
    return np.linalg.svd(matrices)


class BlockStack:
    """The cone of equally large semidefinite blocks, with Nesterov-Todd scaling.

    The method names are those that QICS calls. With ``S`` the slack and ``Z`` the dual,
    ``to_primal S to_primal'`` and ``to_dual Z to_dual'`` both equal ``diag(spectrum)``.
    """

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.shape = shape
        self.dim, self.type, self.nu = [int(np.prod(shape))], ["r"], shape[0] * shape[1]
        self._scaling: Array | None = None
        self._identity = np.broadcast_to(np.eye(shape[1]), shape)

    def get_issymmetric(self) -> bool:
        return True

    def get_iscomplex(self) -> bool:
        return False

    def get_init_point(self, out: list[Array]) -> None:
        self._write(out, self._identity)
        self.set_point(out, out)

    def grad_ip(self, out: list[Array]) -> None:
        self._write(out, -self._identity)  # QICS asks only at the initial point

    def set_point(self, primal: list[Array], dual: list[Array]) -> None:
        self._slack, self._dual = self._read(primal), self._read(dual)

    def set_dual(self, dual: list[Array]) -> None:
        self._dual = self._read(dual)

    def get_feas(self) -> bool:
        try:
            slack, dual = np.linalg.cholesky(self._slack), np.linalg.cholesky(self._dual)
            left, self._spectrum, right = _singular_vectors(dual.mT @ slack)
        except np.linalg.LinAlgError:
            return False
        self._shrink = self._spectrum[:, :, None] ** -0.5
        self.to_primal = self._shrink * (dual @ left).mT
        self._to_dual = self._shrink * (right @ slack.mT)
        self._scaling = None
        if self.shape[1] >= _LARGE_BLOCK:
            scaling = self.to_primal.mT @ self.to_primal
            self._scaling = scaling if np.abs(scaling).max() < _MODERATE_SCALING else None
        return True

    def get_dual_feas(self) -> bool:
        return True  # asked only at the initial point, the identity

    def nt_prod_ip(self, out: list[Array], direction: list[Array]) -> None:
        if self._scaling is not None:
            self._write(out, _congruence(self._scaling, self._read(direction)))
            return
        scaled = _congruence(self.to_primal, self._read(direction))
        self._write(out, _congruence(self.to_primal.mT, scaled))

    def invnt_prod_ip(self, out: list[Array], direction: list[Array]) -> None:
        scaled = _congruence(self._to_dual, self._read(direction))
        self._write(out, _congruence(self._to_dual.mT, scaled))

    def comb_dir(self, out: list[Array], slack: list[Array], dual: list[Array], mu: float) -> None:
        cross = (self.to_primal @ self._read(slack)) @ (self._read(dual) @ self._to_dual.mT)
        column = self._spectrum[:, :, None]
        wanted = 2 * (mu - column**2) * self._identity - cross - cross.mT
        self._write(out, _congruence(self.to_primal.mT, wanted / (column + column.mT)))

    def step_to_boundary(self, slack: list[Array], dual: list[Array]) -> float:
        steps = (
            _congruence(self._shrink * self.to_primal, self._read(slack)),
            _congruence(self._shrink * self._to_dual, self._read(dual)),
        )
        both = np.concatenate(steps)
        diagonals = np.diagonal(both, axis1=1, axis2=2)
        least = min(-1.0, float(diagonals.min()))
        # By Gershgorin's discs, the other blocks have no lower eigenvalue.
        may_block = (diagonals + np.abs(diagonals) - np.abs(both).sum(axis=2)).min(axis=1) < least
        return -1 / float(np.linalg.eigvalsh(both[may_block]).min(initial=least))

    def _read(self, vector: list[Array]) -> Array:
        return vector[0].reshape(self.shape)

    def _write(self, out: list[Array], matrices: Array) -> None:
        out[0][:, 0] = ((matrices + matrices.mT) / 2).ravel()


@attrs.frozen
class _Negated:
    """Minus a linear map, as a matrix that QICS can apply to a column."""

    apply: Callable[[Array], Array]

    def __matmul__(self, column: Array) -> Array:
        return -self.apply(column[:, 0])[:, None]


class Model(qics.Model):  # type: ignore[misc]
    """The program in QICS's form ``h - G x in K``. It is scaled already, and stays factored."""

    def __init__(self, program: SemidefiniteProgram, coefficients: FactoredCoefficients) -> None:
        shape = (len(program.constant), len(program.cost))
        super().__init__(
            c=program.cost[:, None],
            G=scipy.sparse.csr_matrix(shape),
            h=program.constant[:, None],
            cones=[BlockStack(stack) for _, stack in stacks(program.block_sizes)],
        )
        self.G: Any = _Negated(coefficients)
        self.G_T: Any = _Negated(coefficients.adjoint)
        if shape[0] * shape[1] <= _SMALL_MATRIX:
            self.G = -coefficients(np.eye(shape[1]))
            self.G_T = self.G.T

    def _preprocess(self, *_: Any) -> None:
        self.A_T = self.A.T
        self.c_scale = self.b_scale = self.h_scale = 1.0
        self.use_G = self.issparse = True


class LinearSolver(KKTSolver):  # type: ignore[misc]
    """QICS's Newton system without equality constraints, through `SchurComplement`.

    Near the end the Schur complement is so ill conditioned that its factors are only approximate.
    They then precondition conjugate gradients, on the residual of the dual equations themselves.
    That residual is what a verified bound pays for.

    Attributes
    ----------
    dual_residual
        The size of the current iterate's. A step need not be much more accurate than that.
    """

    def __init__(self, model: Model, schur: SchurComplement) -> None:
        super().__init__(model, ir=False)
        self._schur = schur
        self.dual_residual = np.inf

    def update_lhs(self, model: Model, point: Any, mu: float) -> None:
        self.mu, self.pnt = mu, point
        self._solve = self._schur.factor([cone.to_primal for cone in model.cones])
        # This solution enters each step times the change of tau.
        self._allowed = _STEP_ACCURACY * self.dual_residual / point.tau[0, 0]
        self.solve_sys_3(self.c_xyz, self.cbh)

    def solve_sys(self, direction: Any, rhs: Any, ir: bool = True) -> Any:
        self._allowed = _STEP_ACCURACY * self.dual_residual * (1 if ir else _PREDICTOR)
        return super().solve_sys(direction, rhs)

    def solve_sys_3(self, direction: Any, rhs: Any, rs: Any = None) -> Any:
        self._scale(direction.z, rhs.z)
        if rs is not None:
            direction.z.vec += rs.vec
        direction.x[:] = self._solve(rhs.x - self.model.G_T @ direction.z.vec)
        self.work1.vec[:] = self.model.G @ direction.x + rhs.z.vec
        self._scale(direction.z, self.work1)
        if rs is not None:
            direction.z.vec += rs.vec
        self._refine(direction, rhs.x)
        return direction

    def _refine(self, direction: Any, wanted: Array) -> None:
        """Conjugate gradients. The direction is left at the iterate with the least residual."""
        residual = wanted - self.model.G_T @ direction.z.vec
        least = np.abs(residual).max()
        if not least > self._allowed:
            return
        x, z = direction.x.copy(), direction.z.vec.copy()
        search, previous, idle = np.zeros_like(x), 1.0, 0
        for _ in range(_MOST_REFINEMENTS):
            preconditioned = self._solve(residual)
            product = np.vdot(residual, preconditioned)
            search, previous = preconditioned + product / previous * search, product
            self.work1.vec[:] = self.model.G @ search
            self._scale(self.work2, self.work1)
            length = product / np.vdot(self.work1.vec, self.work2.vec)
            x += length * search
            z += length * self.work2.vec
            residual = wanted - self.model.G_T @ z
            size, idle = np.abs(residual).max(), idle + 1
            if size < least:
                direction.x[:], direction.z.vec[:] = x, z
                least, idle = size, 0 if size < least / 2 else idle
            if least <= self._allowed or idle >= _MOST_IDLE_REFINEMENTS:
                return

    def _scale(self, out: Any, vector: Any) -> None:
        for k, cone in enumerate(self.model.cones):
            cone.nt_prod_ip(out[k], vector[k])
