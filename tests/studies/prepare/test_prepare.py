"""What a prepared model does by itself, and the ways in which being prepared could make it wrong."""

import math
import pickle
from functools import cached_property

import numpy as np
import pytest
import sympy
from pydantic import Field

import ieqframe as ie

LINE = ie.Interval(0, 1)
X, Y = LINE.variables("x y")


def is_replayed(solution):
    return any(step.method == "broyden" for step in solution.history)


def scaled(factor):
    """Its output is 3·factor/4."""
    u = ie.Unknown("u", LINE)
    return ie.System(ie.Eq(u(X), factor * X + ie.integral(X * Y * u(Y), Y)), {"value": u(0.5)})


class Parabola(ie.Model):
    a: float

    def system(self):
        u = ie.Unknown("u", start=2)
        return ie.System(ie.Eq(u**2 - 2 * u + 2, self.a))


@pytest.fixture(scope="module")
def scattering():
    return ie.prepare(ie.load("chandrasekhar").with_parameters(c=0.99), "c", tolerance=1e-8)


def test_a_replayed_solution_is_a_full_one(scattering, tmp_path):
    solution = scattering.solve(c=0.98)
    assert is_replayed(solution)
    (h,) = solution.system.unknowns
    moment = solution.evaluate(ie.integral(h(Y), Y))
    assert moment == pytest.approx(2 / 0.98 * (1 - math.sqrt(0.02)), rel=1e-9)
    assert solution["H"]([0, 0.1]) == pytest.approx([1, solution["H_tenth"]], rel=1e-8)
    assert solution[h](1) == pytest.approx(solution["H_one"], rel=1e-9)
    solution.save(tmp_path / "h.nc")
    opened = ie.open_result(tmp_path / "h.nc")
    assert (opened.outputs, opened.errors, opened.parameters) == (
        solution.outputs,
        solution.errors,
        {"c": 0.98},
    )
    assert ie.solve(solution.model, start=solution)["H_one"] == pytest.approx(solution["H_one"], rel=1e-8)
    with pytest.raises(ie.InputError, match="not in its domain"):
        solution["H"](2)


def test_beside_a_fold_it_keeps_to_the_physical_branch_and_beyond_it_fails(scattering):
    solution = scattering.solve(c=0.9999)
    (h,) = solution.system.unknowns
    assert is_replayed(solution)
    assert solution.evaluate(ie.integral(h(Y), Y)) == pytest.approx(2 / 0.9999 * 0.99, rel=1e-8)
    with pytest.raises(ie.ConvergenceError):
        ie.prepare(Parabola(a=1.01), "a", solver="newton").solve(a=0.99)


def test_a_resonance_within_reach_is_not_passed_over(models):
    prepared = ie.prepare(models["Resonant"](a=2.9), "a")
    for a in (2.91, 2.9999, 3.1):
        solution = prepared.solve(a=a)
        assert abs(solution["value"] - 1 / (1 - a / 3)) <= 10 * solution.errors["value"]
    with pytest.raises(ie.ConvergenceError):
        prepared.solve(a=3)


def test_a_resonance_that_the_source_hardly_excites():
    class Symmetric(ie.Model):
        a: float = 11.0

        def system(self):
            u = ie.Unknown("u", LINE)
            odd = self.a * (X - 0.5) * ie.integral((Y - 0.5) * u(Y), Y)
            return ie.System(ie.Eq(u(X), 1 + 1e-9 * (X - 0.5) + odd), {"value": u(1)})

    a = 12 * (1 - 1e-4)
    solution = ie.prepare(Symmetric, "a", tolerance=1e-6).solve(a=a)
    assert abs(solution["value"] - 1 - 0.5e-9 / (1 - a / 12)) <= 10 * solution.errors["value"]


@pytest.mark.parametrize(
    ("start", "factor"), [(0.0, lambda a: a), (1.0, lambda a: a - 1), (1e-30, lambda a: a)]
)
def test_a_narrow_term_that_was_absent_is_found(start, factor):
    peak = sympy.exp(-(((Y - 0.37) / 1e-6) ** 2)) / (1e-6 * math.sqrt(math.pi))

    class Hidden(ie.Model):
        a: float = start

        def system(self):
            u = ie.Unknown("u", LINE)
            terms = [term * peak.subs(Y, X) for term in sympy.Add.make_args(factor(self.a))]
            return ie.System(ie.Eq(u(X), 1 + 1e-6 * sum(terms)), {"value": ie.integral(u(Y), Y)})

    solution = ie.prepare(Hidden, "a").solve(a=start + 0.01)
    assert solution["value"] == pytest.approx(1 + 1e-8, abs=1e-10)
    slope = ie.solve(Hidden())
    assert abs(slope.derivative("value", "a") - 1e-6) <= 10 * slope.derivative_error("value", "a")


def test_a_peak_that_enters_the_range():
    class Entering(ie.Model):
        place: float = 1.001

        def system(self):
            u = ie.Unknown("u", LINE)
            peak = sympy.exp(-(((Y - self.place) / 1e-6) ** 2)) / (1e-6 * math.sqrt(math.pi))
            return ie.System(ie.Eq(u(X), 1 + ie.integral(peak * u(Y), Y) / 2), {"value": u(0)})

    assert ie.prepare(Entering, "place").solve(place=0.999)["value"] == pytest.approx(2, rel=1e-8)


def test_a_bound_that_is_broken_between_the_nodes():
    class Dip(ie.Model):
        a: float = 1.0001

        def system(self):
            u = ie.Unknown("u", LINE, positive=True)
            return ie.System(ie.Eq(u(X), (X - 0.5) ** 2 + self.a * ie.integral(u(Y) ** 0, Y) - 1))

    prepared = ie.prepare(Dip, "a")
    assert prepared.solve(a=1.00012)["u"](0.5) == pytest.approx(1.2e-4)
    with pytest.raises(ie.ConvergenceError):
        prepared.solve(a=0.9999)


def test_a_solution_that_vanished_is_no_start():
    class Pitchfork(ie.Model):
        a: float = 0.98

        def system(self):
            u = ie.Unknown("u", start=1)
            return ie.System(ie.Eq(u + u**3, self.a * u))

    prepared = ie.prepare(Pitchfork, "a")
    assert [prepared.solve(a=a)["u"] for a in (0.98, 1.04, 0.99)] == pytest.approx([0, 0.2, 0])


class Plain(ie.Model):
    a: float = Field(1.0, le=2)
    kind: str = "single"

    def system(self):
        return scaled(self.a * {"single": 1, "double": 2}[self.kind])


class Numerical(Plain):
    def system(self):
        return scaled(math.sqrt(self.a) ** 2)


class Cached(Plain):
    @cached_property
    def factor(self):
        return self.a

    def system(self):
        return scaled(self.factor)


class Derived(Plain):
    _factor: float

    def model_post_init(self, _):
        self._factor = self.a**2

    def system(self):
        return scaled(self._factor / self.a)


class Special(Plain):
    def system(self):
        return scaled(7 if self.a == 1.02 else self.a)


class Branching(Plain):
    def system(self):
        return scaled(7 if self.a > 1.01 else self.a)


@pytest.mark.parametrize("model", [Plain, Numerical, Cached, Derived, Special, Branching])
def test_whatever_a_class_does_with_its_parameter(model):
    instance = model()
    instance.system()
    prepared = ie.prepare(instance, "a")
    for a in (1.005, 1.02):
        assert prepared.solve(a=a)["value"] == pytest.approx(ie.solve(model(a=a))["value"], rel=1e-9)
    assert ie.solve(model(a=0.9)).derivative("value", "a") == pytest.approx(0.75, rel=1e-7)


def test_a_note_says_why_the_equations_were_built_anew():
    assert ie.prepare(Plain, "a").solve(a=1.01).notes == ()
    (note,) = ie.prepare(Numerical, "a").solve(a=1.01).notes
    assert note.endswith(
        "built anew on the grids of a solve nearby, as the model cannot take a symbol for 'a'."
    )


def test_an_eigenproblem_is_built_anew_on_the_same_grids(models):
    solution = ie.prepare(models["Mode"], "end").solve(end=1.05)
    assert solution["lam"] == pytest.approx([8 * (1.05 / math.pi) ** 2], rel=1e-9)
    assert "on the grids of a solve nearby, as eigenproblems" in solution.notes[-1]


@pytest.mark.slow
def test_so_is_yang_mills_on_a_torus_from_the_earlier_solution():
    model = ie.load("yangmills-torus").with_parameters(radius=6)
    prepared = ie.prepare(model, "alpha")
    solution = prepared.solve(alpha=0.97)
    fresh = ie.solve(solution.model)
    assert "built anew" in solution.notes[-1]
    assert solution.iterations < fresh.iterations
    for name, error in fresh.errors.items():
        assert abs(solution[name] - fresh[name]) <= 10 * (error + solution.errors[name])
    above, below = (prepared.solve(alpha=alpha)["G_first"] for alpha in (0.972, 0.968))
    assert solution.derivative("G_first", "alpha") == pytest.approx((above - below) / 0.004, rel=1e-3)


def test_a_choice_can_be_prepared_beside_a_number():
    prepared = ie.prepare(Plain, ["a", "kind"])
    assert prepared.solve(kind="double")["value"] == pytest.approx(1.5)
    solution = prepared.solve(a=1.1)
    assert is_replayed(solution)
    assert solution["value"] == pytest.approx(0.825)


def test_a_start_chooses_the_branch():
    class Root(ie.Model):
        a: float = 4.0
        guess: float = 1.0

        def system(self):
            u = ie.Unknown("u", start=self.guess)
            return ie.System(ie.Eq(u**2, self.a))

    prepared = ie.prepare(Root, "a", start=ie.solve(Root(guess=-1)))
    assert [prepared.solve(a=a)["u"] for a in (4.41, 100)] == pytest.approx([-2.1, -10])


def test_it_and_its_solutions_can_be_pickled(scattering):
    content = pickle.dumps(scattering)
    copy = pickle.loads(content)
    assert copy is not scattering
    assert pickle.loads(content) is copy
    for solution in (copy.solve(c=0.97), copy.solve(c=0.971)):
        back = pickle.loads(pickle.dumps(solution))
        assert back.outputs == pytest.approx(scattering.solve(**back.parameters).outputs, rel=1e-8)
        assert back["H"](0.3) == pytest.approx(solution["H"](0.3), rel=1e-12)
    assert is_replayed(solution)
    assert back.derivative("H_one", "c") == pytest.approx(solution.derivative("H_one", "c"), rel=1e-6)


def test_bad_input():
    with pytest.raises(ie.InputError, match="Only a Model"):
        ie.prepare(scaled(1), "a")
    with pytest.raises(ie.InputError, match="Did you mean 'kind'"):
        ie.prepare(Plain, ["kin"])
    with pytest.raises(ie.InputError, match="at least one"):
        ie.prepare(Plain, [])
    with pytest.raises(ie.InputError, match="between 0 and 1"):
        ie.prepare(Plain, "a", tolerance=2)
    prepared = ie.prepare(Plain(a=1.99), "a")
    with pytest.raises(ie.InputError, match="'kind' was not prepared"):
        prepared.solve(kind="double")
    for value in (2.01, np.nan, "many"):
        with pytest.raises(ie.InputError, match="Bad value"):
            prepared.solve(a=value)
