"""All real roots by path tracking, against systems whose roots are known exactly."""

import concurrent.futures
import itertools
import json

import numpy as np
import pytest
import scipy

import polymom as pm
from benchmarks.systems import cyclic, dietmaier, economics, katsura, noonburg, quadrics
from polymom._base.resources import Deadline
from polymom._homotopy.mixed_volume import most_finite_roots


def solve(polynomials, *more, **options):
    return pm.real_solutions([*(p == 0 for p in polynomials), *more], confirm=False, **options)


def test_katsura():
    found = solve(katsura(7))
    assert found.complete and len(found.solutions) == 44 and all(s.regular for s in found.solutions)


def test_nine_quadrics():
    equations = quadrics(9)
    found = solve(equations)
    assert found.complete and len(found.solutions) % 2 == 0
    assert max(np.abs(p(found.points, found.variables)).max() for p in equations) < 1e-9


def test_curves_at_infinity_leave_the_list_incomplete():
    found = solve(dietmaier())
    assert len(found.solutions) == 40 and not found.complete
    assert "40 of 128 paths" in found.message and found.unresolved


def test_cyclic_roots():
    assert not solve(cyclic(4), max_cells=5000).complete  # they form curves
    found = solve(cyclic(5))
    assert len(found.solutions) == 10 and found.complete


@pytest.mark.parametrize(
    ("family", "n", "volume"),
    [(cyclic, 5, 70), (cyclic, 6, 156), (noonburg, 4, 73), (economics, 6, 16), (quadrics, 3, 8)],
)
def test_known_mixed_volumes(family, n, volume):
    supports = [p.exponents(pm.variables("x", n)) for p in family(n)]
    assert most_finite_roots(supports, Deadline()) == volume
    assert most_finite_roots(supports, Deadline.after(0)) >= volume


@pytest.mark.parametrize("seed", range(20))
def test_mixed_volumes_of_polygons(seed):
    """In the plane it is the area of the sum, less the two areas."""
    random, corner = np.random.default_rng(seed), [[0, 0], [1, 0], [0, 1]]
    P, Q = (np.vstack((random.integers(7, size=(4, 2)), corner)) for _ in range(2))
    areas = [scipy.spatial.ConvexHull(each).volume for each in (np.vstack(P[:, None] + Q), P, Q)]
    assert most_finite_roots([P, Q], Deadline()) == round(areas[0] - areas[1] - areas[2])


def planted(seed, kind):
    """A triangular system with known roots, hidden by a change of variables and of equations."""
    random, n = np.random.default_rng(seed), 4 + seed % 2
    x = pm.variables("x", n)
    change = np.tril(random.integers(-2, 3, (n, n)), -1) + np.eye(n, dtype=int)
    change = change @ (np.triu(random.integers(-1, 2, (n, n)), 1) + np.eye(n, dtype=int))
    units = 2.0 ** random.integers(-25, 26, n) if kind == "badly scaled" else np.ones(n)
    y = change @ (x / units)
    values = [random.choice(np.arange(-4, 5), 2, replace=False).astype(float) for _ in range(n)]
    if kind == "close":
        values[0] = np.array([1, 1 + 2.0 ** -random.integers(8, 34)])
    rows = [(y[i] - a) * (y[i] - b) for i, (a, b) in enumerate(values)]
    if kind == "multiple":
        rows[0] *= y[0] - values[0][0]
    elif kind == "nearly real":
        rows[0] *= (y[0] - 7) ** 2 + 2.0 ** -random.integers(10, 45)
    elif kind == "far":
        values[0][1] = 2.0 ** random.integers(10, 55)
        rows[0] = (y[0] - values[0][0]) * (y[0] - values[0][1])
    elif kind == "at infinity":
        rows[1] += rows[0] * y[2]
    elif kind == "curve":
        rows[0], rows[1] = rows[0] * (y[0] + y[1] - 20), rows[1] * (y[0] + y[1] - 20)
    elif kind == "overdetermined":
        rows.append((y[0] - values[0][0]) * (y[1] - values[1][0]))
    elif kind == "cut":
        rows.append(y[0] - values[0].max())
    roots = np.array(list(itertools.product(*values)))
    if kind in ("overdetermined", "cut"):
        keeps = (roots[:, 0] == values[0][0]) | (roots[:, 1] == values[1][0])
        roots = roots[roots[:, 0] == values[0].max() if kind == "cut" else keeps]
    constraints = [p == 0 for p in rows]
    if kind == "cut":
        constraints[-1] = rows[-1] >= 0
    return constraints, lambda points: (np.array(points) / units) @ change.T, roots


def fault_of(seed, kind, time_limit=None):
    """Whether the list is complete, and what is false in it."""
    constraints, to_planted, roots = planted(seed, kind)
    found = pm.real_solutions(constraints, confirm=False, max_cells=20_000, time_limit=time_limit)
    if kind == "curve":
        return found.complete, "a curve was missed" * found.complete
    scales = np.maximum(np.abs(roots).max(axis=1, keepdims=True), 1)
    errors = (np.abs(to_planted(found.points)[:, None] - roots) / scales).max(axis=2)
    is_regular = np.array([s.regular for s in found.solutions], dtype=bool)
    if (errors.min(axis=1, initial=np.inf)[is_regular] > 1e-6).any():
        return found.complete, "a regular point is no root"
    if found.complete and (errors.min(axis=0, initial=np.inf) > 1e-4).any():
        return True, "a root was missed"
    if found.complete and is_regular.all() and len(errors) != len(roots):
        return True, f"{len(errors)} points for {len(roots)} roots"
    return found.complete, ""


@pytest.mark.parametrize("kind", ["plain", "badly scaled", "overdetermined", "cut"])
@pytest.mark.parametrize("seed", range(3))
def test_simple_roots_are_counted(seed, kind):
    assert fault_of(seed, kind) == (True, "")


@pytest.mark.parametrize(
    "kind", ["close", "multiple", "nearly real", "far", "at infinity", "curve"]
)
def test_hard_roots_get_no_false_claim(kind):
    assert fault_of(0, kind)[1] == ""


@pytest.mark.parametrize("tenth", [0.1, 0.3, 0.7, 1.1])
def test_rounded_coefficients_do_not_split_a_double_root(tenth):
    x = pm.variables("x", 4)
    found = solve([(x[0] - tenth) ** 2, *(x[1:] ** 2 - x[0] - 1)], max_cells=4000)
    assert not any(s.regular for s in found.solutions)
    assert not found.complete or len(found.solutions) == 8


def test_groups_of_variables_lower_the_count():
    """An eigenproblem has 2^8 paths by its degrees, but only 8 by its two groups."""
    A = np.random.default_rng(0).integers(-5, 6, (8, 8))
    x, value = pm.variables("x", 8), pm.variables("value")
    found = solve([*((A + A.T) @ x - value * x), np.arange(1, 9) @ x - 1], max_cells=2000)
    assert found.complete
    assert np.sort(value(found.points, found.variables)) == pytest.approx(
        np.linalg.eigvalsh(A + A.T)
    )


def test_a_domain_filters_the_roots():
    equations = katsura(6)
    everywhere = solve(equations)
    found = solve(equations, domain=pm.Box(everywhere.variables, 0, 1))
    inside = np.array(everywhere.points)[(np.array(everywhere.points) >= 0).all(axis=1)]
    assert found.complete and np.array(found.points) == pytest.approx(inside)
    assert [1, 0, 0, 0, 0, 0, 0] in found.points.tolist()


def test_an_executor_gives_the_same_roots():
    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        shared = solve(katsura(6), executor=threads)
    assert shared.complete and np.array(shared.points) == pytest.approx(solve(katsura(6)).points)
    with pytest.raises(pm.InputError, match="jobs"):
        solve(katsura(3), jobs=0)


def test_too_many_paths_are_named():
    with pytest.raises(pm.TooLargeError, match="1,048,576 paths need max_cells"):
        solve(pm.variables("x", 20) ** 2 - 1)


def test_no_time_gives_no_claim():
    found = solve(katsura(8), time_limit=0)
    assert not found.complete and "time limit" in found.message


def test_a_proof_counts_the_complex_roots(tmp_path):
    path, equations = tmp_path / "proof.json", katsura(4)
    found = solve(equations, pm.variables("u", 5)[2] >= -0.01)
    assert found.save_proof(path).holds
    derivation = json.loads(path.read_text())["derivation"]
    assert len(found.solutions) < len(derivation["real"]) == 12 and len(derivation["complex"]) == 2
