"""Where to cut a cell in two.

A discrete variable with a fractional mean goes first. Otherwise it is the variable whose spread
helps the relaxation most, cut near its mean. *Pseudocosts* refine the choice: they record how much
the bound rose when each variable was cut before. Where bounds are cheap, a variable without a
record gets one by trial (Achterberg, Koch and Martin, Branching rules revisited).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from polymom._base.arrays import Array
from polymom._branching.model import Model
from polymom._reductions.bounds import Bounds

# By how much the bound rises on a part of the cell.
Trial: TypeAlias = Callable[[Bounds], float]

_FRACTIONAL = 1e-2  # interior points end early, so a mean nearer to a value may be that value
# From the middle; all the way would leave slivers. A vertex of a linear program says less about
# where to cut than the mean of moments does.
_TOWARDS_THE_MEAN, _TOWARDS_THE_VERTEX = 0.9, 0.7
_WEIGHT_OF_WIDTH = 0.25  # the power of a variable's relative width in its score
# A range is not cut below this share of its distance from 0, or the other of the first range.
_NARROWEST, _NARROWEST_SHARE = 1e-11, 1e-14
_LEAST_ERROR = 1e-3  # of the largest: so that a variable that stays wide is cut in the end
_RELIABLE = 2  # cuts of a variable, after which its pseudocosts need no trial
_MOST_TRIALS, _LOOKAHEAD = 12, 4  # in one cell; and in a row without finding a better cut
_LEAST_GAIN = 0.05  # of the greater gain of two halves: what the lesser is taken to be at least


@attrs.frozen(eq=False)
class Half:
    """One side of a cut. A gain is expected in proportion to ``distance``, unless that is 0."""

    box: Bounds
    variable: int
    side: int
    distance: float


class Splitter:
    def __init__(self, model: Model, root: Bounds, is_linear: bool) -> None:
        self._pull = _TOWARDS_THE_VERTEX if is_linear else _TOWARDS_THE_MEAN
        self._model, self._widths = model, root.upper - root.lower
        self._gains, self._counts = np.zeros((2, 2, len(root.lower)))
        self._matters = model.is_discrete | model.in_products

    def learn(self, half: Half, gain: float) -> None:
        if half.distance and math.isfinite(gain):
            self._gains[half.side, half.variable] += max(gain, 0) / half.distance
            self._counts[half.side, half.variable] += 1

    def split(
        self, box: Bounds, mean: Array | None, errors: Array | None, trial: Trial | None = None
    ) -> list[Half]:
        """The two halves, that with the mean first; none if the cell is too small."""
        model, widths = self._model, box.upper - box.lower
        size = np.maximum(np.abs(box.lower), np.abs(box.upper))
        is_wide = widths > np.maximum(_NARROWEST * size, _NARROWEST_SHARE * self._widths)
        candidates = is_wide & self._matters
        if not candidates.any():
            return []
        if mean is None:
            mean = box.lower / 2 + box.upper / 2
        mean = np.minimum(np.maximum(mean, box.lower), box.upper)
        largest = 0.0 if errors is None else errors[candidates].max()
        importance = errors / largest + _LEAST_ERROR if errors is not None and largest > 0 else 1.0
        below = model.fractions(mean, box) if trial else model.fractions(mean, box, _FRACTIONAL)
        if below.any():
            candidates, distances = below > 0, np.array([below, 1 - below])
            scores = self._expected(distances, candidates) * (1.0 if trial else importance)
        elif trial and largest > 0 and errors is not None:
            candidates &= errors > _LEAST_ERROR * largest
            distances = np.array([widths / self._widths] * 2)
            scores = self._expected(distances, candidates) * importance
        else:
            distances, trial = np.zeros((2, len(mean))), None
            scores = importance * (widths / self._widths) ** _WEIGHT_OF_WIDTH
        scores = np.where(candidates, scores, -1)
        if trial is None:
            return self._halves(box, mean, distances, int(scores.argmax()))
        order = np.argsort(-scores, kind="stable")[: min(candidates.sum(), _MOST_TRIALS)]
        return self._by_trials(box, mean, distances, order.tolist(), trial)

    def _by_trials(
        self, box: Bounds, mean: Array, distances: Array, order: list[int], trial: Trial
    ) -> list[Half]:
        best, best_score, strikes = order[0], -1.0, 0
        for i in order:
            if min(self._counts[0, i], self._counts[1, i]) >= _RELIABLE:
                gains = (self._gains[:, i] / self._counts[:, i] * distances[:, i]).tolist()
                if i != order[0]:
                    continue
            else:
                halves = self._halves(box, mean, distances, i)
                gains = [trial(half.box) for half in halves]
                if math.isnan(sum(gains)):
                    break
                for half, gain in zip(halves, gains):
                    self.learn(half, gain)
            score = max(*gains, 0) * max(min(gains), _LEAST_GAIN * max(gains))
            if score > best_score:
                best, best_score, strikes = i, score, 0
            elif (strikes := strikes + 1) >= _LOOKAHEAD:
                break
        return self._halves(box, mean, distances, best)

    def _halves(self, box: Bounds, mean: Array, distances: Array, i: int) -> list[Half]:
        if self._model.two_valued[i]:
            ends = box.lower[i], box.upper[i]
        elif self._model.is_integer[i]:
            last = min(math.floor(mean[i]), box.upper[i] - 1)
            ends = last, last + 1
        else:
            middle = box.lower[i] / 2 + box.upper[i] / 2
            ends = (middle + self._pull * (mean[i] - middle),) * 2
        left, right = Bounds(box.lower, box.upper.copy()), Bounds(box.lower.copy(), box.upper)
        left.upper[i], right.lower[i] = ends
        halves = [Half(left, i, 0, distances[0, i]), Half(right, i, 1, distances[1, i])]
        return halves if mean[i] <= sum(ends) / 2 else halves[::-1]

    def _expected(self, distances: Array, candidates: Array) -> Array:
        """The product of the gains on both sides. An untried variable is taken to be typical."""
        known = self._counts > 0
        rates = self._gains / np.maximum(self._counts, 1)
        alike = rates[known & candidates]
        typical = alike.sum() / len(alike) if alike.any() else 1.0
        gains = (np.where(known, rates, typical) + _LEAST_ERROR * typical) * distances
        return np.asarray(gains[0] * gains[1])
