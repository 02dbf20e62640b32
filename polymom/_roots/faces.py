"""The faces of a system with complementary pairs: on each, one side of every pair is 0.

Linear equations are eliminated exactly as they arise, and a branch ends as soon as that shows a
contradiction. A linear complementarity problem is pruned by `possible_supports` instead.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import attrs
import numpy as np

from polymom._base.arrays import EPS, UNDERFLOW, Array
from polymom._base.resources import Deadline
from polymom._reductions import exact_terms as exact
from polymom._reductions.exact_terms import Exact
from polymom._roots.complementarity import possible_supports

Pair: TypeAlias = tuple[Exact, Exact]


@attrs.frozen(eq=False)
class Face:
    """Equations and inequalities in the variables that are still free.

    Attributes
    ----------
    definitions
        Each stated variable, as a linear function of the free ones.
    zeros
        The sides that were set to 0, in the stated variables.
    """

    equations: list[Exact]
    inequalities: list[Exact]
    definitions: list[Exact]
    zeros: tuple[Exact, ...] = ()

    @classmethod
    def whole(cls, equations: list[Exact], inequalities: list[Exact], count: int) -> "Face":
        return cls(equations, inequalities, [{(i,): Fraction(1)} for i in range(count)])

    @property
    def free(self) -> list[int]:
        return sorted(set().union(*map(exact.variables_in, self.definitions)))

    @property
    def is_polyhedron(self) -> bool:
        return not self.equations and all(exact.degree(g) <= 1 for g in self.inequalities)

    def restricted(self, p: Exact) -> Exact:
        return exact.substituted(p, dict(enumerate(self.definitions)))

    def where_zero(self, sides: Sequence[Exact]) -> "Face | None":
        """With no linear equation left; None if the face is then plainly empty."""
        equations = [*self.equations, *map(self.restricted, sides)]
        images: dict[int, Exact] = {}
        while linear := [h for h in equations if exact.degree(h) == 1]:
            pivot = min(linear, key=len)
            (i,), slope = max((t for t in pivot.items() if t[0]), key=lambda term: abs(term[1]))
            images[i] = {m: -value / slope for m, value in pivot.items() if m != (i,)}
            equations = [exact.substituted(h, {i: images[i]}) for h in equations]
        for i in reversed(images):  # each holds only variables that were eliminated after it
            images[i] = exact.substituted(images[i], images)
        inequalities = [exact.substituted(g, images) for g in self.inequalities]
        definitions = [exact.substituted(p, images) for p in self.definitions]
        negated = [exact.affine(Fraction(0), Fraction(-1), h) for h in equations]
        signed = {k for k in map(_variable_of, inequalities) if k is not None}
        if any(_is_negative(p, signed) for p in (*inequalities, *equations, *negated)):
            return None
        inequalities = [g for g in inequalities if exact.degree(g)]
        return Face([h for h in equations if h], inequalities, definitions, (*self.zeros, *sides))


def faces_of(whole: Face, pairs: Sequence[Pair], deadline: Deadline) -> Iterator[Face | None]:
    """Those that may hold a solution, and None for each that was looked at in vain.

    Raises
    ------
    TimeoutError
        At the deadline.
    """
    standard = _in_standard_form(pairs, len(whole.definitions))
    if standard is None:
        yield from _branches(whole.where_zero([]), pairs, deadline)
        return
    # One more variable, which is positive, makes the problem homogeneous.
    columns = [(), *((i,) for i in range(len(standard)))]
    rows = [[float(w.get(monomial, 0)) for monomial in columns] for _, w in standard]
    matrix = np.array([[0.0] * len(columns), *rows])
    limit = deadline.remaining
    for batch in possible_supports(matrix, None, EPS * abs(matrix), start=[True], time_limit=limit):
        if batch is None:
            raise TimeoutError
        for support in batch:
            deadline.check()
            zeros = [pair[is_in] for pair, is_in in zip(standard, support[1:].tolist())]
            yield None if _is_refuted(matrix, support) else whole.where_zero(zeros)


def _is_refuted(matrix: Array, support: Array) -> bool:
    """Whether the support's one solution has a negative entry, beyond all rounding.

    This spares most exact eliminations. It finds a combination of the equations that exceeds that
    entry in every coefficient, so that the entry is negative wherever they hold with x >= 0.
    """
    equations = matrix[support][1:, support]
    entries = np.vstack((np.eye(support.sum()), matrix[~support][:, support]))
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(equations[:, 1:])
        except np.linalg.LinAlgError:
            return False
        point = np.append(1, -inverse @ equations[:, 0])
        worst = entries[np.argmin(entries @ point)]
        margin = -(worst @ point) / (2 * np.abs(point).sum())
        weights = (worst[1:] + margin) @ inverse
        sizes = np.abs(weights) @ np.abs(equations) + np.abs(worst)
        rounding = 2 * (len(matrix) + 2) * EPS * sizes + UNDERFLOW
        return bool((weights @ equations - worst > rounding).all())


def _branches(
    face: Face | None, pairs: Sequence[Pair], deadline: Deadline
) -> Iterator[Face | None]:
    deadline.check()
    if face is None or not pairs:
        yield face
        return
    # If one side vanishes already, the other branch is a part of this one.
    settled = [side for side in pairs[0] if not face.restricted(side)]
    for side in settled[:1] or pairs[0]:
        yield from _branches(face.where_zero([side]), pairs[1:], deadline)


def _in_standard_form(pairs: Sequence[Pair], count: int) -> list[Pair] | None:
    """For each variable in turn, itself and the linear function that it is paired with."""
    partners: dict[int | None, Pair] = {}
    for a, b in pairs:
        a, b = (b, a) if _variable_of(a) in (None, *partners) else (a, b)
        if exact.degree(b) <= 1:
            partners[_variable_of(a)] = a, b
    is_standard = len(pairs) == count and partners.keys() == set(range(count))
    return [partners[i] for i in range(count)] if is_standard else None


def _variable_of(p: Exact) -> int | None:
    """That of which p is a positive multiple."""
    if len(p) != 1:
        return None
    ((monomial, value),) = p.items()
    return monomial[0] if len(monomial) == 1 and value > 0 else None


def _is_negative(p: Exact, signed: set[int]) -> bool:
    """By the signs of its terms, where the ``signed`` variables are at least 0."""
    return p.get((), 0) < 0 and all(
        value < 0 and all(i in signed or monomial.count(i) % 2 == 0 for i in monomial)
        for monomial, value in p.items()
    )
