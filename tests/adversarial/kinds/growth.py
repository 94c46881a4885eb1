"""A seed, often smaller than the tolerance, that grows until it is the answer.

Times are in the unit L, over which the seed grows by a factor of e.
"""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function, mp

_SMALLEST_SEED = 1e-9


def _seeded(draw, A, sign=1):
    """A double near A, its relative distance from A, and a fair tolerance for what grows from that."""
    start = A * (1 + sign * draw.severity(0.1, _SMALLEST_SEED))
    seed = abs(mp.mpf(start) / A - 1)
    return start, seed, draw.tolerance(growth=1 / seed)


def _duration(draw, seed, L):
    """Long enough for the seed to reach the background, and often to dwarf it."""
    return rounded(L * mp.log(draw.severity(1, 1e12) / seed))


def _first_order(draw, rate, start):
    """u′ = rate, as it stands or integrated. `rate` is a function of {x}."""
    return draw.one_of(
        [f"u'(x) = {rate.format(x='x')}", f"u(0) = {start}"],
        [f"u(x) = {start} + integral({rate.format(x='y')}, y, 0, x)"],
    )


def exponential(draw):
    L, A = draw.units()
    start, seed, tolerance = _seeded(draw, A)
    end = _duration(draw, seed, L)
    equations = _first_order(draw, f"(u({{x}}) - {A})/{L}", start)
    return Case(
        {"u": function_on(0, end)}, equations, {f"u({end})": A * (1 + seed * mp.exp(end / L))}, tolerance
    )


def logistic(draw):
    """The solution leaves an unstable state, and rests in a stable one."""
    L, A = draw.units()
    start, seed, tolerance = _seeded(draw, A, sign=-1)
    middle = rounded(-L * mp.log(seed))
    end = rounded(middle * draw.severity(1.5, 10))
    exact = function(f"{A}*(1 - 1/(2 + {float(1 / seed - 2)}*exp(-x/{L})))")
    rate = f"({A} - u({{x}}))*(1 - 2*u({{x}})/{A})/{L}"
    truths = {f"u({point})": exact(point) for point in (middle, end)}
    return Case({"u": function_on(0, end, start=A)}, _first_order(draw, rate, start), truths, tolerance)


def faint_forcing(draw):
    L, A = draw.units()
    seed = draw.severity(0.1, _SMALLEST_SEED)
    end = _duration(draw, seed, L)
    equations = _first_order(draw, f"(u({{x}}) - {A} + {A}*{seed}*exp(-{{x}}/{L}))/{L}", A)
    truths = {f"u({end})": A * (1 + seed * mp.sinh(end / L))}
    return Case({"u": function_on(0, end)}, equations, truths, draw.tolerance(growth=1 / seed))


def inverted_pendulum(draw):
    L, A = draw.units()
    start, seed, tolerance = _seeded(draw, A)
    end = _duration(draw, seed, L)
    equations = draw.one_of(
        [f"{L}^2*u''(x) = u(x) - {A}", f"u(0) = {start}", "u'(0) = 0"],
        [f"u(x) = {start} + integral((x - y)*(u(y) - {A}), y, 0, x)/{L}^2"],
    )
    truths = {f"u({end})": A * (1 + seed * mp.cosh(end / L))}
    return Case({"u": function_on(0, end)}, equations, truths, tolerance)


def spiral(draw):
    """Two unknowns wind away from their fixed point."""
    L, A = draw.units()
    start, seed, tolerance = _seeded(draw, A)
    end, turning = _duration(draw, seed, L), draw.between(0.2, 1)
    return Case(
        {"u": function_on(0, end), "v": function_on(0, end)},
        [
            f"u(x) = {start} + integral(u(y) - {A} - {turning}*(v(y) - {A}), y, 0, x)/{L}",
            f"v(x) = {A} + integral(v(y) - {A} + {turning}*(u(y) - {A}), y, 0, x)/{L}",
        ],
        {f"sqrt((u({end}) - {A})^2 + (v({end}) - {A})^2)": A * seed * mp.exp(end / L)},
        tolerance,
    )


def hump(draw):
    """The seed grows and dies away again, so neither end shows it."""
    L, A = draw.units()
    start, seed, tolerance = _seeded(draw, A)
    middle = rounded(-2 * L * mp.log(seed))
    equations = _first_order(draw, f"(1 - {{x}}/{middle})*(u({{x}}) - {A})/{L}", start)
    truths = {f"u({middle})": A * (1 + seed * mp.exp(middle / (2 * L)))}
    return Case({"u": function_on(0, 2 * middle)}, equations, truths, tolerance)


def unseeded(draw):
    """The true solution is bounded, and only the errors grow."""
    L, A = draw.units()
    growth = draw.severity(10, 1 / _SMALLEST_SEED)
    end = rounded(L * mp.log(growth))
    rate = f"(u({{x}}) - {A}*(2 + cos({{x}}/{L}) + sin({{x}}/{L})))/{L}"
    truths = {f"u({end})": A * (2 + mp.cos(end / L))}
    equations = _first_order(draw, rate, f"3*{A}")
    return Case({"u": function_on(0, end)}, equations, truths, draw.tolerance(growth=3 * growth))


FAMILIES = {
    exponential: 4,
    logistic: 3,
    faint_forcing: 2,
    inverted_pendulum: 2,
    spiral: 1,
    hump: 2,
    unseeded: 2,
}
