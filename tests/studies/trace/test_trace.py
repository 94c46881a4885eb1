import math

import numpy as np
import pytest
import sympy
from pydantic import Field
from scipy.optimize import brentq

import ieqframe as ie
from ieqframe.studies.trace import trace

# Bratu's solutions have λ = 8 z²/cosh² z and u(1/2) = 2 ln cosh z, so the fold lies where z tanh z = 1.
Z = brentq(lambda z: z * math.tanh(z) - 1, 1, 2, xtol=1e-15)
BRATU_FOLD = 8 * Z**2 / math.cosh(Z) ** 2
CUBIC_FOLD = 2 / math.sqrt(27)


def scalar_model(residual, start, positive=False):
    class Scalar(ie.Model):
        p: float = 0.0

        def system(self):
            x = ie.Unknown("x", start=start, positive=positive)
            return ie.System(ie.Eq(residual(x, self.p), 0))

    return Scalar()


CUBIC = scalar_model(lambda x, p: x**3 - x - p, -1.3)


class Slab(ie.Model):
    """Bratu's problem with λ = length²."""

    length: float = Field(1.0, gt=0)

    def system(self):
        line = ie.Interval(0, self.length)
        x, y = line.variables("x y")
        u = ie.Unknown("u", line)
        green = sympy.Min(x, y) * (1 - sympy.Max(x, y) / self.length)
        return ie.System(ie.Eq(u(x), ie.integral(green * sympy.exp(u(y)), y)), tolerance=1e-7)


class Blurred(ie.Model):
    width: float = 1.0

    def system(self):
        line = ie.Interval(0, 1)
        x, y = line.variables("x y")
        u = ie.Unknown("u", line)
        return ie.System(ie.Eq(ie.integral(sympy.exp(-((x - y) ** 2) / self.width) * u(y), y), 1))


class Modes(ie.Model):
    """u = 1 + g Σ u² over the 5 modes of a circle of volume 2π: a fold at g = π/10."""

    g: float = 0.0
    cutoff: float = 2.5
    power: int = 2

    def system(self):
        circle = ie.Torus(lengths=[2 * math.pi], cutoff=self.cutoff)
        k, q = circle.variables("k q")
        u = ie.Unknown("u", circle)
        return ie.System(ie.Eq(u(k), 1 + self.g * ie.integral(u(q) ** self.power, q)))


def test_bratu_turns_at_its_fold_and_returns_along_the_upper_branch():
    branch = trace(ie.load("bratu"), "lambda", 0, 4, max_steps=24)
    (fold,) = branch.folds
    assert abs(fold.parameter - BRATU_FOLD) <= fold.error < 1e-9
    peak, error = fold.solution.outputs["peak"], fold.solution.errors["peak"]
    assert abs(peak - 2 * math.log(math.cosh(Z))) <= error < 1e-8
    z = np.arccosh(np.exp(branch.outputs["peak"] / 2))
    assert branch.values == pytest.approx(8 * z**2 / np.cosh(z) ** 2, abs=1e-8)
    assert np.all(np.diff(branch.outputs["peak"]) > 0)
    assert branch.values[-1] < 2.5
    assert (branch.ending, len(branch.solutions)) == ("steps", 26)


def test_chandrasekhar_has_its_fold_at_the_very_end_of_the_range():
    branch = trace(ie.load("chandrasekhar"), "c", 0.98, 1, tolerance=1e-6)
    (fold,) = branch.folds
    assert abs(fold.parameter - 1) <= fold.error < 1e-6
    assert fold.solution.outputs["H_one"] == pytest.approx(2.907810529, rel=1e-6)
    assert (branch.ending, branch.values[-1]) == ("range", 0.98)


def test_a_parameter_in_the_bounds_of_a_domain():
    branch = trace(Slab(), "length", 1.8, 3)
    (fold,) = branch.folds
    assert abs(fold.parameter - math.sqrt(BRATU_FOLD)) <= fold.error < 1e-7
    assert fold.solution.outputs == {}
    assert list(branch.outputs) == ["max|u|"]
    assert branch.solutions[-1]["u"](0.9) > 1.5


@pytest.mark.parametrize("direction", [1, -1])
def test_two_folds_in_either_direction(direction):
    model = scalar_model(lambda x, p: x**3 - x - p, -1.3 * direction)
    branch = trace(model, "p", -direction, direction, max_steps=100)
    for fold, sign in zip(branch.folds, (direction, -direction), strict=True):
        assert abs(fold.parameter - sign * CUBIC_FOLD) <= fold.error < 1e-9
        assert abs(fold.solution["x"] + sign / math.sqrt(3)) <= fold.solution.errors["x"] < 1e-8
    x = branch.outputs["x"]
    assert branch.values == pytest.approx(x**3 - x, abs=1e-9)
    assert (branch.ending, branch.values[-1]) == ("range", direction)


@pytest.mark.parametrize("margin", [1e-2, 1e-4, 1e-7])
def test_a_range_that_ends_just_before_a_fold(margin):
    branch = trace(CUBIC, "p", -1, CUBIC_FOLD - margin)
    assert not branch.folds
    assert (branch.ending, branch.values[-1]) == ("range", CUBIC_FOLD - margin)
    assert branch.outputs["x"][-1] < -1 / math.sqrt(3)


def test_a_range_far_wider_than_the_branch():
    branch = trace(CUBIC, "p", -1, 1e4)
    assert [fold.parameter for fold in branch.folds] == pytest.approx([CUBIC_FOLD, -CUBIC_FOLD], rel=1e-8)


def test_a_model_that_is_undefined_beyond_the_range():
    branch = trace(scalar_model(lambda x, p: x - math.sqrt(1 - p * p) ** 4, 1.0), "p", 0, 1)
    assert (branch.ending, branch.values[-1]) == ("range", 1)


def test_a_gap_that_closes_is_an_asymptote():
    branch = trace(scalar_model(lambda x, p: x * (x**2 + p - 1), 1.0, positive=True), "p", 0, 2)
    assert branch.ending == "asymptote"
    assert branch.values[-1] == pytest.approx(1, abs=1e-5)
    assert not branch.folds


def test_a_branch_that_ends_is_a_failure_that_keeps_its_points():
    with pytest.raises(ie.ConvergenceError, match="lost after p") as caught:
        trace(scalar_model(lambda x, p: x + ie.where(x > 1, 5, 0) - p, 0.0), "p", 0, 3, max_steps=200)
    branch = caught.value.solution
    assert (branch.status, branch.ending) == ("not converged", "failure")
    assert branch.values[-1] == pytest.approx(1, abs=1e-5)


def test_a_torus_whose_modes_stay():
    (fold,) = trace(Modes(), "g", 0.25, 1).folds
    assert abs(fold.parameter - math.pi / 10) <= fold.error < 1e-9


@pytest.mark.parametrize(
    ("model", "parameter", "start", "stop", "complaint"),
    [
        (Modes(g=0.1), "cutoff", 2.5, 3.5, "number of modes.*sweep"),
        (Modes(g=0.1), "power", 1, 2, "sweep"),
        (Blurred(), "width", 1, 2, "regularised"),
        (CUBIC, "q", 0, 1, "Unknown parameter 'q'"),
        (CUBIC, "p", 1, 1, "two different finite"),
        (CUBIC, "p", 0, math.inf, "two different finite"),
        (Slab(), "length", 1, -1, "length"),
        (CUBIC.system(), "p", 0, 1, "needs a Model"),
    ],
)
def test_what_cannot_be_traced(model, parameter, start, stop, complaint):
    with pytest.raises(ie.InputError, match=complaint):
        trace(model, parameter, start, stop)
