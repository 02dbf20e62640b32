"""A draft's cell, in the forms that the search works with."""

from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.polynomial import Constraint, variable
from polymom._base.errors import TooLargeError
from polymom._branching.model import Model
from polymom._branching.propagation import BrokenRow, FarEnd, NewBound
from polymom._model.integers import integer
from polymom._model.problem import Problem
from polymom._proofs import encoding
from polymom._proofs.drafts import Draft, NoRouteError
from polymom._proofs.encoding import Step
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import Bounds
from polymom._reductions.substitution import ReducedProblem


@attrs.frozen(eq=False)
class NumberedModel:
    """A model whose points with an objective of at most 0 are those of a cell.

    Attributes
    ----------
    variables, facts
        The checker's number for each variable and for each row. Row 0 is the negative of its fact,
        and is 0 if the cell has no objective.
    """

    model: Model
    box: Bounds
    variables: list[int]
    facts: list[int]

    @classmethod
    def of(cls, draft: Draft) -> "NumberedModel":
        cell, facts = draft.cell, draft.facts
        rows = {k: encoding.as_fractions(fact.polynomial) for k, fact in facts.items()}
        inequalities = [k for k in rows if not facts[k].is_equation and k != draft.objective]
        equations = [k for k in rows if facts[k].is_equation]
        lead = {} if draft.objective is None else rows[draft.objective]
        box, kept = encoding.outwards(cell.box), np.array(draft.variables, dtype=int)
        reduced = ReducedProblem(
            exact.affine(Fraction(), Fraction(-1), lead),
            [rows[k] for k in inequalities],
            [rows[k] for k in equations],
            box,
            np.array([_is_integer(draft, i) for i in range(len(cell.box))], dtype=bool),
            np.array([cell.has_two_values(i) for i in range(len(cell.box))], dtype=bool),
            kept,
            [],
        )
        try:
            model = Model.of(reduced)
        except TooLargeError as error:
            raise NoRouteError(str(error)) from None
        numbers = [draft.objective or 0, *inequalities, *equations]
        return cls(model, Bounds(box.lower[kept], box.upper[kept]), draft.variables, numbers)

    def propagation_step(self, entry: NewBound | BrokenRow | FarEnd) -> Step:
        if isinstance(entry, BrokenRow):
            return encoding.signs([(entry.sign, self.facts[entry.row])])
        reasons = entry.reasons if isinstance(entry, FarEnd) else [entry.reason]
        steps = list(map(self.propagation_step, reasons))
        return encoding.split(self.variables[entry.variable], entry.side, entry.value, steps)


def _is_integer(draft: Draft, i: int) -> bool:
    lattice = draft.cell.lattices.get(i)
    return lattice is not None and lattice.step == 1 and lattice.origin.denominator == 1


def as_problem(draft: Draft) -> Problem:
    """To minimize the negative of the objective's fact, under the others. The box is left out."""
    cell = draft.cell
    names = [f"x{i:07}" for i in range(len(cell.box))]  # so that the alphabet keeps their order
    variables = list(map(variable, names))
    rows = {
        k: exact.as_polynomial(encoding.as_fractions(fact.polynomial), names)
        for k, fact in draft.facts.items()
    }
    objective = 0 if draft.objective is None else -rows.pop(draft.objective)
    constraints = [Constraint(p, cell.facts[k].is_equation) for k, p in rows.items()]
    for i in cell.lattices:
        x, (lower, upper) = variables[i], cell.box[i]
        if cell.has_two_values(i):
            constraints.append((x - lower.value) * (x - upper.value) == 0)
        elif _is_integer(draft, i):
            constraints += integer(x)
    return Problem.minimize(objective, constraints, variables=variables)
