"""Lagrange multipliers at a point, by least squares on the Karush-Kuhn-Tucker conditions."""

from typing import Any

import numpy as np
import scipy

from polymom._algebra.polynomial import Constraint, RationalFunction, names_of
from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import Array
from polymom._base.errors import InputError
from polymom._model.problem import Problem, quotient
from polymom._reductions.substitution import integer_mask
from polymom._reductions.two_valued import two_values

# Both are against the sizes of the terms: of an inequality that counts as active, and of the
# gradients that have to cancel. A local solver that was not polished gets this near.
_ACTIVE, _STATIONARY = 1e-7, 1e-5


def multiplier(problem: Problem, point: Array, wanted: Any) -> Any:
    """Of a constraint, or of each in an array or a list. `Result.multiplier` has the signs."""
    given = np.asarray(wanted, dtype=object)
    places = [_place(problem, constraint) for constraint in given.flat]
    found = _multipliers(problem, point)[places].reshape(given.shape) + 0.0
    return found if given.ndim else float(found)


def _place(problem: Problem, wanted: Any) -> int:
    """A constraint that is written again counts as the first one like it."""
    if type(wanted) is not Constraint:
        raise InputError(f"only an equation or an inequality has a multiplier, not {wanted!r:.60}")
    for k, constraint in enumerate(problem.constraints):
        if constraint is wanted:
            return k
    for k, constraint in enumerate(problem.constraints):
        is_alike = constraint.is_equality == wanted.is_equality
        if is_alike and constraint.polynomial._key == wanted.polynomial._key:
            return k
    raise InputError(f"{wanted} is not a constraint of the problem")


def _multipliers(problem: Problem, point: Array) -> Array:
    if problem.matrix_inequalities:
        raise InputError("multipliers are not computed for a problem with a matrix inequality")
    names, constraints = names_of(problem.variables), problem.constraints
    system = PolynomialSystem([c.polynomial for c in constraints], names)
    is_equality = np.array([c.is_equality for c in constraints], dtype=bool)
    two_valued = [h._names[0] for h in problem.equalities if two_values(h) is not None]
    moves = ~integer_mask(problem) & ~np.isin(names, two_valued)
    normals = np.asarray(system.jacobian(point))
    near = _ACTIVE * (system.sizes(point) + np.abs(normals) @ np.abs(point).clip(_ACTIVE))
    is_active = (is_equality | (system.values(point) <= near)) & normals[:, moves].any(axis=1)

    gradient, sizes = (each[moves] for each in _gradient(problem, point))
    normals = normals[is_active][:, moves].T
    found = np.zeros(len(constraints))
    found[is_active] = _balancing(gradient, normals, is_equality[is_active])
    residual = np.abs(gradient - normals @ found[is_active])
    sizes = sizes + np.abs(normals) @ np.abs(found[is_active])
    if (residual > _STATIONARY * np.maximum(sizes, _ACTIVE * sizes.max(initial=0))).any():
        raise InputError(
            "the best point has no multipliers: it is not stationary, or the gradients of its "
            "active constraints are degenerate"
        )
    return np.where(is_equality & (problem.sense == "max"), -found, found)


def _gradient(problem: Problem, point: Array) -> tuple[Array, Array]:
    """Of the objective to minimize, and the sizes of each entry's terms."""
    objective, names = problem.objective, names_of(problem.variables)
    ratios = objective._summands if isinstance(objective, RationalFunction) else [quotient(problem)]
    system = PolynomialSystem([part for ratio in ratios for part in ratio], names)
    above, below = system.values(point).reshape(-1, 2).T
    weights = np.column_stack((1 / below, -above / below**2)).ravel()
    rows, columns = system.jacobian_places
    terms = weights[rows] * system.jacobian_terms(point) * (1 if problem.sense == "min" else -1)
    # At a minimum near 0 the terms vanish too, so the sizes are taken a little further out.
    sizes = np.abs(weights[rows] * system.jacobian_terms(np.abs(point).clip(_STATIONARY)))
    return np.bincount(columns, terms, len(names)), np.bincount(columns, sizes, len(names))


def _balancing(gradient: Array, normals: Array, is_equality: Array) -> Array:
    """The weights, at least 0 for inequalities, with which the normals add up to the gradient."""
    if not normals.size or not gradient.any():
        return np.zeros(len(is_equality))
    rows = np.abs(normals).max(axis=1)
    rows[rows == 0] = np.inf
    lengths, unit = np.linalg.norm(normals / rows[:, None], axis=0), np.abs(gradient / rows).max()
    scaled, least = normals / rows[:, None] / lengths, np.where(is_equality, -np.inf, 0)
    found = scipy.optimize.lsq_linear(
        scaled, gradient / rows / (unit or 1), (least, np.inf), "bvls", 1e-14
    )
    return np.asarray(found.x * unit / lengths)
