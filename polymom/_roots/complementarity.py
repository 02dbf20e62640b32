"""Which supports may solve a linear complementarity problem with one parameter.

The problem is ``0 <= x ⊥ w = M(t) x >= 0`` with ``x != 0``, where ``M(t) = (1 - |t|) P + t Q`` for
t from -1 to 1. These matrices are all the positive multiples of ``P + λ Q``, and their limits.

The indices are decided in turn: either ``x_i = 0``, or ``x_i > 0`` and ``w_i = 0``. What is decided
so far, with ``x >= 0`` and ``w >= 0`` for the rest, is a linear system at each t. A combination of
its rows that is positive shows that it has no solution (see `separation`), for a whole range of t,
and for all supports that begin so. For random matrices about ``(4/3)^n`` of the ``2^n`` beginnings
survive at each t, by Wendel's formula for the chance that random vectors lie in a half-space.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from polymom._base.arrays import Array
from polymom._base.compiled import is_ready_in_time
from polymom._base.resources import Deadline

_WORK_PER_CALL = 2e7  # fits, times the cube of the dimension, between two looks at the clock
_SUPPORTS_PER_CALL = 2048


def possible_supports(
    P: Array,
    Q: Array | None,
    errors: Array,
    *,
    start: Sequence[bool] = (),
    largest: int | None = None,
    time_limit: float | None = None,
) -> Iterator[Array | None]:
    """Batches of supports, as rows of truth values, among which are those of all solutions.

    Parameters
    ----------
    Q
        None for the matrix P alone.
    errors
        How far each entry of P and Q may be from its true value. Entries that are 0 in all three
        are exactly 0.
    start
        Only supports that begin so are considered.
    largest
        Likewise only those with at most this many indices.
    time_limit
        When it ends the search, the last batch is None.

    Examples
    --------
    >>> from polymom.roots import possible_supports
    >>> P, Q = -np.ones((3, 3)), np.eye(3)
    >>> np.vstack(list(possible_supports(P, Q, 0 * P))).tolist()
    [[True, True, True]]
    """
    deadline, count = Deadline.after(time_limit), len(P)
    if deadline.passed or not is_ready_in_time(_call_the_kernel, deadline):
        yield None
        return
    from polymom._roots import support_tree  # it loads compiled code, which takes a moment

    tree = support_tree.Tree.of(P, Q, errors, count if largest is None else largest)
    position = np.array([*start, *itertools.repeat(False, count - len(start))], dtype=bool)
    fits = math.ceil(_WORK_PER_CALL / count**3)
    while not deadline.passed:
        supports = np.empty((_SUPPORTS_PER_CALL, count), dtype=bool)
        found, is_finished = support_tree.walk(tree, position, len(start), fits, supports)
        yield supports[:found]
        if is_finished:
            return
    yield None


def _call_the_kernel() -> None:
    list(possible_supports(np.eye(1), np.eye(1), np.eye(1)))
