"""High degrees on intervals and boxes."""

import numpy as np
import pytest
import scipy

import polymom as pm

x, y = pm.variables("x y")


@pytest.mark.parametrize("domain", [(-1, 1), (0, 4), (1e3, 1e3 + 0.1)])
def test_building_and_reading_agree_with_numpy(domain):
    coefficients = np.random.default_rng(0).standard_normal(41)
    p = coefficients @ pm.chebyshev(x, 40, domain)
    points = np.linspace(*domain, 7)
    expected = np.polynomial.Chebyshev(coefficients, domain)(points)
    assert p(points) == pytest.approx(expected, abs=1e-7)
    assert pm.chebyshev_coefficients(p, x, domain) == pytest.approx(coefficients, rel=1e-14)


def test_several_variables():
    domain = [(0, 2), (-3, 1)]
    basis = pm.chebyshev([x, y], 3, domain)
    coefficients = np.arange(1.0, 11)
    assert pm.chebyshev_coefficients(coefficients @ basis, [x, y], domain) == pytest.approx(
        coefficients
    )


@pytest.mark.parametrize("domain", [(1, 1), (2, 1), (0, 1, 2), [(0, 1)] * 2, (0, np.inf)])
def test_bad_domains(domain):
    with pytest.raises(pm.InputError, match="domain"):
        pm.chebyshev(x, 2, domain)


def test_an_unlisted_variable_is_named():
    with pytest.raises(pm.InputError, match="y"):
        pm.chebyshev_coefficients(x * y, x)


@pytest.mark.parametrize(("degree", "domain"), [(60, (-1, 1)), (22, (0, 1000))])
def test_all_minimizers_of_a_chebyshev_polynomial(degree, domain):
    lower, upper = domain
    p = pm.chebyshev(x, degree, domain)[degree]
    result = pm.Problem.minimize(p, [x >= lower, x <= upper]).solve()
    assert result.status == "optimal" and result.all_optimizers and result.bound_verified
    assert result.value == pytest.approx(-1) and result.bound <= -1
    nodes = np.sort(np.cos(np.arange(1, degree, 2) * np.pi / degree))
    found = np.sort(result.optimizers[:, 0])
    assert (2 * found - lower - upper) / (upper - lower) == pytest.approx(nodes, abs=1e-8)


def test_a_relaxation_of_degree_forty():
    p = pm.chebyshev(x, 40)[40]
    problem = pm.Problem.minimize(p, [x**2 <= 1])
    result = pm.LasserreHierarchy(problem).relaxation(20).solve()
    assert result.bound_verified and -1 - 1e-6 < result.bound <= -1


def test_two_variables_of_degree_eighteen(tmp_path):
    p = pm.chebyshev(x, 18)[18] + pm.chebyshev(y, 9)[9] * pm.chebyshev(x, 9)[9]
    result = pm.Problem.minimize(p, [x**2 <= 1, y**2 <= 1]).solve(all_optimizers=False)
    assert result.status == "optimal" and result.bound_verified
    assert result.value == pytest.approx(-9 / 8) and result.bound <= -9 / 8
    pm.save_result(result, tmp_path / "result.json")
    assert pm.load_result(tmp_path / "result.json").bound == result.bound


def least_ripple_on_a_grid(degree, passes, stops):
    bands = np.linspace(0, passes * np.pi, 1500), np.linspace(stops * np.pi, np.pi, 1500)
    rows, wanted = np.cos(np.outer(bands, np.arange(degree + 1))), np.repeat([1, 0], 1500)
    matrix = np.column_stack((np.vstack((rows, -rows)), -np.ones(6000)))
    cost = np.eye(degree + 2)[-1]
    return scipy.optimize.linprog(cost, matrix, [*wanted, *-wanted], bounds=(None, None)).fun


@pytest.mark.parametrize(
    ("degree", "passes", "stops"), [(30, 0.4, 0.5), (17, 0.2, 0.35), (40, 0.6, 0.66), (9, 0.3, 0.5)]
)
def test_low_pass_filters(degree, passes, stops):
    ripple = pm.variables("ripple")
    gain = pm.variables("c", degree + 1) @ pm.chebyshev(x, degree)
    bands = {1: [x >= np.cos(passes * np.pi), x <= 1], 0: [x >= -1, x <= np.cos(stops * np.pi)]}
    constraints = [
        pm.sos(ripple + sign * (gain - wanted), x, on=band)
        for wanted, band in bands.items()
        for sign in (1, -1)
    ]
    result = pm.SOSProgram.minimize(ripple, constraints).solve()
    assert result.status == "optimal" and result.verified
    assert result.value == pytest.approx(least_ripple_on_a_grid(degree, passes, stops), rel=1e-3)
    stopped = result[gain](np.linspace(-1, np.cos(stops * np.pi), 200))
    assert np.abs(stopped).max() <= result.value * (1 + 1e-6)


def test_a_measure_with_moments_of_high_degree():
    """Among measures with the uniform one's moments up to degree 23, Gauss's rule is extreme."""
    measure, basis = pm.Measure(x, [x**2 <= 1]), pm.chebyshev(x, 24)
    known = [measure(p) == pm.Box(x, -1, 1).integrate(p) for p in basis[:24]]
    problem = pm.MomentProblem.minimize(measure(basis[24]), known)
    result = pm.LasserreHierarchy(problem).relaxation(12).solve()
    nodes, weights = np.polynomial.legendre.leggauss(12)
    exact = weights @ np.cos(24 * np.arccos(nodes))
    assert result.bound_verified and exact - 1e-6 < result.bound <= exact
