"""Splitting a family of symmetric matrices into blocks, with one copy of each repeated block.

An eigenvector of a generic member lies in a least subspace that all members keep. Its eigenvalue is
repeated once for each copy of that block. No knowledge of the group is needed (Murota, Kanno,
Kojima and Kojima, A numerical algorithm for block-diagonal decomposition of matrix *-algebras).
"""

import numpy as np

from polymom._base.arrays import Array

_EQUAL = 1e-9  # eigenvalues, against the largest
_NEW_DIRECTION = 1e-6  # the same for a part of an image; eigenvectors are not as accurate


def split(samples: Array, least_scale: float) -> tuple[list[Array], Array]:
    """Orthonormal columns for each block, and for the kernel that all members share.

    ``samples`` is a stack of a few generic members. Entries far below ``least_scale`` are rounding.
    """
    values, vectors = np.linalg.eigh(samples[0])
    scale = max(np.abs(values).max(), least_scale)
    is_kernel = np.abs(values) <= _EQUAL * scale
    kernel, values, vectors = vectors[:, is_kernel], values[~is_kernel], vectors[:, ~is_kernel]
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > _EQUAL * scale)
    spaces = list(map(slice, starts, [*starts[1:], len(values)]))
    others = vectors.T @ samples[1:] @ vectors / scale

    blocks, is_covered = [], np.zeros(len(values), dtype=bool)
    for start in starts:
        if not is_covered[start]:
            span = _closure(np.eye(len(values), 1, -int(start)), others, spaces)
            blocks.append(vectors @ span)
            for space in spaces:
                is_covered[space] |= span[space].any()
    return blocks, kernel


def _closure(span: Array, matrices: Array, spaces: list[slice]) -> Array:
    """The least subspace around a span that the matrices keep. Each column is in one eigenspace."""
    while True:
        images, parts = np.hstack([span, *(matrices @ span)]), []
        for space in (each for each in spaces if np.abs(images[each]).max() > _NEW_DIRECTION):
            directions, lengths, _ = np.linalg.svd(images[space], full_matrices=False)
            part = np.zeros((len(span), int((lengths > _NEW_DIRECTION).sum())))
            part[space] = directions[:, : part.shape[1]]
            parts.append(part)
        grown = np.hstack(parts)
        if grown.shape[1] <= span.shape[1]:
            return span
        span = grown
