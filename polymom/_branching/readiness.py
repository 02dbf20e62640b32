"""Loading the compiled arithmetic of the trees without overrunning a time limit."""

import math

import numpy as np

from polymom._algebra.arrays import variables
from polymom._base.compiled import is_ready_in_time
from polymom._base.resources import Deadline
from polymom._branching.cells import Cell
from polymom._branching.model import Presolved
from polymom._model.problem import Problem
from polymom._reductions.bounds import Bounds


def is_ready(deadline: Deadline) -> bool:
    return is_ready_in_time(_call_each_kernel, deadline)


def _call_each_kernel() -> None:
    from polymom._branching.linear.bounding import LinearCells

    x, y = variables("x y")
    problem = Problem.minimize(x**2 - x / 3 + y, [x * y >= x - y / 2])
    presolved = Presolved(problem, Bounds(-np.ones(2), np.ones(2)), Deadline())
    cells = LinearCells(presolved.model, presolved.box, Deadline())
    cells.bound(Cell(presolved.box, -math.inf), 9.0)
