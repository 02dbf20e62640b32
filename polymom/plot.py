"""Plots. They need matplotlib, and each returns the axes that it drew on."""

from typing import Any

import numpy as np

from polymom._algebra.matrices import matrix_values
from polymom._algebra.polynomial import Variables, as_polynomial, names_of
from polymom._base.arrays import Array, real_array
from polymom._base.errors import InputError
from polymom._model.problem import Problem, quotient
from polymom._model.support import nonnegative_sides
from polymom._moments.sequence import RANK_TOLERANCE, MomentSequence
from polymom._orders.result import Result
from polymom._reductions.bounds import implied_bounds
from polymom._reductions.minors import implied_inequalities

__all__ = ["axes", "bounds", "feasible_set", "gap", "level_set", "singular_values"]


def axes(ax: Any = None, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    """The given axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return plt.subplots(figsize=size, layout="constrained")[1]


def bounds(result: Result, ax: Any = None) -> Any:
    """The bound at each order, beside the best value found."""
    ax = axes(ax)
    records = [record for record in result.history if record.bound is not None]
    ax.plot([r.order for r in records], [r.bound for r in records], "o-", label="bound")
    if result.value is not None:
        ax.axhline(result.value, color="0.4", linestyle="--", label="best value", zorder=1)
    ax.set(xlabel="order", ylabel="objective", xticks=[r.order for r in result.history])
    ax.legend()
    return ax


def gap(result: Result, ax: Any = None) -> Any:
    """The distance between the best value and the verified bound, against time."""
    ax = axes(ax)
    known = [(now.seconds, now.gap) for now in result.timeline if now.gap is not None]
    seconds, gaps = np.array(known).reshape(-1, 2).T
    ax.plot(seconds, gaps, "o-", drawstyle="steps-post", markersize=3, clip_on=False)
    if gaps.any():  # logarithmic, but with room for a gap of 0
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(gaps[gaps > 0].min())))
    ax.set(xlabel="seconds", ylabel="gap", xlim=(0, None), ylim=(0, 2 * gaps.max(initial=0) or 1))
    return ax


def singular_values(moments: MomentSequence, ax: Any = None) -> Any:
    """Those of each moment matrix. Flatness shows as two orders that drop at the same place."""
    if not isinstance(moments, MomentSequence):
        raise InputError(
            "expected a MomentSequence: result.moments, or one of result.clique_moments"
        )
    ax = axes(ax)
    for order in range(1, moments.degree // 2 + 1):
        values = moments.singular_values(order)
        relative = np.maximum(values / (values[0] or 1), 1e-17)
        ax.semilogy(
            np.arange(1, len(values) + 1), relative, "o-", markersize=4, label=f"order {order}"
        )
    ax.axhline(RANK_TOLERANCE, color="0.4", linestyle="--", label="rank tolerance", zorder=1)
    ax.set(xlabel="index", ylabel="singular value / largest")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def feasible_set(
    problem: Problem, result: Result | None = None, limits: Any = None, ax: Any = None
) -> Any:
    """A problem in two variables: the feasible set, level curves and the optimizers.

    ``limits`` is ``[(left, right), (bottom, top)]``; by default it fits the set and the points.
    """
    if not isinstance(problem, Problem):
        raise InputError("expected the Problem first, and then its result")
    if len(problem.variables) != 2:
        raise InputError(f"this plot needs two variables, not {len(problem.variables)}")
    ax = axes(ax, (5.6, 5))
    points, label = np.zeros((0, 2)), "optimizers"
    if result is not None and len(result.optimizers):
        points = result.optimizers
    elif result is not None and result.best_point is not None:
        points, label = result.best_point[None], "best point"
    window = _window(problem, points) if limits is None else _given_window(limits)
    x, y = _mesh(window)
    grid = np.stack((x, y), axis=-1)

    margins = [g(grid, problem.variables) for g in problem.inequalities]
    for matrix in problem.matrix_inequalities:
        margins.append(np.linalg.eigvalsh(matrix_values(matrix, grid, problem.variables))[..., 0])
    if margins:
        ax.contourf(x, y, np.min(margins, axis=0), [0, np.inf], colors=["#cfe3f5"])
        ax.fill([], [], color="#cfe3f5", label="inequalities hold")
    for k, h in enumerate(problem.equalities):
        ax.contour(x, y, h(grid, problem.variables), [0], colors="C0", linewidths=2)
        ax.plot([], [], color="C0", label=None if k else "equalities")
    with np.errstate(all="ignore"):
        values = np.ma.masked_invalid(
            np.divide(*(p(grid, problem.variables) for p in quotient(problem)))
        )
    levels = np.unique(np.quantile(values.compressed(), np.linspace(0.02, 0.98, 13)))
    if len(levels) > 1:
        curves = ax.contour(x, y, values, levels, colors="0.5", linewidths=0.6, linestyles="solid")
        ax.clabel(curves, levels[::2], fontsize=7, fmt="%.3g")
    if len(points):
        ax.plot(*points.T, "*", color="C3", markersize=13, label=label)
    ax.set(
        xlabel=str(problem.variables[0]),
        ylabel=str(problem.variables[1]),
        xlim=window[0],
        ylim=window[1],
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def level_set(
    polynomial: Any, variables: Variables, limits: Any, label: str | None = None, ax: Any = None
) -> Any:
    """The points where a polynomial in two variables is at least 0.

    ``limits`` is ``[(left, right), (bottom, top)]``. Fix any further variables with ``substitute``.
    """
    p, names, window = as_polynomial(polynomial), names_of(variables), _given_window(limits)
    if len(names) != 2:
        raise InputError(f"this plot needs two variables, not {len(names)}")
    x, y = _mesh(window)
    values = p(np.stack((x, y), axis=-1), variables)
    ax = axes(ax, (5.6, 5))
    colour = ax.fill([], [], alpha=0.3, label=label)[0].get_facecolor()[:3]
    ax.contourf(x, y, values, [0, np.inf], colors=[colour], alpha=0.3)
    ax.set(xlabel=names[0], ylabel=names[1], xlim=window[0], ylim=window[1])
    return ax


def _given_window(limits: Any) -> Array:
    window = real_array(limits, "limits")
    if window.size != 4:
        raise InputError("limits must be [(left, right), (bottom, top)]")
    return window.reshape(2, 2)


def _mesh(window: Array) -> tuple[Array, Array]:
    x, y = np.meshgrid(*(np.linspace(low, high, 400) for low, high in window))
    return x, y


def _window(problem: Problem, points: Array) -> Array:
    sides = nonnegative_sides(problem)
    sides += implied_inequalities(problem.constraints)
    box = implied_bounds(sides, names_of(problem.variables))
    seen = points if len(points) else np.zeros((1, 2))
    reach = max(1.0, float(np.ptp(seen, axis=0).max()) / 2)
    usable = not box.is_empty
    lower = np.where(np.isfinite(box.lower) & usable, box.lower, seen.min(axis=0) - reach)
    upper = np.where(
        np.isfinite(box.upper) & usable, box.upper, np.maximum(seen.max(axis=0), lower) + reach
    )
    pad = 0.1 * np.where(upper > lower, upper - lower, 1)
    return np.column_stack((lower - pad, upper + pad))
