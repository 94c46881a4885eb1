"""What happens far out on an infinite or very long range."""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, integral, ladder
from ..shapes import bump

_CUTOFFS = ("1/(1 + {z})", "1/(1 + ({z})^2)", "exp(-{z})", "exp(-({z})^2)", "where({z} < 1, 1, 0)")
_DECAYS = ("exp(-{z})", "exp(-({z})^2)", "1/(1 + ({z})^2)", "1/(1 + {z})^3", "sech({z})")
_PAST_THE_END = 1000


def crossover(draw):
    """A power law so slow that its far cutoff still counts."""
    L = draw.unit()
    ratio = draw.severity(10, 1e30)
    # The part beyond the cutoff would be ratio^(1 − power) of the whole.
    power = draw.one_of(draw.between(0.6, 1), draw.between(1.02, 1.2))
    far = rounded(L * ratio)
    text = f"(1 + x/{L})^(-{power})*" + draw.one_of(*_CUTOFFS).format(z=f"x/{far}")
    return _posed(draw, text, L, [far, *ladder(L, _PAST_THE_END * far)], 1e-9)


def second_scale(draw):
    """A faint component that reaches far enough to count."""
    L = draw.unit()
    ratio, share = draw.severity(10, 1e20), draw.decades(1e-2, 1)
    far = rounded(L * ratio)
    near_part, far_part = (draw.one_of(*_DECAYS).format(z=f"x/{scale}") for scale in (L, far))
    text = f"{near_part} + {rounded(share / ratio)}*{far_part}"
    return _posed(draw, text, L, ladder(L, _PAST_THE_END * far), draw.tolerance())


def far_bump(draw):
    L = draw.unit()
    centre = rounded(L * draw.severity(3, 1e15))
    p = bump(draw, centre, rounded(centre * draw.severity(0.2, 1e-6)))
    decay = draw.one_of(*_DECAYS).format(z=f"x/{L}")
    text = f"{decay} + {rounded(draw.decades(1e-2, 1) * L / p.width)}*{p.text}"
    knots = [*p.knots, *ladder(L, _PAST_THE_END * centre)]
    return _posed(draw, text, L, knots, draw.tolerance(sharpness=p.sharpness))


def long_range(draw):
    """All that happens does so at the start of a long finite range."""
    L = draw.unit()
    text, upper = draw.one_of(*_DECAYS).format(z=f"x/{L}"), rounded(L * draw.severity(10, 1e12))
    return _posed(draw, text, L, ladder(L, upper), draw.tolerance(), upper)


def bump_on_whole_line(draw):
    L, A = draw.units()
    p = bump(draw, rounded(L * draw.severity(1, 1e7)), L)
    area, side = 2 * p.integral(p.centre, "inf"), draw.one_of("", "-")
    coupling = rounded(draw.between(0.2, 0.7) / area)
    return Case(
        {"a": {}},
        [f"a = {A} + {coupling}*integral(a*p({side}y), y, -inf, inf)"],
        {"a": A / (1 - coupling * area)},
        draw.tolerance(sharpness=p.sharpness),
        {"p(x)": p.text},
    )


def late_divergence(draw):
    L, A = draw.units()
    decay, power = draw.one_of(*_DECAYS).format(z=f"y/{L}"), draw.one_of(1, draw.between(0.5, 1))
    integrand = f"{decay} + {draw.severity(0.1, 1e-20)}/(1 + y/{L})^{power}"
    return Case({"a": {}}, [f"a = {A}*integral({integrand}, y, 0, inf)"], {}, draw.tolerance())


def _posed(draw, text, L, knots, tolerance, upper="inf"):
    """An equation with this function as an integrand, a kernel or a source."""
    A, area = draw.unit(), integral(text, 0, upper, knots)
    coupling = rounded(draw.between(0.2, 0.7) / area)
    gain, on_range = 1 / (1 - coupling * area), {"u": function_on(0, upper)}
    unknowns, equation, truths = draw.one_of(
        ({"a": {}}, f"a = {A}*integral(p(y), y, 0, {upper})", {"a": A * area}),
        (on_range, f"u(x) = {A} + {coupling}*integral(p(y)*u(y), y, 0, {upper})", {f"u({L})": A * gain}),
        (
            on_range,
            f"u(x) = p(x)*({A} + {coupling}*integral(u(y), y, 0, {upper}))",
            {f"u({L})": A * gain * function(text)(L)},
        ),
    )
    return Case(unknowns, [equation], truths, tolerance, {"p(x)": text})


FAMILIES = {
    crossover: 5,
    second_scale: 4,
    far_bump: 5,
    long_range: 2,
    bump_on_whole_line: 2,
    late_divergence: 1,
}
