"""Which moment matrices the relaxation of a cell has: cliques, each with an order of its own.

The *level* says how much is spent.

- Level 1 follows the terms. Order 1 covers the products of two variables that occur, on the cliques
  of their graph, so that a long constraint joins nothing. The terms of higher degree of each
  polynomial get small cliques of the order that they need, and those alone (Josz and Molzahn,
  Lasserre hierarchy for large scale polynomial optimization in real and complex variables).
- Level k > 1 is Lasserre's relaxation of order k, on cliques that hold the constraints.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._branching.model import Model
from polymom._moments.basis import Clique
from polymom._sdp.shares import dense_seconds, patterned_seconds
from polymom._structure.cliques import chordal_cliques

# Up to this many variables share one matrix of order 1: all of a problem's, or else those that
# occur in products. More do if cliques would save less than the share below of the moments.
_ALL_TOGETHER, _PRODUCTS_TOGETHER, _WORTH_SPLITTING = 12, 24, 0.3
_WIDEST_LINEAR = 60  # in variables: a linear constraint up to this gets a clique of order 1
_LARGEST_BASIS = 130  # at level 1; terms that would need more are lifted instead
_WIDEST_CONSTRAINT = 14  # in variables; a wider one is not localized, so that it joins no cliques
_HUGE = 1e30  # counts are capped, so that their powers are finite
# Of an interior-point solve: its iterations, and seconds per iteration and per dense operation.
_ITERATIONS, _OVERHEAD, _OPERATION = 18, 2e-3, 5e-11
# In one clique, for interior points. At order 1 the first-order solver converges well.
_MOST_MOMENTS_AT_ORDER_ONE, _MOST_MOMENTS = 500, 2500
_BYTES_PER_SCHUR_ENTRY, _SECONDS_PER_MOMENT = 40, 5e-5


@attrs.frozen(eq=False)
class Layout:
    """The relaxation of one level, for any cell.

    Attributes
    ----------
    is_imposed
        Per row of the model, whether it is imposed.
    homes
        Per row, the clique on which it is localized; -1 if it is only integrated.
    lifted
        The monomials that no matrix holds, as words.
    largest
        The most moments in one clique.
    seconds, memory
        Estimates for a solve by interior points.
    """

    level: int
    cliques: list[Clique]
    orders: list[int]
    is_imposed: Array
    homes: Array
    lifted: Array
    largest: float
    seconds: float
    memory: float

    @property
    def first_order_seconds(self) -> float:
        """For one stretch of iterations, which is about proportional to the moments."""
        return _SECONDS_PER_MOMENT * self.largest * max(self.orders, default=1) ** 2


def lazy_rows(model: Model) -> Array:
    """The inequalities whose degree alone would raise the order. They wait until violated."""
    degrees = model.table.degrees
    needed = max(2, degrees[0], degrees[model.is_equality].max(initial=0))
    return np.asarray((degrees + 1) // 2 > (needed + 1) // 2)


def prefers_first_order(layout: Layout, moments: float) -> bool:
    """Whether a cell with this many moments in one clique is better left to SCS."""
    most = _MOST_MOMENTS_AT_ORDER_ONE if max(layout.orders, default=1) == 1 else _MOST_MOMENTS
    return moments > most


def lay_out(model: Model, level: int, is_imposed: Array) -> Layout:
    table = model.table
    letters = [tuple(sorted({i - 1 for i in word if i})) for word in table.monomials.tolist()]
    degrees = (table.monomials > 0).sum(axis=1)
    supports = np.split(table.supports.indices, table.supports.indptr[1:-1])
    variables = [tuple(sorted({i for m in row for i in letters[m]})) for row in supports]
    imposed = np.flatnonzero(is_imposed).tolist()
    products = np.unique(np.concatenate([supports[k] for k in imposed]))
    products = products[degrees[products] > 1]

    linear = [variables[k] for k in imposed[1:] if table.degrees[k] == 1]
    pairs = [letters[m] for m in products if degrees[m] == 2]
    orders = dict.fromkeys(_cliques_of_order_one(table.count, pairs, linear), 1)
    if level > 1:
        narrow = [variables[k] for k in imposed[1:] if len(variables[k]) <= _WIDEST_CONSTRAINT]
        raised = _cliques([*(letters[m] for m in products), *narrow])
        orders = orders | dict.fromkeys(raised, level)
    for k in imposed:
        high = {letters[m]: int(degrees[m]) for m in np.sort(supports[k]) if degrees[m] > 2}
        for clique, order in _orders_needed(high).items():
            if _count(model, clique, order) <= _LARGEST_BASIS:
                orders[clique] = max(order, orders.get(clique, 0))
    if level > 1:  # terms that set a higher order raise it on all of the clique around them
        holder = _Holder(orders)
        for clique, order in list(orders.items()):
            for around in holder.all(clique) if order > level else ():
                if orders[around] >= level:
                    orders[around] = max(orders[around], order)

    holder = _Holder(orders)
    orders = {c: order for c, order in orders.items() if holder.best(c, 2 * order) == c}
    holder, numbers = _Holder(orders), {clique: k for k, clique in enumerate(orders)}
    homes = np.full(len(table), -1)
    for k in imposed[1:]:
        homes[k] = numbers.get(holder.best(variables[k], table.degrees[k]), -1)
    lifted = [m for m in products if not holder.best(letters[m], degrees[m])]
    costs = _costs(model, orders, homes)
    words = table.monomials[np.array(lifted, dtype=int)]
    return Layout(level, list(orders), list(orders.values()), is_imposed, homes, words, *costs)


class _Holder:
    """Finds the cliques that hold some variables."""

    def __init__(self, orders: dict[Clique, int]) -> None:
        self._cliques, self._orders = list(orders), list(orders.values())
        self._holding: dict[int, set[int]] = defaultdict(set)
        for k, clique in enumerate(orders):
            for i in clique:
                self._holding[i].add(k)

    def all(self, group: Clique) -> list[Clique]:
        return [self._cliques[k] for k in self._numbers(group)]

    def best(self, group: Clique, degree: int) -> Clique:
        """That of the highest order, and then the largest; empty if none has this degree."""
        numbers = [k for k in self._numbers(group) if 2 * self._orders[k] >= degree]
        ranked = [(self._orders[k], len(self._cliques[k]), self._cliques[k]) for k in numbers]
        return max(ranked)[2] if ranked else ()

    def _numbers(self, group: Clique) -> set[int]:
        return set.intersection(*(self._holding[i] for i in group)) if group else set()


def _cliques(groups: Iterable[Clique]) -> list[Clique]:
    """Chordal cliques of the variables that occur."""
    listed = list(groups)
    used = sorted({i for group in listed for i in group})
    place = {i: k for k, i in enumerate(used)}
    found = chordal_cliques(len(used), [[place[i] for i in group] for group in listed])
    return [tuple(used[k] for k in clique) for clique in found]


def _cliques_of_order_one(count: int, pairs: list[Clique], linear: list[Clique]) -> list[Clique]:
    in_products = {i for pair in pairs for i in pair}
    if not in_products:
        return []
    if count <= _ALL_TOGETHER:
        return [tuple(range(count))]
    # A linear constraint inside a clique can be multiplied with others.
    joined = [group for group in linear if in_products.issuperset(group)]
    if len(in_products) > _PRODUCTS_TOGETHER:
        narrow = [group for group in joined if len(group) <= _WIDEST_LINEAR]
        cliques = _cliques([*pairs, *narrow])
        moments = {(i, j) for clique in cliques for i in clique for j in clique}
        if len(moments) < _WORTH_SPLITTING * len(in_products) ** 2:
            return cliques
    elif not joined and 2 * len(in_products) < count:
        return _cliques(pairs)
    return [tuple(sorted(in_products))]


def _orders_needed(degrees: dict[Clique, int]) -> dict[Clique, int]:
    """For terms with these variables and degrees: cliques, and the order of each."""
    orders = dict.fromkeys(_cliques(degrees), 2)
    holder = _Holder(orders)
    for group, degree in degrees.items():
        if degree > 4:
            clique = holder.best(group, 0)
            orders[clique] = max(orders[clique], (degree + 1) // 2)
    return orders


def _count(model: Model, clique: Clique, degree: int) -> float:
    """Of monomials up to a degree."""
    binary = int(model.two_valued[list(clique)].sum())
    others = len(clique) - binary
    terms = range(min(binary, degree) + 1)
    count = sum(math.comb(binary, k) * math.comb(others + degree - k, others) for k in terms)
    return float(min(count, _HUGE))


def _costs(model: Model, orders: dict[Clique, int], homes: Array) -> tuple[float, float, float]:
    """The most moments in a clique, seconds, and bytes."""
    seconds, memory, largest = _OVERHEAD, 0.0, 0.0
    lengths = np.diff(model.table.supports.indptr)
    localized = defaultdict(list)
    for k in np.flatnonzero((homes >= 0) & ~model.is_equality):
        localized[homes[k]].append((model.table.degrees[k], lengths[k]))
    for number, (clique, order) in enumerate(orders.items()):
        moments = _count(model, clique, 2 * order)
        largest = max(largest, moments)
        seconds += _OPERATION * moments**3 / 3 + 200 * _OPERATION * moments**2
        memory += _BYTES_PER_SCHUR_ENTRY * moments**2
        ranges = [(2, 2)] * int((~model.two_valued[list(clique)]).sum())
        for degree, terms in [(0, 1), *ranges, *localized[number]]:
            half = order - (degree + 1) // 2
            size, entries = _count(model, clique, half), _count(model, clique, 2 * half)
            width = min(moments, entries * terms)
            patterned = patterned_seconds(int(size), entries, entries * terms, width)
            seconds += min(dense_seconds(int(size), width), patterned)
    return largest, _ITERATIONS * seconds, memory
