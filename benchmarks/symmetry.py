"""The cost of a symmetric quartic's relaxation as its variables grow, with and without symmetry."""

import argparse
import math

import polymom as pm
from benchmarks.measure import in_fresh_process, print_row

_MOST_WITHOUT_SYMMETRY = 12  # variables; interior points need minutes soon after


def relax(n, symmetry):
    x = pm.variables("x", n)
    quartic = (x**4).sum() - (x**3).sum() * x.sum() / n + (x**3).sum()
    hierarchy = pm.LasserreHierarchy(pm.Problem.minimize(quartic, [x @ x == 1]), symmetry=symmetry)
    relaxation = hierarchy.relaxation(2)
    result = relaxation.solve()
    assert result.bound_verified
    return max(matrix.size for matrix in relaxation.localizing_matrices), result.bound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[8, 12, 20, 30, 40, 50])
    titles = "n", "Moments", "Largest block", "Bound", "Seconds", "MB", "Seconds without"
    print_row(*titles, header=True)
    for n in parser.parse_args().sizes:
        (block, bound), seconds, memory = in_fresh_process(relax, n, True)
        plain = f"{in_fresh_process(relax, n, False)[1]:.2f}" if n <= _MOST_WITHOUT_SYMMETRY else ""
        moments = f"{math.comb(n + 4, 4):,}"
        print_row(n, moments, block, f"{bound:.6f}", f"{seconds:.2f}", f"{memory:,.0f}", plain)


if __name__ == "__main__":
    main()
