"""Solutions that change within a sliver of their range."""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, integral, ladder, mp
from ..shapes import NARROWEST, NARROWEST_OFF_ZERO, bump, bump_at_zero

_NARROWEST_KERNEL = 1e-8
_FRONTS = ("tanh({z})", "erf({z})", "2*atan({z})/pi", "{z}/sqrt(1 + {z}^2)", "max(-1, min(1, {z}))")


def _width(draw, length, narrowest=NARROWEST):
    return rounded(length * draw.severity(0.1, narrowest))


def explicit(draw):
    L, A = draw.units()
    p, background = bump_at_zero(draw, L), draw.one_of(0, 1)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*({background} + {p.text})"],
        {f"u({point})": A * (background + p(point)) for point in (0, p.width / 2)},
        draw.tolerance(),
    )


def in_source(draw):
    """The layer, at either end, holds as much as all the rest."""
    L, A = draw.units()
    p = draw.one_of(bump_at_zero(draw, L), bump(draw, L, _width(draw, L, NARROWEST_OFF_ZERO)))
    height, point = rounded(L / p.width), draw.place(L)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*(1 + {height}*{p.text}) + integral(u(y), y, 0, {L})/(2*{L})"],
        {f"u({point})": A * (2 + height * (p(point) + p.integral(0, L) / L))},
        draw.tolerance(sharpness=p.sharpness),
    )


def front(draw):
    L, A = draw.units()
    centre, width = draw.place(L), _width(draw, L, NARROWEST_OFF_ZERO)
    source = "2 + " + draw.one_of(*_FRONTS).format(z=f"((x - {centre})/{width})")
    knots = [centre + side * rung for rung in ladder(width, L) for side in (-1, 1)]
    mean, point = integral(source, 0, L, knots) / L, centre + width / 2
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*({source}) + integral(u(y), y, 0, {L})/(2*{L})"],
        {f"u({x})": A * (function(source)(x) + mean) for x in (0, point)},
        draw.tolerance(sharpness=centre / width),
    )


def on_half_line(draw):
    """Nothing but the layer itself tells the scale of the variable."""
    width, A = draw.severity(1, draw.one_of(1e-30, 1e30)), draw.unit()
    p = bump(draw, 0, width)
    area = p.integral(0, "inf")
    coupling = rounded(draw.between(0.2, 0.7) / area)
    return Case(
        {"u": function_on(0, "inf")},
        [f"u(x) = p(x)*({A} + {coupling}*integral(u(y), y, 0, inf))"],
        {"u(0)": A * p(0) / (1 - coupling * area)},
        draw.tolerance(),
        {"p(x)": p.text},
    )


def short_memory(draw):
    L, A = draw.units()
    width, gain = _width(draw, L, _NARROWEST_KERNEL), draw.between(0.2, 0.8)
    exact = function(f"{A}*(1 - {gain}*exp(({gain} - 1)*x/{width}))/(1 - {gain})")
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + {gain}*integral(exp((y - x)/{width})*u(y), y, 0, x)/{width}"],
        {f"u({point})": exact(point) for point in (width, L)},
        draw.tolerance(sharpness=L / width),
    )


def short_range_kernel(draw):
    """The kernel is the Green's function of 1 − width² d²/dx², so u is a constant and two exponentials."""
    L, A = draw.units()
    width, gain = _width(draw, L, _NARROWEST_KERNEL), draw.between(0.2, 0.8)
    root, bulk = mp.sqrt(1 - gain), A / (1 - gain)
    across = mp.exp(-root * L / width)
    depth = (bulk - A) / (root * (1 - across) + 1 + across)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + {gain}*integral(exp(-abs(x - y)/{width})*u(y), y, 0, {L})/(2*{width})"],
        {"u(0)": bulk - depth * (1 + across), f"u({L / 2})": bulk - 2 * depth * mp.sqrt(across)},
        draw.tolerance(sharpness=L / width),
    )


def stiff_relaxation(draw):
    L, A = draw.units()
    width = _width(draw, L)
    lag = 1 / (1 + width / L)
    exact = function(f"{A}*({lag}*exp(x/{L}) + (3 - {lag})*exp(-x/{width}))")
    equations = [f"{width}*u'(x) = {A}*exp(x/{L}) - u(x)", f"u(0) = 3*{A}"]
    truths = {f"u({point})": exact(point) for point in (width, L)}
    return Case({"u": function_on(0, L)}, equations, truths, draw.tolerance())


def nonlinear_relaxation(draw):
    L, A = draw.units()
    width = _width(draw, L)
    return Case(
        {"u": function_on(0, L, start=A)},
        [f"{width}*u'(x) = {A} - u(x)^2/{A}", "u(0) = 0"],
        {f"u({point})": A * mp.tanh(point / width) for point in (width, L)},
        draw.tolerance(),
    )


def reaction_diffusion(draw):
    L, A = draw.units()
    width = _width(draw, L)
    exact = function(f"{A}*(1 + exp(-x/{width})*(1 - exp(2*(x - {L})/{width}))/(1 - exp(-2*{L}/{width})))")
    return Case(
        {"u": function_on(0, L)},
        [f"{width}^2*u''(x) = u(x) - {A}", f"u(0) = 2*{A}", f"u({L}) = {A}"],
        {f"u({point})": exact(point) for point in (width, L / 2)},
        draw.tolerance(),
    )


def convection_diffusion(draw):
    L, A = draw.units()
    width = _width(draw, L, _NARROWEST_KERNEL)
    return Case(
        {"u": function_on(0, L)},
        [f"{width}*u''(x) + u'(x) = 0", "u(0) = 0", f"u({L}) = {A}"],
        {f"u({point})": A * mp.expm1(-point / width) / mp.expm1(-L / width) for point in (width, L / 2)},
        draw.tolerance(sharpness=L / width),
    )


FAMILIES = {
    explicit: 3,
    in_source: 4,
    front: 3,
    on_half_line: 3,
    short_memory: 2,
    short_range_kernel: 1,
    stiff_relaxation: 2,
    nonlinear_relaxation: 1,
    reaction_diffusion: 2,
    convection_diffusion: 1,
}
