"""The proof that some boxes hold all the real solutions of a system, one each."""

import os
from typing import Any

import numpy as np

from polymom._base.arrays import Array
from polymom._base.resources import Deadline
from polymom._model.problem import Problem
from polymom._proofs import counting, encoding, files, reductions
from polymom._proofs.drafts import Draft, NoRouteError
from polymom._proofs.points import proved_point
from polymom._proofs.routes import Routes
from polymom.check import Verdict, _claims
from polymom.check._cells import KnownRoots


def save_proof(
    system: Problem,
    points: Array,
    complex_roots: tuple[Array, Array] | None,
    path: str | os.PathLike[str],
    time_limit: float | None,
) -> Verdict:
    """``complex_roots`` are the simple roots that are known, with bounds on their errors."""

    def prove(deadline: Deadline) -> files.Contents:
        data = encoding.stated(system)
        del data["sense"], data["objective"]
        problem = _claims.Problem(data)
        draft = Draft.of(problem.cell())
        reductions.read_bounds(draft)
        proved = []
        for k, point in enumerate(points, 1):
            try:
                proved.append(proved_point(draft.cell, point))
            except NoRouteError as error:
                raise NoRouteError(f"solution {k}: {error}") from None
        boxes = [each.box for each in proved]
        derivation: dict[str, Any] = {"points": [each.matrix for each in proved]}
        if complex_roots is not None and counting.reaches_bezout(problem, complex_roots[0]):
            derivation |= counting.counted_roots(problem, *complex_roots, deadline)
        else:
            # The box implies the equation of a two-valued variable, but the cover needs a row.
            draft.active = draft.active or list(range(len(problem.facts)))
            known = KnownRoots(problem.equations, dict(enumerate(boxes)))
            draft.cell.roots = known if boxes else None
            sizes = np.abs(points).max(axis=0) if boxes else None
            derivation["rest"] = Routes(deadline).by_cells(draft, sizes)
        claim = {"kind": "solutions", "boxes": list(map(encoding.ranges, boxes))}
        return files.Contents(data, claim, derivation)

    return files.save(path, prove, time_limit)
