"""All real solutions of a system with complementary pairs, face by face."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.polynomial import Constraint, names_of
from polymom._base.arrays import EPS, Array
from polymom._base.errors import TooLargeError
from polymom._base.resources import Deadline
from polymom._model.complementarity import Complementarity
from polymom._model.support import sides
from polymom._reductions import exact_terms as exact
from polymom._reductions.bounds import Bounds
from polymom._roots.faces import Face, faces_of
from polymom._roots.listing import Listing
from polymom._roots.polyhedra import Point, points_in
from polymom._roots.regions import Region
from polymom._roots.solutions import Outcome, RealSolutions, Solution

_RESOLUTION = 1e-11  # of the size of a coordinate's terms, at which two faces share a solution


class FaceSearch:
    """``solve`` lists the real solutions on a face that is not linear."""

    def __init__(
        self,
        constraints: Sequence[Constraint],
        names: Sequence[str],
        box: Bounds,
        solve: Callable[[list[Constraint]], RealSolutions],
        deadline: Deadline,
    ) -> None:
        self._names, self._box, self._solve, self._deadline = names, box, solve, deadline
        self._place = {name: i for i, name in enumerate(names)}
        self._pairs = [
            (exact.exact_terms(c.first, self._place), exact.exact_terms(c.second, self._place))
            for c in constraints
            if isinstance(c, Complementarity)
        ]
        others = [c for c in constraints if not isinstance(c, Complementarity)]
        equations, inequalities = (
            [exact.exact_terms(p, self._place) for p in sides(others, equalities=kind)]
            for kind in (True, False)
        )
        self._whole = Face.whole(equations, inequalities, len(names))
        self._found: list[Solution] = []
        self._points, self._errors = np.zeros((2, 0, len(names)))  # theirs, in rows
        self._continua: list[Face] = []
        self._faces, self._cells, self._obstacle = 0, 0, ""

    def run(self, max_faces: int) -> RealSolutions:
        try:
            for face in faces_of(self._whole, self._pairs, self._deadline):
                self._faces += 1
                if self._faces > max_faces:
                    self._obstacle = "there are more faces than max_cells"
                    break
                if face is not None:
                    self._search(face)
        except TimeoutError:
            self._obstacle = "faces are left"
        return self.so_far()

    def so_far(self) -> RealSolutions:
        listing = Listing(self._names, None, self._deadline)
        for solution in self._found:
            around = [face for face in self._continua if _lies_on(face, solution.point)]
            # A polyhedron is connected, so the member that stands for it stands for this point too.
            if not (solution.isolated and any(face.is_polyhedron for face in around)):
                listing.found.append(
                    attrs.evolve(solution, regular=solution.regular and not around)
                )
        listing.sort()
        left = [Region(self._box.lower, self._box.upper)] if self._obstacle else []
        return listing.result(left, self._faces + self._cells, reason=self._obstacle)

    def _search(self, face: Face) -> None:
        try:
            if face.is_polyhedron:
                self._search_polyhedron(face)
            else:
                self._search_curved(face)
        except TooLargeError as error:
            self._obstacle = f"on one face, {error}"

    def _search_polyhedron(self, face: Face) -> None:
        points = [_stated(face, point) for point in points_in(face.inequalities, face.free)]
        if points:
            near = np.reshape(points[1:], (-1, len(self._names)))
            is_alone = not len(near)
            self._add(face, Solution(points[0], is_alone, is_alone, 0.0, near), 0 * points[0])

    def _search_curved(self, face: Face) -> None:
        constraints = [exact.as_polynomial(h, self._names) == 0 for h in face.equations]
        constraints += [exact.as_polynomial(g, self._names) >= 0 for g in face.inequalities]
        found = self._solve(constraints)
        if found._outcome is Outcome.CTRL_C:
            raise KeyboardInterrupt
        self._cells += found.cells
        if not found.complete:
            self._obstacle = f"on one face, {found.message}"
        own = [self._place[name] for name in names_of(found.variables)]
        absent = dict.fromkeys(set(face.free) - set(own), Fraction(0))  # these may have any value

        def filled(row: Array) -> Point:
            return absent | dict(zip(own, map(Fraction, row.tolist())))

        for solution in found.solutions:
            point = filled(solution.point)
            near = [*map(filled, solution.neighbours), *(point | {i: Fraction(1)} for i in absent)]
            stated = _stated(face, point)
            sizes = np.array([_size(p, point) for p in face.definitions])
            lifted = Solution(
                np.where(np.abs(stated) <= 4 * EPS * sizes, 0, stated),
                not near,
                solution.regular and not near,
                solution.blur,
                np.reshape([_stated(face, each) for each in near], (-1, len(stated))),
            )
            blur = solution.blur * max(1, sizes.max()) * solution.isolated
            self._add(face, lifted, _RESOLUTION * sizes + blur)

    def _add(self, face: Face, solution: Solution, errors: Array) -> None:
        """Unless another face has given it: where both sides of a pair vanish, several do."""
        if not solution.isolated:
            self._continua.append(face)
        matches = (np.abs(self._points - solution.point) <= self._errors + errors).all(axis=1)
        if not matches.any():
            self._found.append(solution)
            self._points = np.vstack((self._points, solution.point))
            self._errors = np.vstack((self._errors, errors))
        elif self._found[k := matches.argmax()].isolated and not solution.regular:
            self._found[k] = solution  # the weaker claim


def _stated(face: Face, point: Point) -> Array:
    try:
        return np.array([float(exact.value_at(p, point)) for p in face.definitions])
    except OverflowError:
        raise TooLargeError("a solution is too large for floating point") from None


def _size(p: exact.Exact, point: Point | Array) -> float:
    return float(sum(abs(exact.value_at({monomial: c}, point)) for monomial, c in p.items()))


def _lies_on(face: Face, solution: Array) -> bool:
    return all(
        abs(exact.value_at(side, solution)) <= _RESOLUTION * _size(side, solution)
        for side in face.zeros
    )
