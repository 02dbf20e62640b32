"""Finding the permutations of the variables that leave a problem as it is.

A group is held by its generators and never listed. The candidates are the exchanges of two
variables, which generate the symmetric groups and their products, and the rotations and reflections
of the variables in their order, which generate the cyclic and dihedral ones.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from polymom._algebra import words
from polymom._base.arrays import Array

_DIGITS = 12  # of coefficients that count as equal; scaling may have rounded them differently
_MOST_FAILURES = 60  # exchanges that are tried in vain


def generators(colours: Array, order: Array, holds: Callable[[Array], bool]) -> list[Array]:
    """Each is the array of the variables' images.

    Only variables of one colour can take each other's place. ``order`` lists the variables as they
    were declared.
    """
    by_colour = defaultdict(list)
    for i in order.tolist():
        by_colour[colours[i].tobytes()].append(i)
    found, unsettled, failures = [], [], 0
    for members in by_colour.values():
        groups: list[list[int]] = []  # of variables that can all be exchanged
        for i in members:
            for group in groups if failures < _MOST_FAILURES else ():
                if holds(_cycles(len(order), [[group[0], i]])):
                    group.append(i)
                    break
                failures += 1
            else:
                groups.append([i])
        for group in (each for each in groups if len(each) > 1):
            found += [_cycles(len(order), [group[:2]]), _cycles(len(order), [group])]
        unsettled += [members] * (len(groups) > 1)
    return found + list(filter(holds, _rotations_and_reflections(len(order), unsettled)))


def _rotations_and_reflections(count: int, rings: list[list[int]]) -> Iterator[Array]:
    """Of all the rings at once, as for the coordinates of points, and of each by itself."""
    for chosen in [rings] * (len(rings) > 1) + [[ring] for ring in rings if len(ring) > 2]:
        yield _cycles(count, chosen)
        yield _cycles(count, [ring[:2] for ring in chosen])
        pairs = (zip(ring[: len(ring) // 2], ring[::-1]) for ring in chosen)
        yield _cycles(count, [list(pair) for each in pairs for pair in each])


def _cycles(count: int, cycles: Sequence[list[int]]) -> Array:
    images = np.arange(count)
    for cycle in cycles:
        images[cycle] = np.roll(cycle, -1)
    return images


def permuted(monomials: Array, images: Array) -> Array:
    return np.sort(np.append(0, images + 1).astype(np.int32)[monomials], axis=1)


def orbits(maps: Sequence[Array], count: int) -> Array:
    """A number for each of ``count`` items, the same for those that the maps lead to each other."""
    sources, targets = np.tile(np.arange(count), len(maps)), np.concatenate(maps)
    graph = scipy.sparse.csr_array(
        (np.ones(len(sources)), (sources, targets)), shape=(count, count)
    )
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1])


def signature(monomials: Array, coefficients: Array) -> bytes:
    """Equal for equal polynomials, whose coefficients are at most about 1."""
    distinct, places = words.distinct(monomials)
    ordered = np.bincount(places, coefficients, len(distinct)).round(_DIGITS) + 0.0
    return words.trimmed(distinct).astype(np.int32).tobytes() + ordered.tobytes()


def colours_of(count: int, polynomials: Sequence[tuple[Array, Array]]) -> Array:
    """Per variable, sums over its terms that any symmetry keeps."""
    colours = np.zeros((count + 1, 2))
    for monomials, coefficients in polynomials:
        degrees = np.count_nonzero(monomials, axis=1)
        weights = np.column_stack((np.abs(coefficients), coefficients * (1 + degrees)))
        np.add.at(colours, monomials, weights[:, None])
    # Single precision hides the order in which they were added.
    return np.asarray(colours[1:].round(_DIGITS // 2).astype(np.float32) + 0.0)


def of_polynomials(
    count: int,
    order: Array,
    fixed: Sequence[tuple[Array, Array]],
    sets: Sequence[Sequence[tuple[Array, Array]]],
) -> list[Array]:
    """Generators that keep each of the ``fixed`` polynomials, and each of the sets as a whole."""
    groups = [*([p] for p in fixed), *sets]

    def signatures(images: Array) -> Iterator[set[bytes]]:
        for group in groups:
            yield {signature(permuted(monomials, images), values) for monomials, values in group}

    colours = colours_of(count, [p for group in groups for p in group])
    if len(np.unique(colours, axis=0)) == count:
        return []
    stated = list(signatures(np.arange(count)))
    return generators(
        colours, order, lambda images: all(map(set.__eq__, signatures(images), stated))
    )
