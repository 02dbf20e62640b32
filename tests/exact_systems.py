"""Random polynomial systems with near and far roots, and their real solutions by exact algebra.

The coefficients are whole numbers that floating point holds exactly, so the oracle and the method
under test solve the same system. The oracle uses nothing of polymom.
"""

import functools
import itertools
import math
import random
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import sympy
from sympy import QQ

import polymom as pm
from polymom._base.resources import Deadline
from polymom._roots.boxes import BoxSearch
from polymom._roots.paths import Workers
from polymom._subdivision.sublevel import search_sublevel_set

KINDS = ("sparse", "planted")
BOX = 1e6
_DIGITS = 120


@dataclass(frozen=True)
class ExactSystem:
    """Equations as ``{exponents: coefficient}``, with all their real roots (rows)."""

    name: str
    terms: list
    objective_terms: dict
    roots: np.ndarray
    values: list  # of the objective at the roots, as fractions

    @property
    def variables(self):
        return list(pm.variables("x y z")[: self.roots.shape[1]])

    def polynomial(self, terms):
        return pm.Polynomial(self.variables, list(terms), list(terms.values()))

    @property
    def equations(self):
        return [self.polynomial(terms) == 0 for terms in self.terms]

    def problem(self, optimize, boxed):
        """The box, if any, is stated by constraints."""
        sides = [side for x in self.variables for side in (x >= -BOX, x <= BOX)] if boxed else []
        objective = self.polynomial(self.objective_terms) if optimize else 0
        return pm.Problem.minimize(objective, self.equations + sides, variables=self.variables)

    def answer(self, optimize, boxed):
        """The feasible points, the optimal value (inf if there is none) and the optimizers."""
        inside = [k for k, root in enumerate(self.roots) if not boxed or abs(root).max() <= BOX]
        values = {k: self.values[k] if optimize else 0 for k in inside}
        least = min(values.values(), default=math.inf)
        best = [k for k in inside if values[k] - least <= 1e-40]
        return self.roots[inside], float(least), self.roots[best]


@dataclass(frozen=True)
class Claim:
    """What a method says of a problem of minimization.

    ``points`` are feasible and optimal if ``bound`` is near their value. No feasible point with
    maximum norm below ``radius`` has a value below ``bound``, which is inf for "infeasible".
    """

    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    bound: float = -math.inf
    radius: float = math.inf
    is_optimal: bool = False
    has_all_optimizers: bool = False

    @property
    def is_settled(self):
        is_infeasible = self.bound == self.radius == math.inf
        return is_infeasible or (self.is_optimal and self.has_all_optimizers)


def fault_of(claim, system, optimize, boxed, tolerance=1e-6):
    """What is false in the claim; empty if nothing is."""
    feasible, least, optimizers = system.answer(optimize, boxed)
    objective = system.polynomial(system.objective_terms if optimize else {})

    def matches(point, roots):
        sizes = np.maximum(np.abs(roots), 1e-3 * np.abs(roots).max(axis=1, keepdims=True))
        return (np.abs(roots - point) <= tolerance * np.maximum(sizes, 1e-6)).all(axis=1)

    def slack(value):
        return 1e-9 * max(1, abs(value))

    for root in feasible:
        value = objective(root, system.variables)
        if abs(root).max() < claim.radius and value < claim.bound - slack(value):
            return f"the bound {claim.bound} fails at {root}"
    for point in claim.points:
        if not matches(point, feasible).any():
            return f"{point} is no root"
        if claim.is_optimal and objective(point, system.variables) > least + 2e3 * slack(least):
            return f"{point} is not optimal"
    if claim.has_all_optimizers:
        for root in optimizers:
            times = sum(matches(point, root[None])[0] for point in claim.points)
            if times != matches(root, optimizers).sum():
                return f"{root} is listed {times} times"
    return ""


@functools.cache
def exact_system(kind, dimension, seed):
    """A system with finitely many complex solutions. The same arguments give the same one."""
    source = random.Random(f"{kind} {dimension} {seed}")
    draw = {"sparse": _sparse, "planted": _planted}[kind]
    while True:
        terms = draw(source, dimension)
        is_exact = all(row and max(map(abs, row.values())) < 2**53 for row in terms)
        roots = real_roots(terms, dimension) if is_exact else None
        if roots is not None:
            break
    objective = {m: source.choice([-3, -2, -1, 1, 2, 3]) for m in _sample(source, dimension, 2, 2)}
    values = [_value(objective, root) for root in roots]
    points = np.array(roots, dtype=float).reshape(-1, dimension)
    return ExactSystem(f"{kind} {dimension} {seed}", terms, objective, points, values)


def _monomials(dimension, degree):
    return [m for m in itertools.product(range(degree + 1), repeat=dimension) if sum(m) <= degree]


def _sample(source, dimension, degree, count):
    return source.sample(_monomials(dimension, degree), count)


def _value(terms, point):
    return sum(c * math.prod(map(pow, point, m)) for m, c in terms.items())


def _sparse(source, dimension):
    """A few terms with one-digit coefficients. Many of these have real solutions at infinity."""
    degrees = [3, 3] if dimension == 2 else [2, 2, source.choice([2, 3])]
    digits = [k for k in range(-9, 10) if k]
    return [
        {m: source.choice(digits) for m in _sample(source, dimension, d, source.randint(3, 5))}
        for d in degrees
    ]


def _planted(source, dimension):
    """Two coefficients of each equation are set so that it holds at a near and at a far point."""

    def point(least, most):
        powers = [source.randint(least, most) for _ in range(dimension)]
        return [source.choice([-1, 1]) * source.randint(1, 9) * Fraction(10) ** p for p in powers]

    near, far = point(-3, -1), point(1, 3)
    equations = []
    for _ in range(dimension):
        degree = source.choice([2, 3]) if dimension == 2 else 2
        first, second, *rest = _sample(source, dimension, degree, source.randint(4, 6))
        terms = {m: Fraction(source.choice([-1, 1]) * source.randint(1, 9)) for m in rest}
        (a, b, e), (c, d, f) = (
            (_value({first: 1}, p), _value({second: 1}, p), -_value(terms, p)) for p in (near, far)
        )
        if a * d == b * c:
            return [{}]
        terms[first], terms[second] = (
            (e * d - b * f) / (a * d - b * c),
            (a * f - e * c) / (a * d - b * c),
        )
        common = math.lcm(*(value.denominator for value in terms.values()))
        equations.append({m: int(value * common) for m, value in terms.items() if value})
    return equations


def real_roots(terms, dimension):
    """The real solutions as fractions, to over 40 digits; None if the method does not apply.

    A new last variable t is a linear form in the others. If the lexicographic Groebner basis reads
    ``x_i = p_i(t), q(t) = 0``, the real solutions are the images of the real roots of q.
    """
    *xs, t = symbols = sympy.symbols(f"u:{dimension + 1}")
    system = [sympy.Poly.from_dict(dict(row), *xs, domain=QQ).as_expr() for row in terms]
    system.append(t - sum(weight * x for weight, x in zip((1, 7, -17), xs)))
    for _ in range(2):
        basis = sympy.groebner(system, *symbols, order="grevlex", domain=QQ)
        if basis.exprs == [1]:
            return []
        if not basis.is_zero_dimensional:
            return None
        *shape, last = basis.fglm("lex").exprs
        eliminant = sympy.Poly(last, t).sqf_part()
        images = [sympy.expand(x - p) for x, p in zip(xs, shape)]
        if len(shape) == dimension and all(p.free_symbols <= {t} for p in images):
            rows = [list(map(_fraction, sympy.Poly(p, t).all_coeffs())) for p in images]
            roots = [[_horner(row, at) for row in rows] for at in _isolate(eliminant)]
            return [[x if abs(x) > 1e-50 else Fraction(0) for x in root] for root in roots]
        system = [*basis.exprs, eliminant.as_expr()]  # multiple roots may spoil the shape
    return None


def _fraction(number):
    return Fraction(int(number.p), int(number.q))


def _horner(coefficients, at):
    value = 0
    for coefficient in coefficients:
        value = value * at + coefficient
    return value


def _isolate(eliminant):
    """The real roots of a square-free polynomial, by bisection of exact isolating intervals."""
    coefficients = [int(c) for c in eliminant.clear_denoms()[1].all_coeffs()]
    slopes = [c * k for c, k in zip(coefficients, range(len(coefficients) - 1, 0, -1))]
    for ends, _ in eliminant.intervals(fast=True):
        low, high = map(_fraction, ends)
        # An end may be another root, and then the slope there gives the sign just inside.
        is_rising = (_horner(coefficients, low) or _horner(slopes, low)) < 0
        while high - low > Fraction(1, 10**_DIGITS):
            middle = (low + high) / 2
            p, q = middle.as_integer_ratio()
            sign = _horner([c * q**k for k, c in enumerate(coefficients)], p)
            low, high = (middle, high) if (sign < 0) == is_rising else (low, middle)
        yield (low + high) / 2


def by_real_solutions(system, optimize, boxed, time_limit=None):
    domain = pm.Box(system.variables, -BOX, BOX) if boxed else None
    return _claim_of(pm.real_solutions(system.equations, domain, time_limit=time_limit), system)


def by_paths(system, optimize, boxed, time_limit=None):
    """Alone, although in so few variables `real_solutions` would try cells first."""
    domain = pm.Box(system.variables, -BOX, BOX) if boxed else None
    search = BoxSearch(system.equations, domain, 0, None, Deadline.after(time_limit))
    return Claim() if search.homotopy is None else _claim_of(search.by_paths(Workers()), system)


def _claim_of(found, system):
    if len(found.variables) < len(system.variables):  # the system has no root then
        return Claim(bound=math.inf if found.complete else -math.inf)
    points = np.array([s.point for s in found.solutions])
    is_empty = found.complete and not len(points)
    return Claim(points, math.inf if is_empty else 0, math.inf, bool(len(points)), found.complete)


def by_subdivision(system, optimize, boxed, time_limit=None):
    found = search_sublevel_set(
        system.problem(optimize, boxed),
        gap=lambda value: 1e-6 * max(1, abs(value)),
        enclose_optimizers=True,
        deadline=Deadline.after(time_limit),
    )
    is_optimal = found.value is not None and found.radius == math.inf
    return Claim(found.points, found.bound, found.radius, is_optimal, found.enclosed)


def by_hierarchy(system, optimize, boxed, time_limit=None, **settings):
    problem = system.problem(optimize, boxed)
    result = pm.LasserreHierarchy(problem, time_limit=time_limit, **settings).solve()
    # A status is a claim about the whole space, whatever the radius.
    if result.status == "infeasible":
        return Claim(bound=math.inf)
    if result.status == "optimal":
        return Claim(result.optimizers, result.bound, math.inf, True, result.all_optimizers)
    points = np.zeros((0, 0)) if result.best_point is None else result.best_point[None]
    return Claim(points, result.bound if result.bound_verified else -math.inf)


# Each makes a `Claim` from (system, optimize, boxed, time_limit). The flag says if it can optimize.
METHODS = {
    "paths": (by_paths, False),
    "real_solutions": (by_real_solutions, False),
    "subdivision": (by_subdivision, True),
    "hierarchy": (by_hierarchy, True),
}


def verdicts(method, system, time_limit=None):
    """For each way to pose the system: whether it is settled, and what is false in the claim."""
    function, can_optimize = METHODS[method]
    for optimize, boxed in itertools.product((False, True)[: 1 + can_optimize], (False, True)):
        claim = function(system, optimize, boxed, time_limit)
        fault = fault_of(claim, system, optimize, boxed)
        yield claim.is_settled, fault and f"{fault} ({system.name}, {optimize=}, {boxed=})"
