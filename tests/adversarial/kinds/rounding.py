"""Well-conditioned answers whose plain evaluation in doubles loses digits, or all of them."""

import itertools
import math

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, integral, ladder, mp

_DIFFERENCES = {
    "exp({z}) - 1": 1,
    "log(1 + {z})": 1,
    "sqrt(1 + {z}) - 1": 1,
    "1 - 1/(1 + {z})": 1,
    "1 - cos({z})": 2,
    "cosh({z}) - 1": 2,
    "1/sqrt(1 - ({z})^2) - 1": 2,
    "log(cosh({z}))": 2,
    "exp({z}) + exp(-{z}) - 2": 2,
}
"""Differences of terms near 1, and the power of a small z that is left."""

_EXTREMES = {
    "exp(({z})^2)*erfc({z})": 27,
    "exp(-{z})*besseli(0, {z})": 710,
    "exp({z})*expint(1, 1 + {z})": 710,
    "log(1 + exp({z}))": 710,
    "log(cosh({z}))": 710,
    "sinh({z})/cosh(1 + {z})": 710,
    "gamma(2 + {z})/gamma(1.5 + {z})": 171,
    "sqrt(1 + exp(2*{z}))*exp(-{z})": 355,
}
"""Moderate functions, and the z at which a part of each leaves the range of doubles."""


def partial_cancellation(draw):
    """The tolerance leaves room for the digits that are lost, but the estimate must count them."""
    L, remainder = draw.unit(), draw.severity(0.1, 1e-9)
    return _posed(draw, _difference(draw, L, remainder), L, draw.tolerance(sharpness=10 / remainder))


def total_cancellation(draw):
    """Only more precision gives an answer."""
    L = draw.unit()
    remainder = 0.1 if draw.mild else draw.decades(1e-10, 1e-24)
    return _posed(draw, _difference(draw, L, remainder), L, draw.tolerance())


def out_of_range(draw):
    L = draw.unit()
    template, limit = draw.one_of(*_EXTREMES.items())
    reach = 3 if draw.mild else limit * draw.between(0.9, 4)
    scale = rounded(L / reach)
    return _posed(draw, template.format(z=f"x/{scale}"), L, draw.tolerance(), ladder(scale, L))


def cancelling_integral(draw):
    """A large wave integrates to nothing."""
    L, A = draw.units()
    height, g = draw.severity(10, 1e9), draw.smooth(L)
    return Case(
        {"a": {}},
        [f"a = {A}*integral(g(y) + {height}*cos({draw.whole(1, 5)}*pi*y/{L}), y, 0, {L})"],
        {"a": A * integral(g, 0, L)},
        draw.tolerance(sharpness=10 * height),
        {"g(x)": g},
    )


def small_difference_of_unknowns(draw):
    L, A = draw.units()
    excess, point = draw.severity(0.1, 1e-9), draw.place(L)
    return Case(
        {"u": function_on(0, L), "a": {}},
        [f"u(x) = {A} + {excess}*integral(u(y), y, 0, x)/{L}", f"a = (u({point}) - {A})/{excess}"],
        {"a": A * mp.expm1(excess * point / L) / excess},
        draw.tolerance(sharpness=L / (excess * point)),
    )


def convolution_tail(draw):
    """A transform's rounding is relative to the largest value, and the output is among the smallest."""
    L, A = draw.units()
    dimension, radius = draw.one_of((1, 40), (1, 100), (2, 8), (2, 14), (3, 5))
    spacing, depth = 2 * math.pi / L, draw.severity(0.1, 1e-25)
    rate = rounded(-2 * math.log(depth) / (radius * spacing) ** 2)
    cutoff = (radius**2 + 0.5) ** 0.5  # between two shells
    total = math.fsum(
        math.exp(-rate * spacing**2 * (math.hypot(*q) ** 2 + math.hypot(radius - q[0], *q[1:]) ** 2))
        for q in itertools.product(range(-radius, radius + 1), repeat=dimension)
        if math.hypot(*q) < cutoff
    )
    box = {
        "type": "torus",
        "lengths": [L] * dimension,
        "cutoff": cutoff * spacing,
        "symmetry": draw.one_of("none", "cubic"),
        "summation": draw.one_of("auto", "convolution"),
    }
    return Case(
        {name: {"of": "k", "on": "box"} for name in ("f", "u")},
        [
            f"f(k) = {A}*exp(-{rate}*k^2)",
            f"u(k) = {L}^{dimension}*integral(exp(-{rate}*(k - q)^2)*f(q), q, box)",
        ],
        {f"u({[radius * spacing] + [0] * (dimension - 1)})": A * total},
        draw.tolerance(),
        manifolds={"box": box},
    )


def _difference(draw, L, remainder):
    """A function of order 1 on [0, L], whose terms are larger by 1/remainder."""
    template, power = draw.one_of(*_DIFFERENCES.items())
    scale = rounded(L / remainder ** (1 / power))
    return f"({template.format(z=f'x/{scale}')})/{remainder}"


def _posed(draw, text, L, tolerance, knots=()):
    """An equation with this function as an integrand, a kernel, a source or a weight in an output."""
    A, area = draw.unit(), integral(text, 0, L, knots)
    coupling, on_range = rounded(draw.between(0.2, 0.7) / area), {"u": function_on(0, L)}
    mean = f"integral(u(y), y, 0, {L})/{L}"
    unknowns, equation, truths = draw.one_of(
        ({"a": {}}, f"a = {A}*integral(p(y), y, 0, {L})", {"a": A * area}),
        (
            on_range,
            f"u(x) = {A} + {coupling}*integral(p(y)*u(y), y, 0, {L})",
            {"u(0)": A / (1 - coupling * area)},
        ),
        (on_range, f"u(x) = {A}*p(x) + {mean}/2", {f"u({L})": A * (function(text)(L) + area / L)}),
        (on_range, f"u(x) = {A} + {mean}/2", {f"integral(p(y)*u(y), y, 0, {L})": 2 * A * area}),
    )
    return Case(unknowns, [equation], truths, tolerance, {"p(x)": text})


FAMILIES = {
    partial_cancellation: 6,
    total_cancellation: 3,
    out_of_range: 4,
    cancelling_integral: 2,
    small_difference_of_unknowns: 2,
    convolution_tail: 2,
}
