"""Seeded problems with every kind of row that a linear cell has, and a planted feasible point."""

from fractions import Fraction

import numpy as np

import polymom as pm


def mixed_problem(seed, count=6):
    """The problem, and the point. Odd seeds have variables of very different sizes and places."""
    random, x = np.random.default_rng(seed), pm.variables("x", count)
    kinds = random.choice(["real", "integer", "binary"], count, p=[0.5, 0.3, 0.2])
    is_real, is_wild = kinds == "real", seed % 2
    sizes = np.where(is_real & is_wild, 2.0 ** random.integers(-12, 20, count), 1)
    lower = np.where(kinds == "binary", 0, random.integers(-4, 2, count) + 40 * is_wild * is_real)
    widths = np.where(kinds == "binary", 1, random.integers(2, 7, count))
    steps = np.where(
        is_real, random.integers(0, 9, count) / 8 * widths, random.integers(widths + 1)
    )
    u, point = x / sizes - lower, (lower + steps) * sizes

    def polynomial(kind):
        linear = random.integers(-5, 6, count) @ u
        if kind == "convex":
            forms = random.integers(-2, 3, (2, count)) @ u
            return linear + forms @ forms * 0.3
        degree = {"linear": 1, "bilinear": 2, "cubic": 3, "quartic": 4}[kind]
        products = (u[random.integers(count, size=degree)].prod() for _ in range(3))
        return linear + pm.Polynomial.sum(int(random.integers(-4, 5)) * p for p in products)

    def at_point(p):
        place = dict(zip(map(str, x), map(Fraction, point)))
        terms = zip(p.terms(), p._exact_coefficients())
        return sum(
            c * np.prod([place[n] ** k for n, k in powers.items()]) for (powers, _), c in terms
        )

    all_kinds = ["linear", "convex", "bilinear", "cubic", "quartic"]
    objective, *sides = map(polynomial, random.choice(all_kinds, 4, p=[0.2, 0.3, 0.3, 0.1, 0.1]))
    constraints = [g <= float(at_point(g)) + random.integers(1, 4) for g in sides]
    equation = polynomial(random.choice(["linear", "bilinear"]))
    constraints += [equation == at_point(equation)] * (seed % 3 == 0)
    constraints += [pm.integer(v) for v in x[~is_real]]
    constraints += [x >= lower * sizes, x <= (lower + widths) * sizes]
    return pm.Problem.minimize(objective, constraints, variables=x), point
