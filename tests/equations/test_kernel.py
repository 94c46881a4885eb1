"""A kernel's value is plain SymPy, and messages still know whose it is."""

import pytest
import sympy
from sympy import Abs, exp, sqrt

import ieqframe as ie

line = ie.Interval(0, 1)
x, y, z = line.variables("x y z")
u = ie.Unknown("u", line)


def kernel(name, formula):
    return type(name, (ie.Kernel,), {"expression": lambda self, x, y: formula(x, y)})()


def complaint(problem):
    with pytest.raises(ie.ConvergenceError) as caught:
        ie.solve(problem)
    return str(caught.value)


def test_its_value_is_its_formula():
    value = kernel("Product", lambda x, y: x * y)(x, y)
    assert value == x * y
    assert sympy.integrate(value, (y, 0, 1)) == x / 2


@pytest.mark.parametrize(
    "formula", [lambda x, y: exp(x * y) / Abs(x - y), lambda x, y: 1 / Abs(x - y) + exp(x * y)]
)
@pytest.mark.parametrize("factor", [1, 0.3])
def test_a_divergent_integral_is_named_by_its_kernel(formula, factor):
    message = complaint(ie.Eq(u(x), 1 + ie.integral(factor * kernel("Coulomb", formula)(x, y) * u(y), y)))
    assert "The integral over y with the kernel 'Coulomb' is divergent" in message
    assert "exp" not in message


def test_a_kernel_without_a_value_is_named_with_the_point_also_when_nested():
    root = kernel("Root", lambda x, y: sqrt(x - y - 0.5) * exp(x * y))
    for total in (
        ie.integral(root(x, y) * u(y), y),
        ie.integral(u(z) * ie.integral(root(z, y) * u(y), y), z),
    ):
        message = complaint(ie.Eq(u(x), 1 + total))
        assert "not finite is the kernel 'Root' at" in message
        assert "exp" not in message


def test_a_kernel_is_not_blamed_for_what_stands_beside_it():
    smooth, unused = (
        kernel("Smooth", lambda x, y: exp(x * y)),
        kernel("Unused", lambda x, y: 1 / (x - y) ** 3),
    )
    unused(x, y)
    message = complaint(ie.Eq(u(x), 1 + ie.integral(smooth(x, y) * sqrt(u(y) - 5), y)))
    assert "sqrt" in message
    assert "kernel" not in message + complaint(ie.Eq(u(x), 1 + ie.integral(u(y) / (x - y) ** 2, y)))


def test_a_kernel_of_an_earlier_system_is_forgotten():
    ie.System(ie.Eq(u(x), 1 + ie.integral(kernel("Earlier", lambda x, y: x * y)(x, y) * u(y), y)))
    assert "kernel" not in complaint(ie.Eq(u(x), 1 + ie.integral(x * y * u(y) / Abs(x - y), y)))


def test_a_kernel_of_a_model_file_is_named(tmp_path):
    (path := tmp_path / "model.toml").write_text("""
        kernels.Green = { of = "x, y", expression = "exp(-x*y)/abs(x - y)" }
        unknowns.u = { of = "x", on = [0, 1] }
        equations.one = "u(x) = 1 + integral(Green(x, y)*u(y), y, 0, 1)/2"
    """)
    assert "the kernel 'Green' is divergent" in complaint(ie.load(path))


def test_a_long_formula_is_cut_short():
    long = sum(sympy.cos(n * x * y) for n in range(99)) / Abs(x - y)
    assert len(complaint(ie.Eq(u(x), 1 + ie.integral(long * u(y), y)))) < 400
