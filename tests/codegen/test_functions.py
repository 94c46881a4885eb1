"""Every function and its derivative against mpmath, in both back ends."""

import cmath
import random
from contextlib import suppress
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy

from ieqframe.codegen.numba_backend import ScalarPrinter, compiled, run_checked
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.errors import InputError
from ieqframe.symbolic.cuts import has_cut
from ieqframe.symbolic.functions import FUNCTIONS, Principal, normalised
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS, argument_counts

mp = mpmath.mp.clone()
mp.prec = 60
x, y = sympy.symbols("x y", real=True)


def spherical(bessel):
    return lambda n, z: mp.sqrt(mp.pi / 2) / mp.sqrt(z) * bessel(n + 0.5, z)


def mittag_leffler(alpha, beta, z):
    """Its series, with as many digits as that takes. Larger arguments have a test of their own."""
    reach = abs(z) ** (1 / alpha)
    if reach > 150:
        raise mp.NoConvergence
    with mp.extraprec(int(3 * reach)):
        return mp.fsum(z**n * mp.rgamma(alpha * n + beta) for n in range(int((4 * reach + 60) / alpha)))


def hankel(function):
    def precisely(order, z):
        if abs(z.imag) > 300:
            raise mp.NoConvergence
        with mp.extraprec(int(3 * abs(z.imag))):
            return function(order, z)

    return precisely


def limited(function, most):
    """mpmath takes a time that grows with the argument."""

    def within(*arguments):
        if abs(arguments[-1]) > most and (arguments[-1].real < 0 or arguments[-1].imag):
            raise mp.NoConvergence
        return function(*arguments)

    return within


IN_MPMATH = {
    "abs": mp.fabs,
    "log2": lambda z: mp.log(z, 2),
    "heaviside": lambda z: (1 + mp.sign(z)) / 2,
    "min": min,
    "max": max,
    "mod": lambda period, a: a - period * mp.floor(a / period),
    "Ei": mp.ei,
    "Si": mp.si,
    "Ci": mp.ci,
    "LambertW": mp.lambertw,
    "elliptic_k": mp.ellipk,
    "elliptic_e": mp.ellipe,
    "chebyshevt": mp.chebyt,
    "chebyshevu": mp.chebyu,
    "laguerre": lambda n, z: mp.hyp1f1(-n, 1, z),
    "airyaiprime": lambda z: mp.airyai(z, 1),
    "airybiprime": lambda z: mp.airybi(z, 1),
    "digamma": limited(mp.digamma, 1e3),
    "polygamma": limited(lambda n, z: mp.psi(int(n), z), 1e3),
    "zeta": limited(mp.zeta, 1e3),
    "hankel1": hankel(mp.hankel1),
    "hankel2": hankel(mp.hankel2),
    "lowergamma": lambda a, z: mp.gamma(a) - mp.gammainc(a, z) if abs(z) > abs(a) else lower_series(a, z),
    "uppergamma": mp.gammainc,
    "spherical_jn": spherical(mp.besselj),
    "spherical_yn": spherical(mp.bessely),
    "polylog": lambda s, z: mp.polylog(s, z) if abs(z) > 0.5 else sum(z**n / mp.mpf(n) ** s for n in TERMS),
    "mittag_leffler": mittag_leffler,
}
TERMS = range(1, 400)


def lower_series(a, z):
    return z**a * mp.fsum((-z) ** n / (mp.factorial(n) * (a + n)) for n in range(150))


OF_REAL_NUMBERS = {"erfinv", "atan2", "floor", "ceil", "mod", "min", "max", "heaviside"}

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]


def order(draw):
    """Exact or floating; whole, half or neither."""
    whole = draw.randint(-6, 14)
    choices = [
        sympy.Integer(whole),
        sympy.Float(whole),
        whole + sympy.S.Half,
        sympy.Float(draw.uniform(-6, 25)),
    ]
    return draw.choice(choices)


def parameters(name, draw):
    if name in ("atan2", "mod", "min", "max"):
        return [sympy.Float(-0.7)]
    if name == "polygamma":
        return [sympy.Integer(draw.randint(0, 40))]
    count = argument_counts(FUNCTIONS[name])[-1] - 1 if name in SPECIAL_FUNCTIONS else 0
    orders = [order(draw) for _ in range(count)]
    if name == "mittag_leffler":
        orders[0] = sympy.Float(draw.randint(3, 28) / 10)
    if name in ("beta", "lowergamma", "hyp0f1", "hyp1f1", "hyp2f1"):  # which have poles in this one
        orders[-1] = abs(orders[-1]) + sympy.S.Half
    return orders


def points(draw):
    """Tiny, small, large and huge ones: on the real axis, and in the plane."""
    sizes = [10 ** draw.uniform(*decades) for decades in ((-30, -3), (-1, 0.4), (0.4, 2.5), (3, 13))]
    real = [sign * size for size in sizes for sign in (1, -1)]
    anywhere = [cmath.rect(size, draw.uniform(-3, 3)) for size in sizes]
    # A negative zero must not choose the other side of a cut.
    return real, [*anywhere, *(complex(own, -0.0) for own in real[3:6]), complex(-0.0, real[4])]


@cache
def reference(name, constants, z):
    """The value, two derivatives, and the noise in the first. None where mpmath has no double."""
    function = IN_MPMATH.get(name) or getattr(mp, name)
    constants, z = [mp.mpf(float(own)) for own in constants], mp.convert(z if z.imag else z.real)
    step = min(abs(z), 1 / abs(z)) * mp.mpf(2) ** -28
    along = mp.j if name in ("atan", "asinh") and not z.real else 1  # so as to stay on a cut
    try:
        with mp.extraprec(30 + 2 * abs(mp.mag(z))):
            left, value, right = (function(*constants, z + shift * along) for shift in (-step, 0, step))
            found = [value, (right - left) / (2 * step * along), abs(right - 2 * value + left) / step**2]
            noise = 100 * mp.eps * abs(value) / step
    except (mp.NoConvergence, ValueError):
        return None
    return [*found, noise] if all(own == 0 or 1e-280 < abs(own) < 1e280 for own in found) else None


def with_derivative(name, constants, z):
    """The derivative is taken as a Jacobian takes it."""
    call = normalised(FUNCTIONS[name](*([z, *constants] if name == "mod" else [*constants, z])))
    return [call, normalised(call.diff(x))]


def assert_agrees(name, constants, z, found, rounding):
    """Up to what the last digits of the argument change, and to cancellation that the code itself reports."""
    if (exact := reference(name, tuple(constants), z)) is None:
        return
    if isinstance(found[0], float) and np.isnan(found[0]):  # real input stays real
        assert exact[0].imag or (name == "hyperu" and z < 0), z
        return
    allowed = [0 if name in SPECIAL_FUNCTIONS else 4 * rounding[0], 4 * rounding[1] + exact[3]]
    for order in (0, 1):
        slack = 1e-11 * abs(exact[order]) + 1e-14 * abs(z * exact[order + 1]) + allowed[order]
        assert abs(mp.convert(found[order]) - exact[order]) <= slack, (
            constants,
            z,
            order,
            found,
            exact[order],
        )


def in_numpy(expressions, points):
    """For each point, the values and the bounds on their rounding errors."""
    code, arrays = Compiled(expressions, [x, y]), [np.real(points), np.imag(points)]
    return [
        list(zip(*(own.tolist() for own in each), strict=True))
        for each in (code(*arrays), code.rounding(arrays))
    ]


def in_numba(expressions):
    """A function of one point. It raises FloatingPointError where NumPy's code must take over."""
    printer = ScalarPrinter({x: "a", y: "b"})
    lines, results = printer.block(expressions)
    if printer.needs_special_functions:
        return None
    body = [*lines, *(f"out[{place}] = {result}" for place, result in enumerate(results))]
    source = "import numpy as np\ndef kernel(a, b, out):\n" + "".join(f"    {line}\n" for line in body)
    kernel = compiled(source, "void(float64, float64, complex128[::1])")

    def at(z):
        out = np.empty(len(results), complex)
        run_checked(lambda: kernel(z.real, z.imag, out))
        return [own if isinstance(z, complex) or own.imag else own.real for own in out.tolist()]

    return at


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_and_its_derivative_agree_with_mpmath(name, seed):
    draw = random.Random(f"{name} {seed}")
    constants, (real, in_plane) = parameters(name, draw), points(draw)
    cases = [(with_derivative(name, constants, x), real)]
    if name in OF_REAL_NUMBERS:
        with pytest.raises(InputError, match=f"'{name}'"):
            Compiled(with_derivative(name, constants, x + sympy.I * y), [x, y])
    else:
        cases.append((with_derivative(name, constants, x + sympy.I * y), in_plane))
        if has_cut(cases[0][0][0]):
            cases.append(([Principal(own) for own in cases[0][0]], list(map(complex, real[2:6]))))
    for expressions, places in cases:
        # Compiling takes longer than all else, so the quick run does it for a few functions only.
        compiles = seed == 1 or (seed == 0 and name in ("sqrt", "cosh"))
        numba = in_numba(expressions) if compiles else None
        for z, found, rounding in zip(places, *in_numpy(expressions, places), strict=True):
            assert_agrees(name, constants, z, found, rounding)
            if numba:
                with suppress(FloatingPointError):
                    assert_agrees(name, constants, z, numba(z), rounding)
