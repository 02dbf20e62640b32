"""Settings of the hierarchy, each with the reason for its default."""

import concurrent.futures
from typing import Any

import attrs
import numpy as np

from polymom._base.arrays import whole_number
from polymom._base.errors import InputError
from polymom._base.resources import Deadline
from polymom._base.tasks import check_executor, count_jobs
from polymom._orders.progress import Reporter
from polymom._relaxation.problem import Sparsity
from polymom._sdp.choice import check_solver
from polymom._sdp.program import Solver


def _small(_: Any, field: "attrs.Attribute[float]", value: float) -> None:
    if not isinstance(value, int | float) or not 0 < value < 1:
        raise InputError(f"the tolerance {field.name} must lie between 0 and 1, not {value!r}")


def _as_truth_value(value: Any) -> Any:
    """For 0, 1 and NumPy's truth values, which equal Python's without being them."""
    return bool(value) if isinstance(value, int | np.bool_) and value in (0, 1) else value


@attrs.frozen(kw_only=True)
class Tolerances:
    """What counts as equal.

    Attributes
    ----------
    gap
        How close a value must be to the bound to be optimal, relative to the value (or to 1, if
        that is larger), and never to more than the objective's own variation.
    tie
        How close, on the same scale, a second point's value must be to count as an optimizer too.
    feasibility
        The distance from the feasible set, relative to each variable's scale, that is allowed.
    solver
        What the semidefinite solver aims for, and a hundredth of it on an unbounded domain. It may
        stop short; its answer is checked anyway.
    """

    gap: float = attrs.field(default=1e-6, validator=_small)
    tie: float = attrs.field(default=1e-9, validator=_small)
    feasibility: float = attrs.field(default=1e-9, validator=_small)
    solver: float = attrs.field(default=1e-10, validator=_small)


@attrs.frozen(kw_only=True)
class Settings:
    """The keyword arguments of `LasserreHierarchy`, validated."""

    solver: str | Solver = "auto"
    min_order: int | None = None
    max_order: int | None = None
    time_limit: float | None = None
    memory_limit: float = 4e9
    tolerances: Tolerances = attrs.field(factory=Tolerances)
    all_optimizers: bool = True
    sparsity: Sparsity = attrs.field(default=None, converter=_as_truth_value)
    symmetry: bool | None = attrs.field(default=None, converter=_as_truth_value)
    tighten: bool = True
    seed: int = 0
    branch: bool | None = attrs.field(default=None, converter=_as_truth_value)
    jobs: int = attrs.field(default=1, converter=count_jobs)
    executor: concurrent.futures.Executor | None = None
    progress: bool | Reporter = False

    def __attrs_post_init__(self) -> None:
        check_solver(self.solver)
        Deadline.after(self.time_limit)
        whole_number(self.seed, "the seed")
        for name, order in (("min_order", self.min_order), ("max_order", self.max_order)):
            if order is not None:
                whole_number(order, name, 1)
        if self.min_order and self.max_order and self.min_order > self.max_order:
            raise InputError("min_order is above max_order")
        if not isinstance(self.memory_limit, int | float) or not self.memory_limit > 0:
            raise InputError(f"memory_limit must be a number of bytes, not {self.memory_limit!r}")
        if not isinstance(self.tolerances, Tolerances):
            raise InputError("tolerances must be a polymom.Tolerances")
        if self.sparsity not in (None, True, False, "terms"):
            choices = 'True, False, None or "terms"'
            raise InputError(f"sparsity must be {choices}, not {self.sparsity!r}")
        for name, switch in (("branch", self.branch), ("symmetry", self.symmetry)):
            if switch not in (None, True, False):
                raise InputError(f"{name} must be True, False or None, not {switch!r}")
        check_executor(self.executor)
        if not isinstance(self.progress, bool) and not callable(self.progress):
            raise InputError(f"progress must be True, False or a function, not {self.progress!r}")

    @property
    def may_branch(self) -> bool:
        """Whether the domain may be cut to close a gap. By default, unless the user is
        studying the orders themselves."""
        if self.branch is None:
            return self.max_order is None and self.tighten
        return self.branch

    def may_branch_with(self, integers: tuple[object, ...]) -> bool:
        """No order closes the gap that integers leave, so they make branching the default."""
        return self.may_branch or (self.branch is None and bool(integers))
