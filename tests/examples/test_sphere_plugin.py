"""The example plugin, installed as a stranger's would be, in a folder that only these tests see."""

import ast
import json
import math
from pathlib import Path

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import ieqframe as ie

EXAMPLES = Path(__file__).parents[2] / "examples"
ORDER = 0.6148012357


@pytest.fixture(scope="module")
def python(install_sphere):
    return install_sphere(EXAMPLES / "ieqframe-sphere")


def command(python, *arguments, before="", status=0):
    script = (
        f"{before}\nimport sys; from ieqframe.cli import main; sys.exit(main({[*arguments, '--json']!r}))"
    )
    return json.loads(python("-c", script, status=status))


def test_the_order_parameter_is_that_of_the_equation_in_one_angle():
    def moment(S, power):
        return quad(lambda z: (1.5 * z**2 - 0.5) ** power * math.exp(7.5 * S * z**2), 0, 1)[0]

    assert brentq(lambda S: moment(S, 1) / moment(S, 0) - S, 0.4, 1) == pytest.approx(ORDER, abs=1e-10)


def test_its_model_solves_and_its_result_reopens(python):
    report = command(python, "solve", "maier-saupe", "--out", "result.nc")
    assert report["outputs"]["S"] == pytest.approx(ORDER, abs=1e-10)
    assert report["errors"]["S"] < 1e-9
    script = """
from ieqframe import open_result
s = open_result("result.nc")
print(s["f"]([0, 0, 1]) / s["f"]([0.6, 0.8, 0]), s["torque_x"])
"""
    ratio, torque = map(float, python("-c", script).split())
    assert ratio == pytest.approx(math.exp(7.5 * ORDER), rel=1e-8)
    assert abs(torque) < 1e-9


def test_a_model_file_uses_its_parts(python):
    assert command(python, "solve", "nematic.toml")["outputs"]["S"] == pytest.approx(ORDER, abs=1e-10)


def test_a_bound_is_sampled_between_the_nodes_and_a_note_says_so(python):
    script = """
import ieqframe as ie
from ieqframe_sphere.sphere import Sphere
k, f = Sphere().variable("k"), ie.Unknown("f", Sphere(), minimum=0)
print(*ie.solve(ie.Eq(f(k), 1 + k[2])).notes)
try:
    ie.solve(ie.Eq(f(k), 0.995 + k[2]))
except ie.ConvergenceError as error:
    print(error.solution.tabulate("f").values.min() > 0, error)
"""
    note, refusal, *_ = python("-c", script).splitlines()
    assert "nodes of this grid and of finer ones only" in note
    assert refusal.startswith("True 'f' must not fall below 0")


def test_it_passes_the_conformance_suites(python):
    assert "18 passed, 1 skipped" in python("-m", "pytest", "-p", "no:cacheprovider", "test_plugin.py")


def test_check_covers_its_parts_and_finds_a_wrong_weight(python):
    planted = """
from ieqframe_sphere.sphere import SphereGrid
right = SphereGrid.quadrature
SphereGrid.quadrature = lambda grid: (grid.nodes, right(grid)[1].mean().repeat(grid.size))
"""
    checks = command(python, "check", "nematic.toml", "--examples", "15", before=planted, status=3)["checks"]
    passed = {check["subject"] for check in checks if check["status"] == "passed"}
    assert passed == {"kernel Legendre", "manifold Sphere", "solver Broyden", "equations"}
    assert [check["name"] for check in checks if check["status"] == "failed"] == ["known_integrals"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.py")), ids=lambda path: path.name)
def test_examples_use_public_names_only(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "ie":
            assert node.attr in ie.__all__
        elif isinstance(node, ast.ImportFrom):
            assert node.module == "ieqframe.algebra" or not node.module.startswith("ieqframe.")
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("ieqframe.") for alias in node.names)
