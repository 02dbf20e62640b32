"""Permutation symmetry makes relaxations small, and changes no answer."""

import math

import numpy as np
import pytest

import polymom as pm


def quartic(x):
    return (x**4).sum() - (x**3).sum() * x.sum() / len(x) + (x**3).sum()


def relaxed(problem, symmetry, order=2):
    relaxation = pm.LasserreHierarchy(problem, symmetry=symmetry).relaxation(order)
    return [matrix.size for matrix in relaxation.localizing_matrices], relaxation.solve()


def test_twenty_variables_need_tiny_blocks():
    x = pm.variables("x", 20)
    sizes, result = relaxed(pm.Problem.minimize(quartic(x), [x @ x == 1]), None)
    assert max(sizes) <= 12 and result.bound_verified
    assert result.bound == pytest.approx(-0.3082476, abs=1e-6)


@pytest.mark.parametrize("symmetry", [True, False])
def test_eight_variables(symmetry):
    x = pm.variables("x", 8)
    sizes, result = relaxed(pm.Problem.minimize(quartic(x), [x @ x == 1]), symmetry)
    assert (max(sizes) <= 12) == symmetry and result.bound_verified
    assert result.bound == pytest.approx(-0.386165, abs=1e-6)


FAMILIES = {
    "cyclic": lambda x: (quartic(x) + x**2 @ np.roll(x, 1), [x @ x == 1]),
    "dihedral": lambda x: (quartic(x) + x @ np.roll(x, 1), [x @ x <= 1]),
    "product": lambda x: (quartic(x[:4]) + 2 * quartic(x[4:]) + x.sum() ** 2, [x @ x == 1]),
    "box": lambda x: (quartic(x), [x**2 <= 1]),
    "simplex": lambda x: (quartic(x) - x @ x, [x >= 0, x.sum() == 1]),
    "badly scaled": lambda x: (1e9 * quartic(x / 1e3), [x @ x <= 1e6]),
    "one constraint apart": lambda x: (quartic(x), [x @ x == 1, x[0] >= 0.5]),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bound_is_that_of_the_whole_relaxation(family):
    problem = pm.Problem.minimize(*FAMILIES[family](pm.variables("x", 6)))
    (small, split), (large, whole) = relaxed(problem, True), relaxed(problem, False)
    assert max(small) < max(large) and split.bound_verified
    assert split.bound == pytest.approx(whole.bound, rel=1e-5)


@pytest.mark.parametrize("nudge", [1e-2, 1e-5, 1e-8, 1e-11, 1e-13])
def test_nearly_symmetric_objectives(nudge):
    """The minimum is at -e[3], and every other -e[i] is worse by the nudge."""
    x = pm.variables("x", 6)
    problem = pm.Problem.minimize((x**3).sum() + nudge * x[3] ** 3, [x @ x == 1])
    result = pm.LasserreHierarchy(problem, symmetry=True).solve()
    assert result.status == "optimal" and result.bound_verified and result.bound <= -1 - nudge
    assert np.abs(result.optimizers + np.eye(6)[3]).max(axis=1).min() < 1e-6
    assert nudge < 1e-4 or len(result.optimizers) == 1


@pytest.mark.parametrize("floor", [0.5, 1 - 1e-3])
def test_constraints_that_break_the_symmetry(floor):
    x = pm.variables("x", 6)
    problem = pm.Problem.minimize((x**3).sum(), [x @ x == 1, x[0] >= -floor, x[4] >= -floor / 2])
    result = pm.LasserreHierarchy(problem, symmetry=True).solve()
    assert result.status == "optimal" and result.all_optimizers
    assert sorted(result.optimizers.argmin(axis=1)) == [1, 2, 3, 5]


def test_an_orbit_is_listed_whole_or_said_to_be_partial():
    x = pm.variables("x", 10)
    objective = ((x**2 - x) ** 2).sum() + (x.sum() - 4) ** 2
    problem = pm.Problem.minimize(objective, [x @ x <= 9])
    result = pm.LasserreHierarchy(problem, max_order=2).solve()
    assert result.status == "optimal" and result.value == pytest.approx(0, abs=1e-9)
    assert not result.all_optimizers and len(result.optimizers) < math.comb(10, 4)
    assert "up to the symmetries" in result.message


def test_a_symmetric_problem_without_points():
    x = pm.variables("x", 8)
    problem = pm.Problem.minimize(quartic(x), [x @ x == 1, (x**4).sum() <= 0.1])
    result = pm.LasserreHierarchy(problem, symmetry=True).solve()
    assert result.status == "infeasible" and result.bound_verified


@pytest.mark.parametrize(("n", "bound"), [(8, -0.386165), (20, -0.308248)])
def test_sos_programs(n, bound):
    x, level = pm.variables("x", n), pm.variables("level")
    program = pm.SOSProgram.maximize(level, [pm.sos(quartic(x) - level, x, on=[x @ x == 1])])
    result = program.solve()
    assert result.status == "optimal" and result.verified
    assert result.value == pytest.approx(bound, abs=1e-6)


def test_the_switch_is_checked():
    x = pm.variables("x")
    with pytest.raises(pm.InputError, match="symmetry"):
        pm.LasserreHierarchy(pm.Problem.minimize(x**2), symmetry="yes")
    with pytest.raises(pm.InputError, match="symmetry"):
        pm.SOSProgram.feasibility([pm.sos(x**2, x)]).solve(symmetry="yes")
