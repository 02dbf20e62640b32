"""The checker's contract, on proofs written by hand. No search takes part.

Most false proofs here differ from a valid one in one place, so each tests one condition.
``python -m benchmarks.checker_mutations`` shows that no condition of the checker goes untested.
"""

import ast
import copy
import itertools
import json
import math
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from polymom import check
from polymom.check import _polynomials as polynomials
from polymom.check import _reading, _signs
from polymom.check._signs import End, Range

FOLDER = Path(check.__file__).parent
ONE = [[[]], [[1]]]  # the square of 1


@pytest.fixture
def verdict(tmp_path):
    def of(data):
        path = tmp_path / "proof.json"
        path.write_text(data if isinstance(data, str) else json.dumps(data))
        return check.check_proof(path)

    return of


def proof(problem, claim, derivation):
    parts = {"problem": problem, "claim": claim, "derivation": derivation}
    return {"format": "polymom-proof", "version": 1} | parts


def system(inequalities=(), equations=(), count=2, **more):
    lists = {"inequalities": list(inequalities), "equations": list(equations)}
    return {"variables": [f"x{i}" for i in range(count)]} | lists | more


def infeasible(steps, inequalities=(), equations=(), **more):
    return proof(system(inequalities, equations, **more), {"kind": "infeasible"}, list(steps))


def signs(*weighted):
    return ["signs", [entry if isinstance(entry, list) else [1, entry] for entry in weighted]]


def between(i, low, high):
    return [[[1, i], [-low]], [[-1, i], [high]]]


def reading(i, low, high, first=0):
    """The steps that put the facts of `between` into the box."""
    return [["split", i, "<", low, [signs(first)]], ["split", i, ">", high, [signs(first + 1)]]]


def on_unit_interval(steps, *inequalities, equations=(), **more):
    """Facts 0 and 1 are the bounds of x0."""
    stated = [*between(0, 0, 1), *inequalities]
    return infeasible([*reading(0, 0, 1), *steps], stated, equations, **more)


def changed(data, path, value):
    data = copy.deepcopy(data)
    *above, last = path
    parent = data
    for key in above:
        parent = parent[key]
    parent[last] = value
    return data


def squares(products=(), multiples=(), conclusion=None, frame="plain"):
    return ["squares", frame, list(products), list(multiples), conclusion]


# Minimize x0**2 - 2 x0, which is (x0 - 1)**2 - 1.
PARABOLA = proof(
    system(count=1, objective=[[1, 0, 0], [-2, 0]]),
    {"kind": "optimum", "bound": -1.5, "value": -1, "point": [[1, 1]]},
    {"bound": [[squares([[1, [0], *ONE], [1, [], [[], [0]], [[-1], [1]]]])]], "point": []},
)
# Minimize 1 / x0 on [1, 2].
QUOTIENT = proof(
    system(between(0, 1, 2), count=1, objective=[[1]], denominator=[[1, 0]]),
    {"kind": "optimum", "bound": 0.5, "value": 0.5, "point": [[2, 2]]},
    {"bound": [[signs(2, [0.5, 1])], [signs(0, 3)]], "point": []},
)
# x0**2 = 2 and x0 >= 0.
ROOT = proof(
    system([[[1, 0]]], [[[1, 0, 0], [-2]]], count=1),
    {"kind": "solutions", "boxes": [[[1.4, 1.43]]]},
    {
        "points": [[[1]]],
        "rest": [
            ["split", 0, "<", 0, [signs(0)]],
            ["split", 0, "<", 1, [signs(1)]],
            ["split", 0, ">", 2, [signs([-1, 1])]],
            ["root", 0, [[1, 2]], [[1]]],
        ],
    },
)


def line_through(fact, value, k):
    """On the support of one entry, its row leaves only one value."""
    return [
        ["split", 2, "<", value, [signs([1, fact])]],
        ["split", 2, ">", value, [signs([-1, fact])]],
        ["root", k, [[0, 0]] * 2 + [[value, value]], []] if k is not None else signs(1 - fact),
    ]


def diagonal_spectrum():
    """A = diag(1, 2) and B = I have the pairs (1, e0) and (2, e1)."""
    both = [["split", 2, "<", 1.5, [signs([1, 1])]], signs([-1, 0])]
    faces = [line_through(0, 1, 0), line_through(1, 2, 1), both, both]
    faces[0][2][2][0] = faces[1][2][2][1] = [1, 1]
    faces[0][2][2][1] = faces[1][2][2][0] = [0, 0]
    pairs = [
        {"value": [1, 1], "vector": [[1, 1], [0, 0]]},
        {"value": [2, 2], "vector": [[0, 0], [1, 1]]},
    ]
    return proof(
        {"order": 2, "A": [[1, 0], [0, 2]], "B": [[1, 0], [0, 1]], "convention": "paper"},
        {"kind": "spectrum", "pairs": pairs},
        {"points": [[], []], "scales": [1, 1], "faces": faces},
    )


SPECTRUM = json.loads(json.dumps(diagonal_spectrum()))
FAR = [signs(0)]
HALF = [[[1, 0], ["-1/3"]], [[-1, 0], ["2/3"]]]  # 1/3 <= x0 <= 2/3
NO_INTEGER = [["split", 0, ">", 0, [signs(1)]], signs(0)]
SIGN = [[[1, 0, 0], [-1]]]  # x0**2 = 1
ODD = [[[2, 0], [2, 1], [-1]], [[-2, 0], [-2, 1], [1]]]  # 2 x0 + 2 x1 = 1

# No integer x0 >= 0 is below 0: it would be at most -1.
WHOLE_STEP = proof(
    system([[[1, 0]]], count=1, objective=[[1, 0]], integers=[0]),
    {"kind": "optimum", "bound": 0},
    {"bound": [[["round", 1], signs(0, 2)]]},
)
# x0**2 = 1 and x1 = 0.
TWO_ROOTS = proof(
    system([], [*SIGN, [[1, 1]]]),
    {"kind": "solutions", "boxes": [[[-1, -1], [0, 0]], [[1, 1], [-0.25, 0.25]]]},
    {
        "points": [[], [[1]]],
        "rest": [
            ["split", 1, "<", 0, [signs(1)]],
            ["split", 1, ">", 0, [signs([-1, 1])]],
            ["split", 0, "<", 0, [["root", 0, [[-1, -1], [0, 0]], []]]],
            ["root", 1, [[1, 1], [0, 0]], [[0, 1]]],
        ],
    },
)

VALID = {
    "bound and point": PARABOLA,
    "quotient": QUOTIENT,
    "root": ROOT,
    "spectrum": SPECTRUM,
    "maximum": changed(
        changed(
            PARABOLA, ["problem"], system(count=1, objective=[[-1, 0, 0], [2, 0]], sense="max")
        ),
        ["claim"],
        {"kind": "optimum", "bound": 1.5, "value": 1, "point": [[1, 1]]},
    ),
    "sum of facts": infeasible([signs(0, 1)], [[[1, 0], [-2]], [[-1, 0], [1]]]),
    "equation with a negative weight": infeasible([signs([-1, 0])], [], [[[1]]]),
    "bernstein": on_unit_interval([signs(2)], [[1, 0], [-1, 0, 0], [-0.6]]),
    "open end by bernstein": infeasible(
        [["split", 0, ">", 1, [signs(0)]], signs(1)], [[[1, 0], [-1, 0, 0]], [[1, 0], [-2]]]
    ),
    "integers": infeasible(NO_INTEGER, HALF, integers=[0]),
    "integers below": infeasible([["split", 0, "<", 1, [signs(0)]], signs(1)], HALF, integers=[0]),
    "two values": infeasible([["split", 0, ">", 0, [signs(1)]], signs(0)], HALF, SIGN),
    "square of a sign": infeasible([squares([[1, [0], *ONE]])], [[[1, 0, 0], [-2]]], SIGN),
    "rounding": infeasible([["round", 0], signs(2, 1)], ODD, integers=[0, 1]),
    "cell frame": on_unit_interval(
        [squares([[1, [2], *ONE]], frame="cell")], [[1, 0], [-1, 0, 0], [-0.26]]
    ),
    "shift": on_unit_interval([["shift", [[0, 0.5, 2]]], signs(2)], [[1, 0], [-1, 0, 0], [-0.26]]),
    "stated factor": on_unit_interval(
        [squares([[1, [2], *ONE], [1, [[[1, 0], [-1, 0, 0]]], *ONE]])], [[-1, 0], [1, 0, 0], [-0.1]]
    ),
    "new inequality": infeasible(
        [squares([[1, [0], *ONE]], [], [[[1, 0], [-1]], ">="]), signs(2, 1)],
        [[[1, 0], [-1]], [[-1, 0]]],
    ),
    "new equation": infeasible(
        [squares([], [[1, [[1, 1]]]], [[[1, 0, 1]], "="]), signs(0, [-1, 2])],
        [[[1, 0, 1], [-1]]],
        [[[1, 0]]],
    ),
    "infinity": infeasible(
        [["infinity", [[0, 2], [1, 3]], [FAR] * 4], signs(1)],
        [[[1], [-1, 0, 0], [-1, 1, 1]], [[1, 0], [1, 1], [-5.5]]],
    ),
    "infinity with bounds": infeasible(
        [*reading(0, 0, 1), ["infinity", [[0, 2]], [[signs(3)], [signs(4)]]], signs(2)],
        [*between(0, 0, 1), [[-1]]],
    ),
    "empty part": on_unit_interval(
        [["split", 0, ">", 1, []], ["split", 0, "<", 0, []], signs(2)], [[-1]]
    ),
    "no whole value": infeasible(
        [], [], [[[16, 0, 0], [-16, 0], [3]], [[1, 1, 1], [-1]]], integers=[0]
    ),
    "one whole value": infeasible(
        [signs(0)], [[[-1, 0], [1.5]]], [[[2, 0, 0], [-5, 0], [2]]], integers=[0]
    ),
    "quadratic in two variables": infeasible([signs(0)], [[[-1]]], [[[1, 0, 0], [1, 1], [-1]]]),
    "reduced square": infeasible([squares([], [], [SIGN[0], "="]), signs(0)], [[[-1]]], SIGN),
    "fixed variable": infeasible(
        [*reading(0, 1, 1), squares([], [], [[[1, 0], [-1]], "="]), signs(2)],
        [*between(0, 1, 1), [[-1]]],
    ),
    "bound alone": changed(PARABOLA, ["claim"], {"kind": "optimum", "bound": -1.5}),
    "bound that is attained": WHOLE_STEP,
    "roots with a common coordinate": TWO_ROOTS,
    "open end at infinity": infeasible(
        [["split", 0, "<", 0, [signs(1)]], signs(0)], [[[-1], [-1, 0, 1, 1]], [[1, 0]]]
    ),
    "steps after the end": infeasible([signs(0), ["nonsense"]], [[[-1]]]),
}


@pytest.mark.parametrize("name", VALID)
def test_valid_proofs(name, verdict):
    found = verdict(VALID[name])
    assert found.holds and found and not found.reason, found.reason
    assert str(found).endswith("The proof holds.")


def solutions(equations, boxes, points, rest=(), count=1, inequalities=(), **more):
    claim, derivation = (
        {"kind": "solutions", "boxes": boxes},
        {"points": points, "rest": list(rest)},
    )
    return proof(system(inequalities, equations, count, **more), claim, derivation)


def point_only(box, matrix, inequalities=(), equations=(), value=0, **more):
    claim = {"kind": "optimum", "value": value, "point": box}
    return proof(system(inequalities, equations, len(box), **more), claim, {"point": matrix})


def negative(step, *inequalities, equations=()):
    return infeasible([step], inequalities, equations)


X, ROOTS = [[1, 0]], [[[1, 0, 0], [-2]]]
STEPS, PAIR, FACES = ["derivation", "rest"], ["claim", "pairs", 0], ["derivation", "faces"]
NEGATIVE_ROOT = changed(ROOT, ["problem", "inequalities", 0], [[1]])

# Each with a part of the reason for which it has to fail.
FALSE = {
    # Signs
    "no steps": (infeasible([], [[[-1]]]), "before their cell is empty"),
    "zero is not negative": (negative(signs(0), []), "not shown to be negative"),
    "zero at an end": (on_unit_interval([signs(2)], [[-1, 0]]), "not shown to be negative"),
    "zero at the other end": (on_unit_interval([signs(2)], [[1, 0], [-1]]), "to be negative"),
    "zero inside": (negative(signs(0), [[-1, 0, 0]]), "not shown to be negative"),
    "positive inside": (on_unit_interval([signs(2)], [[1, 0], [-1, 0, 0], [-0.1]]), "negative"),
    "unbounded term": (negative(signs(0), [[1, 0], [-1]]), "not shown to be negative"),
    "negative weight": (negative(signs([-1, 0]), [[1]]), "positive weight"),
    "zero weight on the objective": (
        changed(PARABOLA, ["derivation", "bound", 0], [signs([0, 0])]),
        "positive weight",
    ),
    # Splits
    "part not refuted": (infeasible([["split", 0, ">", 0, []], signs(0)], [[[1, 0], [-1]]]), "end"),
    "point on the cut": (infeasible([*reading(0, 1, 1), signs(0)], between(0, 1, 1)), "negative"),
    "no such side": (negative(["split", 0, "=", 0, []], []), "side"),
    "real variable": (infeasible(NO_INTEGER, HALF), "negative"),
    "other integer": (infeasible(NO_INTEGER, HALF, integers=[1]), "negative"),
    "whole ends": (infeasible(reading(0, 1, 1), between(0, 1, 1), integers=[0]), "is empty"),
    "irrational values": (infeasible([signs(0)], [[[1, 0, 0], [-1.5]]], ROOTS), "negative"),
    "an inequality has many values": (infeasible([signs(0)], [[[1, 0], [-2]], *SIGN]), "negative"),
    "a cubic has more values": (
        infeasible([signs(0)], [[[1, 0], [-1.5]]], [[[1, 0, 0], [-1], [-0.375, 0, 0, 0]]]),
        "negative",
    ),
    # Squares
    "sum not negative": (negative(squares([[1, [0], *ONE]]), []), "not shown to be negative"),
    "negative squares": (negative(squares([[-1, [], *ONE]])), "positive weight"),
    "negative factor": (negative(squares([[1, [[[-1]]], *ONE]])), "stated factor"),
    "multiple of an inequality": (negative(squares([], [[0, [[-1]]]]), [[1]]), "only an equation"),
    "no such frame": (negative(squares(frame="own")), "frame"),
    "conclusion in the cell's frame": (negative(squares([], [], [[], ">="], "cell")), "'plain'"),
    "strict conclusion": (infeasible([squares([], [], [[], ">"]), signs(0)]), "relation"),
    "conclusion too strong": (infeasible([squares([], [], [[[-1]], ">="])]), "does not follow"),
    "equation from an inequality": (negative(squares([[1, [0], *ONE]], [], [X, "="]), X), "no sum"),
    "equation with a rest": (infeasible([squares([], [], [[[1]], "="])]), "no sum"),
    "three values": (
        infeasible(
            [*reading(0, -1, 1), squares([[1, [2], *ONE]])],
            [*between(0, -1, 1), [[-1, 0, 0], [0.5]]],
            integers=[0],
        ),
        "negative",
    ),
    "square of a real beside a sign": (
        infeasible(
            [*reading(1, -1, 1), squares([[1, [2], *ONE]])],
            [*between(1, -1, 1), [[-1, 1, 1], [0.25, 0], [0.25]]],
            SIGN,
        ),
        "negative",
    ),
    "squares without weight": (negative(squares([[0, [], *ONE]])), "positive weight"),
    # Rounding and charts
    "whole step from between the values": (
        changed(WHOLE_STEP, ["claim", "bound"], 0.5),
        "negative",
    ),
    "far points exist": (
        infeasible([["infinity", [[0, 1]], [FAR, FAR]], signs(0)], [[[1, 0], [-2]]]),
        "negative",
    ),
    "rounding reals": (infeasible([["round", 0], signs(2, 1)], ODD, integers=[0]), "rounded"),
    "rounding a constant": (negative(["round", 0], [[1]]), "rounded"),
    "rounding too far": (
        infeasible([["round", 0], signs(2, 1)], [X, [[-1, 0]]], integers=[0]),
        "negative",
    ),
    "zero radius": (negative(["shift", [[0, 0, 0]]], []), "radius"),
    "zero radius at infinity": (negative(["infinity", [[0, 0]], [[], []]], []), "radius"),
    "far points not refuted": (
        infeasible([["infinity", [[0, 1]], [FAR, []]], signs(0)], [[[1, 0], [-2]]]),
        "before their cell is empty",
    ),
    "direction left out": (
        infeasible([["infinity", [[0, 1]], [FAR]], signs(0)], [[[1, 0], [-2]]]),
        "list of 2",
    ),
    "far integers": (
        infeasible(
            [["infinity", [[0, 1]], [FAR, [["split", 0, "<", 1, []], signs(0)]]], signs(0)],
            [[[1, 0], [-2]]],
            integers=[0],
        ),
        "before their cell is empty",
    ),
    # Bounds and points
    "stronger bound": (changed(PARABOLA, ["claim", "bound"], -0.5), "negative"),
    "better value": (changed(PARABOLA, ["claim", "value"], -1.25), "not shown to hold"),
    "quotient's stronger bound": (changed(QUOTIENT, ["claim", "bound"], 0.6), "negative"),
    "one sign of the denominator": (changed(QUOTIENT, ["derivation", "bound", 1], []), "empty"),
    "pole": (point_only([[0, 0]], [], objective=[], denominator=X), "not shown to hold"),
    "infeasible point": (point_only([[-1, -1]], [], [X]), "not shown to hold"),
    "fraction for an integer": (point_only([[0.5, 0.5]], [], integers=[0]), "fixed at an integer"),
    "range for an integer": (point_only([[1, 1.5]], [[1]], [], ROOTS, integers=[0]), "integer"),
    "equation fails": (point_only([[1, 1]], [], [], ROOTS), "equations are left"),
    "equation left over": (point_only([[1.4, 1.5]], [[1, 0]], [], [*ROOTS, X]), "are left"),
    "no root in the box": (point_only([[1.5, 1.6]], [[1]], [], ROOTS), "not shown to hold a root"),
    "zero matrix": (point_only([[1.5, 1.6]], [[0]], [], ROOTS), "at most one root"),
    "reversed range": (point_only([[2, 1]], [[1]], [], ROOTS), "wrong order"),
    "value without a point": (changed(PARABOLA, ["claim"], {"kind": "optimum", "value": 0}), "go"),
    "point without a value": (
        changed(PARABOLA, ["claim"], {"kind": "optimum", "bound": -1.5, "point": [[1, 1]]}),
        "go together",
    ),
    "too few equations": (point_only([[1, 2]], [[]]), "equations are left"),
    "empty claim": (changed(PARABOLA, ["claim"], {"kind": "optimum"}), "no bound"),
    "no such sense": (changed(PARABOLA, ["problem", "sense"], "maximize"), "sense"),
    # Solutions
    "dropped root": (
        changed(changed(ROOT, ["claim", "boxes"], []), ["derivation", "points"], []),
        "not known",
    ),
    "root in a claim of none": (negative(["root", 0, [], []], []), "not known"),
    "root after a shift": (changed(ROOT, [*STEPS, 0], ["shift", []]), "negative"),
    "roots forgotten by a shift": (
        changed(ROOT, STEPS, [*ROOT["derivation"]["rest"][:3], ["shift", []], ["root", 0, [], []]]),
        "not known",
    ),
    "root listed twice": (solutions(ROOTS, [[[1.4, 1.43]]] * 2, [[[1]]] * 2), "same solution"),
    "boxes that touch": (solutions([X], [[[-1, 0]], [[0, 1]]], [[[1]]] * 2), "same solution"),
    "box without a root": (changed(ROOT, ["claim", "boxes", 0], [[1.5, 1.6]]), "hold a root"),
    "two roots in the cell": (
        changed(
            NEGATIVE_ROOT,
            STEPS,
            [["split", 0, "<", -2, [signs([-1, 1])]], *ROOT["derivation"]["rest"][2:]],
        ),
        "at most one root",
    ),
    "root far from the cell": (
        changed(
            NEGATIVE_ROOT,
            STEPS,
            [
                ["split", 0, "<", -2, [signs([-1, 1])]],
                ["split", 0, "<", -1, [["root", 0, [[-2, -1]], [[1]]]]],
                *ROOT["derivation"]["rest"][1:],
            ],
        ),
        "at most one root",
    ),
    "root in an infinite cell": (changed(ROOT, STEPS, ROOT["derivation"]["rest"][3:]), "finite"),
    "one infinite range": (
        changed(TWO_ROOTS, STEPS, TWO_ROOTS["derivation"]["rest"][1:]),
        "finite",
    ),
    "the other infinite end": (
        changed(TWO_ROOTS, [*STEPS, 1], TWO_ROOTS["derivation"]["rest"][0]),
        "finite",
    ),
    # Spectra
    "wrong value": (changed(SPECTRUM, [*PAIR, "value"], [1.5, 1.5]), "equations are left"),
    "other convention": (changed(SPECTRUM, ["problem", "convention"], "pareto"), "negative"),
    "negative slack": (changed(SPECTRUM, ["problem", "A", 1, 0], 1), "not shown to hold"),
    "pair listed twice": (
        changed(SPECTRUM, ["claim", "pairs", 1], SPECTRUM["claim"]["pairs"][0]),
        "same",
    ),
    "entry without a sign": (changed(SPECTRUM, [*PAIR, "vector", 1], [0, 1]), "no clear sign"),
    "negative entry": (changed(SPECTRUM, [*PAIR, "vector", 1], [-1, -1]), "no clear sign"),
    "support too many": (changed(SPECTRUM, FACES, SPECTRUM["derivation"]["faces"] * 2), "each"),
    "zero vector": (changed(SPECTRUM, [*PAIR, "vector", 0], [0, 0]), "exactly 1"),
    "support left out": (
        changed(SPECTRUM, FACES, SPECTRUM["derivation"]["faces"][:3]),
        "each support",
    ),
    "support not refuted": (changed(SPECTRUM, [*FACES, 3], []), "support [0, 1], entry 1"),
    "pair of another support": (changed(SPECTRUM, [*FACES, 0, 2, 1], 1), "not known"),
    "zero scale": (changed(SPECTRUM, ["derivation", "scales", 0], 0), "scales"),
    "no such convention": (changed(SPECTRUM, ["problem", "convention"], "other"), "convention"),
    "no such order": (changed(SPECTRUM, ["problem", "order"], 1), "order"),
    "no entries": (changed(SPECTRUM, ["problem", "A"], []), "empty"),
    # Form
    "other format": (changed(ROOT, ["format"], "polymom-result"), "format"),
    "no object": ([], "format"),
    "later version": (changed(ROOT, ["version"], 2), "version 1"),
    "earlier version": (changed(ROOT, ["version"], 0), "version 1"),
    "no such claim": (changed(ROOT, ["claim", "kind"], "all"), "kind"),
    "no such rule": (negative(["trust"], []), "rule"),
    "unknown key": (changed(ROOT, ["problem", "bounds"], []), "'bounds' is unknown"),
    "missing key": (changed(ROOT, ["problem"], {}), "'variables' is missing"),
    "list for an object": (changed(ROOT, ["problem"], []), "expected an object"),
    "text for a list": (changed(ROOT, ["problem", "equations"], "x"), "expected a list"),
    "key twice": ('{"format": "polymom-proof", "format": "polymom-proof"}', "same key twice"),
    "no JSON": ("{", "cannot be read as JSON"),
    "fact before the first": (negative(signs(-1), [[-1]]), "does not exist"),
    "fact past the last": (negative(signs(1), [[-1]]), "does not exist"),
    "truth value": (negative(signs([True, 0]), [[-1]]), "whole number"),
    "infinity as a number": (negative(signs([float("inf"), 0]), [[-1]]), "not finite"),
    "code as a number": (negative(signs(["__import__('os')", 0]), [[-1]]), "fraction"),
    "exponent in a number": (negative(signs(["1e999999999", 0]), [[-1]]), "fraction"),
    "empty term": (negative(signs(0), [[]]), "no coefficient"),
}


@pytest.mark.parametrize("name", FALSE)
def test_false_proofs(name, verdict):
    data, reason = FALSE[name]
    found = verdict(data)
    assert not found.holds and not found and reason in found.reason, found.reason
    assert "NOT PROVED" in str(found)


def nested_splits(depth):
    steps = [signs(0)]
    for level in range(depth):
        steps = [["split", 0, ">", -level, steps], signs(0)]
    return infeasible(steps, [[[-1]]])


def with_many_variables(count, step):
    return infeasible([step], [[[1, *range(count)]]], count=count)


LONG = 10**4000
WIDE = [[1, i] for i in range(1500)]
HOSTILE = {
    "deep lists": ("[" * 100_000, "nested too deeply"),
    "deep steps": (nested_splits(102), "derivations are nested"),
    "long integer": ("1" * 100_000, "cannot be read as JSON"),
    "high degree": (negative(signs(0), [[1] + [0] * 251]), "degree is too high"),
    "high product": (negative(squares([[1, [0, 0], *ONE]]), [[1] + [0] * 200]), "product's degree"),
    "long product": (
        negative(squares([[1, [0] * 3, *ONE]]), [[LONG], [1, 0]]),
        "coefficient grows",
    ),
    "long denominator": (
        negative(signs(0), [[f"1/{LONG // 10 + k}"] for k in range(3)]),
        "denominator grows",
    ),
    "long power": (
        infeasible(
            [["split", 0, ">", LONG, [signs(0)]], signs(1)], [[[-1, 0], [LONG]], [[1, 0, 0, 0, 1]]]
        ),
        "value grows",
    ),
    "wide product": (
        infeasible([squares([[1, [0, 0], *ONE]])], [WIDE], count=1500),
        "product has too many terms",
    ),
    "long basis": (negative(squares([[1, [], [[]] * 1500, [[]] * 1500]])), "basis is too long"),
    "many coefficients": (with_many_variables(200, signs(0)), "not shown to be negative"),
    "high degree far out": (
        infeasible([["infinity", [[0, 1]], [[], []]]], [[[1], [1] + [0] * 130]]),
        "far cell's degree",
    ),
    "many supports": (
        changed(SPECTRUM, ["problem"], SPECTRUM["problem"] | {"order": 200}),
        "expected a list",
    ),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_files(name, verdict):
    data, reason = HOSTILE[name]
    assert reason in verdict(data).reason


def test_limits_on_size(verdict, monkeypatch):
    """Reaching them would take a test too long, so they are lowered."""
    monkeypatch.setattr(polynomials, "MOST_TERMS", 1000)
    assert "sum has too many" in verdict(infeasible([], [WIDE], count=1500)).reason
    monkeypatch.setattr(polynomials, "MOST_BITS_TOGETHER", 500)
    assert "grows too large" in verdict(infeasible([], [WIDE[:600]], count=600)).reason
    for limit in ("MOST_BERNSTEIN_COEFFICIENTS", "MOST_BITS", "MOST_BITS_TOGETHER"):
        with monkeypatch.context() as patch:
            patch.setattr(_signs, limit, {"MOST_BITS": 5}.get(limit, 2))
            assert "not shown to be negative" in verdict(VALID["bernstein"]).reason
    monkeypatch.setattr(_reading, "MOST_BYTES", 100)
    assert "more than 100 bytes" in verdict(ROOT).reason


def test_a_check_that_runs_out_of_memory_does_not_hold(verdict, monkeypatch):
    monkeypatch.setattr(json, "loads", lambda *_, **__: bytes(2**62))
    found = verdict(ROOT)
    assert not found.holds and "memory" in found.reason


def test_missing_file(tmp_path):
    assert "cannot be read" in check.check_proof(tmp_path / "none.json").reason


def test_claims_in_words(verdict):
    assert verdict(PARABOLA).claim.splitlines() == [
        "The problem has 1 variable, 0 inequalities and 0 equations.",
        "No feasible point has an objective below -1.5.",
        "A feasible point has an objective of at most -1. The file gives the coordinates exactly.",
        "So the best possible value is known to within 0.5.",
    ]
    assert "above 1.5" in verdict(VALID["maximum"]).claim
    thirds = verdict(
        changed(PARABOLA, ["claim"], PARABOLA["claim"] | {"bound": "-4/3", "value": "-1/3"})
    )
    assert "below -1.33333333333334." in thirds.claim and "most -0.333333333333333." in thirds.claim
    assert "within 0.34." in verdict(changed(PARABOLA, ["claim", "bound"], "-4/3")).claim
    assert "exactly 1 real solution.\nThe file gives each" in verdict(ROOT).claim
    assert "each coordinate to within 0.5" in verdict(TWO_ROOTS).claim
    assert "w = lambda B" in verdict(SPECTRUM).claim
    assert "w = -(lambda B" in verdict(FALSE["other convention"][0]).claim
    assert "exactly 2 eigenpairs" in verdict(SPECTRUM).claim
    assert "1 of them integer" in verdict(VALID["integers"]).claim


def places_in(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from places_in(data[key], (*path, key))


def test_any_damage_gives_a_verdict(verdict):
    source = random.Random(0)
    junk = [None, True, -1, 0, 10**400, 0.5, "1/3", "", [], [[]], [0], [[0, 0]], {}, {"kind": []}]
    for data in VALID.values():
        places = list(places_in(data))[1:]
        for _ in range(20):
            found = verdict(changed(data, source.choice(places), source.choice(junk)))
            assert found.holds == (not found.reason)


def test_a_whole_line_gets_no_bernstein_coefficients():
    """They would see only the highest power of its variable, which vanishes here."""
    p = polynomials.total([polynomials.term(1, 0, 1), polynomials.term(1)])
    box = [Range(), Range(End(0, closed=True), End(0, closed=True))]
    assert not _signs.stays_below_zero(p, box, strictly=False)


def test_sign_tests_against_sampled_points():
    """Ends and middles of boxes with small numbers often meet a zero exactly."""
    source, passed = random.Random(1), 0
    for _ in range(3000):
        box, samples = [], []
        for _ in range(2):
            low, high = sorted(source.sample([-9, -1, 0, 1, 2, 9], 2))
            ends = [
                End(x * float("inf"), False) if abs(x) == 9 else End(x, source.random() < 0.6)
                for x in (low, high)
            ]
            box.append(Range(*ends))
            inner = {Fraction(low + high, 2), *(x for x in (-8, 0, 1, 8) if low < x < high)}
            samples.append([*inner, *(end.value for end in ends if end.closed)])
        terms = [
            (source.choice([-2, -1, -1, 1]), source.choices((0, 1), k=source.randint(0, 3)))
            for _ in range(source.randint(1, 3))
        ]
        p = polynomials.total(polynomials.term(value, *letters) for value, letters in terms)
        peak = max(
            sum(c * x ** m.count(0) * y ** m.count(1) for c, m in terms)
            for x, y in itertools.product(*samples)
        )
        assert peak < 0 or not _signs.stays_below_zero(p, box, strictly=True), (terms, box)
        assert peak <= 0 or not _signs.stays_below_zero(p, box, strictly=False), (terms, box)
        passed += _signs.stays_below_zero(p, box, strictly=True)
    assert passed > 400


def test_interval_arithmetic_is_exact_for_terms_without_common_variables():
    """So it has to find the peak, and whether that is reached. Points near the open ends tell."""
    source, tiny = random.Random(2), Fraction(1, 10**6)
    for _ in range(1500):
        box, members, limits = [], [], []
        for _ in range(4):
            low, high = sorted(source.sample(range(-2, 3), 2))
            box.append(Range(*(End(x, source.random() < 0.6) for x in (low, high))))
            ends = [
                end.value + tiny * inwards * (not end.closed)
                for end, inwards in zip(box[-1], (1, -1))
            ]
            members.append(ends + [0] * (low < 0 < high))
            limits.append([low, high] + [0] * (low < 0 < high))
        terms = [
            (source.choice([-1, 1]), source.choices(pair, k=source.randint(1, 3)))
            for pair in ((0, 1), (2, 3))
        ]
        reached, peak = (
            sum(
                max(c * math.prod(x[i] for i in m) for x in itertools.product(*values))
                for c, m in terms
            )
            for values in (members, limits)
        )
        for level in (peak - 1, peak, peak + 1):
            parts = [polynomials.term(c, *m) for c, m in [*terms, (-level, ())]]
            p = polynomials.total(parts)
            assert _signs._by_terms(p, box, strictly=False) == (peak <= level)
            assert _signs._by_terms(p, box, strictly=True) == (reached < level)


def test_a_copy_runs_without_site_packages(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "check")
    for name, data in {"good": ROOT, "bad": FALSE["dropped root"][0]}.items():
        (tmp_path / name).write_text(json.dumps(data))
        command = [sys.executable, "-S", "-E", "-m", "check", name]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == (name == "bad") and "1 variable" in done.stdout


def test_it_imports_only_the_standard_library_and_evaluates_nothing():
    for path in FOLDER.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert {alias.name for alias in node.names} <= sys.stdlib_module_names
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or node.module.split(".")[0] in sys.stdlib_module_names
            elif isinstance(node, ast.Name):
                assert node.id not in ("eval", "exec", "compile", "__import__")


def around(*centre):
    return [[x - 2**-7, x + 2**-7] for x in centre]


QUARTIC = [[1, 0, 0, 0, 0], [-1]]  # with the roots 1, -1, i and -i
PLUS, MINUS = [around(1), [[0.25]]], [around(-1), [[-0.25]]]
UPPER, LOWER = [around(0, 1), [[0, -0.25], [0.25, 0]]], [around(0, -1), [[0, 0.25], [-0.25, 0]]]


def counted(points=(1,), real=(PLUS, MINUS), nonreal=(UPPER,), equations=(QUARTIC,), **more):
    """The roots that are at least 0."""
    claim = {"kind": "solutions", "boxes": [[[x, x]] for x in points]}
    derivation = {"points": [[] for _ in points], "real": list(real), "complex": list(nonreal)}
    return proof(system([[[1, 0]]], equations, count=1), claim, derivation | more)


def test_counted_roots(verdict):
    assert verdict(counted()).holds and verdict(counted(nonreal=[LOWER])).holds
    circle, root = [[1, 0, 0], [-2, 0], [2]], [around(1, 1), [[0, 0.5], [-0.5, 0]]]
    assert verdict(counted(points=[], real=[], nonreal=[root], equations=[circle])).holds


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"points": []}, "neither listed nor infeasible"),
        ({"real": [MINUS], "points": []}, "Bezout"),
        ({"nonreal": []}, "Bezout"),
        ({"real": [MINUS, MINUS], "points": []}, "same solution"),
        ({"real": [], "nonreal": [UPPER, LOWER], "points": []}, "same solution"),
        ({"real": [], "nonreal": [UPPER, [around(1, 0), [[1, 0], [0, 1]]]], "points": []}, "same"),
        ({"real": [[around(-2), [[1]]], MINUS], "points": []}, "hold a root"),
        ({"nonreal": [[around(0, 2), UPPER[1]]]}, "hold a root"),
        ({"real": [[[[1, 1]], []], MINUS]}, "volume"),
        ({"nonreal": [[[[0, 0], *around(1)], [[0.25]]]]}, "volume"),
        ({"equations": [QUARTIC, [[1, 0], [-1]]]}, "as many equations"),
        ({"equations": [[]], "real": [], "nonreal": [], "points": []}, "Bezout"),
        ({"rest": []}, "unknown"),
    ],
)
def test_miscounted_roots(verdict, changes, reason):
    found = verdict(counted(**changes))
    assert not found.holds and reason in found.reason


@pytest.mark.parametrize("inequalities", [[], [[]]], ids=["none", "0 >= 0"])
def test_a_counted_root_is_feasible_unless_it_breaks_an_inequality(verdict, inequalities):
    data = counted(points=[])
    data["problem"]["inequalities"] = inequalities
    assert "neither listed" in verdict(data).reason


def test_roots_of_too_few_equations_cannot_be_counted(verdict):
    data = counted(points=[], real=[], nonreal=[UPPER], equations=[[[1, 0, 0], [1]]])
    data["problem"]["variables"] = ["x", "y"]
    assert "as many equations" in verdict(data).reason
