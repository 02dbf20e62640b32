"""Methods that only look for points."""

import math

from polymom._checks.curves import unbounded_curve
from polymom._methods.branching import Branching
from polymom._methods.method import Method
from polymom._methods.orders import Orders
from polymom._orders.ledger import Ledger

# A wide search gets this share of the next order's work, and counts no order as longer than this.
_SEARCH_SHARE, _LONG_ORDER = 0.15, 30.0


def explore(ledger: Ledger) -> None:
    """Without a box, look for first points, and for a curve that shows there is no optimum."""
    ledger.points.explore()
    seek_a_curve(ledger)


def seek_a_curve(ledger: Ledger) -> None:
    points = ledger.points
    known = [point for _, point in points.found]
    curve = unbounded_curve(points.problem, points.measure.box, known, ledger.deadline)
    if curve is not None:
        times = "large whole t" if points.problem.integers else "large t"
        ledger.unboundedness = (
            f"for {times}, the curve {curve} is feasible and improves without limit"
        )


class WideSearch(Method):
    """Where the tree cannot start, an iterated local search looks for points in its place."""

    def __init__(self, ledger: Ledger, branching: Branching, orders: Orders) -> None:
        super().__init__(ledger)
        self._branching, self._orders = branching, orders

    def name(self) -> str:
        return "iterated local search"

    def cost(self) -> float:
        ledger = self.ledger
        if self.steps or not self._branching.steps or ledger.nodes or ledger.is_optimal:
            return math.inf
        return _SEARCH_SHARE * min(self._orders.loop.cost(), _LONG_ORDER)

    def step(self) -> None:
        self.ledger.points.search_widely(self.work)

    def share(self) -> float:
        return 2 * _SEARCH_SHARE  # so that it is due before that order
