"""The ``polymom`` command."""

import argparse
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Sequence

import polymom as pm
from polymom._base.files import check_outputs, located, result_suffix
from polymom._io import ampl
from polymom._io.storage import summary
from polymom._sdp.choice import NAMES

_EXAMPLES = """examples:
  polymom solve problem.json
  polymom solve problem.json --max-order 4 --time-limit 60 --json
  polymom solve model.pip             also .lp, .mps, .nl and POEMA's JSON
  polymom solve problem.json --proof proof.json
  polymom check proof.json            in exact arithmetic
  polymom model.nl -AMPL gap=1e-4     as a solver for AMPL, Pyomo and JuMP; polymom -= lists options

a problem file:
  {"variables": ["x", "y"], "sense": "max", "objective": "x*y", "constraints": ["x^2 + y^2 <= 2"]}

exit status: 0 for a full answer or a proof that holds; 1 for a bound alone, a failure, or a proof
that is missing or fails; 2 for bad input"""


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "polymom",
        description="Global polynomial optimization.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("-v", "--version", action="version", version=f"polymom {pm.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    solve = commands.add_parser(
        "solve", help="solve the problem in a file", epilog=_EXAMPLES, formatter_class=layout
    )
    solve.add_argument("file", metavar="FILE")
    solve.add_argument("--max-order", type=int, metavar="K", help="the highest order to try")
    solve.add_argument("--solver", default="auto", metavar="NAME", help=", ".join(NAMES))
    solve.add_argument("--time-limit", type=float, metavar="S", help="in seconds")
    solve.add_argument("--memory-limit", type=float, default=4, metavar="GB", help="default: 4")
    solve.add_argument(
        "--no-branch", dest="branch", action="store_const", const=False, help="orders alone"
    )
    solve.add_argument(
        "--no-all-optimizers",
        dest="all_optimizers",
        action="store_false",
        help="stop at the optimum, without showing that the optimizers found are all",
    )
    solve.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="processes; -1 for all cores"
    )
    solve.add_argument("--progress", action="store_true", help="show the gap while solving")
    solve.add_argument("--json", action="store_true", help="print one JSON object")
    solve.add_argument("--output", metavar="FILE", help="also save to a .json, .csv or .tex file")
    solve.add_argument("--proof", metavar="FILE", help="also write a proof that anyone can check")
    check = commands.add_parser("check", help="check a proof file in exact arithmetic")
    check.add_argument("file", metavar="FILE")
    return parser


def _save(result: pm.Result, path: str) -> None:
    try:
        pm.save_result(result, path)
    except OSError as error:
        spare = os.path.join(tempfile.mkdtemp(prefix="polymom-"), "result.json")
        pm.save_result(result, spare)
        raise OSError(f"{error}; the result is kept in {spare}") from None


def _solve(options: argparse.Namespace) -> int:
    if options.output is not None:
        result_suffix(options.output)
    check_outputs({"output": options.output, "proof": options.proof}, {options.file: "input"})
    hierarchy = pm.LasserreHierarchy(
        pm.load_problem(options.file),
        options.solver,
        max_order=options.max_order,
        time_limit=options.time_limit,
        memory_limit=options.memory_limit * 1e9,
        branch=options.branch,
        all_optimizers=options.all_optimizers,
        jobs=options.jobs,
        progress=options.progress,
    )
    with located(options.file):
        result = hierarchy.solve()
    try:
        print(json.dumps(summary(result), allow_nan=False) if options.json else result)
    finally:  # also if nobody reads the output any more
        if options.output:
            _save(result, options.output)
    if options.proof is not None:
        try:
            verdict = result.save_proof(options.proof)
        except pm.NotExactError as error:
            _complain(error)
            return 1
        print(verdict, file=sys.stderr if options.json else sys.stdout)
    return int(result.status in (pm.Status.BOUND, pm.Status.FAILED))


def _check(options: argparse.Namespace) -> int:
    verdict = pm.check_proof(options.file)
    print(verdict)
    return int(not verdict.holds)


def _run(arguments: list[str]) -> int:
    if arguments == ["-="]:
        print("\n".join(f"{name:<13} {meaning}" for name, (_, meaning) in ampl.OPTIONS.items()))
        return 0
    if "-AMPL" not in arguments:
        options = _parser().parse_args(arguments)
        return _solve(options) if options.command == "solve" else _check(options)
    others = [argument for argument in arguments if argument != "-AMPL"]
    if not others:
        raise pm.InputError("-AMPL needs a file, as in: polymom model.nl -AMPL")
    print(ampl.solve_stub(others[0], others[1:], f"polymom {pm.__version__}"))
    return 0  # the outcome is in the .sol file, which callers read only after this status


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain(message)
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except BrokenPipeError:
        return 1
    except (pm.InputError, pm.SolverUnavailableError, OSError) as error:
        _complain(error)
        return 2
    except (KeyboardInterrupt, MemoryError) as error:
        _complain("out of memory" if isinstance(error, MemoryError) else "interrupted")
        return 1


def _complain(message: object) -> None:
    print(f"polymom: {message}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
