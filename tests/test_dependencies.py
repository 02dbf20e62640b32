"""One use of each dependency. `.ci/lowest` runs this file on their lowest versions."""

import h5py
import numpy as np
import openpyxl
import pytest
import scipy
import sympy

import polymom as pm
import polymom.plot
import teicp
from polymom.tasks import TaskRunner

x, y = pm.variables("x y")
CAMEL = pm.Problem.minimize(
    4 * x**2 + x * y - 4 * y**2 - 2.1 * x**4 + 4 * y**4 + x**6 / 3, [x**2 + y**2 <= 4]
)
MATRIX = [[1.0, 2.0], [3.0, 4.0]]


@pytest.mark.parametrize("solver", ["auto", "cvxopt", "scs"])
def test_solvers(solver):
    result = pm.LasserreHierarchy(CAMEL, solver, progress=True).solve()
    assert result.status == "optimal" and result.value == pytest.approx(-1.0316284535)
    assert polymom.plot.bounds(result).lines


def test_integers_and_problem_files(tmp_path):
    problem = pm.Problem.minimize(x * y - x, [x**2 + y**2 == 1105, pm.integer([x, y])])
    assert pm.LasserreHierarchy(problem).solve().value == pytest.approx(-576)
    pyscipopt = pytest.importorskip("pyscipopt")
    pm.save_problem(problem, tmp_path / "problem.pip")
    model = pyscipopt.Model()
    model.readProblem(str(tmp_path / "problem.pip"))
    assert model.getNIntVars() == 2


def test_the_kernels_for_trees_and_sparse_descent():
    v = pm.variables("v", 14)
    problem = pm.Problem.maximize(v[1:] @ v[:-1], [v >= 0, v.sum() == 2])
    result = problem.solve(all_optimizers=False)
    assert result.status == "optimal" and result.nodes and result.value == pytest.approx(1)


def test_sums_of_squares_and_sympy():
    s, t = sympy.Symbol("x"), pm.variables("t")
    p = pm.Polynomial.from_sympy(s**4 - 2 * s**2)
    answer = pm.SOSProgram.maximize(t, [pm.sos(p - t, x)]).solve()
    assert answer.verified and answer[t] == pytest.approx(-1)
    assert p.to_sympy() == s**4 - 2 * s**2


def test_the_kernels_for_boxes():
    found = pm.real_solutions([x**2 + y**2 == 25, x * y == 12, x >= 0])
    assert found.complete and found.points.round(9).tolist() == [[3, 4], [4, 3]]


def test_the_kernels_for_simplices():
    spectrum = teicp.solve(teicp.examples.load("ex6_4_n4").A)
    assert spectrum.status == "complete" and spectrum.pairs


def test_the_export_to_mosek(tmp_path):
    pytest.importorskip("mosek")
    pm.LasserreHierarchy(CAMEL).relaxation(3).to_mosek_task(tmp_path / "camel.task")
    assert (tmp_path / "camel.task").stat().st_size


def test_tensor_files(tmp_path):
    with h5py.File(tmp_path / "A.h5", "w") as file:
        file["A"] = MATRIX
    scipy.io.savemat(tmp_path / "A.mat", {"A": MATRIX})
    workbook = openpyxl.Workbook()
    for row in MATRIX:
        workbook.active.append(row)
    workbook.save(tmp_path / "A.xlsx")
    for suffix in ("h5", "mat", "xlsx"):
        np.testing.assert_array_equal(teicp.load(tmp_path / f"A.{suffix}")[0], MATRIX)


def test_workers(dask_client):
    for workers in ({"jobs": 2}, {"executor": dask_client}):
        with TaskRunner(abs, **workers) as runner:
            runner.submit(-2)
            assert [finished.value for finished in runner.collect(60)] == [2]
