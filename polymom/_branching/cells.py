"""What goes to the solve of one cell, and what comes back. Both may cross to another machine."""

from typing import Any, NamedTuple

import attrs

from polymom._base.arrays import Array
from polymom._branching.cuts import NO_CUTS
from polymom._branching.layout import Layout
from polymom._branching.model import Model
from polymom._branching.relaxation import CellMoments
from polymom._branching.warm_start import WarmStart
from polymom._checks.identity import Identity
from polymom._reductions.bounds import Bounds
from polymom._sdp.program import Solver

_NARROW = 1e-7  # of the first range; a range below it no longer counts


class SimplexStart(NamedTuple):
    """The basis of a linear relaxation, if there is one, and the points of its tangents."""

    basis: Any
    points: Array


@attrs.frozen(eq=False)
class Cell:
    """A box, a verified bound on it, and what its relaxation inherits."""

    box: Bounds
    bound: float
    cuts: Array = NO_CUTS
    start: WarmStart | SimplexStart | None = None
    depth: int = 0


@attrs.frozen(eq=False)
class CellTask:
    """Bound a cell. Points with values above ``cutoff`` are of no interest.

    Attributes
    ----------
    root
        The box of the first cell.
    seconds
        The time left.
    samples
        How many points to draw from the moments, with ``seed``.
    log
        For a proof: a list that gets the reason for each change to the cell. Those are the entries
        of propagation, the `CellPolynomials` of which one is out of bounds, and a `CellIdentity`.
    """

    model: Model
    layout: Layout
    cell: Cell
    root: Bounds
    cutoff: float
    solver: str | Solver
    seconds: float
    samples: int
    seed: int
    log: list[Any] | None = None


@attrs.frozen(eq=False)
class CellIdentity:
    """The identity that discards a cell, with what is needed to name its terms."""

    moments: CellMoments
    cuts: Array
    leaning: Array
    identity: Identity


@attrs.frozen(eq=False)
class CellOutcome:
    """What is left of a cell; None if it has no feasible point up to the cutoff.

    Attributes
    ----------
    points
        The moments' mean, and then the samples; None if no solve gave moments.
    errors
        Per variable, its share of what the relaxation gains by not being at one point.
    violated
        The lazy rows that the mean violates.
    has_shrunk
        Whether the box is so much smaller that it is better bounded again than cut.
    """

    cell: Cell | None
    relaxations: int = 0
    points: Array | None = None
    errors: Array | None = None
    violated: Array | None = None
    has_shrunk: bool = False


def is_much_smaller(root: Bounds, old: Bounds, new: Bounds, counts: Array, share: float) -> bool:
    """Whether the ranges that count keep less than this share, on average."""
    first, before, after = (box.upper - box.lower for box in (root, old, new))
    is_wide = counts & (before > _NARROW * first)
    return bool((after[is_wide] / before[is_wide]).sum() < share * is_wide.sum())
