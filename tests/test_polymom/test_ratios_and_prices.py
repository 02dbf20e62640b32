"""Sums of ratios, and Lagrange multipliers."""

import pickle

import numpy as np
import pytest
import scipy

import polymom as pm

x, y, k = pm.variables("x y k")


def wells(count, dimension, seed):
    random, v = np.random.default_rng(seed), pm.variables("v", dimension)
    centres, depths = random.uniform(0, 10, (count, dimension)), random.uniform(0.1, 0.7, count)
    objective = sum(-1 / ((v - c) @ (v - c) + d) for c, d in zip(centres, depths))

    def value(point):
        return -(1 / (((point - centres) ** 2).sum(axis=1) + depths)).sum()

    least = min(
        scipy.optimize.minimize(value, c, bounds=[(0, 10)] * dimension).fun for c in centres
    )
    return pm.Problem.minimize(objective, [v >= 0, v <= 10]), least


def test_a_sum_of_ratios_is_never_multiplied_out(monkeypatch, tmp_path):
    monkeypatch.setattr(pm.RationalFunction, "denominator", property(lambda _: pytest.fail()))
    problem, least = wells(6, 2, 0)
    pm.save_problem(problem, tmp_path / "wells.json")
    result = pm.load_problem(tmp_path / "wells.json").solve(starts=[5, 5], all_optimizers=False)
    assert (
        result.status == "optimal" and result.bound_verified and result.optimizers.shape == (1, 2)
    )
    assert result.bound <= least + 1e-12 and result.value == pytest.approx(least)
    assert result[problem.objective] == pytest.approx(result.value, rel=1e-12)
    with pytest.raises(pm.NotExactError, match="sum of ratios"):
        result.save_proof(tmp_path / "proof.json")


def test_a_sum_still_has_a_numerator_and_a_denominator():
    total = 2 * (1 / x - y / (x + 1) + 3) / y
    assert (
        total.numerator * x * (x + 1) * y - total.denominator * 2 * (3 * x**2 + 4 * x + 1 - x * y)
    ).is_zero
    assert repr(pickle.loads(pickle.dumps(total))) == repr(total)


@pytest.mark.parametrize("scale", [1e-5, 1, 1e6])
def test_linear_ratios_with_denominators_of_both_signs(scale):
    v = pm.variables("v", 4)
    objective = scale * ((v[0] + 1) / (v.sum() + 1) + v[1] / (v[2] - 3) + 2 / (v[3] + v[0] + 2))
    result = pm.Problem.maximize(objective, [v >= 0, v <= 1]).solve(all_optimizers=False)
    assert result.status == "optimal" and result.value == pytest.approx(2 * scale, rel=1e-6)
    assert result.best_point == pytest.approx(np.zeros(4), abs=1e-6)


def test_a_denominator_may_change_its_sign_between_integers():
    result = pm.Problem.minimize(1 / (2 * k - 1), [pm.integer(k), k**2 <= 9]).solve()
    assert (result.status, result.value, result.best_point.tolist()) == ("optimal", -1, [0])


def test_a_pole_on_the_domain_is_refused():
    objective = 1 / (x**2 + 1) + 1 / (x**2 + 2) + 1 / (x - 0.3)
    result = pm.Problem.minimize(objective, [x**2 <= 1]).solve()
    assert result.status == "failed" and "denominator" in result.message


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_multipliers_are_the_rates_of_change(sense, scale):
    def solved(radius=2, level=0.3):
        constraints = [scale * (x**2 + y**2 + k**2) <= scale * radius, x + k == level]
        return pm.Problem(x + 2 * y - k * y, constraints, sense).solve(), constraints

    (result, (ball, plane)), step = solved(), 1e-4
    loosened = solved(radius=2 + step)[0].value - solved(radius=2 - step)[0].value
    raised = solved(level=0.3 + step)[0].value - solved(level=0.3 - step)[0].value
    assert result.multiplier(ball) == pytest.approx(abs(loosened) / (2 * step * scale), rel=1e-5)
    assert result.multiplier(plane) == pytest.approx(raised / (2 * step), rel=1e-5)


def test_multipliers_of_arrays_integers_and_ratios():
    v = pm.variables("v", 3)
    floors = v >= [1, -5, 2]
    result = pm.Problem.minimize(v @ v, [floors]).solve()
    assert result.multiplier(floors) == pytest.approx([2, 0, 4])
    assert pickle.loads(pickle.dumps(result)).multiplier(v[2] >= 2) == pytest.approx(4)
    mixed = pm.Problem.maximize(k * x, [pm.integer(k), k >= 0, x >= 0, 2 * k + x <= 8.5]).solve()
    assert mixed.multiplier([2 * k + x <= 8.5, k >= 0]) == pytest.approx([2, 0])
    assert pm.Problem.minimize(1 / x, [x >= 1, x <= 2]).solve().multiplier(x <= 2) == pytest.approx(
        0.25
    )
    inside = pm.Problem.minimize((x - 0.1) ** 2 + y**4, [x <= 3]).solve()
    assert inside.multiplier(x <= 3) == 0


def test_what_has_no_multiplier(tmp_path):
    result = pm.Problem.minimize(x, [x**3 >= 0, x <= 1, x >= -1]).solve()
    with pytest.raises(pm.InputError, match="degenerate"):
        result.multiplier(x <= 1)
    with pytest.raises(pm.InputError, match="not a constraint of the problem"):
        result.multiplier(x <= 7)
    with pytest.raises(pm.InputError, match="only an equation or an inequality"):
        result.multiplier(x)
    pm.save_result(result, tmp_path / "result.json")
    with pytest.raises(pm.InputError, match="saved file"):
        pm.load_result(tmp_path / "result.json").multiplier(x <= 1)
    with pytest.raises(pm.InputError, match="no point"):
        pm.Problem.minimize(x, [x >= 1, x <= 0]).solve().multiplier(x >= 1)
