"""A manifold brings its own way to integrate, made of public names alone."""

import numpy as np
import pytest
import sympy
from scipy.sparse.linalg import LinearOperator
from scipy.special import iv

import ieqframe as ie
from ieqframe.integrators import Frame, LineIntegrator, PairIntegrator, linear


class Circulant(PairIntegrator):
    """exp(p·q) f(q) by fast Fourier transforms."""

    def integrate(self, integral, frame):
        nodes, rest = self.grid.nodes, integral.body
        outer = [variable for variable in frame.variables if variable in integral.free_symbols]
        if len(outer) == 2 and np.array_equal(frame.points(outer), nodes):
            rest = rest / sympy.exp(ie.dot(outer, integral.variables))
        if rest.has(*outer) or not outer:
            return super().integrate(integral, frame)
        spectrum = np.fft.fft(np.exp(nodes[:, 0])) * 2 * np.pi / len(nodes)
        operator = LinearOperator((len(nodes),) * 2, lambda f: np.fft.ifft(spectrum * np.fft.fft(f)).real)
        self.assembler.notes.append("By FFT.")
        return linear(
            (operator, self.assembler.node(rest, Frame.of(integral.variables, nodes))), integrates=True
        )


@pytest.mark.parametrize("solver", ["auto", "newton", "newton-krylov"])
@pytest.mark.parametrize("given", [Circulant, "circulant"])
def test_a_fast_sum(circle, monkeypatch, solver, given):
    monkeypatch.setitem(ie.registry.integrators._added, "circulant", Circulant)

    class FastCircle(circle):
        integrator = given

    (p, q), u = FastCircle().variables("p q"), ie.Unknown("u", FastCircle())
    image = ie.integral(sympy.exp(ie.dot(p, q)) * u(q) ** 2, q)
    exact = p[0] - sympy.pi * (iv(0, 1) + iv(2, 1) * (p[0] ** 2 - p[1] ** 2)) / 50
    solution = ie.solve(
        ie.System(ie.Eq(u(p), exact + image / 50), {"square": ie.integral(u(q) ** 2, q)}), solver=solver
    )
    assert solution.notes == (
        "By FFT.",
        "On a CircleGrid, features and modes finer than the grid are not sought.",
    )
    assert solution[u]([0.6, 0.8]) == pytest.approx(0.6, rel=1e-9)
    assert solution["square"] == pytest.approx(np.pi, rel=1e-9)


def test_integrals_with_limits_reach_the_integrator_of_their_line(tmp_path, monkeypatch):
    seen = set()

    class Spy(LineIntegrator):
        def integrate(self, integral, frame):
            seen.add(str(integral.limits))
            return super().integrate(integral, frame)

    class Rod(ie.Interval):
        integrator = Spy

    monkeypatch.setitem(ie.registry.manifolds._added, "rod", Rod)
    (path := tmp_path / "model.toml").write_text("""
        manifolds.rod = { type = "rod", lower = 0, upper = 1 }
        unknowns.u = { of = "x", on = "rod" }
        equations.growth = "u(x) = 1 + integral(u(y), y, 0, x)"
    """)
    assert ie.solve(ie.load(path))["u"](1) == pytest.approx(np.e)
    assert seen == {"(0, x)"}


def test_a_line_that_only_an_integral_runs_over_is_refined_for_a_rule_on_its_grid():
    class Coarse(ie.Interval):
        integrator = "pairs"

        def discretise(self, resolution):
            grid = super().discretise(resolution)
            grid.is_adaptive = False
            return grid

        @property
        def region(self):
            return self

    y, c = Coarse(0, 1).variable("y"), ie.Unknown("c")
    solution = ie.solve(ie.Eq(c, ie.integral(sympy.cos(40 * y), y)))
    assert solution[c] == pytest.approx(np.sin(40) / 40, rel=1e-9)


def test_a_plugins_solver_starts_from_the_coarser_grid(circle):
    offered = []

    class Richardson(ie.Solver):
        def step(self, task, state):
            offered.append(task.coarse is not None)
            x = state.x - state.residual
            return ie.State(x, task.problem.residual(x), -state.residual)

    class FineCircle(circle):
        def first_resolution(self, tolerance, axes, parts):
            return 1

    (p, q), u = FineCircle().variables("p q"), ie.Unknown("u", FineCircle())
    solution = ie.solve(
        ie.Eq(u(p), p[0] + ie.integral(ie.dot(p, q) * u(q), q) / (2 * np.pi)), solver=Richardson()
    )
    sizes = [step.size for step in solution.history]
    assert solution[u]([1, 0]) == pytest.approx(2)
    assert sizes[0] == 17
    assert offered[-1]
