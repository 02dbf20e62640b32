"""polymom's own problem files: JSON, with expressions as text."""

import functools
import json
import operator
from collections.abc import Sequence
from typing import Any

from polymom._algebra.matrices import MatrixInequality, semidefinite
from polymom._algebra.names import declare
from polymom._algebra.parser import Parser
from polymom._algebra.polynomial import Constraint, Polynomial, RationalFunction
from polymom._base.errors import InputError
from polymom._base.files import check_version, located
from polymom._hierarchy.problems import Problem
from polymom._io.columns import SENSES, check_count
from polymom._io.other_keys import check_key_names, check_key_values
from polymom._model.integers import Integrality, binary, integer

FORMAT, VERSION = (
    "polymom-problem",
    2,
)  # version 2 adds sums of ratios, and is written for those alone

# The relation to 0 of a lone polynomial under each key.
_LISTS = {"equalities": "==", "inequalities": ">=", "constraints": None, "subject_to": None}
_MATRICES = "matrix_inequalities"
_QUOTIENT = ("numerator", "denominator")
_KINDS = {"integers": integer, "binaries": binary}
_KEYS = ("variables", "sense", "objective", *_LISTS, *_KINDS, _MATRICES)


def write_json(problem: Problem) -> str:
    objective: Any
    if isinstance(problem.objective, RationalFunction):
        texts = ([p._exact_text() for p in ratio] for ratio in problem.objective._summands)
        ratios = [dict(zip(_QUOTIENT, each)) for each in texts]
        objective = ratios if len(ratios) > 1 else ratios[0]
    else:
        objective = problem.objective._exact_text()
    data = {
        "format": FORMAT,
        "version": VERSION if isinstance(objective, list) else 1,
        "variables": list(map(str, problem.variables)),
        "sense": problem.sense,
        "objective": objective,
        **write_constraints(problem.constraints),
    }
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"


def write_constraints(constraints: Sequence[Constraint]) -> dict[str, Any]:
    scalar = [c for c in constraints if not isinstance(c, Integrality | MatrixInequality)]
    integers = {str(c.variable): None for c in constraints if isinstance(c, Integrality)}
    matrices = [c.matrix for c in constraints if isinstance(c, MatrixInequality)]
    lists = {
        "constraints": list(map(_constraint_text, scalar)),
        "integers": list(integers),
        _MATRICES: [[[p._exact_text() for p in row] for row in X] for X in matrices],
    }
    return {key: listed for key, listed in lists.items() if listed}


def _constraint_text(constraint: Constraint) -> str:
    return f"{constraint.polynomial._exact_text()} {'==' if constraint.is_equality else '>='} 0"


def read_own(data: Any) -> Problem:
    if isinstance(data, dict):
        check_key_names(data, _KEYS)
    if not isinstance(data, dict) or all(
        data.get(key) is None for key in ("objective", *_LISTS, _MATRICES)
    ):
        raise InputError("expected a JSON object with an 'objective' or with constraints")
    if data.get("format") == FORMAT:
        check_version(data, VERSION)
    with located("variables"):
        names = _names(data.get("variables"))
    parser = Parser(names)
    with located("objective"):
        objective = _objective(data.get("objective"), parser)
    constraints = read_constraints(data, parser)
    sense = str(data.get("sense", "min")).strip().lower()
    if sense not in SENSES:
        raise InputError(f"sense: expected 'min' or 'max', not {sense!r:.40}")
    problem = Problem(objective, constraints, SENSES[sense], names)
    check_count(len(problem.variables))
    check_key_values(data, _KEYS, problem)
    return problem


def read_constraints(data: dict[str, Any], parser: Parser) -> list[Constraint]:
    constraints: list[Constraint] = []
    for key, bare in _LISTS.items():
        entries = [] if data.get(key) is None else data[key]
        for number, entry in enumerate(_as_list(entries), 1):
            with located(f"{key}, entry {number}"):
                constraints += parser.constraints(_text(entry), bare)
    constraints += _matrix_inequalities(data.get(_MATRICES), parser)
    for key, kind in _KINDS.items():
        with located(key):
            constraints += kind([parser.polynomial(name) for name in _listed(data.get(key))])
    return constraints


def _objective(given: Any, parser: Parser) -> Polynomial | RationalFunction:
    if isinstance(given, list) and given and all(isinstance(part, dict) for part in given):
        return functools.reduce(operator.add, (_objective(part, parser) for part in given))
    if not isinstance(given, dict) or given.keys() != set(_QUOTIENT):
        return parser.polynomial(_text(0 if given is None else given))
    numerator, denominator = (parser.polynomial(_text(given[part])) for part in _QUOTIENT)
    if denominator.is_zero:
        raise InputError("division by zero")
    return RationalFunction(numerator, denominator)


def _matrix_inequalities(given: Any, parser: Parser) -> list[Constraint]:
    constraints = []
    for number, rows in enumerate([] if given is None else _as_list(given), 1):
        with located(f"{_MATRICES}, entry {number}"):
            if not all(isinstance(row, list) and len(row) == len(rows) for row in _as_list(rows)):
                raise InputError(
                    'expected a list of square matrices, as in [[["1", "x"], ["x", "1"]]]'
                )
            matrix = [[parser.polynomial(_text(entry)) for entry in row] for row in rows]
            constraints.append(semidefinite(matrix))
    return constraints


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _names(given: Any) -> list[str] | None:
    return None if given is None else declare(_split(given))


def _listed(given: Any) -> list[str]:
    return [] if given is None else list(dict.fromkeys(map(_text, _split(given))))


def _split(given: Any) -> list[Any]:
    listed = given.replace(",", " ").split() if isinstance(given, str) else given
    if not isinstance(listed, list):
        raise InputError("expected a list of names")
    check_count(len(listed))
    return listed


def _text(entry: Any) -> str:
    if type(entry) not in (str, int, float):
        raise InputError(f"expected an expression as text, not {entry!r:.40}")
    return str(entry)
