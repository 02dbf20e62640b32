"""Large relaxations by projections: the pieces, and whole solves against known answers."""

import itertools

import numpy as np
import pytest
from large_problems import quartic_on_box, quartic_on_sphere, rotation_search

import polymom as pm
from polymom._base.resources import Deadline
from polymom._methods.large_order import LargeOrder
from polymom._methods.review import Review
from polymom._relaxation.large import LargeRelaxation
from polymom._sdp.cone import Cone, least_eigenvalue
from polymom._sdp.dual_equations import DualEquations
from polymom._sdp.projections import Projections
from polymom._sdp.quasi_newton import Iterate, descent
from polymom._solve.search import solve_by


def only_projections(context):
    ledger = context.ledger
    large = LargeRelaxation.of(ledger.problem, ledger.problem.least_order, may_group=True)
    return [LargeOrder(ledger, large, Review(ledger, context.solve_again))]


def by_projections(problem, **keywords):
    return solve_by(only_projections, problem, **{"all_optimizers": False} | keywords)


def large_relaxation_of(problem):
    scaled = pm.LasserreHierarchy(problem)._prepared.scaled
    return LargeRelaxation.of(scaled, scaled.least_order, may_group=True)


def methods(result):
    return [stage.method for stage in result.stages[1:-1]]


def mixed_problem():
    x = pm.variables("x", 3)
    constraints = [x @ x <= 2, x[0] * x[1] + x[2] == 0.3, x[0] - x[2] ** 2 >= -1]
    return pm.Problem.minimize(x[0] ** 3 * x[1] - x[2] ** 4 + x[0] * x[2] + x[1], constraints)


@pytest.mark.parametrize(
    "problem", [quartic_on_sphere(3, 0), quartic_on_box(3, 0), mixed_problem()]
)
def test_the_projection_onto_the_equations_is_the_dense_one(problem):
    sdp, random = large_relaxation_of(problem).built.sdp, np.random.default_rng(0)
    weights, blocks = random.uniform(0.5, 2, (2, len(sdp.constant)))
    rows = np.vstack((sdp.coefficients.toarray().T, -sdp.constant)) * weights
    expected = blocks + np.linalg.lstsq(rows, np.append(sdp.cost, -3) - rows @ blocks)[0]
    assert DualEquations(sdp, weights).nearest(blocks, -3) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("size", [1, 5, 70])
def test_the_projection_onto_a_face_keeps_its_kernel_and_its_margin(size):
    random = np.random.default_rng(size)
    block, vector = random.standard_normal((size, size)), random.standard_normal(size)
    cone = Cone((size,), np.outer(vector, vector).ravel())
    cone.margin, cone.precision = 0.1, np.float64
    others = np.linalg.svd(vector[None])[2][1:]
    values, vectors = np.linalg.eigh(others @ (block + block.T) @ others.T)
    expected = others.T @ (vectors * values.clip(0.1)) @ vectors.T @ others
    for _ in range(2):  # the second time it may ask for the low eigenvalues alone
        assert cone.nearest((block + block.T).ravel()) == pytest.approx(expected.ravel(), abs=1e-10)


def test_the_descent_is_much_faster_than_gradient_steps():
    curvatures = np.geomspace(1e-3, 1, 50)
    iterates = descent(np.ones(50), lambda x: Iterate(x, x @ (curvatures * x) / 2, curvatures * x))
    values = [iterate.value for iterate in itertools.islice(iterates, 300)]
    assert values == sorted(values, reverse=True)
    assert values[-1] < 1e-10  # plain steps would leave 1e-3


def test_without_any_point_the_bounds_rise_to_the_relaxations_value():
    problem = quartic_on_sphere(5, 1)
    relaxation = large_relaxation_of(problem).built
    sdp, exact = relaxation.sdp, pm.LasserreHierarchy(problem).relaxation(2).solve().bound
    solver = Projections(sdp, np.ones(len(sdp.constant)), 100.0, Deadline())
    offset, bounds = relaxation.cost @ relaxation.elimination.particular, []
    for _ in range(25):
        dual = solver.improve(30, 1e-8).dual
        assert least_eigenvalue(dual, sdp.block_sizes) >= -1e-12
        assert sdp.coefficients.T @ dual == pytest.approx(sdp.cost, abs=1e-9)
        bounds.append(relaxation.to_objective(offset - sdp.constant @ dual))
    assert bounds[0] < exact - 1
    assert exact - 1e-4 < max(bounds) < exact + 1e-6


@pytest.mark.parametrize("family", [quartic_on_sphere, quartic_on_box])
@pytest.mark.parametrize("seed", range(3))
def test_they_agree_with_interior_points(family, seed):
    problem = family(6, seed)
    result, reference = by_projections(problem), problem.solve(all_optimizers=False)
    assert result.bound_verified and result.bound <= reference.value + 1e-12
    assert result.status == "optimal"
    assert result.value == pytest.approx(reference.value, rel=1e-9)


def test_they_take_any_constraints_within_a_box():
    result, reference = by_projections(mixed_problem()), mixed_problem().solve()
    assert result.bound_verified and result.bound <= reference.value + 1e-12
    relaxed = pm.LasserreHierarchy(mixed_problem()).relaxation(2).solve().bound
    assert result.bound == pytest.approx(relaxed, abs=1e-4)


@pytest.mark.parametrize(("radius", "factor"), [(1, 1), (1e-4, 1e9), (3e5, 1e-7)])
def test_a_planted_minimum_in_any_units(radius, factor):
    x, random = pm.variables("x", 6), np.random.default_rng(0)
    planted = random.integers(-3, 4, 6) / 8
    offsets = x / radius - planted
    mixed = random.integers(-2, 3, (6, 6)) @ offsets
    objective = factor * (offsets @ offsets + (mixed**2) @ (offsets**2) + 1)
    result = by_projections(pm.Problem.minimize(objective, [x @ x <= radius**2]))
    assert result.status == "optimal" and result.bound_verified
    assert result.bound <= factor and result.value == pytest.approx(factor, rel=1e-9)
    assert result.best_point == pytest.approx(radius * planted, abs=1e-6 * radius)


def test_an_order_that_is_too_low_gives_its_own_bound_and_no_more():
    x = pm.variables("x", 3)
    a, b, c = x
    motzkin = a**4 * b**2 + a**2 * b**4 + c**6 - 3 * a**2 * b**2 * c**2
    problem = pm.Problem.minimize(motzkin, [x @ x == 1])
    result = by_projections(problem)
    assert result.status == "bound" and result.bound_verified
    assert result.value == pytest.approx(0, abs=1e-9)
    assert result.bound == pytest.approx(-0.0045964, abs=1e-5)
    assert len(result.history) == 1


def test_a_plain_solve_chooses_them_and_lists_the_optimizers():
    result = quartic_on_sphere(20, 1).solve()
    assert methods(result) == ["order 2 by projections"]
    assert result.status == "optimal" and result.bound_verified and result.all_optimizers
    assert result.value == pytest.approx(-7.635285, abs=1e-6)


def test_a_dense_objective_goes_to_them_with_any_constraints():
    problem = quartic_on_sphere(14, 1)
    x = pm.array(problem.variables)
    constraints = [x @ x == 1, x.sum() >= 1, x[0] == x[1]]
    result = pm.Problem.minimize(problem.objective, constraints).solve(all_optimizers=False)
    assert methods(result) == ["order 2 by projections"]
    assert result.status == "optimal" and result.bound_verified


def test_a_second_optimizer_is_not_overlooked():
    x = pm.variables("x", 17)
    forms = pm.array([m for m in pm.monomials(x, 4) if m.degree == 4])
    form = np.random.default_rng(0).standard_normal(len(forms)) @ forms
    result = pm.Problem.minimize(form, [x @ x == 1]).solve()
    assert methods(result)[0] == "order 2 by projections"
    assert result.status == "optimal" and result.all_optimizers
    assert len(result.optimizers) == 2
    assert result.optimizers[0] == pytest.approx(-result.optimizers[1])


def test_rotation_search_gets_the_small_basis_and_finds_its_outliers():
    problem = rotation_search(20, 0, threshold=0.2)
    assert large_relaxation_of(problem).built.blocks.sizes == (21, 84)
    result = problem.solve(all_optimizers=False)
    assert methods(result)[-1] == "order 2 by projections"
    assert result.status == "optimal" and result.bound_verified
    assert result.best_point[4:].tolist() == [-1] * 10 + [1] * 10


@pytest.mark.parametrize("keywords", [{"solver": "qics"}, {"max_order": 1}, {"memory_limit": 1e6}])
def test_the_settings_can_rule_them_out(keywords):
    result = quartic_on_sphere(20, 1).solve(branch=False, **{"memory_limit": 1e9} | keywords)
    assert result.status == "failed"
    assert not any("projections" in method for method in methods(result))


def test_nothing_is_built_that_cannot_be_built_in_time(monkeypatch):
    monkeypatch.setattr(Deadline, "remaining", property(lambda _: 0.01))
    result = quartic_on_sphere(20, 1).solve(time_limit=1e3, memory_limit=1e11, branch=False)
    assert "would not end within the time limit" in result.message and not result.relaxations


def test_the_memory_estimate_is_that_of_the_solver():
    problem = quartic_on_sphere(14, 0)
    with pytest.raises(pm.TooLargeError, match="memory_limit"):
        pm.LasserreHierarchy(problem, "qics", memory_limit=1e8).relaxation(2)
    assert pm.LasserreHierarchy(problem, "scs", memory_limit=1e8).relaxation(2).order == 2
