"""Fifty quadratics on the sphere in four variables, as for one solve per pixel or sample."""

import argparse
import time

import numpy as np

import polymom as pm
from benchmarks.beside import ROOT, measure, packages_of
from benchmarks.measure import print_row


def solve_some(seeds):
    x = pm.variables("x", 4)
    for seed in seeds:
        random = np.random.default_rng(seed)
        # Every other one has no linear part, and so two minimizers.
        objective = (
            x @ random.standard_normal((4, 4)) @ x + seed % 2 * random.standard_normal(4) @ x
        )
        result = pm.LasserreHierarchy(pm.Problem.minimize(objective, [x @ x == 1])).solve()
        assert result.status == "optimal" and result.all_optimizers


def fifty():
    solve_some([100, 101])  # these load what the others use
    started = time.perf_counter()
    solve_some(range(50))
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="COMMIT", help="also run an earlier commit")
    commit = parser.parse_args().beside
    print_row("Version", "Seconds", header=True)
    print_row("This", f"{measure(ROOT, 'benchmarks.small_solves', 'fifty')[0]:.2f}")
    if commit:
        with packages_of(commit) as earlier:
            print_row(commit, f"{measure(earlier, 'benchmarks.small_solves', 'fifty')[0]:.2f}")


if __name__ == "__main__":
    main()
