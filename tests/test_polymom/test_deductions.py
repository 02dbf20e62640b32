"""Small problems that need a plain deduction rather than a search."""

import numpy as np
import pytest

import polymom as pm
from polymom.__main__ import main
from polymom._base.resources import Deadline
from polymom._reductions.bounds import Bounds
from polymom._reductions.substitution import reduce_problem

a, b, c, x = pm.variables("a b c x")
MINIMA = {
    "fixed charge": (10 * b + 20 * (x - 1) ** 2, [b**2 == b, x >= 0, x <= 1e9 * b], 10),
    "free parabola": (x + a, [pm.integer(a), 2 * x >= a**2], -0.5),
    "unbounded when off": (b - a * b, [pm.integer(a), pm.binary(b), a >= 0, a * b <= 10], -9),
    "a rounded row": (-a - b, [pm.integer([a, b]), 2 * a + 2 * b <= 7, a >= 0, b >= 0], -3),
    "a wide grid": (
        -6 * a**2 - a * b - 89 * b,
        [
            pm.integer([a, b]),
            8 * a**2 - 2 * a * b + 6 * b**2 - 52 * a == 31430,
            a**2 <= 4900,
            b**2 <= 4900,
        ],
        -17661,
    ),
}


@pytest.mark.parametrize("name", MINIMA)
def test_minima(name):
    objective, constraints, least = MINIMA[name]
    result = pm.Problem.minimize(objective, constraints).solve(all_optimizers=False)
    assert result.status == "optimal" and result.bound_verified
    assert result.value == pytest.approx(least) and result.bound <= least


@pytest.mark.parametrize("equation", [2 * a - 2 * b == 1, 0.75 * a * b + 1.5 * c**2 == 0.5])
def test_a_divisor_refutes_an_equation(equation, tmp_path):
    result = pm.Problem.minimize(a, [pm.integer([a, b, c]), equation]).solve()
    assert result.status == "infeasible" and result.save_proof(tmp_path / "proof.json").holds


def test_integers_are_unbounded_only_along_whole_points():
    whole = pm.integer([a, b, c])
    assert (
        pm.Problem.maximize(a + 3 * b + 5 * c, [whole, a + 2 * b + 3 * c == 8]).solve().status
        == "unbounded"
    )
    strip = [pm.integer([a, b]), a - b + x == 0.5, x >= -0.25, x <= 0.25]
    assert pm.Problem.maximize(a, strip).solve(max_order=1).status != "unbounded"


def test_a_tiny_pivot_defines_no_variable():
    problem = pm.Problem.minimize(510 * x + a * b, [1e-14 * x + a * b == 0.5])
    reduced = reduce_problem(problem, Bounds(-np.ones(3), np.ones(3)), Deadline())
    assert not reduced.definitions


@pytest.mark.parametrize("mass", [1, 1e4])
def test_a_moment_problem_with_many_optimal_measures(mass):
    mu = pm.Measure([a, b], support=[a**2 <= 1, b**2 <= 1])
    means = [mu.mass == mass, mu(a) == 0.5 * mass, mu(b) == -0.25 * mass]
    result = pm.MomentProblem.maximize(mu(a * b), means).solve()
    assert result.status == "optimal" and result.bound_verified
    assert result.value == pytest.approx(0.25 * mass) and result.bound >= 0.25 * mass


def test_the_command_can_skip_the_list_of_optimizers(tmp_path, capsys):
    pm.save_problem(pm.Problem.maximize(a * b, [a**2 + b**2 <= 2]), tmp_path / "problem.json")
    assert main(["solve", str(tmp_path / "problem.json"), "--no-all-optimizers"]) == 0
    assert "there may be other optimizers" in capsys.readouterr().out
