"""Which way to refute a cell is tried when. The cheap ones go first.

1. The solve's own certificate, if it has one.
2. In few variables, a cover by Bernstein's coefficients.
3. The reductions, and then a tree of relaxations.

Where a variable has no finite range, the far points are cut off first. Each direction is a cell of
its own, and takes the same routes.
"""

import contextlib
import math
from fractions import Fraction

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._base.errors import NotExactError
from polymom._base.resources import TIME_LIMIT, Deadline
from polymom._certificates.certificate import Certificate
from polymom._orders.settings import Settings
from polymom._proofs import reductions
from polymom._proofs.certificates import add_certificate
from polymom._proofs.drafts import Draft, NoRouteError
from polymom._proofs.encoding import Step
from polymom._proofs.tree import RecordedTree
from polymom.check._rules import far_cell
from polymom.check._signs import closed

# Up to this many variables a cover is tried before a tree, with this many boxes. A box costs about
# a fiftieth of a relaxation.
_FEW_VARIABLES, _FIRST_BOXES = 4, 2000


@attrs.frozen(eq=False)
class Routes:
    """Without ``settings`` no relaxation is solved, and the cover is the only way.

    Attributes
    ----------
    margin
        By how much the relaxations' bounds are to pass the level.
    """

    deadline: Deadline
    settings: Settings | None = None
    margin: float = 0.0

    def by_certificate(
        self, draft: Draft, certificate: Certificate, place: dict[str, int]
    ) -> list[Step]:
        reductions.read_bounds(draft)
        with contextlib.suppress(NoRouteError):
            reductions.propagate(draft)
        add_certificate(draft, certificate, place)
        return draft.steps

    def by_cells(self, draft: Draft, best: Array | None) -> list[Step]:
        """``best`` has the sizes that the variables are likely to have."""
        if draft.cell.roots is None:
            reductions.read_bounds(draft)
        if draft.cell.roots is None and not draft.cell.is_empty:
            centre = reductions.recentre(draft)
            best = None if best is None else best - centre
            self._reduce(draft)
        radii = {} if draft.cell.is_empty else reductions.radii_for(draft, best, self.deadline)
        if radii and len(draft.variables) <= _FEW_VARIABLES:
            with contextlib.suppress(NoRouteError):
                return self.by_cover(draft, best, _FIRST_BOXES)
        if radii:
            self._cut_off_far_points(draft, radii)
        return self._in_a_box(draft, best)

    def by_cover(self, draft: Draft, best: Array | None, most: float = math.inf) -> list[Step]:
        from polymom._proofs.cover import Cover  # it loads compiled code, which takes a moment

        sizes = np.zeros(len(draft.cell.box)) if best is None else np.abs(best)
        units = np.ldexp(1.0, np.frexp(np.where(sizes, sizes, sizes.max(initial=0) or 1))[1])
        return draft.steps + Cover(draft, units, self.deadline).steps(most)

    def _reduce(self, draft: Draft) -> None:
        reductions.round_facts(draft)
        with contextlib.suppress(NoRouteError):
            reductions.propagate(draft)
            if not draft.cell.is_empty:
                reductions.eliminate(draft, self.deadline)
                reductions.round_facts(draft)
                reductions.propagate(draft)

    def _cut_off_far_points(self, draft: Draft, radii: dict[int, float]) -> None:
        exact = {i: Fraction(radius) for i, radius in radii.items()}
        derivations = []
        for j in radii:
            for sign in (-1, 1):
                cell = far_cell(draft.cell, exact, j, sign)
                bounds = range(len(draft.cell.facts), len(cell.facts))
                far = Draft(cell, [*draft.active, *bounds], draft.objective)
                reductions.read_bounds(far)
                self._reduce(far)
                try:
                    derivations.append(attrs.evolve(self, margin=0.0)._in_a_box(far, None))
                except (NoRouteError, NotExactError) as error:
                    raise NoRouteError(f"the far points are not cut off: {error}") from None
        draft.steps.append(["infinity", [list(entry) for entry in radii.items()], derivations])
        for i, radius in exact.items():
            draft.cell.restrict(i, closed(-radius, radius))
        if draft.cell.roots is None:
            reductions.propagate(draft)

    def _in_a_box(self, draft: Draft, best: Array | None) -> list[Step]:
        if draft.cell.is_empty:
            return draft.steps
        if self.deadline.passed:
            raise NoRouteError(TIME_LIMIT)
        if self.settings is None:
            return self.by_cover(draft, best)
        if len(draft.variables) <= _FEW_VARIABLES:
            with contextlib.suppress(NoRouteError):
                return self.by_cover(draft, best, _FIRST_BOXES)
        return draft.steps + RecordedTree(draft, self.margin, self.settings, self.deadline).steps()
