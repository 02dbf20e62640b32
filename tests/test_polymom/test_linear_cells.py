"""The contract of propagation and of linear cells: no feasible point below the cutoff is lost."""

import json
import math

import numpy as np
import pytest
from mixed_problems import mixed_problem

import polymom as pm
from benchmarks import families
from polymom._base.resources import Deadline
from polymom._branching.cells import Cell
from polymom._branching.linear.bounding import LinearCells
from polymom._branching.linear.columns import convex_parts
from polymom._branching.model import Presolved
from polymom._methods.branching import Branching
from polymom._model.support import nonnegative_sides
from polymom._reductions.bounds import Bounds, implied_bounds
from polymom._sdp.highs_adapter import LinearAnswer, Simplex
from polymom._solve.search import solve_by


def presolved(problem):
    box = implied_bounds(nonnegative_sides(problem), list(map(str, problem.variables)))
    with np.errstate(all="ignore"):
        return Presolved(problem, box, Deadline())


def first_cell(problem, cutoff=math.inf):
    found = presolved(problem)
    with np.errstate(all="ignore"):
        cells = LinearCells(found.model, found.box, Deadline())
        return cells.bound(Cell(found.box, -math.inf), cutoff).cell


def assert_keeps_the_planted_point(seed):
    problem, stated = mixed_problem(seed)
    found, random = presolved(problem), np.random.default_rng(seed)
    point, root = stated[found.reduced.kept], found.whole_box
    value = found.reduced.exact_value(point)
    if value is None or found.model.two_valued[(root.lower < point) & (point < root.upper)].any():
        return  # a reduction keeps a better point in its place
    cells, cutoff = LinearCells(found.model, root, Deadline()), math.nextafter(value, math.inf)
    for width in (1, 0.3, 1e-3, 1e-9, 0):
        shares = np.where(found.model.is_discrete, random.random(len(point)) < width, width)
        box = Bounds(*(point + shares * (end - point) for end in (root.lower, root.upper)))
        with np.errstate(all="ignore"):
            cell = cells.bound(Cell(box, -math.inf), cutoff).cell
        assert cell.bound <= value
        assert (cell.box.lower <= point).all() and (point <= cell.box.upper).all()


@pytest.mark.parametrize("seed", range(40))
def test_a_cell_keeps_a_point_at_the_cutoff(seed):
    assert_keeps_the_planted_point(seed)


@pytest.mark.parametrize("status", [pm.SolverStatus.SOLVED, pm.SolverStatus.INFEASIBLE])
def test_a_simplex_method_that_lies_loses_no_point(status, monkeypatch):
    def lie(self, seconds):
        unknowns, rows = self._highs.getNumCol(), self._highs.getNumRow()
        point = random.uniform(-1, 1, unknowns) if status == "solved" else None
        return LinearAnswer(status, point, 100 * random.standard_normal(rows))

    random = np.random.default_rng(0)
    monkeypatch.setattr(Simplex, "solve", lie)
    for seed in range(6):
        assert_keeps_the_planted_point(seed)


@pytest.mark.parametrize("seed", range(12))
def test_the_checker_accepts_the_tree(seed, tmp_path):
    problem, point = mixed_problem(seed)
    result = solve_by(lambda context: [Branching(context.ledger)], problem, all_optimizers=False)
    assert result.status == "optimal" and result.bound <= problem.objective(
        point, problem.variables
    )
    usual = problem.solve(all_optimizers=False)
    assert usual.value == pytest.approx(result.value, rel=3e-6, abs=3e-6)
    assert usual.save_proof(tmp_path / "proof.json").holds


def test_tangents_solve_a_convex_quadratic():
    x = pm.variables("x", 2)
    problem = pm.Problem.minimize((x[0] - x[1] - 1) ** 2 + (x.sum() - 0.5) ** 2, [x**2 <= 4])
    assert -1e-6 < first_cell(problem).bound <= 0


def test_only_convex_quadratics_become_squares():
    assert not convex_parts({(0, 0): 1, (0, 1): 2.001, (1, 1): 1}, np.ones(2))
    (found,) = convex_parts(
        {(0, 0): 1, (0, 1): 2e6, (1, 1): 1e12, (2, 3): 1}, np.array([1, 1e-6, 1, 1])
    )
    assert (
        found.variables.tolist() == [0, 1] and pytest.approx(np.array([[1, 1e6]])) == found.factor.T
    )


def test_the_square_of_an_integer_is_at_least_the_integer(tmp_path):
    k, weights = pm.variables("k", 20), np.random.default_rng(0).uniform(0.01, 0.06, 20)
    problem = pm.Problem.maximize(
        k.sum(), [pm.integer(k), k >= -1, k <= 2, weights @ (k - k**2) >= 1e-4]
    )
    result = problem.solve()
    assert result.status == "infeasible" and result.nodes == 1
    assert result.save_proof(tmp_path / "proof.json").holds
    assert '"round"' in json.dumps(json.loads((tmp_path / "proof.json").read_text()))


def test_a_product_of_three_has_its_hull():
    x, y, z = pm.variables("x y z")
    objective = x * y * z - x * y - x * z - y * z + x + y + z  # 1 - (1 - x)(1 - y)(1 - z)
    sides = [pm.array([x, y, z]) >= 0, pm.array([x, y, z]) <= 1, x + y + z >= 0.1]
    assert first_cell(pm.Problem.maximize(objective, sides)).bound == pytest.approx(-1)


def test_propagation_finds_an_end_for_an_eigenvalue():
    x, value = pm.variables("x", 3), pm.variables("value")
    matrix = np.array([[2, 1, 0], [1, 3, 1], [0, 1, 5]])
    found = presolved(pm.Problem.maximize(value, [matrix @ x == value * x, x @ x == 1]))
    box = found.model.propagate.without_far_ends(found.box, math.inf)
    assert box.finite.all() and box.upper.max() > np.linalg.eigvalsh(matrix).max()


@pytest.mark.parametrize(
    "problem",
    [
        families.pooling(2),
        families.portfolio(10),
        families.unit_commitment(3),
        families.circles_in_a_strip(3),
    ],
    ids=["pooling", "portfolio", "unit commitment", "circles"],
)
def test_models_agree_with_scip(problem, tmp_path):
    pytest.importorskip("pyscipopt")
    from benchmarks.library import by_scip

    result, (is_proved, value, _) = problem.solve(all_optimizers=False), by_scip(problem, 100)
    assert (
        is_proved and result.status == "optimal" and result.value == pytest.approx(value, rel=1e-5)
    )
    assert result.save_proof(tmp_path / "proof.json").holds
