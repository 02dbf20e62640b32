"""The exchange method for a small `MomentProblem` that the first orders leave open.

A linear program weighs the atoms found so far. Its multipliers turn the constraints into one
polynomial for each measure, to be minimized. A verified bound on that bounds the whole, and its
minimizers are the next atoms (Hettich and Kortanek, Semi-infinite programming). Unlike an order,
this needs no flat moments, which a problem with many optimal measures never has.
"""

import math
from fractions import Fraction

import numpy as np
import scipy

from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import Array, power_of_two, rounded_down
from polymom._candidates.measures import FeasibleMeasures
from polymom._checks.verification import LowerBound
from polymom._methods.method import Method, Turn
from polymom._methods.optimizers import SolveAgain
from polymom._model.problem import Problem
from polymom._moments.atoms import Atoms
from polymom._orders.goal import Goal
from polymom._orders.ledger import Ledger
from polymom._relaxation.measure import ScaledMeasure

_ORDERS_FIRST, _MOST_ROUNDS = 4, 25
_MOST_CONSTRAINTS, _MOST_VARIABLES = 8, 3  # beyond these, the rounds would not be enough
_PENALTY = 1e4  # on a constraint that the atoms cannot meet yet, with all rows scaled to 1
_SHARPER = 100  # times the outer tolerance, to which each polynomial is minimized
_ROUND = 0.1  # its work


class Exchange(Method):
    def __init__(self, ledger: Ledger, solve_again: SolveAgain) -> None:
        super().__init__(ledger)
        self._solve_again, self._scaled = solve_again, ledger.problem
        self._points: list[list[Array]] = [[] for _ in self._scaled.measures]
        self._multipliers = np.zeros(len(self._scaled.problem.constraints))
        self._has_stalled = False

    def name(self) -> str:
        return "exchange of atoms"

    def cost(self) -> float:
        ledger, scaled = self.ledger, self._scaled
        is_small = 0 < len(self._multipliers) <= _MOST_CONSTRAINTS and all(
            0 < len(m.box.lower) <= _MOST_VARIABLES and m.box.finite.all() for m in scaled.measures
        )
        is_due = len(ledger.history) >= _ORDERS_FIRST and ledger.settings.may_branch
        is_over = self._has_stalled or self.steps >= _MOST_ROUNDS
        return (
            _ROUND
            if is_small and is_due and max(scaled.masses) < math.inf and not is_over
            else math.inf
        )

    def turn(self) -> Turn:
        return Turn.FIRST

    def step(self) -> None:
        problem, known = self._scaled.problem, sum(map(len, self._points))
        weights = [Fraction(self._scaled.sign), *(-Fraction(m) for m in self._multipliers.tolist())]
        bound = sum((w * e._constant for w, e in zip(weights, problem.expressions)), Fraction())
        listed = zip(self._scaled.measures, self._scaled.masses, self._points)
        parts = [self._least(weights, *each) for each in listed]
        if None not in parts:
            self.ledger.add_bound(
                LowerBound.everywhere(rounded_down(bound + sum(filter(None, parts))))
            )
        self._has_stalled = sum(map(len, self._points)) == known or not self._weigh()

    def _least(
        self,
        weights: list[Fraction],
        measure: ScaledMeasure,
        mass: float,
        points: list[Array],
    ) -> Fraction | None:
        """A bound on the integral of the weighted sum. Its minimizers join the points."""
        stated, scale = measure.measure, power_of_two(_SHARPER * mass / min(self._unit, 1))
        reduced = Polynomial.sum(
            Fraction(scale) * w * p for w, p in zip(weights, measure.integrands)
        )
        found = self._solve_again(
            Problem.minimize(reduced, stated.support, variables=stated.variables),
            Goal(),
            np.zeros((0, 0)),
        )
        self.ledger.relaxations += found.relaxations
        if found.best_point is not None and not any(
            np.array_equal(found.best_point, p) for p in points
        ):
            points.append(np.asarray(found.best_point))
        if found.bound is None or not found.bound_verified:
            return None
        return Fraction(mass) * min(Fraction(found.bound) / Fraction(scale), Fraction())

    @property
    def _unit(self) -> float:
        return float(self.ledger.solutions[-1].relaxation.unit)

    def _weigh(self) -> bool:
        """Solve the linear program, and offer its measures. Return whether that went well."""
        scaled, problem = self._scaled, self._scaled.problem
        columns = [
            [unit * float(p(point, m.measure.variables)) for p in m.integrands]
            for m, unit, points in zip(scaled.measures, scaled.mass_units, self._points)
            for point in points
        ]
        constants = np.array([e.constant for e in problem.expressions])
        sizes = np.maximum(
            np.abs(columns).max(axis=0), np.append(self._unit, np.abs(constants[1:]))
        )
        sizes[sizes == 0] = 1
        (cost, *rows), count = (np.array(columns) / sizes).T, len(self._multipliers)
        is_equality = np.array([c.is_equality for c in problem.constraints])
        # Each row has a shortfall and an excess. An inequality's excess is free.
        cost = np.concatenate(
            (scaled.sign * cost, np.full(count, _PENALTY), _PENALTY * is_equality)
        )
        matrix = np.hstack((rows, np.eye(count), -np.eye(count)))
        found = scipy.optimize.linprog(cost, A_eq=matrix, b_eq=-constants[1:] / sizes[1:])
        if not found.success:
            return False
        multipliers = found.eqlin.marginals * sizes[0] / sizes[1:]
        self._multipliers = np.where(is_equality, multipliers, multipliers.clip(0))
        self._offer(np.split(found.x, np.cumsum(list(map(len, self._points)))))
        return True

    def _offer(self, weights: list[Array]) -> None:
        candidates, scaled = self.ledger.candidates, self._scaled
        assert isinstance(candidates, FeasibleMeasures)
        proposed = [
            Atoms(np.reshape(points, (-1, len(m.box.lower)))[own > 0], unit * own[own > 0])
            for m, unit, points, own in zip(
                scaled.measures, scaled.mass_units, self._points, weights
            )
        ]
        candidates.offer(self.ledger.solutions[-1].relaxation, proposed)
