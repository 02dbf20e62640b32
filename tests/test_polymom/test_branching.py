"""Branch and bound, against enumeration and the plain hierarchy, and with faulty helpers."""

import concurrent.futures
import functools
import itertools
import os

import attrs
import numpy as np
import pytest
import scipy
import tqdm

import polymom as pm
import polymom.plot
from benchmarks import families
from polymom._branching import search
from polymom._methods.branching import Branching
from polymom._sdp.elimination import eliminate_sparsely
from polymom._solve.search import solve_by
from polymom.tasks import TaskRunner


def solved(problem, **settings):
    return pm.LasserreHierarchy(problem, all_optimizers=False, **settings).solve()


def integer_problem(seed, count=4, scale=1.0):
    """A cubic on part of a grid, and its least value there."""
    random, k = np.random.default_rng(seed), pm.variables("k", count)
    terms = pm.monomials(k, 3 - seed % 2)
    objective = scale * (random.integers(-9, 10, len(terms)) @ terms)
    sides = [random.integers(-3, 4, count) @ k + 2, 14 - k @ k - k[0] * k[1]]
    equations = [k[0] + k[1] - k[2] - 1] * (seed % 3 == 0)
    grid = np.array(list(itertools.product(range(-2, 4), repeat=count)))
    holds = [g(grid, k) >= 0 for g in sides] + [h(grid, k) == 0 for h in equations]
    constraints = [pm.integer(k), k >= -2, k <= 3.5, [g >= 0 for g in sides]]
    problem = pm.Problem.minimize(objective, [constraints, [h == 0 for h in equations]])
    return problem, objective(grid[np.all(holds, axis=0)], k).min()


def branched(problem, **settings):
    """By the tree alone."""
    return solve_by(
        lambda context: [Branching(context.ledger)], problem, all_optimizers=False, **settings
    )


@pytest.fixture
def without_searches(monkeypatch):
    """Points then come only from cells, so one that is wrongly dropped shows."""
    monkeypatch.setattr(search.Heuristics, "search", lambda *_: None)


@pytest.mark.parametrize(("seed", "scale"), list(enumerate([1, 1, 1e-7, 1e8 / 3, 0.1, 1])))
@pytest.mark.parametrize("solver", ["auto", "qics"])
def test_integer_problems_agree_with_enumeration(seed, scale, solver, without_searches):
    problem, least = integer_problem(seed, scale=scale)
    result = solved(problem, solver=solver)
    assert result.status == "optimal" and result.bound_verified and result.nodes
    assert result.value == pytest.approx(least) and result.bound <= least + 1e-14 * abs(least)
    assert not (result.best_point % 1).any()


@pytest.mark.parametrize("solver", ["auto", "scs"])
def test_a_cut_agrees_with_enumeration(solver):
    problem = families.max_cut(13)
    signs = np.array(list(itertools.product((-1, 1), repeat=13)))
    result = branched(problem, solver=solver)
    assert result.status == "optimal" and result.nodes
    assert result.value == result.bound == problem.objective(signs, problem.variables).max()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("solver", ["auto", "qics"])
def test_continuous_problems_agree_with_the_orders(seed, solver, without_searches):
    random, x = np.random.default_rng(seed), pm.variables("x", 3)
    u = (x - 10.0 * seed) / np.array([1, 1e3, 1e-1]) ** (seed % 2)
    terms = [np.prod(pair) for pair in itertools.combinations_with_replacement([1, *u], 2)]
    f, g = (pm.Polynomial.sum(random.standard_normal(len(terms)) * terms) for _ in range(2))
    constraints = [u >= -1, u <= 1, g - g(np.full(3, 10.0 * seed), x) >= -0.1]
    problem = pm.Problem.minimize(f + u[0] * u[1] * u[2], constraints)
    plain, result = solved(problem, branch=False), branched(problem, solver=solver)
    assert plain.status == result.status == "optimal" and result.nodes and not plain.nodes
    assert result.value == pytest.approx(plain.value, rel=3e-6) and result.bound <= plain.value


def test_mixed_problems_quotients_and_no_solution():
    k, m, x = pm.variables("k m x")
    grid = [pm.integer([k, m]), k >= 0, k <= 9, m >= 0, m <= 9]
    assert solved(pm.Problem.feasibility([grid, k**2 == 2 * m**2 + 3])).status == "infeasible"
    linear = solved(pm.Problem.maximize(5 * k + 4 * m, [grid, 6 * k + 4 * m <= 25, k + 2 * m <= 6]))
    assert (linear.status, linear.value) == ("optimal", 20)
    ratio = solved(pm.Problem.maximize((3 * k + m) / (k**2 + m**2 + 6), grid))
    assert ratio.status == "optimal" and ratio.value == pytest.approx(7 / 11)
    free = solved(pm.Problem.minimize((k - 2.6) ** 2 + (x - k / 2) ** 2, pm.integer(k)))
    assert free.status == "optimal" and free.best_point == pytest.approx([3, 1.5])


def test_integers_are_never_relaxed_into_a_claim():
    k = pm.variables("k")
    result = solved(pm.Problem.minimize((k - 0.4) ** 2, [pm.integer(k), k**2 <= 9]), branch=False)
    assert result.status == "bound" and result.value == pytest.approx(0.16) and not result.nodes


@pytest.mark.parametrize("lie", ["infeasible", "inflated", "nonsense"])
@pytest.mark.parametrize("when", [1, 3])
def test_a_lie_at_one_node_changes_no_answer(lie, when, without_searches):
    class Liar:
        calls = 0

        def solve(self, program, settings):
            self.calls += 1
            answer = pm.get_solver().solve(program, settings)
            if self.calls != when:
                return answer
            if lie == "infeasible":
                return pm.SolverAnswer(pm.SolverStatus.INFEASIBLE, None, -program.constant)
            dual = answer.dual - 5 * program.constant if lie == "inflated" else np.nan * answer.dual
            return attrs.evolve(answer, status=pm.SolverStatus.SOLVED, dual=dual)

    (problem, least), liar = integer_problem(2), Liar()
    result = solved(problem, solver=liar)
    assert liar.calls > when and (result.status, result.value) == ("optimal", least)


def test_ctrl_c_keeps_a_true_bound(without_searches):
    def interrupt(now):
        if now.nodes >= 2 and not seen:
            seen.append(now)
            raise KeyboardInterrupt

    seen, (problem, least) = [], integer_problem(2)
    result = solved(problem, progress=interrupt)
    assert result.status == "bound" and "interrupted" in result.message
    assert result.bound_verified and seen[0].bound <= result.bound <= least


def test_a_bounded_problem_has_a_bound_even_without_time():
    problem, least = integer_problem(1)
    result = solved(problem, time_limit=0)
    assert result.status == "bound" and result.bound_verified and result.bound <= least


def test_the_timeline_is_shown_stored_and_plotted(tmp_path, capfd, monkeypatch):
    # The solve may end before the line is next due.
    monkeypatch.setattr(tqdm, "tqdm", functools.partial(tqdm.tqdm, mininterval=0))
    result = solved(integer_problem(2)[0], progress=True)
    assert "nodes" in capfd.readouterr().err
    pm.save_result(result, tmp_path / "result.json")
    again = pm.load_result(tmp_path / "result.json")
    assert (again.nodes, again.timeline) == (result.nodes, result.timeline)
    gaps = polymom.plot.gap(again).lines[0].get_ydata()
    assert gaps[-1] == result.gap and (np.diff(gaps) <= 0).all()


def test_a_worker_that_always_fails_closes_no_cell(without_searches):
    class Failing(concurrent.futures.Executor):
        def submit(self, function, task):
            future = concurrent.futures.Future()
            future.set_exception(ConnectionError("lost"))
            return future

    problem, least = integer_problem(2)
    result = solved(problem, solver="qics", executor=Failing())
    assert (result.status, result.value) == ("optimal", least)


def test_the_task_of_a_dead_process_runs_again(tmp_path):
    def die_once(path):
        if not os.path.exists(path):
            os.mkdir(path)
            os._exit(1)
        return "done"

    finished = []
    with TaskRunner(die_once, jobs=1) as runner:
        runner.submit(str(tmp_path / "died"))
        while runner:
            finished += runner.collect(1)
    assert [each.value for each in finished] == ["done"]


def test_dask_gives_the_optimum():
    from dask.distributed import Client, LocalCluster

    problem, least = integer_problem(2)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        result = solved(problem, solver="qics", executor=client.get_executor(), jobs=2)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (result.status, result.value) == ("optimal", least) and sum(executed.values())


def test_sparse_elimination_solves_the_same_equations():
    random = np.random.default_rng(0)
    own = scipy.sparse.eye_array(40) + scipy.sparse.eye_array(40, k=1) / 2
    equations = scipy.sparse.hstack((own, scipy.sparse.random_array((40, 30), density=0.03, rng=1)))
    equations, values = equations.tocsr(), random.standard_normal(40)
    found = eliminate_sparsely(equations, values)
    solution = found.particular + found.expand(random.standard_normal(30))
    np.testing.assert_allclose(equations @ solution, values, atol=1e-10)
    np.testing.assert_allclose(found.multipliers(values @ equations), values, atol=1e-10)


@pytest.mark.parametrize("constant", [0, 3])
def test_any_integer_point_of_a_constant_objective_is_optimal(constant):
    k = pm.variables("k", 2)
    result = solved(pm.Problem.minimize(constant, [pm.integer(k), k >= 0, k <= 9, k.prod() == 12]))
    assert (result.status, result.value, result.best_point.prod()) == ("optimal", constant, 12)


def test_a_linear_tree_joins_and_can_decide_alone(without_searches):
    class Useless:
        calls = 0

        def solve(self, program, settings):
            self.calls += 1
            return pm.SolverAnswer(pm.SolverStatus.STOPPED)

    (problem, least), solver = integer_problem(1), Useless()
    result = branched(problem, solver=solver)
    assert solver.calls and (result.status, result.value) == ("optimal", least)


@pytest.mark.parametrize("seed", range(3))
def test_integers_under_a_matrix_inequality_agree_with_enumeration(seed):
    random, k = np.random.default_rng(seed), pm.variables("k", 3)
    halves, cost = random.integers(-2, 3, (3, 3, 3)), random.integers(-9, 10, 3)
    matrices = halves + halves.swapaxes(1, 2)
    inequality = pm.array(9 * np.eye(3) + sum(x * m for x, m in zip(k, matrices))) >> 0
    result = solved(pm.Problem.minimize(cost @ k, [inequality, pm.integer(k), k >= -4, k <= 4]))
    grid = np.array(list(itertools.product(range(-4, 5), repeat=3)))
    holds = np.linalg.eigvalsh(9 * np.eye(3) + np.tensordot(grid, matrices, 1))[:, 0] > -1e-12
    assert result.status == "optimal" and result.value == (grid[holds] @ cost).min()
