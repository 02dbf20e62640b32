"""Drop or change each condition of the proof checker, and see that a test then fails.

Run ``python -m benchmarks.checker_mutations`` from the project's root, on a system that can fork.
It exits with an error if a mutant passes all of tests/test_polymom/test_checker.py.
"""

import ast
import contextlib
import importlib.util
import io
import multiprocessing
import re
import resource
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import polymom

CHECKER = Path(polymom.__file__).parent / "check"
TESTS = "tests/test_polymom/test_checker.py"
CPU_SECONDS = 30  # without one of its limits the checker may not end, which fails a test too

LIMIT = re.compile("[A-Z]+_[A-Z]+")  # to move a named limit by 1 weakens nothing
OTHER_COMPARISON = {
    ast.Lt: [ast.LtE],
    ast.LtE: [ast.Lt],
    ast.Gt: [ast.GtE],
    ast.GtE: [ast.Gt],
    ast.Eq: [ast.LtE, ast.GtE],
}
# Mutants that accept no more than the checker does, by a part of their line.
HARMLESS = (
    "0 < bezout <= len(real)",  # there cannot be more distinct simple roots
    "left <= len(self._boxes)",  # nor more proved solutions than roots
    # The comparison's other side cannot occur.
    "(quotient.denominator <= 1)",
    "(box[i].lower.value.denominator <= 1)",
    "self.box[i].lower.value <= self.lattices[i].step",
    "(self._problem.sign >= 0)",
    "(len(dict(pairs)) >= len(pairs))",
    "(i <= j)",
    "(side <= '<')",
    "(frame <= 'cell')",
    "(least <= 0)",
    "(exponent <= 1)",
    "(value >= 0)",
    "(a.value >= 0)",
    "(b.value >= 0)",
    "(len(at) >= self._order - 1)",
    "(self._convention <= 'paper')",
    "-math.inf, closed=(True))",
    "(end.value >= 0)",
    "(peak <= 0)",
    # A shortcut is lost, and the long way has the same result.
    "if (i in two_valued):",
    "(exponent >= 1)",
    "if (i not in self.lattices):",
    "if (_by_terms(p, box, strictly)):",
    "if (not strictly):",
    # A range is taken to be larger, or an empty one to be a point.
    "box[j] = Range(End(0, closed=(True)), End(1))",
    "(self.lower.value >= self.upper.value)",
    # Only the verdict's form changes.
    "(frozen=(False))",
)


def replacements(node):
    """Texts that may weaken a node."""
    match node:
        case ast.Expr(ast.Call(func)) if (
            ast.unparse(func).split(".")[-1].startswith(("require", "refute", "verify", "restrict"))
        ):
            yield "pass"
        case ast.Raise():
            yield "pass"
        case ast.Compare(left, operators, others) if not LIMIT.search(ast.unparse(node)):
            for k, operator in enumerate(operators):
                for other in OTHER_COMPARISON.get(type(operator), []):
                    changed = [*operators[:k], other(), *operators[k + 1 :]]
                    yield ast.unparse(ast.Compare(left, changed, others))
        case ast.BoolOp(operator, parts):
            for k in range(len(parts)):
                yield ast.unparse(ast.BoolOp(operator, parts[:k] + parts[k + 1 :]))
        case ast.Name("all" | "any" | "min" | "max" as name):
            yield {"all": "any", "any": "all", "min": "max", "max": "min"}[name]
        case ast.Constant(bool() as value):
            yield str(not value)


def mutants():
    """The file's name, the line, the text before and after, and the whole new source."""
    for path in sorted(CHECKER.glob("_[a-z]*.py")):
        source = path.read_text()
        lines = source.splitlines(keepends=True)
        for node in ast.walk(ast.parse(source)):
            for text in replacements(node):
                start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
                end = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
                new = text if isinstance(node, ast.stmt) else f"({text})"
                changed = source[:start] + new + source[end:]
                line = changed.splitlines()[node.lineno - 1].strip()
                yield path.name, node.lineno, line, changed


def run_tests(folder):
    """In a process of its own, with this folder as `polymom.check`."""
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    for name in [name for name in sys.modules if name.startswith("polymom.check")]:
        del sys.modules[name]
    sys.dont_write_bytecode = True
    spec = importlib.util.spec_from_file_location("polymom.check", folder / "__init__.py")
    polymom.check = sys.modules["polymom.check"] = importlib.util.module_from_spec(spec)
    with contextlib.redirect_stdout(io.StringIO()):
        spec.loader.exec_module(polymom.check)
        sys.exit(pytest.main([TESTS, "-x", "-q", "--tb=no", "-p", "no:cacheprovider"]))


def passes_the_tests(name, source):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "check")
        shutil.copytree(CHECKER, folder, ignore=shutil.ignore_patterns("__pycache__"))
        (folder / name).write_text(source)
        process = multiprocessing.get_context("fork").Process(target=run_tests, args=(folder,))
        process.start()
        process.join()
        return process.exitcode == 0


def main():
    if not passes_the_tests("_rules.py", (CHECKER / "_rules.py").read_text()):
        raise SystemExit("the tests fail without any mutation")
    count = harmless = untested = 0
    for name, number, line, source in mutants():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        count += 1
        if any(part in line for part in HARMLESS):
            harmless += 1
        elif passes_the_tests(name, source):
            untested += 1
            print(f"{name}:{number}: {line}", flush=True)
    print(f"{count} mutants: {harmless} are harmless, and {untested} others pass the tests")
    return untested


if __name__ == "__main__":
    raise SystemExit(bool(main()))
