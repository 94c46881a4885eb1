"""Features that lie between the nodes."""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, integral, mp
from ..shapes import any_bump, bump_at_zero, landscape, plain_bump, profile, substituted


def in_integrand(draw):
    L, A = draw.units()
    p, tolerance = landscape(draw, L)
    equation = f"a = {A}*integral(p(y), y, 0, {L})"
    return Case({"a": {}}, [equation], {"a": A * p.integral(0, L)}, tolerance, {"p(x)": p.text})


def in_kernel(draw):
    L, A = draw.units()
    (p, tolerance), g, point = landscape(draw, L), draw.smooth(L), draw.place(L)
    overlap = p.integral(0, L, times=g)
    coupling = rounded(draw.between(0.2, 0.7) / overlap)
    moment = A * p.integral(0, L) / (1 - coupling * overlap)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + {coupling}*integral(g(x)*p(y)*u(y), y, 0, {L})"],
        {f"u({point})": A + coupling * function(g)(point) * moment},
        tolerance,
        {"p(x)": p.text, "g(x)": g},
    )


def in_nonlinear_kernel(draw):
    L, A = draw.units()
    p, tolerance = landscape(draw, L)
    area = p.integral(0, L)
    coupling = rounded(draw.between(0.05, 0.2) / (A * area))
    return Case(
        {"u": function_on(0, L, start=A)},
        [f"u(x) = {A} + {coupling}*integral(p(y)*u(y)^2, y, 0, {L})"],
        {f"u({draw.place(L)})": 2 * A / (1 + mp.sqrt(1 - 4 * A * coupling * area))},
        tolerance,
        {"p(x)": p.text},
    )


def in_source(draw):
    L, A = draw.units()
    p, tolerance = landscape(draw, L)
    mean = 1 + p.integral(0, L) / L
    points = draw.one_of([draw.place(L)], [draw.place(L), p.centre])
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*(1 + p(x)) + integral(u(y), y, 0, {L})/(2*{L})"],
        {f"u({point})": A * (1 + p(point) + mean) for point in points},
        tolerance,
        {"p(x)": p.text},
    )


def in_output(draw):
    L, A = draw.units()
    p, tolerance = landscape(draw, L)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + integral(u(y), y, 0, x)/{L}"],
        {f"integral(p(y)*u(y), y, 0, {L})": A * p.integral(0, L, times=f"exp(x/{L})")},
        tolerance,
        {"p(x)": p.text},
    )


def in_rate(draw):
    """The solution takes a step at each peak."""
    L, A = draw.units()
    p, tolerance = landscape(draw, L)
    area = p.integral(0, L)
    rate = rounded(draw.between(0.3, 1.5) / area)
    equations = draw.one_of(
        [f"u(x) = {A} + {rate}*integral(p(y)*u(y), y, 0, x)"], [f"u'(x) = {rate}*p(x)*u(x)", f"u(0) = {A}"]
    )
    truths = {f"u({L})": A * mp.exp(rate * area)}
    return Case({"u": function_on(0, L)}, equations, truths, tolerance, {"p(x)": p.text})


def around_zero(draw):
    """Inside a range, only a feature at zero can be very narrow and still be had to many digits."""
    L, A = draw.units()
    lower, p = -draw.place(L), bump_at_zero(draw, L)
    area = p.integral(lower, L)
    coupling = rounded(draw.between(0.2, 0.7) / area)
    return Case(
        {"u": function_on(lower, L)},
        [f"u(x) = {A} + {coupling}*integral(p(y)*u(y), y, {lower}, {L})"],
        {f"u({L})": A / (1 - coupling * area)},
        draw.tolerance(),
        {"p(x)": p.text},
    )


def placed_by_scalar(draw):
    L, A = draw.units()
    p = plain_bump(draw, L)
    area = p.integral(0, L)
    coupling = rounded(draw.between(0.2, 0.7) / area)
    return Case(
        {"u": function_on(0, L), "a": {"start": rounded(p.centre * draw.between(0.7, 1.1))}},
        [f"(a/{p.centre})^3 = 1", f"u(x) = {A} + {coupling}*integral(p(y)*u(y), y, 0, {L})"],
        {f"u({draw.place(L)})": A / (1 - coupling * area)},
        draw.tolerance(sharpness=p.sharpness),
        {"p(x)": p.text.replace(f"x - {p.centre}", "x - a")},
    )


def placed_by_function(draw):
    """The peak is in the value of u, which turns out to be x."""
    L, A = draw.units()
    p = plain_bump(draw, L, narrowest=1e-8)
    return Case(
        {"u": function_on(0, L, start="0.9*x"), "a": {}},
        [f"u(x) = x - {L}/4 + integral(u(y), y, 0, {L})/(2*{L})", f"a = {A}*integral(p(u(y)), y, 0, {L})"],
        {"a": A * p.integral(0, L)},
        draw.tolerance(sharpness=L / p.width),
        {"p(x)": p.text},
    )


def on_ridge(draw):
    """A smooth function, blurred and shifted."""
    L, A = draw.units()
    p, g, point = plain_bump(draw, L / 2, narrowest=1e-7), draw.smooth(L), rounded(L * draw.between(0.6, 0.9))
    blurred = p.integral(mp.mpf(point) - L, point, times=substituted(g, f"({point} - x)"))
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*(1 + integral(p(x - y)*g(y), y, 0, {L})/{p.width})"],
        {f"u({point})": A * (1 + blurred / p.width)},
        draw.tolerance(sharpness=L / p.width),
        {"p(x)": p.text, "g(x)": g},
    )


def on_periodic_ridge(draw):
    """A convolution on a circle multiplies each Fourier mode by a number."""
    L, A = draw.units()
    spread, wave = draw.severity(0.3, 1e-7), f"cos(2*pi*x/{L})"
    text, levels = profile(draw, f"(sin(pi*x/{L})/{spread})")
    knots = [mp.asin(spread * z) * L / mp.pi for z in levels if abs(spread * z) < 1]
    constant, first = (2 * integral(f"{text}*{mode}", 0, L / 2, knots) for mode in ("1", wave))
    coupling = rounded(draw.between(0.2, 0.7) / constant)
    return Case(
        {"u": function_on(0, L, periodic=True)},
        [f"u(x) = {A}*(2 + {wave}) + {coupling}*integral(p(x - y)*u(y), y, 0, {L})"],
        {"u(0)": A * (2 / (1 - coupling * constant) + 1 / (1 - coupling * first))},
        draw.tolerance(sharpness=mp.pi / spread),
        {"p(x)": text},
    )


def in_double_integral(draw):
    L, A = draw.units()
    spot, volume, sharpness = _spot(draw, L)
    coupling = rounded(draw.between(0.2, 0.7) / volume)
    return Case(
        {"a": {}},
        [f"a = {A} + {coupling}*integral(integral(a*spot(s, t), s, 0, {L}), t, 0, {L})"],
        {"a": A / (1 - coupling * volume)},
        draw.tolerance(sharpness=sharpness),
        {"spot(x, y)": spot},
    )


def in_source_of_two_variables(draw):
    """A narrow strip. A spot would need a fine grid along both axes, and a dense matrix of gigabytes."""
    L, A = draw.units()
    p, g = plain_bump(draw, L, narrowest=1e-3), draw.smooth(L)
    height, mean = rounded(L / p.width), f"integral(integral(u(s, t), s, 0, {L}), t, 0, {L})/{L}^2"
    strip = p(0) * function(g)(0) + p.integral(0, L) * integral(g, 0, L) / L**2
    return Case(
        {"u": {"of": "x, y", "on": [[0, L], [0, L]]}},
        [f"u(x, y) = {A}*(1 + {height}*p(x)*g(y)) + {mean}/2"],
        {"u(0, 0)": A * (2 + height * strip)},
        1e-4,
        {"p(x)": p.text, "g(x)": g},
    )


def _spot(draw, L):
    """A feature of x and y in the square, its integral, and its sharpness."""
    if draw.chance(0.5):
        p, q = plain_bump(draw, L, narrowest=1e-5), any_bump(draw, L, narrowest=1e-5)
        text = f"{p.text}*{substituted(q.text, 'y')}"
        return text, p.integral(0, L) * q.integral(0, L), max(p.sharpness, q.sharpness)
    width = rounded(L * draw.severity(0.01, 1e-5))
    square = f"((x - {draw.place(L)})^2 + (y - {draw.place(L)})^2)/{width}^2"
    text = draw.one_of("exp(-{r})", "where({r} < 1, 1, 0)", "2*max(0, 1 - {r})").format(r=square)
    return text, mp.pi * width**2, L / width


FAMILIES = {
    in_integrand: 4,
    in_kernel: 8,
    in_nonlinear_kernel: 3,
    in_source: 6,
    in_output: 4,
    in_rate: 4,
    around_zero: 3,
    placed_by_scalar: 4,
    placed_by_function: 2,
    on_ridge: 2,
    on_periodic_ridge: 2,
    in_double_integral: 1.5,
    in_source_of_two_variables: 0.5,
}
