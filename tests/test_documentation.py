"""Every example in the docstrings, the README, the manual and the examples folder runs."""

import doctest
import importlib
import json
import pkgutil
import re
import runpy
import shlex

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy
from support import ROOT

import polymom as pm
import teicp

MODULES = [m.name for p in (pm, teicp) for m in pkgutil.walk_packages(p.__path__, p.__name__ + ".")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    if "mosek" in name:
        pytest.importorskip("mosek")
    module = importlib.import_module(name)
    assert doctest.testmod(module, extraglobs={"pm": pm, "teicp": teicp}).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    """Blocks run in order. A json block is the file that its fence names."""
    monkeypatch.chdir(tmp_path)
    names, text = {}, page.read_text(encoding="utf-8")
    if ".to_mosek_task(" in text:
        pytest.importorskip("mosek")
    for kind, title, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL
    ):
        if title:
            (tmp_path / title).write_text(body)
        elif kind == "python":
            exec(compile(body, str(page), "exec"), names)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert (
                doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
                .run(test, clear_globs=False)
                .failed
                == 0
            )
            names = test.globs
        elif kind == "sh":
            for command, *arguments in (
                shlex.split(line, comments=True) for line in body.splitlines()
            ):
                if command in ("teicp", "polymom"):
                    assert importlib.import_module(f"{command}.__main__").main(arguments) == 0
    plt.close("all")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("package", ["polymom", "teicp"])
def test_notebooks(package, capsys):
    """The cells run in order, and print what the notebook shows."""
    path, names = ROOT / "examples" / f"{package}_tour.ipynb", {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
            shown = "".join("".join(output.get("text", "")) for output in cell["outputs"])
            assert capsys.readouterr().out == shown
    plt.close("all")


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_rational_objective():
    result = run_example("rational_objective")["result"]
    assert result.status == "optimal" and result.value == pytest.approx(-1 / 3)
    assert result.optimizers.tolist() == [[0.5]]


def test_cantelli():
    result = run_example("cantelli")["result"]
    assert result.status == "optimal" and result.bound == pytest.approx(0.5)


def test_max_cut():
    result = run_example("max_cut")["result"]
    assert (result.value, len(result.optimizers), result.all_optimizers) == (4, 10, True)


def test_double_integrator():
    names = run_example("double_integrator")
    assert names["results"][2][0].estimate == pytest.approx(1, abs=1e-4)
    for degree, (_, boxed) in names["results"].items():
        assert boxed.bound_verified and names["MANUAL"][degree] < boxed.bound < 3.5


def test_localizing_matrices():
    names = run_example("localizing_matrices")
    assert [matrix.size for matrix in names["relaxation"].localizing_matrices] == [1, 2, 2, 3]
    assert names["result"].bound == pytest.approx(-1)


def test_region_of_attraction():
    names = run_example("region_of_attraction")
    plt.close("all")
    assert names["first_level"] == pytest.approx(2.3044776, rel=3e-7)
    quadratic, quartic, grid, x = (names[key] for key in ("quadratic", "quartic", "grid", "x"))
    inside = quartic(grid, x) < 1
    assert inside.sum() > 1.3 * (quadratic(grid, x) < 1).sum()
    assert (pm.jacobian(quartic, x) @ names["field"])(grid[inside], x).max() < 0
    assert quartic(names["cycle"].T, x).min() >= 1


def test_output_feedback():
    names = run_example("output_feedback")
    A, B, C, result = (names[key] for key in ("A", "B", "C", "result"))

    def cost(k):
        weights = np.eye(2) + k**2 * C.T @ C
        return np.trace(scipy.linalg.solve_continuous_lyapunov((A + k * B @ C).T, -weights))

    best = scipy.optimize.minimize_scalar(cost, bounds=(-5, -1.01))
    assert result.status == "optimal" and result.bound_verified
    assert (result.value, result[names["k"]]) == pytest.approx((best.fun, best.x), rel=1e-5)


def test_power_flow():
    names = run_example("power_flow")
    result = names["result"]
    voltages = result[names["v"]]
    power = voltages * (names["Y"] @ voltages).conj()
    assert result.status == "optimal" and result.bound_verified
    assert power[2] == pytest.approx(-1.2 - 0.4j) and power[1].real == pytest.approx(0.8)
    assert abs(voltages).max() == pytest.approx(1.1)


def test_attraction_from_outside():
    names = run_example("attraction_from_outside")
    result, v = names["outer_bound"](12)
    assert result.bound_verified and 2.05 < result.bound <= 4.15
    assert v(0.99 * names["limit_cycle"]().T, names["z"]).min() >= 0
