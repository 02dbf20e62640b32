"""Points of a problem in continuous and two-valued variables, by improving each kind in turn."""

import numpy as np

from polymom._algebra.system import PolynomialSystem
from polymom._base.arrays import Array
from polymom._candidates.points import FeasiblePoints
from polymom._model.problem import quotient
from polymom._moments.sequence import MomentSequence

_MOST_TURNS = 8  # each costs a descent, and signs that share a term may flip back and forth
# On a plateau, as when every measurement is called an outlier, no descent moves. So in a second try
# these shares of the variables, with the weakest slopes, take the other value in the first turns.
_SHARES_REVERSED = (0.5, 0.4, 0.3, 0.2)


def alternate_from(points: FeasiblePoints, moments: MomentSequence) -> None:
    """Give each two-valued variable the value that its slope prefers, descend, and repeat."""
    problem, coordinates = points.problem, points.measure.coordinates
    objective = quotient(problem)[0] if problem.sense == "min" else -quotient(problem)[0]
    system = PolynomialSystem([objective], coordinates.names)
    likely = coordinates.to_user(_likely_point(moments, ~coordinates.two_valued))

    def preferred(point: Array, share_reversed: float = 0.0) -> Array:
        (slopes,) = system.jacobian(point)
        signs = np.where(slopes > 0, -1.0, 1.0)
        if share_reversed:
            strengths = np.abs(slopes * coordinates.radius)
            signs[strengths < np.quantile(strengths[coordinates.two_valued], share_reversed)] *= -1
        return np.where(coordinates.two_valued, coordinates.to_user(signs), point)

    def alternate(point: Array) -> None:
        for _ in range(_MOST_TURNS):
            start = preferred(point)
            if np.array_equal(start, point):
                break
            point = points.descend(start)
        points.search_from(point[None])

    alternate(likely)
    if coordinates.two_valued.any():
        shaken = likely
        for share in _SHARES_REVERSED:
            shaken = points.descend(preferred(shaken, share))
        alternate(shaken)


def _likely_point(moments: MomentSequence, is_continuous: Array) -> Array:
    """The mean, moved along the continuous variables' main axis, since symmetry may make it 0."""
    matrix = moments.moment_matrix(1)
    mean = np.array(matrix[0, 1:])
    covariance = (matrix[1:, 1:] - np.outer(mean, mean))[np.ix_(is_continuous, is_continuous)]
    values, vectors = np.linalg.eigh(covariance)
    mean[is_continuous] += np.sqrt(max(values[-1], 0)) * vectors[:, -1]
    return mean
