"""From what a search has met, on boxes or on simplices, to the `RealSolutions` that it returns."""

from collections.abc import Sequence

import attrs

from polymom._algebra.polynomial import variable
from polymom._base.resources import Deadline
from polymom._roots.confirmation import Confirmation, confirm_root
from polymom._roots.isolation import Isolation
from polymom._roots.regions import Region
from polymom._roots.solutions import Outcome, RealSolutions, Solution
from polymom._sdp.program import Solver

_ORDER_DIGITS = 9  # coordinates that agree to this many digits sort as equal


def in_order(solution: Solution) -> list[float]:
    return [float(f"{x:.{_ORDER_DIGITS}g}") for x in solution.point]


@attrs.define(eq=False)
class Listing:
    """The solutions so far. This alone decides whether a search calls itself complete.

    Attributes
    ----------
    on_boundary
        Solutions on the boundary of an open simplex, which do not count.
    resolution
        The radius of the widest cluster that is listed as one multiple root.
    has_wide_cluster
        Whether some cluster is too wide for that.
    """

    names: Sequence[str]
    solver: str | Solver | None
    deadline: Deadline
    found: list[Solution] = attrs.Factory(list)
    on_boundary: list[Solution] = attrs.Factory(list)
    resolution: float = 0.0
    has_wide_cluster: bool = False
    _confirmations: list[Confirmation] = attrs.Factory(list)

    def confirm_last(self, isolation: Isolation) -> Confirmation:
        """Confirm the solution that was found last by a relaxation, and note its order."""
        confirmation = confirm_root(isolation, self.solver, self.deadline)
        self._confirmations.append(confirmation)
        self.found[-1] = attrs.evolve(self.found[-1], order=confirmation.order)
        return confirmation

    def sort(self) -> None:
        self.found.sort(key=in_order)

    def result(
        self, unresolved: Sequence[Region], cells: int, radius: float = 0, reason: str = ""
    ) -> RealSolutions:
        """No unresolved cell is nearer to 0 than ``radius``. ``reason`` says why they are left."""
        outcome = self._outcome(bool(unresolved))
        message = outcome.value
        if outcome is Outcome.UNDECIDED and reason:
            message += f": {reason}"
        elif outcome is Outcome.UNDECIDED:
            message += f" after {cells:,} cells"
            message += f", all of it beyond {radius:.2g} from 0" if radius > 1 else ""
        elif outcome is Outcome.COMPLETE and self.resolution:
            message += f", with multiple roots resolved to {self.resolution:.0e}"
        return RealSolutions(
            variables=tuple(map(variable, self.names)),
            solutions=tuple(self.found),
            complete=outcome is Outcome.COMPLETE,
            message=message,
            unresolved=tuple(unresolved),
            rim=tuple(self.on_boundary),
            relaxations=sum(each.relaxations for each in self._confirmations),
            cells=cells,
            outcome=outcome,
        )

    def _outcome(self, has_cells_left: bool) -> Outcome:
        is_unconfirmed = any(each.has_failed for each in self._confirmations)
        if any(not solution.isolated for solution in self.found):
            return Outcome.CONTINUUM
        if self.deadline.passed and (has_cells_left or is_unconfirmed):
            return Outcome.OUT_OF_TIME
        if has_cells_left:
            return Outcome.WIDE_CLUSTER if self.has_wide_cluster else Outcome.UNDECIDED
        return Outcome.UNCONFIRMED if is_unconfirmed else Outcome.COMPLETE
