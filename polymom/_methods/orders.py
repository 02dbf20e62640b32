"""Lasserre's orders as methods: in full, with a multiplier, and thinned by term sparsity."""

import math

from polymom._methods.method import Method, Turn
from polymom._methods.multipliers import MultiplierLoop
from polymom._methods.review import Review
from polymom._orders.ledger import Ledger
from polymom._orders.order_loop import OrderLoop
from polymom._sdp.elimination import EliminationCache

# Most problems end within this many orders, so those go before branching while they are cheap.
_FIRST_ORDERS, _FIRST_ORDERS_WITH_A_MULTIPLIER = 3, 2
_CHEAP = 0.4  # the work of an order that is cheaper than setting up a tree and its first cells
# On a long chain the gaps of the cliques add up, which cutting cannot mend. So an order also counts
# as cheap at this much work per clique.
_CHEAP_PER_CLIQUE = 0.04
_COSTLIER_WITHOUT_A_BOX = 4  # times the estimate: more iterations, and mending the certificate
_SOLVES_PER_ORDER = 3  # more, in ever new coordinates, show a box that a tree shrinks faster
_LEAST_TURN = 0.8  # the work that a later order is charged, so that the tree gets a fair try
_WORTH_ALL_OPTIMIZERS = 10.0  # the most work for an order that can only add the list of optimizers
_HIGH_ORDER = 11  # from here on monomials are a poor basis on a wide range, so branching goes first
_MANY_INTEGERS = 12  # with so many, the tree's first cell is stronger than any order in reach

_WORTH_THINNING = 2.0  # the work of a whole order, from which on term sparsity is tried first
_SHARE_OF_THE_WHOLE, _LONGEST_THIN_ORDER = 0.2, 120.0  # the most work for one of its steps
_MOST_THINNINGS = 3  # by then the blocks have mostly grown together
_LEAST_THIN_ORDER = 0.5  # its estimate leaves out the overhead of the many small blocks
_CLOSE = 0.01  # a tree with this relative gap needs no help from a relaxation with fewer moments
_THIN_SHARE = 1.5  # half that of the tree, whose first cells often close the gap for less


class Orders(Method):
    """The hierarchy itself. ``may_branch`` says whether a tree competes with it."""

    def __init__(
        self, ledger: Ledger, review: Review, cache: EliminationCache, may_branch: bool
    ) -> None:
        super().__init__(ledger)
        self.loop = OrderLoop(ledger.problem, ledger, review, cache, settles=review.settles)
        self._may_branch = may_branch
        self.has_many_integers = len(ledger.points.problem.integers) >= _MANY_INTEGERS
        self._cheap = self._cheap_work()

    def name(self) -> str:
        return f"order {self.loop.order}"

    def cost(self) -> float:
        work = self.loop.cost()
        if not is_worth(work, self.ledger):
            return math.inf
        return work if self._goes_first() else max(work, _LEAST_TURN)

    def step(self) -> str:
        return self.loop.step()

    def turn(self) -> Turn:
        if self._goes_first():
            return Turn.FIRST
        # The tree's first cell is stronger than order 1.
        return Turn.LAST if self.loop.order == 1 or self.has_many_integers else Turn.BY_WORK

    def is_cheap(self, work: float) -> bool:
        """Whether an order of this work is to go before the tree."""
        return work <= self._cheap / (1 if has_box(self.ledger) else _COSTLIER_WITHOUT_A_BOX)

    def _goes_first(self) -> bool:
        ledger = self.ledger
        if not self._cheap or len(ledger.history) >= _FIRST_ORDERS or ledger.nodes:
            return False
        is_badly_scaled = ledger.relaxations > _SOLVES_PER_ORDER * self.steps
        if self._may_branch and is_badly_scaled and has_box(ledger) and not ledger.gap_is_closed:
            return False
        if ledger.goal.all_optimizers and not self.steps and self.loop.order > 1:
            # A tree lists no optimizers, so this order would be solved after it anyway.
            return self.loop.cost() <= max(_WORTH_ALL_OPTIMIZERS, self._cheap)
        return self.is_cheap(self.loop.cost())

    def obstacle(self) -> str:
        too_long = f"order {self.loop.order} would take long, and is tried only with branch=False"
        return self.loop.obstacle() or too_long

    def _cheap_work(self) -> float:
        if not self._may_branch:
            return math.inf
        if self.loop.order >= _HIGH_ORDER or self.has_many_integers:
            return 0.0
        return max(_CHEAP, _CHEAP_PER_CLIQUE * len(self.ledger.points.measure.cliques))


class MultipliedOrders(Method):
    """The orders for the objective times ``1 + |x|^2``, where the plain ones give no good bound."""

    def __init__(self, ledger: Ledger, review: Review, plain: Orders) -> None:
        super().__init__(ledger)
        self._review, self._plain = review, plain
        self._loop: MultiplierLoop | None = None

    def name(self) -> str:
        return f"order {self._built().order} with a multiplier"

    def cost(self) -> float:
        work = self._built().cost() if self._applies() else math.inf
        return work if is_worth(work, self.ledger) else math.inf

    def step(self) -> str:
        return self._built().step()

    def turn(self) -> Turn:
        is_early = self.steps < _FIRST_ORDERS_WITH_A_MULTIPLIER and not self.ledger.nodes
        return Turn.FIRST if is_early and self._plain.is_cheap(self.cost()) else Turn.LAST

    def _applies(self) -> bool:
        ledger, points = self.ledger, self.ledger.points
        if self.steps:
            return not ledger.is_optimal
        if not ledger.history or points.value is None or len(points.measure.cliques) > 1:
            return False
        has_stalled = ledger.settings.may_branch and not (has_box(ledger) or ledger.gap_is_closed)
        return (ledger.bound is None or has_stalled) and not points.escapes()

    def _built(self) -> MultiplierLoop:
        self._loop = self._loop or MultiplierLoop(self.ledger, self.ledger.points, self._review)
        return self._loop


class TermSparseOrders(Method):
    """Before a costly order, its steps of term sparsity, while they are much cheaper."""

    def __init__(self, ledger: Ledger, review: Review, whole: Orders, tree: Method) -> None:
        super().__init__(ledger)
        self._review, self._whole, self._tree = review, whole, tree
        self._next: OrderLoop | None = None
        self._previous = 0.0  # the work of the last step

    def name(self) -> str:
        return f"order {self._whole.loop.order}, step {self.steps + 1} of term sparsity"

    def cost(self) -> float:
        ledger, whole = self.ledger, self._whole.loop
        if not self._applies() or whole.cost() < _WORTH_THINNING:
            return math.inf
        if self._next is None or self._next.order != whole.order:
            problem = ledger.problem.with_term_steps(self.steps + 1)
            self._next = OrderLoop(problem, ledger, self._review, order=whole.order)
        allowed = min(_SHARE_OF_THE_WHOLE * whole.cost(), _LONGEST_THIN_ORDER)
        work = self._next.cost()
        return max(work, _LEAST_THIN_ORDER) if self._previous < work < allowed else math.inf

    def step(self) -> str:
        assert self._next is not None
        loop, self._next = self._next, None
        self._previous = loop.cost()
        return loop.step()

    def share(self) -> float:
        return _THIN_SHARE

    def _applies(self) -> bool:
        ledger, problem = self.ledger, self.ledger.problem
        # At order 1 the terms say no more than the cliques do.
        if ledger.settings.sparsity is False or problem.is_term_sparse or problem.least_order == 1:
            return False
        if ledger.is_optimal or self._whole.has_many_integers or self.steps >= _MOST_THINNINGS:
            return False
        if any(record.order >= self._whole.loop.order for record in ledger.history):
            return False  # projections have taken the whole order
        if not self._tree.steps:  # it goes first, and even estimating these orders takes a while
            return False
        bound, value = ledger.bound, ledger.value
        if bound is None or bound.identity is not None:
            return True
        is_close = value is not None and value - bound.value < _CLOSE * ledger.points.scale(value)
        return not (self.steps or is_close)


class RelaxedOrders(Method):
    """The first orders of a problem with general integers, which they take for real numbers.

    No review holds for such a problem, and the tree's cells are stronger, so these come last.
    """

    def __init__(self, ledger: Ledger, cache: EliminationCache, may_branch: bool) -> None:
        super().__init__(ledger)
        self._loop, self._may_branch = OrderLoop(ledger.problem, ledger, cache=cache), may_branch

    def name(self) -> str:
        return f"order {self._loop.order}"

    def cost(self) -> float:
        return math.inf if self.ledger.nodes or self.steps >= _FIRST_ORDERS else self._loop.cost()

    def step(self) -> str:
        return self._loop.step()

    def turn(self) -> Turn:
        return Turn.LAST

    def obstacle(self) -> str:
        need = "integer variables need branching"
        if self._may_branch:
            return ""
        if self.ledger.settings.branch is False:
            return need if self.steps >= _FIRST_ORDERS else self._loop.obstacle()
        if math.isinf(self.ledger.problem.masses[0]):
            return f"{need}, which takes only a denominator that is shown to be positive"
        return f"{need}, which takes only small matrix inequalities with exact minors"


def has_box(ledger: Ledger) -> bool:
    return ledger.confinement is not None or bool(ledger.points.measure.box.finite.all())


def is_worth(work: float, ledger: Ledger) -> bool:
    """Once the tree has shown the optimum, an order can only add the list of optimizers."""
    return not (ledger.nodes and ledger.is_optimal and work > _WORTH_ALL_OPTIMIZERS)
