"""What a search for real solutions returns."""

import enum
import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from polymom._algebra.points import with_columns
from polymom._algebra.polynomial import Polynomial
from polymom._base.arrays import Array
from polymom._base.errors import NotExactError
from polymom._base.resources import INTERRUPTED, TIME_LIMIT
from polymom._model.problem import Problem
from polymom._roots.regions import Region

if TYPE_CHECKING:
    from polymom._roots.paths import PathEnds
    from polymom.check import Verdict


class Outcome(enum.Enum):
    """How a search ended. Each value is the start of the message that the user gets."""

    COMPLETE = "the whole domain is accounted for"
    CONTINUUM = "there is a continuum of solutions"
    UNDECIDED = "part of the domain is undecided"
    WIDE_CLUSTER = "rounding hides whether some solutions are one, several or a continuum"
    FALSE_POINT = "rounding hides the solutions in part of the domain"
    UNCONFIRMED = "a relaxation failed to confirm a solution"
    OUT_OF_TIME = TIME_LIMIT
    CTRL_C = INTERRUPTED


@attrs.frozen(eq=False)
class Solution:
    """One real solution.

    Attributes
    ----------
    isolated
        False for a member of a continuum of solutions.
    regular
        Whether it is shown to be the only solution in a ball. A multiple root is not.
    blur
        The distance within which it may stand for other solutions, as a fraction of the domain. On
        the whole space it is a fraction of the point's largest coordinate, or of 1 if that is more.
    neighbours
        If it is not isolated, nearby solutions (rows) in each direction of its family.
    order
        The order at which a moment relaxation about it was flat; None if none confirmed it.
    """

    point: Array
    isolated: bool
    regular: bool
    blur: float
    neighbours: Array
    order: int | None = None


@attrs.frozen(eq=False, repr=False)
class RealSolutions:
    """The outcome of `real_solutions`.

    Attributes
    ----------
    complete
        Whether every part of the domain is accounted for, so that there is no other solution.
    unresolved
        Otherwise, boxes around what is left. On the whole space their sides may be infinite.
    rim
        Solutions that were met on the boundary of an open simplex, and so do not count.
    """

    variables: tuple[Polynomial, ...]
    solutions: tuple[Solution, ...]
    complete: bool
    message: str
    unresolved: tuple[Region, ...]
    rim: tuple[Solution, ...]
    relaxations: int
    cells: int
    _system: Callable[[], Problem] | None = None  # gives it as it was stated, with the domain
    _outcome: Outcome | None = None
    _path_ends: "PathEnds | None" = None

    @property
    def points(self) -> Array:
        """One row per solution, with columns as in ``variables``."""
        rows = np.array([s.point for s in self.solutions]).reshape(-1, len(self.variables))
        return with_columns(rows, self.variables)

    def save_proof(
        self, path: str | os.PathLike[str], *, time_limit: float | None = None
    ) -> "Verdict":
        """Write a file with which anyone can check this list exactly, and return its verdict.

        It claims that some tiny boxes hold one solution each, and that there is no other.

        Parameters
        ----------
        time_limit
            In seconds, for the second run that finds the steps. By default two minutes.

        Raises
        ------
        NotExactError
            If a step has no rule, as at a multiple root, or time runs out. No file is written then.
        """
        from polymom._proofs.solutions import save_proof  # ordinary searches need not load it

        if not self.complete:
            raise NotExactError(f"the list is not complete: {self.message}")
        if self._system is None:
            raise NotExactError("a system with uncertain coefficients has no exact proof")
        if self.rim:
            raise NotExactError("a proof is for the closed simplex, whose rim has solutions")
        ends = self._path_ends
        roots = None if ends is None else (ends.points, ends.errors)
        return save_proof(self._system(), np.array(self.points), roots, path, time_limit)

    def _ended(self, outcome: Outcome, solutions: Iterable[Solution]) -> "RealSolutions":
        """With only these solutions, and incomplete for this reason."""
        return attrs.evolve(
            self, solutions=tuple(solutions), complete=False, message=outcome.value, outcome=outcome
        )

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.variables))
        return f"{len(self.solutions)} solutions in ({names}): {self.message}\n{self.points}"
