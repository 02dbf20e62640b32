"""polymom beside SCIP on a folder of problem files, with one core and the same limit each.

python -m benchmarks.library [FOLDER] [--time-limit 30] [--only NAME ...] [--without-scip]

Without a folder it generates its own instances, from --seed. Both solvers aim at a relative gap
of 1e-6. If a file has a "value", an answer that contradicts it is marked.
"""

import argparse
import importlib.util
import json
import math
import pathlib
import statistics
import time

import threadpoolctl

import polymom as pm
from benchmarks import families
from benchmarks.measure import print_row

_SHIFT = 1.0  # seconds, as is usual, so that the shortest times do not decide the mean
_AGREE = 1e-5  # relative; SCIP's points may violate constraints by 1e-6


def by_polymom(problem, seconds):
    """Whether it is proved, the best value, and the bound."""
    result = pm.LasserreHierarchy(problem, time_limit=seconds, all_optimizers=False).solve()
    return result.status == "optimal", result.value, result.bound


def by_scip(problem, seconds):
    import pyscipopt

    model, integers = pyscipopt.Model(), set(map(str, problem.integers))
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6, "limits/absgap": 1e-6})
    unknowns = {
        name: model.addVar(name, "I" if name in integers else "C", None, None)
        for name in map(str, problem.variables)
    }

    def convert(p):
        return pyscipopt.quicksum(
            value * pyscipopt.quickprod(unknowns[name] ** k for name, k in powers.items())
            for powers, value in p.terms()
        )

    for g in problem.inequalities:
        model.addCons(convert(g) >= 0)
    for h in problem.equalities:
        model.addCons(convert(h) == 0)
    sign, level = 1 if problem.sense == "min" else -1, model.addVar(lb=None)
    model.addCons(sign * (level - convert(problem.objective)) >= 0)
    model.setObjective(level, f"{problem.sense}imize")
    model.optimize()
    value, bound = model.getObjVal() if model.getNSols() else None, model.getDualbound()
    is_proved = model.getStatus() in ("optimal", "gaplimit")
    return is_proved, value, None if model.isInfinity(abs(bound)) else bound


def instances(folder, seed=0):
    """The name, the problem, and the known value with its accuracy."""
    if folder is None:
        for name, (family, *sizes) in families.INSTANCES.items():
            for size in sizes:
                yield f"{name}, {size}", family(size, seed=seed), None, 0
        return
    for path in sorted(folder.glob("*.json")):
        data = json.loads(path.read_text(encoding="utf-8"))
        yield path.stem, pm.load_problem(path), data.get("value"), data.get("accuracy", 1e-5)


def compare(folder, solvers, seconds, only, seed):
    columns = [f"{name}: {part}" for name in solvers for part in ("gap", "seconds")]
    print_row("problem", "variables", *columns, header=True)
    totals, times = {name: [0, 0, 0] for name in solvers}, []
    for title, problem, known, accuracy in instances(folder, seed):
        if only and not any(part in title for part in only):
            continue
        cells, sign = [], 1 if problem.sense == "min" else -1
        proved_in, values, bounds = [], [], []
        for name, solve in solvers.items():
            started = time.perf_counter()
            is_proved, value, bound = solve(problem, seconds)
            elapsed = time.perf_counter() - started
            gap = math.inf if None in (value, bound) else abs(value - bound) / max(abs(value), 1)
            text, is_best, is_wrong = "proved" if is_proved else f"{gap:.2g}", False, False
            if known is not None:
                slack = accuracy * max(abs(known), 1)
                is_best = value is not None and sign * (value - known) <= slack
                is_wrong = bound is not None and bool(sign * (bound - known) > slack)
                text += " (bound past the known value)" * is_wrong + " (worse)" * (not is_best)
            totals[name] = [a + b for a, b in zip(totals[name], (is_proved, is_best, is_wrong))]
            cells += [text, f"{elapsed:.1f}"]
            proved_in += [elapsed] * is_proved
            values += [] if value is None else [sign * value]
            bounds += [] if bound is None else [sign * bound]
        if values and bounds and max(bounds) - min(values) > _AGREE * max(abs(min(values)), 1):
            cells[0] += " (a bound is past the other's value)"
        times += [proved_in] * (len(proved_in) == len(solvers))
        print_row(title, len(problem.variables), *cells)
    for name, (proved, best, wrong) in totals.items():
        checked = f", reached {best} known values and contradicted {wrong}" if folder else ""
        print(f"{name} proved {proved}{checked}")
    for name, own in zip(solvers, zip(*times)):
        mean = statistics.geometric_mean(_SHIFT + each for each in own) - _SHIFT
        print(
            f"{name}, on the {len(own)} that all proved: a shifted geometric mean of {mean:.2f} s"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=pathlib.Path)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="parts of problems' names")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without-scip", action="store_true")
    options = parser.parse_args()
    if options.folder and not any(options.folder.glob("*.json")):
        parser.error(f"{options.folder} has no .json file")
    solvers = {"polymom": by_polymom}
    if importlib.util.find_spec("pyscipopt") is None:
        print("SCIP is left out: pip install pyscipopt")
    elif not options.without_scip:
        solvers["SCIP"] = by_scip
    # Compile the kernels before any clock starts.
    pm.real_solutions([pm.variables("x") ** 2 == 2])
    by_polymom(families.dense_polynomial(4, 8), None)
    by_polymom(families.portfolio(16), None)
    with threadpoolctl.threadpool_limits(1):
        compare(options.folder, solvers, options.time_limit, options.only, options.seed)


if __name__ == "__main__":
    main()
