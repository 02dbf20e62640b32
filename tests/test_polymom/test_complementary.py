"""Complementary pairs, against an enumeration of the supports."""

import itertools

import numpy as np
import pytest
import scipy

import polymom as pm


def by_supports(M, q):
    found = []
    for support in map(np.array, itertools.product((False, True), repeat=len(q))):
        x = np.zeros(len(q))
        x[support] = np.linalg.solve(M[support][:, support], -q[support])
        if x.min() >= 0 and (M @ x + q)[~support].min(initial=0) >= 0:
            found.append(x)
    return np.reshape(sorted(map(tuple, found)), (-1, len(q)))


def random_problem(n, seed):
    random = np.random.default_rng(seed)
    return random.standard_normal((n, n)), random.standard_normal(n) + 0.8


@pytest.mark.parametrize(("n", "seed"), [(14, 0), (14, 1), *((8, seed) for seed in range(8))])
def test_linear_problems(n, seed):
    (M, q), x = random_problem(n, seed), pm.variables("x", n)
    found = pm.real_solutions(pm.complementary(x, M @ x + q))
    assert found.complete and np.array(found.points) == pytest.approx(by_supports(M, q))


@pytest.mark.parametrize("seed", range(4))
def test_badly_scaled_and_shifted_problems(seed):
    """A shift takes it out of the standard form."""
    (M, q), z = random_problem(6, seed), pm.variables("z", 6)
    rows, units = 2.0 ** np.random.default_rng(seed).integers(-40, 40, (2, 6))
    x = z / units - seed % 2
    found = pm.real_solutions(pm.complementary(rows * (M @ x + q), x))
    points = np.array(found.points) / units - seed % 2
    assert found.complete and points == pytest.approx(by_supports(M, q), abs=1e-12)


def test_all_supports_can_be_solutions():
    x = pm.variables("x", 5)
    found = pm.real_solutions(pm.complementary(x, 1 - x))
    assert found.complete and found.points.tolist() == list(
        map(list, itertools.product((0, 1), repeat=5))
    )


def test_a_solution_on_two_faces_is_listed_once():
    x, y = pm.variables("x y")
    found = pm.real_solutions(pm.complementary([x, y], [x + y - 1, 2 * y + x - 1 + x * y]))
    assert found.complete and found.points.tolist() == [[1, 0]]


def test_a_degenerate_face_is_a_continuum():
    x = pm.variables("x", 2)
    found = pm.real_solutions(pm.complementary(x, [1 - x.sum()] * 2))
    assert not found.complete and "continuum" in found.message
    origin, member = found.solutions
    assert origin.isolated and origin.point.tolist() == [0, 0]
    assert not member.isolated and member.point.sum() == member.neighbours.sum() == 1


def test_a_singular_face_may_hold_one_point():
    x = pm.variables("x", 2)
    found = pm.real_solutions(pm.complementary(x, [x.sum()] * 2))
    assert found.complete and found.points.tolist() == [[0, 0]]


def planted_degenerate(seed):
    """Small integers, so that many faces are singular and many pairs vanish on both sides."""
    random = np.random.default_rng(seed)
    return random.integers(-1, 2, (4, 4)), random.integers(-1, 2, 4)


def extremes_on_faces(M, q):
    """For each face that is not empty, its least and largest coordinates within a large box."""
    for support in map(np.array, itertools.product((False, True), repeat=len(q))):
        limits = {"bounds": [(0, 100 * is_in) for is_in in support], "A_ub": -M, "b_ub": q}
        limits |= {"A_eq": M * support[:, None], "b_eq": -q * support}
        if scipy.optimize.linprog(0 * q, **limits).success:
            ends = [scipy.optimize.linprog(c, **limits).fun for c in (*np.eye(4), *-np.eye(4))]
            yield np.array(ends[:4]), -np.array(ends[4:])


@pytest.mark.parametrize("seed", range(12))
def test_degenerate_problems_agree_with_linear_programs(seed):
    (M, q), x = planted_degenerate(seed), pm.variables("x", 4)
    found = pm.real_solutions(pm.complementary(x, M @ x + q))
    faces = list(extremes_on_faces(M, q))
    assert found.complete == all(np.allclose(low, high) for low, high in faces)
    if found.complete:
        expected = {tuple(low.round(9) + 0) for low, _ in faces}
        assert sorted(map(tuple, found.points.round(9).tolist())) == sorted(expected)
    else:
        assert any(not solution.isolated for solution in found.solutions)


def test_a_curved_continuum():
    x = pm.variables("x", 2)
    found = pm.real_solutions(pm.complementary(x, [1 - x @ x] * 2))
    assert not found.complete and "continuum" in found.message


@pytest.mark.parametrize("n", [3, 7])
def test_tensor_problems(n):
    """Whatever Newton's method finds from many starts is in the list."""
    random, x = np.random.default_rng(n), pm.variables("x", n)
    A, q = random.standard_normal((n, n, n)), np.abs(random.standard_normal(n))
    found = pm.real_solutions(pm.complementary(x, A @ x @ x + q))
    points = np.array(found.points)
    assert found.complete and len(points) > 1

    def violation(z):
        return np.minimum(z, A @ z @ z + q)

    assert max(np.abs(violation(point)).max() for point in points) < 1e-10
    for start in random.exponential(size=(200, n)):
        root = scipy.optimize.root(violation, start, tol=1e-12).x
        assert np.abs(violation(root)).max() > 1e-10 or np.abs(points - root).max(1).min() < 1e-6


def test_a_domain_and_limits():
    x = pm.variables("x", 3)
    pairs = pm.complementary(x, 1 - x)
    assert len(pm.real_solutions(pairs, pm.Ball(x, 1)).solutions) == 4
    assert pm.real_solutions(pairs, pm.Simplex(x)).points.tolist() == np.eye(3)[::-1].tolist()
    assert not pm.real_solutions(pairs, max_cells=3).complete
    assert "time limit" in pm.real_solutions(pairs, time_limit=0).message


def test_in_a_problem(tmp_path):
    (M, q), x = random_problem(6, 1), pm.variables("x", 6)
    problem = pm.Problem.maximize(x.sum(), [pm.complementary(x, M @ x + q), x <= 100])
    pm.save_problem(problem, tmp_path / "problem.json")
    result = pm.load_problem(tmp_path / "problem.json").solve(all_optimizers=False)
    assert result.status == "optimal"
    assert result.value == pytest.approx(by_supports(M, q).sum(axis=1).max())


def test_shapes_must_agree():
    x = pm.variables("x", 3)
    with pytest.raises(pm.InputError, match=r"\(3,\) and \(2,\)"):
        pm.complementary(x, x[:2])
    with pytest.raises(pm.InputError, match="no variable"):
        pm.real_solutions(pm.complementary(1, 0))
