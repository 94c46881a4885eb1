"""Special functions and branch cuts in whole equations."""

import mpmath as mp
import pytest

import ieqframe as ie

REAL, COMPLEX = 'u = { of = "x", on = [0, 1] }', 'u = { of = "x", on = [0, 1], complex = true }'


@pytest.fixture
def solved(tmp_path):
    def solve(unknowns, equation, output, more=""):
        text = f'{more}\n[unknowns]\n{unknowns}\n[equations]\ne = "{equation}"\n[outputs]\nv = "{output}"\n'
        (tmp_path / "model.toml").write_text(text)
        return ie.solve(ie.load(tmp_path / "model.toml"))["v"]

    return solve


@pytest.mark.parametrize(
    ("unknown", "source", "exact"),
    [
        (REAL, "re(digamma(1/2 + I*x))", lambda x: mp.digamma(0.5 + 1j * x).real),
        (REAL, "expint(1.5, x + 1)", lambda x: mp.expint(1.5, x + 1)),
        (REAL, "im(log(x - 2)) + diff(zeta(x + 2), x)", lambda x: mp.pi + mp.zeta(x + 2, 1, 1)),
        (COMPLEX, "sqrt(x - 2)", lambda x: mp.sqrt(x - 2)),
        (COMPLEX, "Ci(x - 2) + asin(x + 2)", lambda x: mp.ci(x - 2) + mp.asin(x + 2)),
        (COMPLEX, "integral(x/sqrt(t - 1/4), t, 0, 1)", lambda x: x * (mp.sqrt(3) - 1j)),
    ],
)
def test_a_source_with_a_separable_kernel(solved, unknown, source, exact):
    found = solved(unknown, f"u(x) = {source} + integral(x*y*u(y), y, 0, 1)", "u(0.75)")
    moment = mp.quad(lambda y: y * exact(y), [0, 1], method="gauss-legendre")
    assert found == pytest.approx(complex(exact(0.75) + 0.75 * 1.5 * moment), rel=1e-9)


@pytest.mark.parametrize("source", ["sqrt(x - 2)", "Ci(x - 2)"])
def test_a_real_equation_drops_no_imaginary_part(solved, source):
    with pytest.raises(ie.IeqframeError, match="not finite"):
        solved(REAL, f"u(x) = {source}", "u(0)")


def test_a_root_of_an_unknown_in_a_complex_equation(solved):
    assert solved("a = { complex = true }", "a = sqrt(-3 - abs(a)^2/4)", "a") == pytest.approx(2j)


@pytest.mark.parametrize(
    ("equation", "start", "exact"),
    [
        ("gamma(a) = 6", 3.5, 4),
        ("zeta(a) = pi^2/6", 1.8, 2),
        ("besselk(a, 1) = sqrt(pi/2)*2/exp(1)", 1.2, 1.5),
        ("mittag_leffler(a, -2) = exp(4)*erfc(2)", 0.6, 0.5),
    ],
)
def test_a_function_of_an_unknown(solved, equation, start, exact):
    assert solved(f"a = {{ start = {start} }}", equation, "a") == pytest.approx(exact, rel=1e-8)


def test_a_product_of_bessel_functions_to_infinity(solved):
    exact = mp.quad(lambda t: mp.besselk(0, 1 / t) * mp.besseli(0, 1 / t) / t, [0, 1], maxdegree=4)
    found = solved("a = {}", "a = integral(besselk(0, y)*besseli(0, y)/y, y, 1, inf)", "a")
    assert found == pytest.approx(float(exact), rel=1e-8)


def test_abels_equation_is_solved_by_mittag_lefflers_function(solved):
    equation = "u(x) = 1 - integral(u(y)*(x - y)^(-0.3), y, 0, x)/gamma(0.7)"
    assert solved(REAL, equation, "u(0.6)/mittag_leffler(0.7, -0.6^0.7)") == pytest.approx(1, rel=1e-9)


def test_a_file_keeps_its_own_meaning_of_a_functions_name(solved):
    own = '[parameters]\npolylog = 2\n[definitions]\n"fresnels(t)" = "3*t"\nweighted = "struveh*hyperu(1)"'
    unknowns = 'hyperu = { of = "x", on = [0, 1] }'
    output = "integral(weighted, struveh, 0, 1)"
    assert solved(unknowns, "hyperu(x) = polylog(1 + fresnels(x))", output, own) == pytest.approx(4)
