"""`ieqframe check` passes what is right, and names what was planted."""

import json

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe import registry, testing
from ieqframe.cli import main
from ieqframe.graph.nodes import Pointwise
from ieqframe.integrators.lattice.node import CyclicCorrelation
from ieqframe.integrators.torus.convolution.node import Convolution
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.testing.models import checks_of

LOOP = """
[manifolds.box]
type = "torus"
lengths = [6, 6]
cutoff = 3
symmetry = "cubic"

[kernels.K]
of = "k, q"
expression = "{kernel}"
reference = "(k[0]*q[1] - k[1]*q[0])^2/(1 + (k[0] - q[0])^2 + (k[1] - q[1])^2)"
symmetric = true
rotation_invariant = true
sign = "positive"

[unknowns]
D = {{ of = "k", on = "box", positive = true }}

[equations]
loop = "1/D(k) = 1 + dot(k, k) + integral(K(k, q)*D(q), q, box)"
"""
RIGHT = "(dot(k, k)*dot(q, q) - dot(k, q)^2)/(1 + dot(k - q, k - q))"

VOLTERRA = """
[kernels.K]
of = "x, y"
expression = "1/sqrt(x - y)"

[unknowns]
u = {{ of = "x", on = [0, 1] }}

[equations]
abel = "u(x) = 1 - integral(K(x, y)*u(y), y, 0, {upper})"
"""


@pytest.fixture
def check(capsys, tmp_path, monkeypatch):
    """The failed checks of a name or of a file's text. The whole report is kept as `check.report`."""
    monkeypatch.chdir(tmp_path)

    def run(model):
        if "\n" in model:
            (tmp_path / "model.toml").write_text(model)
            model = "model.toml"
        status = main(["check", model, "--examples", "25", "--json"])
        run.report = report = json.loads(capsys.readouterr().out)
        failed = {entry["name"] for entry in report["checks"] if entry["status"] == "failed"}
        assert (status, report["status"]) == ((3, "failed") if failed else (0, "passed"))
        assert ("message" in report) == bool(failed)
        run.by_name = {entry["name"]: entry for entry in report["checks"]}
        return failed

    return run


def is_large(name):
    return name.startswith(("yangmills", "meson"))


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * is_large(name)) for name in registry.models.names()],
)
def test_every_registered_model_passes(check, name):
    assert not check(name)
    assert check.by_name["jacobian"]["status"] == "passed"
    has_momenta = {"manifold Torus", "manifold Lattice"} & {
        entry["subject"] for entry in check.report["checks"]
    }
    # The few frequencies of quark-thermal are summed by pairs, which is what a fast path is held to.
    has_fast_path = has_momenta and name != "quark-thermal"
    assert check.by_name["fast_path"]["status"] == ("passed" if has_fast_path else "skipped")


def test_a_huge_torus_is_checked_in_a_smaller_box():
    system = ie.load("yangmills-torus").with_parameters(radius=36).system()
    fast_path = list(checks_of(system, 10))[-1]
    assert fast_path.status == "passed"
    assert "times smaller" in fast_path.detail


def test_numba_is_the_fast_path_of_a_sum_that_does_not_split(check):
    assert not check(LOOP.format(kernel="1/(1 + dot(k, q)^2)").replace("reference", "#"))
    assert check.by_name["fast_path"]["detail"].startswith("Numba against direct sums")


def test_a_right_kernel(check, tmp_path):
    assert not check(LOOP.format(kernel=RIGHT))
    assert {"symmetric", "rotation_invariant", "sign", "reference"} < check.by_name.keys()
    assert check.report["skipped"] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"]


def test_a_wrong_sign(check):
    assert check(LOOP.format(kernel=f"-{RIGHT}")) == {"sign", "reference"}
    assert "which is not positive" in check.report["message"]


def test_a_wrong_denominator(check):
    assert check(LOOP.format(kernel=RIGHT.replace("k - q, k - q", "q, q"))) == {"symmetric", "reference"}


def test_a_wrong_denominator_that_keeps_every_symmetry(check):
    assert check(LOOP.format(kernel=RIGHT.replace("k - q", "k + q"))) == {"reference"}


@pytest.mark.parametrize(("grid", "model"), [(PanelGrid, "love"), (TorusGrid, "bubble-torus")])
def test_a_wrong_quadrature_weight(check, monkeypatch, grid, model):
    right = grid.quadrature

    def wrong(self):
        points, weights = right(self)
        weights[len(weights) // 2] *= 1.01
        return points, weights

    monkeypatch.setattr(grid, "quadrature", wrong)
    assert check(model) == {"known_integrals"}


def test_a_wrong_jacobian(check, monkeypatch):
    right = Pointwise.differential
    monkeypatch.setattr(
        Pointwise, "differential", lambda self, *x: right(self, *(1.001 * part for part in x))
    )
    assert check("chandrasekhar") == {"jacobian"}
    assert "but differences give" in check.report["message"]


def test_poor_differences_are_no_fault_of_the_jacobian():
    line = ie.Interval(0, 1)
    x, y = line.variables("x y")
    u, v = ie.Unknown("u", line, start=1), ie.Unknown("v", line, start=1e4)
    rounded_away = ie.Eq(sympy.sqrt(1 + 1e-12 * u(x)), 1 + 1e-15 * ie.integral(x * u(y) ** 2, y))
    bends_sharply = ie.Eq(v(x), 1e4 + ie.integral(x * sympy.sin(50 * v(y)), y))
    w = ie.Unknown("w", line)
    kinked = ie.Eq(w(x), x - 0.5 + ie.integral(x * abs(w(y)), y) / 4)
    for equation, status in [(rounded_away, "skipped"), (bends_sharply, "passed"), (kinked, "passed")]:
        assert {c.name: c.status for c in checks_of(ie.System(equation), 10)}["jacobian"] == status


def test_a_box_with_one_short_side_is_not_shrunk_to_nothing():
    slab = ie.Torus([0.5, 200, 200], 7, boundary=["antiperiodic", 0, 0], symmetry="cubic")
    k, q = slab.variables("k q")
    u = ie.Unknown("u", slab, positive=True)
    checks = {c.name: c.status for c in checks_of(ie.System(ie.Eq(1 / u(k), 1 + ie.integral(u(q), q))), 10)}
    assert checks["known_integrals"] == checks["jacobian"] == "passed"


def test_a_wrong_fast_path(check, monkeypatch):
    right = Convolution.value
    monkeypatch.setattr(Convolution, "value", lambda self, *inputs: right(self, *inputs) * (1 + 1e-6))
    assert check("bubble-torus") == {"fast_path"}


def test_a_wrong_sum_over_a_lattice(monkeypatch):
    zone = ie.Lattice([12, 10], boundary=("periodic", "antiperiodic"))
    (k, q, p), u = zone.variables("k q p"), ie.Unknown("u", zone)
    system = ie.System(ie.Eq(u(k), 1 + ie.integral(ie.integral(u(q) * u(p) * u(k + q - p), p), q) / 9))
    assert list(checks_of(system, 10))[-1].status == "passed"
    right = CyclicCorrelation._transformed
    monkeypatch.setattr(CyclicCorrelation, "_transformed", lambda *given: np.roll(right(*given), 1))
    assert list(checks_of(system, 10))[-1].status == "failed"


def test_a_volterra_kernel_is_finite_where_it_is_read(check):
    assert not check(VOLTERRA.format(upper="x"))
    assert "first argument above its second" in check.by_name["finite"]["detail"]
    assert check(VOLTERRA.format(upper="1")) == {"finite", "start"}
    assert check.by_name["jacobian"]["status"] == "skipped"


def test_the_table_counts_what_was_skipped(capsys):
    assert main(["check", "love"]) == 0
    assert capsys.readouterr().out.endswith("4 passed, 0 failed, 1 skipped.\n")


def test_a_bad_parameter(capsys):
    assert main(["check", "chandrasekhar", "--set", "cc=1"]) == 2
    assert "cc" in capsys.readouterr().err


def test_assert_model():
    line = ie.Interval(0, 1)
    x, y = line.variables("x y")
    u = ie.Unknown("u", line)
    testing.assert_model(ie.System(ie.Eq(u(x), x + ie.integral(x * y * u(y), y))))
    with pytest.raises(AssertionError, match="not in its domain"):
        testing.assert_model(ie.System(ie.Eq(u(x), x + ie.integral(u(x + y), y))))
    with pytest.raises(AssertionError, match="Too few"):
        testing.assert_model(ie.System(ie.Eq(u(x).diff(x), ie.integral(u(y), y))))
