"""The last step of a search for real solutions: its points meet the standard of feasibility."""

import attrs
import numpy as np

from polymom._algebra.polynomial import names_of
from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._candidates.refinement import Refiner
from polymom._model.problem import Problem
from polymom._orders.settings import Tolerances
from polymom._roots.domains import Factor, bounding_box
from polymom._roots.listing import in_order
from polymom._roots.regions import Region
from polymom._roots.solutions import Outcome, RealSolutions, Solution
from polymom._subdivision.tolerances import WIDEST_CLUSTER

_SAME = 1e-7  # of the largest coordinate, between the points of two searches


def moved(found: RealSolutions, centre: Array | float) -> RealSolutions:
    """The outcome for ``centre + u``, from that for ``u``."""
    if not np.any(centre):
        return found

    def solution(given: Solution) -> Solution:
        point = centre + given.point
        share = given.blur * max(1, np.abs(given.point).max()) / max(1, np.abs(point).max())
        return attrs.evolve(given, point=point, neighbours=centre + given.neighbours, blur=share)

    regions = tuple(Region(centre + box.lower, centre + box.upper) for box in found.unresolved)
    ends = found._path_ends and attrs.evolve(
        found._path_ends, points=centre + found._path_ends.points
    )
    solutions = tuple(map(solution, found.solutions))
    return attrs.evolve(found, solutions=solutions, unresolved=regions, path_ends=ends)


def joined(by_cells: RealSolutions, by_paths: RealSolutions) -> RealSolutions:
    """A complete one, or else the first with what only the second has."""
    if by_cells.complete or by_paths.complete:
        return by_cells if by_cells.complete else by_paths
    known = np.array(by_cells.points)
    added = [
        solution
        for solution in by_paths.solutions
        if (solution.regular or not solution.isolated)
        and not np.isclose(known, solution.point, 0, _SAME * abs(solution.point).max()).all(1).any()
    ]
    solutions = sorted([*by_cells.solutions, *added], key=in_order)
    if by_paths._outcome in (Outcome.CONTINUUM, Outcome.CTRL_C):
        return by_cells._ended(by_paths._outcome, solutions)
    message, ends = by_cells.message, by_paths._path_ends
    if by_cells._outcome is Outcome.UNDECIDED and ends is not None and ends.obstacle:
        message += f"; {ends.obstacle}"
    return attrs.evolve(by_cells, solutions=tuple(solutions), message=message)


def checked(
    found: RealSolutions, stated: Problem, factors: list[Factor], deadline: Deadline
) -> RealSolutions:
    """Sharpen each point by exact values, and withdraw those that only rounding made."""
    if not found.solutions:
        return found
    count = len(found.variables)
    problem = Problem.feasibility(stated.constraints, variables=names_of(found.variables))
    box = bounding_box(factors, count)
    refiner = Refiner(problem, box, np.ones(count), Tolerances().feasibility, deadline)
    # Krawczyk's test has shown a regular solution of a square system to exist.
    is_square = len(problem.equalities) <= count and not problem.inequalities

    kept = []
    for solution in found.solutions:
        sizes = np.abs(solution.point)
        size = sizes.max() or 1.0
        point = refiner.with_unit(np.where(sizes, sizes, size)).settled(solution.point)
        # A solution that is further away than a cluster is wide is another one.
        if point is not None and np.abs(point - solution.point).max() <= WIDEST_CLUSTER * size:
            kept.append(attrs.evolve(solution, point=np.clip(point, box.lower, box.upper) + 0.0))
        elif solution.regular and is_square:
            kept.append(solution)
    if len(kept) < len(found.solutions):
        return found._ended(Outcome.FALSE_POINT, kept)
    return attrs.evolve(found, solutions=tuple(kept))
