"""Seeded instances of families of polynomial problems."""

import functools
import itertools

import numpy as np

import polymom as pm


def box_qp(size, seed=0, density=0.5):
    random, x = np.random.default_rng(seed), pm.variables("x", size)
    pairs = itertools.combinations_with_replacement(range(size), 2)
    terms = [x[i] * x[j] for i, j in pairs if random.random() < density] + list(x)
    objective = pm.Polynomial.sum(int(random.integers(-50, 51)) * term for term in terms)
    return pm.Problem.minimize(objective, [x >= 0, x <= 1])


def max_cut(size, seed=0, density=0.5):
    random, x = np.random.default_rng(seed), pm.variables("x", size)
    edges = [pair for pair in itertools.combinations(range(size), 2) if random.random() < density]
    cut = pm.Polynomial.sum((1 - x[i] * x[j]) / 2 for i, j in edges)
    return pm.Problem.maximize(cut, x**2 == 1)


def pooling(pools, seed=0, sources=3, products=3, qualities=2):
    """Each pool mixes its sources in the shares q, and sends the flows y to the products."""
    random = np.random.default_rng(seed)
    q = np.asarray(pm.variables("q", pools * sources)).reshape(pools, sources)
    y = np.asarray(pm.variables("y", pools * products)).reshape(pools, products)
    cost, content = random.integers(2, 10, q.shape), random.integers(1, 9, (qualities, *q.shape))
    price, limit = random.integers(8, 16, products), random.integers(3, 7, (qualities, products))

    def mixed(weights, j):
        flows = (float(weights[at]) * q[at] * y[at[0], j] for at in np.ndindex(q.shape))
        return pm.Polynomial.sum(flows)

    constraints = [share >= 0 for share in (*q.flat, *y.flat)]
    constraints += [pm.Polynomial.sum(shares) == 1 for shares in q]
    profit = 0
    for j in range(products):
        amount = pm.Polynomial.sum(y[:, j])
        profit += int(price[j]) * amount - mixed(cost, j)
        constraints.append(amount <= int(random.integers(10, 40)))
        constraints += [mixed(content[k], j) <= int(limit[k, j]) * amount for k in range(qualities)]
    return pm.Problem.maximize(profit, constraints)


def chained_on_balls(size, width=5):
    """Rosenbrock's chained function, with each run of ``width`` variables in the unit ball."""
    x = pm.variables("x", size)
    links = (100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(1, size))
    balls = [x[k : k + width] @ x[k : k + width] <= 1 for k in range(0, size, width)]
    return pm.Problem.minimize(pm.Polynomial.sum(links), balls)


def dense_polynomial(size, degree, seed=0):
    x = pm.variables("x", size)
    terms = pm.monomials(x, degree)
    weights = np.random.default_rng(seed).standard_normal(len(terms))
    return pm.Problem.minimize(weights @ terms, [x >= -1, x <= 1])


def quadratic_constraints(size, seed=0, count=6, density=0.3):
    """Indefinite quadratics on a box. The constraints hold at a random point, with some room."""
    random, x = np.random.default_rng(seed), pm.variables("x", size)

    def quadratic():
        matrix = random.integers(-9, 10, (size, size)) * (random.random((size, size)) < density)
        return x @ np.triu(matrix) @ x + random.integers(-9, 10, size) @ x

    inside, sides = random.random(size), [quadratic() for _ in range(count)]
    constraints = [g <= round(float(g(inside, x))) + 2 for g in sides]
    return pm.Problem.minimize(quadratic(), [constraints, x >= 0, x <= 1])


def portfolio(assets, seed=0, held=5):
    """The least variance with a few assets, for a given return."""
    random, x, b = np.random.default_rng(seed), pm.variables("x", assets), pm.variables("b", assets)
    loads, returns = random.standard_normal((assets, 4)), random.uniform(0, 0.2, assets).round(3)
    covariance = (loads @ loads.T + np.diag(random.uniform(0.5, 2, assets))).round(2)
    constraints = [pm.binary(b), x >= 0, x <= b, x.sum() == 1, b.sum() <= held, returns @ x >= 0.12]
    return pm.Problem.minimize(x @ covariance @ x, constraints)


def facility_location(sites, seed=0, customers=12):
    """Opening a site has a price, and serving from it a quadratic cost."""
    random = np.random.default_rng(seed)
    x, b = pm.variables("x", (sites, customers)), pm.variables("b", sites)
    distances = np.linalg.norm(random.random((sites, 1, 2)) - random.random((customers, 2)), axis=2)
    cost = random.integers(10, 60, sites) @ b + ((50 * distances).round(1) * x**2).sum()
    return pm.Problem.minimize(cost, [pm.binary(b), x >= 0, x <= b[:, None], x.sum(axis=0) == 1])


def circles_in_a_strip(count, seed=0):
    radii = np.random.default_rng(seed).uniform(0.5, 1.2, count).round(2)
    x, y, length = pm.variables("x", count), pm.variables("y", count), pm.variables("length")
    constraints = [x >= radii, x + radii <= length, y >= radii, y + radii <= 3.5, length <= 20]
    for i, j in itertools.combinations(range(count), 2):
        constraints.append((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= (radii[i] + radii[j]) ** 2)
    return pm.Problem.minimize(length, constraints)


def quadratic_knapsack(items, seed=0, density=0.3):
    random, b = np.random.default_rng(seed), pm.variables("b", items)
    profits = random.integers(1, 101, (items, items)) * (random.random((items, items)) < density)
    weights = random.integers(1, 51, items)
    fits = weights @ b <= int(weights.sum()) // 3
    return pm.Problem.maximize(b @ np.triu(profits) @ b, [pm.binary(b), fits])


def integer_least_squares(size, seed=0):
    random, k = np.random.default_rng(seed), pm.variables("k", size)
    matrix = random.integers(-9, 10, (size + 4, size))
    residuals = matrix @ k - (matrix @ random.uniform(-3, 3, size)).round(1)
    return pm.Problem.minimize(residuals @ residuals, [pm.integer(k), k >= -6, k <= 6])


def unit_commitment(units, seed=0, hours=4):
    """Units with a least and a most output, quadratic costs, and limits on ramping."""
    random = np.random.default_rng(seed)
    p, on = pm.variables("p", (units, hours)), pm.variables("on", (units, hours))
    most, fixed, slope = (
        random.integers(a, b, (units, 1)) for a, b in ((50, 400), (200, 900), (15, 30))
    )
    cost = (fixed * on + slope * p + random.uniform(0.002, 0.02, (units, 1)).round(4) * p**2).sum()
    ramps = p[:, 1:] - p[:, :-1]
    demand = (most.sum() * random.uniform(0.4, 0.7, hours)).round()
    constraints = [pm.binary(on), p >= most // 4 * on, p <= most * on, p.sum(axis=0) == demand]
    return pm.Problem.minimize(cost, [constraints, ramps <= most // 2, -ramps <= most // 2])


def concave_transport(sources, seed=0, sinks=8):
    """Economies of scale on every route."""
    random, x = np.random.default_rng(seed), pm.variables("x", (sources, sinks))
    flows = random.integers(1, 12, x.shape)
    slopes = random.integers(20, 60, x.shape)
    cost = (slopes * x - (slopes / 250 * random.random(x.shape)).round(3) * x**2).sum()
    balance = [x.sum(axis=0) == flows.sum(axis=0), x.sum(axis=1) == flows.sum(axis=1)]
    return pm.Problem.minimize(cost, [balance, x >= 0])


def sparse_cubic(size, seed=0, terms=60):
    """Multilinear terms on a box, under a few linear constraints."""
    random, x = np.random.default_rng(seed), pm.variables("x", size)
    factors = (random.choice(size, random.integers(2, 4), replace=False) for _ in range(terms))
    objective = pm.Polynomial.sum(
        int(random.integers(-20, 21)) * x[each].prod() for each in factors
    )
    rows = random.integers(0, 10, (3, size))
    return pm.Problem.minimize(objective, [rows @ x <= rows.sum(axis=1) // 3, x >= 0, x <= 1])


# Each family with its sizes. All take a seed.
INSTANCES = {
    "box QP": (box_qp, 30, 60),
    "max-cut": (max_cut, 30, 60),
    "pooling": (pooling, 2, 4),
    "dense quartic": (functools.partial(dense_polynomial, degree=4), 5, 8),
    "quadratic constraints": (quadratic_constraints, 15, 25),
    "portfolio": (portfolio, 20, 40),
    "facility location": (facility_location, 6, 12),
    "circles in a strip": (circles_in_a_strip, 4, 6),
    "quadratic knapsack": (quadratic_knapsack, 30, 60),
    "integer least squares": (integer_least_squares, 10, 20),
    "unit commitment": (unit_commitment, 6, 12),
    "concave transport": (concave_transport, 5, 10),
    "sparse cubic": (sparse_cubic, 20, 40),
}
