"""Files that earlier releases wrote. They are never regenerated: users hold files like them.

A new format adds a folder, for what is new in it. Each function here is known in closed form.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.integrate import quad

import ieqframe as ie
from ieqframe.io.schema import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "formats"


@pytest.fixture(params=[1])
def opened(request):
    def open_(name):
        path = FIXTURES / str(request.param) / f"{name}.nc"
        assert xarray.load_dataset(path).attrs["format_version"] == request.param
        return ie.open_result(path)

    return open_


def test_every_format_has_files():
    assert sorted(int(folder.name) for folder in FIXTURES.iterdir()) == list(range(1, FORMAT_VERSION + 1))


def test_derivatives():
    """Of u(x) = exp(i k x) at k = 2."""
    path = FIXTURES / "2" / "derivatives.nc"
    assert xarray.load_dataset(path).attrs["format_version"] == 2
    result = ie.open_result(path)
    assert result["u"](0.5) == pytest.approx(np.exp(1j))
    assert result.derivative("end", "k") == pytest.approx(1j * np.exp(2j))
    assert 0 < result.derivative_error("end", "k") < 1e-7


def test_intervals(opened):
    """A derivative, complex values, a weight, an outside value, a log scale, a wrap and a data table."""
    result, x = opened("interval"), np.array([0.013, 0.5, 1])
    assert result["u"](x) == pytest.approx(np.exp(2j * x), rel=1e-7)
    assert result["w"](x) == pytest.approx(3 * (1 + x**3) / np.sqrt(x), rel=1e-7)
    assert result["w"](2.0) == pytest.approx(3)
    assert result["g"](np.array([0.02, 30])) == pytest.approx(1 / np.array([1.02, 31]), rel=1e-7)
    assert result["p"](1.25) == pytest.approx(-np.sqrt(0.5))
    assert result["c"] == pytest.approx(3)
    assert result["twice"](0.5) == pytest.approx(2 * np.exp(1j) + 0.125)
    assert result.outputs == {"end": pytest.approx(np.exp(2j))}
    assert (result.status, result.parameters, result.system.units) == ("converged", {"omega": 2}, {"x": "s"})
    assert 0 < result.errors["end"] < 1e-7
    assert result.history


def test_infinite_intervals(opened):
    """A power-law tail, growth as a power, a Gaussian tail, and growth beyond any power."""
    result, s = opened("infinite"), np.array([0, 0.7, 5, 300])
    assert result["u"](s) == pytest.approx(2 / (1 + s) ** 2, rel=1e-6)
    assert result["v"](s) == pytest.approx(np.sqrt(1 + s**2), rel=1e-6)
    assert result["n"](-s) == pytest.approx(np.exp(-(s**2)), abs=1e-7)
    mean = quad(lambda t: np.exp(-t * t) / np.cosh(t), -9, 9)[0]
    assert result["e"](-s) == pytest.approx(np.cosh(s) + mean, rel=1e-6)


def test_pole_at_an_end(opened):
    """The first panel holds a polynomial times a power that was found while solving."""
    x = np.array([1e-12, 0.01, 0.9])
    assert opened("pole")["u"](x) == pytest.approx(1 / (np.pi * np.sqrt(x)), rel=1e-8)


def test_tori(opened):
    """Each symmetry, and a twist."""
    result = opened("torus")
    assert result["cubic"]([[0, 0], [-2, 1], [0, -2]]) == pytest.approx([0, 17, 16])
    assert result["cubic"]([3, 0]) == -1
    assert result["shells"]([[1, -1], [2, 0]]) == pytest.approx([2, 4])
    assert result["twisted"]([[0.25, 1], [-0.75, -1]]) == pytest.approx([10.25, -10.75])


def test_an_eigenproblem(opened):
    result, modes = opened("spectrum"), np.pi * np.array([1, 2, 3])
    assert result["inverse"] == pytest.approx(modes**2)
    assert [f(0.3) for f in result["u"]] == pytest.approx(np.sqrt(2) * np.sin(0.3 * modes))


def test_a_product(opened):
    assert opened("product")["u"](0.3, 1.5) == pytest.approx(2 * 0.3 * 1.5**2)
