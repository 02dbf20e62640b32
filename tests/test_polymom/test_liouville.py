"""Occupation measures, against problems whose answers are known."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import polymom as pm
from polymom import plot

t, x, u = pm.variables("t x u")


def bound(problem, order):
    result = pm.LasserreHierarchy(problem).relaxation(order).solve()
    assert result.bound_verified
    return result


@pytest.mark.parametrize("unit", [1, 1e-3, 1e3])
def test_a_linear_quadratic_regulator(unit):
    """Riccati's equation gives the cost to go, x^2 tanh(1 - t)."""
    small = [x**2 <= 4 * unit**2]
    path = pm.Measure([t, x, u], [t >= 0, t <= 1, *small, u**2 <= 4 * unit**2])
    ends = {"initial": {x: unit}, "final": pm.Measure(x, small)}
    flow = pm.liouville(path, {x: u}, **ends, time=t, horizon=1, degree=6)
    result = bound(pm.MomentProblem.minimize(path(x**2 + u**2), [flow]), 3)
    exact = np.tanh(1) * unit**2
    assert exact * (1 - 1e-5) < result.bound <= exact
    assert flow.dual(result).derivative(x)([0, unit], [t, x]) == pytest.approx(
        2 * np.tanh(1) * unit, rel=1e-3
    )


def test_the_peak_of_a_growing_state():
    during = [t >= 0, t <= 1, x >= 0, x <= 3]
    path, peak = pm.Measure([t, x], during), pm.Measure([t, x], during)
    flow = pm.liouville(path, {x: x}, initial={x: 1}, final=peak, time=t, degree=8)
    assert np.e <= bound(pm.MomentProblem.maximize(peak(x), [flow]), 4).bound < np.e + 1e-3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"field": {u: 1, t: 1}}, "leave it out"),
        ({"field": {pm.variables("w"): 1}}, "w is not a variable"),
        ({"field": {}}, "mapping"),
        ({"time": None}, "needs a variable for the time"),
        ({"horizon": None}, "pass horizon"),
        ({"initial": {u: 0}}, "initial says nothing about x"),
        ({"initial": {x: u}}, "to numbers"),
        ({"final": 0}, "final must be"),
        ({"degree": 0}, "degree"),
    ],
)
def test_bad_input(changes, cause):
    path = pm.Measure([t, x, u], [t >= 0, t <= 1, x**2 <= 1, u**2 <= 1])
    given = {"field": {x: u}, "initial": {x: 1}, "final": {x: 0}, "time": t, "horizon": 1}
    with pytest.raises(pm.InputError, match=cause):
        pm.liouville(path, **{**given, "degree": 2, **changes})


def test_a_level_set_is_drawn_where_it_is():
    ax = plot.level_set(1 - x**2 - 4 * u**2, [x, u], [(-2, 2), (-2, 2)])
    outline = ax.collections[0].get_paths()[0].vertices
    plt.close("all")
    assert np.abs(outline).max(axis=0) == pytest.approx([1, 0.5], abs=1e-3)
    with pytest.raises(pm.InputError, match="two variables"):
        plot.level_set(x, [x], [(0, 1), (0, 1)])
    with pytest.raises(pm.InputError, match="limits"):
        plot.level_set(x, [x, u], (0, 1))
