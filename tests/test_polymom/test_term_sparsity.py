"""Thin relaxations, against the whole ones and against known optima."""

import numpy as np
import pytest

import polymom as pm
from polymom._solve import search as solve


def sizes(problem, order, sparsity):
    relaxation = pm.LasserreHierarchy(problem, sparsity=sparsity).relaxation(order)
    return sorted(matrix.size for matrix in relaxation.localizing_matrices)


def sparse_problem(seed):
    """A quartic with few terms on a ball, and for odd seeds on a hypersurface through it."""
    random, x = np.random.default_rng(seed), pm.variables("x", 4)
    u = x / 10.0 ** (seed % 3 * np.array([0, 1, -1, 2]))
    terms = [np.prod(random.choice(u, random.integers(1, 5))) for _ in range(6)]
    objective = pm.Polynomial.sum([*(random.standard_normal(6) * terms), *u**4])
    equations = [u[0] * u[1] == u[2] - 0.1] * (seed % 2)
    return pm.Problem.minimize(objective, [u @ u <= 1, equations], variables=x)


@pytest.mark.parametrize("seed", range(6))
def test_a_thin_bound_is_verified_and_no_higher_than_the_optimum(seed):
    problem = sparse_problem(seed)
    whole = pm.LasserreHierarchy(problem, all_optimizers=False).solve()
    thin = pm.LasserreHierarchy(problem, sparsity="terms", max_order=2).solve()
    assert whole.status == "optimal" and thin.bound_verified
    assert whole.value - 1 < thin.bound <= whole.value + 1e-12
    assert max(sizes(problem, 2, "terms")) < max(sizes(problem, 2, False))


def test_the_newton_polytope_and_the_terms_leave_small_blocks():
    x, y, z = pm.variables("x y z")
    problem = pm.Problem.minimize((x**2 - y) ** 2 + (x * z - 1) ** 2 + (x - 1) ** 2 + z**2)
    relaxation = pm.LasserreHierarchy(problem, sparsity="terms").relaxation(2)
    assert max(sizes(problem, 2, "terms")) <= 4
    for matrix in relaxation.localizing_matrices:  # y is squared, and no more
        assert all(p.degree == 1 for p in matrix.basis if "y" in map(str, p.variables))


def test_each_clique_has_the_order_that_it_needs():
    x, y, z = pm.variables("x y z")
    problem = pm.Problem.minimize(x**5 * y + y * z, [x**2 + y**2 <= 1, z**2 + y**2 <= 1])
    relaxation = pm.LasserreHierarchy(problem, sparsity="terms").relaxation(3)
    assert {matrix.order for matrix in relaxation.localizing_matrices} == {1, 3}


def test_a_costly_order_is_tried_thin_first():
    x = pm.variables("x", 14)
    objective = pm.Polynomial.sum((x**2 - 1) ** 2) + (x.sum() - 14) ** 2
    result = pm.Problem.minimize(objective).solve(all_optimizers=False, symmetry=False)
    assert result.status == "optimal" and result.best_point == pytest.approx(np.ones(14))
    assert max(size for record in result.history for size in record.block_sizes) < 35
    assert any("term sparsity" in stage.method for stage in result.stages)


def test_a_wide_search_finds_the_best_of_many_valleys():
    x = pm.variables("x", 40)
    problem = pm.Problem.minimize(
        pm.Polynomial.sum((x**2 - 1) ** 2 + x / 2 * (-1) ** np.arange(40))
    )
    search = solve.Search(pm.LasserreHierarchy(problem)._settings, solve.Deadline())
    (measure,) = search.prepare(problem).scaled.measures
    points = solve.FeasiblePoints(
        problem, measure, feasibility=1e-9, tie=1e-9, seed=0, deadline=search.deadline
    )
    points.explore()
    first = points.value
    points.search_widely(0.5)
    assert points.value < first - 1


def test_other_words_for_sparsity_are_refused():
    with pytest.raises(pm.InputError, match="terms"):
        pm.LasserreHierarchy(sparse_problem(0), sparsity="term")


def test_a_ball_joins_only_the_squares():
    """Source: Wang, Magron, Lasserre and Mai, CS-TSSOS, on Broyden's tridiagonal function."""
    x = pm.variables("x", 8)
    padded = [0, *x, 0]
    residuals = [(3 - 2 * b) * b - a - 2 * c + 1 for a, b, c in zip(padded, padded[1:], padded[2:])]
    problem = pm.Problem.minimize(pm.Polynomial.sum(r**2 for r in residuals), [x @ x <= 1])
    assert max(sizes(problem, 2, "terms")) <= 8 + 4
    thin, whole = (problem.solve(sparsity=s, max_order=2) for s in ("terms", False))
    assert thin.status == whole.status == "optimal" and thin.value == pytest.approx(whole.value)
    assert thin.moments.degree == 2
