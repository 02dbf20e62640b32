"""Start systems with as many roots as the degrees allow, in groups of the variables.

Each group gets one more variable, and becomes a projective space. With one group the count is
Bézout's number, and with several it is Morgan and Sommese's, which may be far smaller.

If that count is positive, it bounds the connected components of the solutions, and not only the
isolated ones (by Stein's factorization). So as many simple roots leave room for nothing else.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._homotopy.system import ProjectiveSystem

Form: TypeAlias = Mapping[tuple[int, ...], Any]  # the coefficient for each row of exponents

_MOST_GROUPS = 6  # counting takes a time that is exponential in them


@attrs.frozen(eq=False, slots=False)
class Grouping:
    """A partition of the variables of a square system.

    Attributes
    ----------
    exponents
        Those of each equation's terms.
    """

    exponents: Sequence[Array]
    groups: Sequence[Sequence[int]]

    @classmethod
    def with_fewest_paths(cls, exponents: Sequence[Array]) -> "Grouping":
        """Variables with the same degree in each equation play one role, and stay together."""
        everything = range(len(exponents))
        roles: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for i in everything:
            roles[tuple(table[:, i].max() for table in exponents)].append(i)
        partitions = [[list(everything)]]
        if len(roles) > 1:
            partitions += [[own, sorted({*everything} - {*own})] for own in roles.values()]
        if 2 < len(roles) <= _MOST_GROUPS:
            partitions.append(list(roles.values()))
        groupings = [cls(exponents, groups) for groups in partitions]
        return min(groupings, key=lambda grouping: grouping.count or math.inf)

    @functools.cached_property
    def degrees(self) -> list[list[int]]:
        """Of each equation in each group."""
        return [
            [int(table[:, group].sum(axis=1).max()) for group in self.groups]
            for table in self.exponents
        ]

    @functools.cached_property
    def count(self) -> int:
        """The sum, over the ways to give each group as many equations as it has variables, of the
        product of their degrees in it."""
        ways = Counter({tuple(map(len, self.groups)): 1})  # by the room that is left in each group
        for degrees in self.degrees:
            before, ways = ways, Counter()
            for (room, count), (j, degree) in itertools.product(before.items(), enumerate(degrees)):
                if room[j] and degree:
                    ways[(*room[:j], room[j] - 1, *room[j + 1 :])] += count * degree
        return sum(ways.values())

    def homogenized(self, k: int, coefficients: Sequence[Any]) -> Form:
        """Equation k with these coefficients. Each group's new variable comes first in it."""
        columns = []
        for group, degree in zip(self.groups, self.degrees[k]):
            own = self.exponents[k][:, group]
            columns += [degree - own.sum(axis=1), own]
        return dict(zip(map(tuple, np.column_stack(columns).tolist()), coefficients))

    def system(self, forms: Sequence[Form], dtype: type = float) -> ProjectiveSystem:
        monomials = sorted({monomial for form in forms for monomial in form})
        table: Array = np.array(
            [[form.get(m, 0) for m in monomials] for form in forms], dtype=dtype
        )
        is_rounded = any(complex(value) != value for form in forms for value in form.values())
        sizes = tuple(len(group) + 1 for group in self.groups)
        return ProjectiveSystem(np.array(monomials), table, sizes, is_rounded)

    def start(self) -> tuple[ProjectiveSystem, Array]:
        """A system of these degrees, and all its roots.

        Each equation is the product over the groups of ``L(x)^d - 1``, for a linear L.
        """
        size, random = len(self.exponents), np.random.default_rng(0)
        slopes = [np.exp(2j * np.pi * random.random((size, len(g)))) for g in self.groups]
        slopes = [L / math.sqrt(L.shape[1]) for L in slopes] if len(slopes) > 1 else [np.eye(size)]
        forms = []
        for k, degrees in enumerate(self.degrees):
            factors = [_power_less_one(L[k], degree).items() for L, degree in zip(slopes, degrees)]
            terms = (zip(*choice) for choice in itertools.product(*factors))
            forms.append({sum(monomials, ()): math.prod(values) for monomials, values in terms})

        roots = []
        for owners in self._assignments(0, tuple(map(len, self.groups))):
            places = np.indices([degrees[j] for degrees, j in zip(self.degrees, owners)])
            turns = np.array([(own / len(np.unique(own))).ravel() for own in places])
            columns = []
            for j, L in enumerate(slopes):
                rows = np.array(owners) == j
                solved = np.linalg.solve(L[rows], np.exp(2j * np.pi * turns[rows]))
                columns += [np.ones(turns.shape[1]), solved.T]
            roots.append(np.column_stack(columns))
        return self.system(forms, complex), np.vstack(roots)

    def _assignments(self, first: int, room: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        """For the equations from this one on, the group whose factor vanishes."""
        if first == len(self.degrees):
            yield ()
            return
        for j, degree in enumerate(self.degrees[first]):
            if room[j] and degree:
                left = (*room[:j], room[j] - 1, *room[j + 1 :])
                yield from ((j, *rest) for rest in self._assignments(first + 1, left))


def _power_less_one(slopes: Array, degree: int) -> Form:
    """``(slopes @ x)^degree - 1``, homogenized; just 1 if the degree is 0."""
    size = len(slopes)
    if not degree:
        return {(0,) * (size + 1): 1}
    form: dict[tuple[int, ...], complex] = {(degree, *(0,) * size): -1}
    for factors in itertools.combinations_with_replacement(np.flatnonzero(slopes), degree):
        powers = np.bincount(factors, minlength=size).tolist()
        orders = math.factorial(degree) // math.prod(map(math.factorial, powers))
        form[(0, *powers)] = orders * slopes[list(factors)].prod()
    return form
