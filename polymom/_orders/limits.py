"""Which orders are tried: the user's limits, and defaults where there are none."""

import functools
from collections.abc import Callable

from polymom._base.errors import TooLargeError
from polymom._base.resources import TIME_LIMIT
from polymom._orders.ledger import Ledger
from polymom._relaxation.problem import ScaledProblem
from polymom._relaxation.size import MOST_MOMENTS, Size, check_memory, estimate_size

_FURTHER_ORDERS = 6  # to try without a max_order, up to MOST_MOMENTS in one clique
# The same once the optimum is known, and only the proof that it has no other optimizers is missing.
_FLATNESS_ORDERS, _FLATNESS_MOMENTS = 3, 2000
# A solve says little before this many iterations, and cannot be stopped within one.
_USEFUL_ITERATIONS = 3
_TYPICAL_ITERATIONS = 25
_SECONDS_PER_CONSTRAINT = 1e-3  # roughly, to estimate and build an order, which cannot be stopped
_GRACE_SECONDS = 0.3  # so that a small relaxation is still tried in the last moment


class OrderLimits:
    """The limits for one run of the order loop.

    ``size_of`` estimates an order, if another solver than that of the settings may get it.
    """

    def __init__(
        self, problem: ScaledProblem, ledger: Ledger, size_of: Callable[[int], Size] | None = None
    ) -> None:
        self._problem, self._ledger = problem, ledger
        by_settings = functools.partial(estimate_size, problem, solver=ledger.settings.solver)
        self._size = functools.cache(size_of or by_settings)
        self.first_order = max(problem.least_order, ledger.settings.min_order or 1)
        self._optimal_since: int | None = None
        self._constraints = sum(len(m.measure.support) for m in problem.measures)

    def note_progress(self, order: int) -> None:
        """Before this order. Once the optimum is known, fewer further ones are worth trying."""
        if self._optimal_since is None and self._ledger.is_optimal:
            self._optimal_since = order - 1

    def obstacle(self, order: int) -> str:
        """Why this order is not to be tried; empty if it is."""
        settings, deadline = self._ledger.settings, self._ledger.deadline
        if deadline.passed:
            return TIME_LIMIT
        if self._problem.is_term_sparse and self._ledger.is_optimal:
            return "term sparsity leaves too few moments to list them"
        if settings.max_order is not None and order > settings.max_order:
            need = f"; the degrees need order {order}" if order == self.first_order else ""
            return f"max_order {settings.max_order} was reached{need}"
        count = self._constraints
        if _SECONDS_PER_CONSTRAINT * count > deadline.remaining + _GRACE_SECONDS:
            return f"order {order} ({count:,} constraints) would not end within the time limit"
        size = self._size(order)
        if settings.max_order is None and not self._is_default(order, size.largest_clique):
            moments = size.largest_clique
            return f"order {order} ({moments:,} moments) is tried only if max_order asks for it"
        try:
            check_memory(size, order, settings.memory_limit)
        except TooLargeError as error:
            return str(error)
        seconds = size.seconds_to_build + _USEFUL_ITERATIONS * size.seconds_per_iteration
        if seconds > deadline.remaining + _GRACE_SECONDS:
            return f"order {order} ({size.moments:,} moments) would not end within the time limit"
        return ""

    def can_build_in_time(self, order: int) -> bool:
        """A build cannot be interrupted."""
        seconds = self._size(order).seconds_to_build + _SECONDS_PER_CONSTRAINT * self._constraints
        return seconds < self._ledger.deadline.remaining

    def seconds(self, order: int) -> float:
        """An estimate for building and solving it."""
        size = self._size(order)
        return size.seconds_to_build + _TYPICAL_ITERATIONS * size.seconds_per_iteration

    def _is_default(self, order: int, moments: int) -> bool:
        since = self._optimal_since
        if since is None and self._ledger.is_optimal:
            since = order - 1
        if order == self.first_order and since is None:
            return True
        if since is None or self._ledger.goal.with_ties:
            return order <= self.first_order + _FURTHER_ORDERS and moments <= MOST_MOMENTS
        return order <= since + _FLATNESS_ORDERS and moments <= _FLATNESS_MOMENTS
