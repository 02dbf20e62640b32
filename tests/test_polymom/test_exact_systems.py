import math

import numpy as np
import pytest
from exact_systems import (
    KINDS,
    METHODS,
    Claim,
    by_hierarchy,
    exact_system,
    fault_of,
    real_roots,
    verdicts,
)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "paths"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_claims_agree_with_exact_algebra(kind, dimension, method, proofs):
    settled = []
    for seed in range(3 if dimension == 2 else 2):  # benchmarks/claims.py takes hundreds
        for is_settled, fault in verdicts(method, exact_system(kind, dimension, seed)):
            assert not fault
            settled.append(is_settled)
    assert np.mean(settled) >= 0.9
    assert method == "subdivision" or len(proofs) >= 0.6 * len(settled)


@pytest.mark.parametrize("kind", KINDS)
def test_counted_roots_agree_with_exact_algebra(kind):
    systems = [exact_system(kind, 2, seed) for seed in range(10)]
    settled, faults = zip(*(each for system in systems for each in verdicts("paths", system)))
    assert not any(faults) and np.mean(settled) >= 0.5


def test_the_oracle_finds_known_roots():
    circle, hyperbola = {(2, 0): 1, (0, 2): 1, (0, 0): -25}, {(1, 1): 1, (0, 0): -12}
    roots = np.array(real_roots([circle, hyperbola], 2), dtype=float)
    assert sorted(roots.tolist()) == [[-4, -3], [-3, -4], [3, 4], [4, 3]]


def test_false_claims_are_caught():
    system = exact_system("planted", 2, 0)
    roots = system.roots
    assert not fault_of(Claim(roots, 0, math.inf, True, True), system, False, False)
    for points, bound in [(roots[1:], 0), (roots * 1.001, 0), (roots[:0], math.inf)]:
        assert fault_of(Claim(points, bound, math.inf, True, True), system, False, False)


@pytest.mark.parametrize(("dimension", "seed"), [(2, 701), (3, 704)])
def test_a_double_root_at_the_origin_is_listed_exactly(dimension, seed):
    system = exact_system("sparse", dimension, seed)
    claim = by_hierarchy(system, optimize=True, boxed=False)
    assert claim.is_settled
    assert claim.points.tolist() == [[0] * dimension]
