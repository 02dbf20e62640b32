"""Branch and bound once more, with the answer known and each inference written down."""

import math
from fractions import Fraction
from typing import Any

import attrs

from polymom._base.resources import TIME_LIMIT, Deadline
from polymom._branching.bounding import bound_cell
from polymom._branching.cells import CellIdentity, CellOutcome, CellTask
from polymom._branching.layout import lazy_rows
from polymom._branching.linear.bounding import LinearRefutation
from polymom._branching.race import Race
from polymom._branching.relaxation import CellPolynomials, is_free
from polymom._branching.tree import Leaf, Tree
from polymom._orders.settings import Settings
from polymom._proofs import encoding
from polymom._proofs.branches import Branch
from polymom._proofs.drafts import Draft, NoRouteError
from polymom._proofs.encoding import Step
from polymom._proofs.identities import IdentityStep, termwise_step
from polymom._proofs.linear import LinearSteps
from polymom._proofs.models import NumberedModel
from polymom._reductions.bounds import Bounds
from polymom.check._polynomials import scaled
from polymom.check._signs import closed, stays_below_zero


class RecordedTree:
    """Discards the cells whose bound passes the level by ``margin``, which pays for rounding."""

    def __init__(self, draft: Draft, margin: float, settings: Settings, deadline: Deadline) -> None:
        self._draft, self._settings, self._deadline = draft, settings, deadline
        self._numbered = numbered = NumberedModel.of(draft)
        self._cutoff = math.inf if draft.objective is None else margin
        self._is_imposed = ~lazy_rows(numbered.model)
        self._race = Race(
            numbered.model, numbered.box, self._cutoff, self._is_imposed, settings, deadline, True
        )
        self._roots: dict[Tree, Branch] = {}
        self._branches: dict[Leaf, Branch] = {}
        self._cells = 0

    def steps(self) -> list[Step]:
        """Those of the first tree that has no leaf left."""
        while not self._deadline.passed:
            for tree in self._race.in_turn(self._cutoff):
                if (leaf := tree.take(self._cutoff)) is not None:
                    break
            else:
                raise NoRouteError("the tree has cells that are too small to cut")
            self._bound(tree, leaf)
            if not len(tree):
                return self._roots[tree].derivation()
        raise NoRouteError(f"{TIME_LIMIT} after {self._cells:,} cells of the tree")

    def _bound(self, tree: Tree, leaf: Leaf) -> None:
        log, race = list[Any](), self._race
        branch = self._branches.pop(leaf, None) or self._roots.setdefault(tree, Branch())
        is_linear = race.is_linear(tree)
        outcome = (
            race.bound_linearly(leaf, self._cutoff, log)
            if is_linear
            else self._by_moments(tree, leaf, log)
        )
        self._cells += 1
        branch.steps += [step for entry in log for step in self._steps(entry)]
        cell = outcome.cell
        if (
            cell is not None
            and not is_free(self._numbered.model, cell.box).any()
            and (step := self._exactly(cell.box))
        ):
            branch.steps.append(step)
            outcome = CellOutcome(None)

        if race.imposes(outcome.violated, tree):
            self._branches[tree.put_back(leaf, cell and attrs.evolve(cell, start=None))] = branch
        elif outcome.has_shrunk:
            self._branches[tree.put_back(leaf, cell)] = branch
        elif children := tree.split(leaf, outcome, self._cutoff, dives=False):
            lower, upper = sorted(children, key=lambda child: child.half.side if child.half else 0)
            i = lower.half.variable if lower.half else 0
            ends = float(lower.cell.box.upper[i]), float(upper.cell.box.lower[i])
            self._branches |= zip((lower, upper), branch.cut(self._numbered.variables[i], *ends))

    def _by_moments(self, tree: Tree, leaf: Leaf, log: list[Any]) -> CellOutcome:
        self._race.begin_cell(tree)
        task = CellTask(
            self._numbered.model,
            self._race.layouts[tree],
            leaf.cell,
            self._numbered.box,
            self._cutoff,
            self._settings.solver,
            self._deadline.remaining,
            samples=0,
            seed=0,
            log=log,
        )
        outcome = bound_cell(task)
        self._race.end_cell(tree, task.layout, outcome.relaxations)
        return outcome

    def _steps(self, entry: Any) -> list[Step]:
        if isinstance(entry, LinearRefutation):
            return LinearSteps(self._numbered, entry, len(self._draft.cell.facts)).steps()
        if isinstance(entry, CellIdentity):
            return [IdentityStep(self._numbered, entry).step()]
        if isinstance(entry, CellPolynomials):
            return [termwise_step(self._numbered, entry)]
        return [self._numbered.propagation_step(entry)]

    def _exactly(self, found: Bounds) -> Step | None:
        """For a cell of about one point, where rounding may hide that a fact fails."""
        box = list(self._draft.cell.box)
        for i, *ends in zip(self._numbered.variables, found.lower.tolist(), found.upper.tolist()):
            box[i] = box[i].intersection(closed(*map(Fraction, ends)))
        for k, fact in self._draft.facts.items():
            for sign in (1, -1) if fact.is_equation else (1,):
                if stays_below_zero(scaled(sign, fact.polynomial), box, strictly=True):
                    return encoding.signs([(sign, k)])
        return None
