"""Which methods take part in a solve. To add one, add it to a list here.

The first turns go by the order of the list. For most problems they are a few cheap orders,
which end the solve. Then the tree and the costlier orders take turns.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import attrs

from polymom._candidates.measures import FeasibleMeasures
from polymom._methods import measures
from polymom._methods.branching import Branching, add_termwise_bound, can_branch, termwise_bound
from polymom._methods.confinement import only_slacks_are_unbounded
from polymom._methods.critical_points import compare_critical_points, has_few_critical_points
from polymom._methods.exchange import Exchange
from polymom._methods.isolation import isolate_points
from polymom._methods.large_order import LargeOrder, large_relaxation
from polymom._methods.local_search import WideSearch, explore, seek_a_curve
from polymom._methods.method import Method, Once, Turn
from polymom._methods.optimizers import SolveAgain
from polymom._methods.orders import MultipliedOrders, Orders, RelaxedOrders, TermSparseOrders
from polymom._methods.review import Review
from polymom._orders.ledger import Ledger
from polymom._reductions.integers import has_general_integers
from polymom._sdp.elimination import EliminationCache


@attrs.frozen(eq=False)
class Context:
    """What the methods of one solve share.

    Attributes
    ----------
    cache
        Eliminations of equations, which later relaxations use again.
    solve_again
        Solves a smaller problem that a check poses, under the same settings and deadline.
    """

    ledger: Ledger
    cache: EliminationCache
    solve_again: SolveAgain


Plan: TypeAlias = Callable[[Context], list[Method]]


def usual_plan(context: Context) -> list[Method]:
    ledger = context.ledger
    if isinstance(ledger.candidates, FeasibleMeasures):
        return _for_measures(context)
    if has_general_integers(ledger.points.problem):
        return _for_integers(context)
    return _for_real_variables(context)


def _for_real_variables(context: Context) -> list[Method]:
    ledger, points, cache = context.ledger, context.ledger.points, context.cache
    review, may_branch = Review(ledger, context.solve_again), can_branch(ledger, points)
    orders = Orders(ledger, review, cache, may_branch)

    methods = _first_points(ledger)
    if has_few_critical_points(ledger):
        methods.append(Once(ledger, "critical points", lambda: compare_critical_points(ledger)))
    if ledger.goal.isolating_order is not None and points.value is not None:
        methods.append(Once(ledger, "isolation", functools.partial(isolate_points, ledger, cache)))
    if not points.measure.box.finite.all() and only_slacks_are_unbounded(points):
        # A slack's powers grow freely in a relaxation, and spoil it.
        methods.append(Once(ledger, "propagation", review.confine_by_propagation))
    tree = [Branching(ledger)] if may_branch else []
    large = None if ledger.goal.answer_only else large_relaxation(ledger.problem, ledger.settings)
    if large is not None:
        methods.append(LargeOrder(ledger, large, review, orders.loop))
    methods += [*tree, orders, MultipliedOrders(ledger, review, orders)]
    if ledger.settings.may_branch:
        exclude = functools.partial(Once, ledger, "exclusion", review.try_exclusion)
        methods += [exclude(applies=review.may_exclude, turn=t) for t in (Turn.FIRST, Turn.LAST)]
    for branching in tree:
        methods += [
            TermSparseOrders(ledger, review, orders, branching),
            WideSearch(ledger, branching, orders),
        ]
    return methods


def _for_integers(context: Context) -> list[Method]:
    """With integers of more than two values no order can close the gap, so the tree is the way."""
    ledger = context.ledger
    ledger.goal = attrs.evolve(ledger.goal, all_optimizers=False)
    may_branch = can_branch(ledger, ledger.points)
    methods = _first_points(ledger)
    if may_branch:
        methods.append(Once(ledger, "interval arithmetic", lambda: add_termwise_bound(ledger)))
        methods.append(Branching(ledger))
    if not ledger.points.measure.box.finite.all():  # the tree may have found a point to start from
        methods.append(
            Once(ledger, "search for a ray", lambda: seek_a_curve(ledger), turn=Turn.LAST)
        )
    return [*methods, RelaxedOrders(ledger, context.cache, may_branch)]


def _for_measures(context: Context) -> list[Method]:
    ledger = context.ledger
    ledger.goal = attrs.evolve(ledger.goal, all_optimizers=False)  # one optimal measure is enough
    seek = functools.partial(measures.seek_unboundedness, ledger)
    rays = Once(ledger, "search for a ray", seek, applies=lambda: measures.may_be_unbounded(ledger))
    return [
        rays,
        Exchange(ledger, context.solve_again),
        measures.MeasureOrders(ledger, context.cache),
    ]


def _first_points(ledger: Ledger) -> list[Method]:
    """Without a box the relaxations need points to go by, unless the tree's own searches do."""
    points = ledger.points
    if points.measure.box.finite.all():
        return []
    if (
        points.problem.integers
        and can_branch(ledger, points)
        and termwise_bound(points) > -math.inf
    ):
        return []
    return [Once(ledger, "local search", lambda: explore(ledger))]
