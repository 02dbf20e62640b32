"""All real roots of textbook systems, beside PHCpack's black-box solver, and of complementarity
problems. Each has one core.
"""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import polymom as pm
from benchmarks.measure import print_row


def katsura(n):
    u = pm.variables("u", n + 1)

    def at(k):
        return u[abs(k)] if abs(k) <= n else 0

    sums = [sum(at(j) * at(k - j) for j in range(-n, n + 1)) for k in range(n)]
    return [sum(map(at, range(-n, n + 1))) - 1, *(sums[k] - u[k] for k in range(n))]


def cyclic(n):
    x = pm.variables("x", n)
    sums = [sum(np.prod(np.roll(x, -j)[:k]) for j in range(n)) for k in range(1, n)]
    return [*sums, np.prod(x) - 1]


def noonburg(n):
    x = pm.variables("x", n)
    return list(10 * x * (x @ x - x**2) - 11 * x + 10)


def economics(n):
    x = pm.variables("x", n)
    rows = [(x[k] + sum(x[: n - k - 2] * x[k + 1 : -1])) * x[-1] - k - 1 for k in range(n - 1)]
    return [*rows, x[:-1].sum() + 1]


def quadrics(n, seed=0):
    basis = pm.monomials(pm.variables("x", n), 2)
    return list(np.random.default_rng(seed).standard_normal((n, len(basis))) @ basis)


def stewart(base, plate, lengths):
    """The poses of a platform with these joints and legs, by a quaternion and Study's vector.

    A random plane picks one of each pose's multiples.
    """
    e, g = pm.variables("e", 4), pm.variables("g", 4)

    def times(p, q):
        return pm.array([p[0] * q[0] - p[1:] @ q[1:], *(p[0] * q[1:] + q[0] * p[1:] + cross(p, q))])

    def cross(p, q):
        return pm.array([p[i] * q[j] - p[j] * q[i] for i, j in ((2, 3), (3, 1), (1, 2))])

    legs = [times(e, np.append(0, b)) + g - times(np.append(0, a), e) for a, b in zip(base, plate)]
    spans = [leg @ leg - length**2 * (e @ e) for leg, length in zip(legs, lengths)]
    return [e @ g, *spans, np.random.default_rng(0).standard_normal(4) @ e - 1]


def dietmaier():
    """The platform with 40 real poses, from Dietmaier's paper of 1998."""
    base = [
        (0, 0, 0),
        (1.107915, 0, 0),
        (0.549094, 0.756063, 0),
        (0.735077, -0.223935, 0.525991),
        (0.514188, -0.526063, -0.368418),
        (0.590473, 0.094733, -0.205018),
    ]
    plate = [
        (0, 0, 0),
        (0.542805, 0, 0),
        (0.956919, -0.528915, 0),
        (0.665885, -0.353482, 1.402538),
        (0.478359, 1.158742, 0.107672),
        (-0.137087, -0.235121, 0.353913),
    ]
    return stewart(base, plate, [1, 0.645275, 1.086284, 1.503439, 1.281933, 0.771071])


SYSTEMS = {
    "katsura-7": lambda: katsura(7),
    "katsura-10": lambda: katsura(10),
    "quadrics-9": lambda: quadrics(9),
    "cyclic-6": lambda: cyclic(6),
    "noon-6": lambda: noonburg(6),
    "eco-8": lambda: economics(8),
    "stewart": dietmaier,
}


def complementarity(order, n, seed):
    """Gaussian, with a shift that makes solutions likely."""
    random, x = np.random.default_rng(seed), pm.variables("x", n)
    w = random.standard_normal((n,) * order)
    for _ in range(order - 1):
        w = w @ x
    return pm.complementary(x, w + random.standard_normal(n) + 1)


def by_phcpack(equations):
    """The number of real roots that it reports. It takes no variable named e."""
    names = pm.Problem.feasibility([p == 0 for p in equations]).variables
    lines = [
        "\n".join(
            f"{value:+.17e}" + "".join(f"*x{i}^{k}" for i, k in enumerate(powers) if k)
            for value, powers in zip(p.coefficients, p.exponents(names))
        )
        for p in equations
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "system").write_text(f"{len(lines)}\n" + ";\n".join(lines) + ";\n")
        command = ["phc", "-b", "-0", "system", "output"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        counts = re.findall(r"real solutions +: (\d+)", Path(folder, "output").read_text())
    return int(counts[-1])


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--alone", action="store_true", help="without PHCpack")
    options = parser.parse_args()
    pm.real_solutions([p == 0 for p in katsura(3)])  # this loads what the others use
    titles = (
        "System",
        "Real roots",
        "Complete",
        "Seconds",
        "PHCpack: real roots",
        "Seconds",
        "Ratio",
    )
    print_row(*titles, header=True)
    for name in options.names:
        equations = SYSTEMS[name]()
        found, seconds = timed(pm.real_solutions, [p == 0 for p in equations])
        cells = [name, len(found.solutions), "yes" if found.complete else "no", f"{seconds:.2f}"]
        if not options.alone:
            count, theirs = timed(by_phcpack, equations)
            cells += [count, f"{theirs:.2f}", f"{theirs / seconds:.1f}"]
        print_row(*cells)

    print()
    pm.real_solutions(complementarity(2, 2, 0))
    print_row("Order", "Unknowns", "Complete, of 3", "Most solutions", "Most seconds", header=True)
    for order, n in ((2, 14), (2, 20), (2, 26), (3, 7), (3, 8)):
        runs = [timed(pm.real_solutions, complementarity(order, n, seed)) for seed in range(3)]
        complete = sum(found.complete for found, _ in runs)
        most = max(len(found.solutions) for found, _ in runs)
        print_row(order, n, complete, most, f"{max(seconds for _, seconds in runs):.1f}")


if __name__ == "__main__":
    main()
