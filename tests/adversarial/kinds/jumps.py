"""Derivatives of jumps and kinks, whose delta functions count."""

from itertools import pairwise

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, mp

_STEPS = (
    "where({a} > {b}, 1, 0)",
    "where({a} < {b}, 0, 1)",
    "heaviside({a} - {b})",
    "(1 + sign({a} - {b}))/2",
)
_RAMPS = (
    "max({a} - {b}, 0)",
    "({a} - min({a}, {b}))",
    "({a} - {b} + abs({a} - {b}))/2",
    "where({a} > {b}, {a} - {b}, 0)",
)


def _step(draw, a, b):
    """1 where a > b, and 0 elsewhere."""
    return draw.one_of(*_STEPS).format(a=a, b=b)


def _ramp(draw, a, b):
    """a − b where that is positive, and 0 elsewhere."""
    return draw.one_of(*_RAMPS).format(a=a, b=b)


def _delta(draw, variable, place):
    return draw.one_of(
        f"diff({_step(draw, variable, place)}, {variable})",
        f"diff({_ramp(draw, variable, place)}, {variable}, 2)",
    )


def layered_medium(draw):
    """The flux is constant, so the resistances of the layers add up."""
    L, A = draw.units()
    places = sorted({draw.place(L) for _ in range(draw.whole(1, 3))})
    conductivities = [draw.decades(0.1, 10) for _ in range(len(places) + 1)]
    rises = [right - left for left, right in pairwise(conductivities)]
    steps = [f"{rise:+}*{_step(draw, 'x', place)}" for rise, place in zip(rises, places, strict=True)]
    layers = zip(pairwise([0, *places, L]), conductivities, strict=True)
    resistances = [(end - start) / conductivity for (start, end), conductivity in layers]
    return Case(
        {"u": function_on(0, L)},
        ["diff(a(x)*u'(x), x) = 0", "u(0) = 0", f"u({L}) = {A}"],
        {f"u({places[0]})": A * resistances[0] / sum(resistances)},
        draw.tolerance(),
        {"a(x)": " ".join([str(conductivities[0]), *steps])},
    )


def moving_edge(draw):
    """Leibniz's rule, with the limit written as a step."""
    L, A = draw.units()
    g, point, slope = draw.smooth(L), draw.place(L), draw.between(0.3, 0.9)
    edge, speed = draw.one_of(("x", "1"), (f"{slope}*x", f"{slope}"), (f"x^2/{L}", f"2*x/{L}"))
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*(1 + diff(integral({_step(draw, edge, 'y')}*g(y), y, 0, {L}), x))"],
        {f"u({point})": A * (1 + function(speed)(point) * function(g)(function(edge)(point)))},
        draw.tolerance(),
        {"g(x)": g},
    )


def greens_function(draw):
    """Each kernel's second derivative is δ(x − y)."""
    L, A = draw.units()
    g, point, gain = draw.smooth(L), draw.place(L), draw.between(0.2, 0.8)
    kernel = draw.one_of("abs(x - y)/2", f"min(x, y)*(max(x, y)/{L} - 1)", _ramp(draw, "x", "y"))
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*g(x) + {gain}*diff(integral({kernel}*u(y), y, 0, {L}), x, 2)"],
        {f"u({point})": A * function(g)(point) / (1 - gain)},
        draw.tolerance(),
        {"g(x)": g},
    )


def delta_in_kernel(draw):
    L, A = draw.units()
    g, place = draw.smooth(L), draw.place(L)
    gain = rounded(draw.between(0.2, 0.7) / function(g)(place))
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + {gain}*g(x)*integral({_delta(draw, 'y', place)}*u(y), y, 0, {L})"],
        {f"u({place})": A / (1 - gain * function(g)(place))},
        draw.tolerance(),
        {"g(x)": g},
    )


def delta_in_output(draw):
    L, A = draw.units()
    place = draw.place(L)
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A} + integral(u(y), y, 0, x)/{L}"],
        {f"integral({_delta(draw, 'y', place)}*u(y), y, 0, {L})": A * mp.exp(place / L)},
        draw.tolerance(),
    )


def kick(draw):
    """The solution itself jumps."""
    L, A = draw.units()
    place = draw.place(L)
    return Case(
        {"u": function_on(0, L)},
        [f"u'(x) + u(x)/{L} = {A}*{_delta(draw, 'x', place)}", f"u(0) = {A}"],
        {f"u({L})": A * (mp.exp(-1) + mp.exp(place / L - 1))},
        draw.tolerance(),
    )


def point_load(draw):
    L, A = draw.units()
    place = draw.place(L)
    return Case(
        {"u": function_on(0, L)},
        [f"-{L}*u''(x) = {A}*({_delta(draw, 'x', place)} + 2/{L})", "u(0) = 0", f"u({L}) = 0"],
        {f"u({place})": 2 * A * place / L * (1 - place / L)},
        draw.tolerance(),
    )


FAMILIES = {
    layered_medium: 4,
    moving_edge: 3,
    greens_function: 3,
    delta_in_kernel: 2,
    delta_in_output: 2,
    kick: 1,
    point_load: 2,
}
