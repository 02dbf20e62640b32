"""Beyond interior points, each way to state a problem gets a first-order method unasked.

A small ``memory_limit`` stands in for a large problem. Interior points give the reference.
"""

import pytest
from large_problems import quartic_on_sphere

import polymom as pm

PROBLEM, TOO_SMALL_FOR_INTERIOR_POINTS = quartic_on_sphere(12, 3), 5e7
X, QUARTIC = pm.array(PROBLEM.variables), PROBLEM.objective


@pytest.fixture(scope="module")
def minimum():
    return pm.LasserreHierarchy(PROBLEM, "qics").relaxation(2).solve().bound


def test_one_relaxation_and_the_textbook_loop_use_projections(minimum):
    hierarchy = pm.LasserreHierarchy(PROBLEM, memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS)
    for result in (hierarchy.relaxation(2).solve(), *hierarchy.orders()):
        assert "projections" in result.message and result.bound_verified and result.is_flat
        assert result.bound == pytest.approx(minimum, rel=1e-6)
        assert QUARTIC(result.atoms.points[0]) == pytest.approx(minimum, rel=1e-6)


def test_a_solver_that_is_named_still_gets_a_large_relaxation(minimum):
    hierarchy = pm.LasserreHierarchy(PROBLEM, memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS)
    result = hierarchy.relaxation(2).solve("scs")
    assert "SCS" in result.message and result.bound == pytest.approx(minimum, rel=1e-5)


def test_min_order_takes_projections_to_a_higher_order():
    problem = quartic_on_sphere(8, 0)
    result = problem.solve(min_order=3, branch=False, all_optimizers=False)
    assert result.stages[1].method == "order 3 by projections"
    assert result.status == "optimal" and result.value == pytest.approx(problem.solve().value)


def test_a_moment_problem(minimum):
    mu = pm.Measure(X, [X @ X == 1])
    problem = pm.MomentProblem(mu(QUARTIC), [mu.mass == 2])
    result = problem.solve(memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS)
    assert result.status == "optimal" and result.bound_verified
    assert result.value == pytest.approx(2 * minimum, rel=1e-6)
    assert problem.solve("qics", memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS).status == "failed"


def test_a_sum_of_squares_program(minimum):
    level = pm.variables("level")
    program = pm.SOSProgram.maximize(level, [pm.sos(QUARTIC - level, X, on=[X @ X == 1])])
    result = program.solve(memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS)
    assert result.verified and result.value == pytest.approx(minimum, rel=1e-6)
    refused = program.solve("qics", memory_limit=TOO_SMALL_FOR_INTERIOR_POINTS)
    assert "memory_limit" in refused.message
