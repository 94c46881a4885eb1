"""Eigenfunctions and null vectors that are finer than the solution would make the grid."""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import mp
from ..shapes import any_bump

_MOST_WAVES = 60


def _waves(draw, L):
    """The kernel of a projector on fast waves, which have no mean; and the entry of a function for it."""
    count = 1 if draw.mild else round(draw.decades(6, _MOST_WAVES))
    kernel, is_periodic = draw.one_of(
        (f"2*cos({2 * count}*pi*(x - y)/{L})/{L}", True),
        (f"2*cos({count}*pi*x/{L})*cos({count}*pi*y/{L})/{L}", False),
        (f"2*sin({2 * count}*pi*x/{L})*sin({2 * count}*pi*y/{L})/{L}", False),
        (f"{2 * count + 1}*legendre({count}, 2*x/{L} - 1)*legendre({count}, 2*y/{L} - 1)/{L}", False),
    )
    return kernel, function_on(0, L, periodic=is_periodic)


def _eigenproblem(draw, kernel, entry, largest, tolerance, **definitions):
    """Either way of writing it, with the kernel in a unit of its own."""
    A, image = draw.unit(), f"integral(K(x, y)*u(y), y, 0, {entry['on'][1]})"
    equation, order, truth = draw.one_of(
        (f"{image} = lam*u(x)", "largest", A * largest),
        (f"u(x) = lam*{image}", "smallest", 1 / (A * largest)),
    )
    unknowns = {"u": entry, "lam": {"eigenvalues": 1, "order": order}}
    definitions = {"K(x, y)": f"{A}*({kernel})"} | {f"{name}(x)": text for name, text in definitions.items()}
    return Case(unknowns, [equation], {"lam": truth}, tolerance, definitions)


def fast_eigenfunction(draw):
    """Most often the waves have the larger eigenvalue, but sometimes the constant has."""
    L = draw.unit()
    projector, entry = _waves(draw, L)
    strength = draw.between(1.05, 4) if draw.chance(0.8) else draw.between(0.3, 0.95)
    return _eigenproblem(draw, f"1/{L} + {strength}*{projector}", entry, max(strength, 1), draw.tolerance())


def narrow_eigenfunction(draw):
    """A kernel of rank two has the eigenvalues of a 2 × 2 matrix."""
    L = draw.unit()
    p = any_bump(draw, L, narrowest=1e-8)
    area, norm = p.integral(0, L), p.integral(0, L, times=p.text)
    coupling = rounded(draw.between(1.2, 4) / norm)
    own, mixed = coupling * norm, coupling * area**2 / L
    largest = (1 + own) / 2 + mp.sqrt((1 - own) ** 2 / 4 + mixed)
    kernel, tolerance = f"1/{L} + {coupling}*p(x)*p(y)", draw.tolerance(sharpness=p.sharpness)
    return _eigenproblem(draw, kernel, function_on(0, L), largest, tolerance, p=p.text)


def narrow_well(draw):
    """The bound state of a Pöschl–Teller well, with walls too far away to move it."""
    L = draw.unit()
    centre, width = rounded(L * draw.between(0.4, 0.6)), rounded(L * draw.severity(0.02, 1e-3))
    potential = f"3 - 2*sech((x - {centre})/{width})^2"
    return Case(
        {"u": function_on(0, L), "lam": {"eigenvalues": 1, "order": "smallest"}},
        [f"-{width}^2*u''(x) + ({potential})*u(x) = lam*u(x)", "u(0) = 0", f"u({L}) = 0"],
        {"lam": 2},
        1e-7,
    )


def null_vector(draw):
    """At a coupling of 1, any multiple of the waves can be added to u. At any other, u is constant."""
    L, A = draw.units()
    projector, entry = _waves(draw, L)
    coupling = draw.one_of(1, 1, draw.between(0.3, 0.9), draw.between(1.1, 3))
    return Case(
        {"u": entry},
        [f"u(x) = {A} + {coupling}*integral({projector}*u(y), y, 0, {L})"],
        {} if coupling == 1 else {"u(0)": A},
        draw.tolerance(),
    )


def near_resonance(draw):
    """A ripple in the source, too faint to ask for a fine grid, is amplified by the kernel."""
    L, A = draw.units()
    wave = f"cos({round(draw.severity(3, _MOST_WAVES))}*pi*x/{L})"
    detuning = draw.severity(0.1, 1e-7)
    coupling, ripple = 1 - detuning, rounded(detuning * draw.decades(0.1, 1))
    return Case(
        {"u": function_on(0, L)},
        [f"u(x) = {A}*(1 + {ripple}*w(x)) + {coupling}*integral(2*w(x)*w(y)*u(y), y, 0, {L})/{L}"],
        {"u(0)": A * (1 + ripple / (1 - mp.mpf(coupling)))},
        draw.tolerance(growth=1 / detuning),
        {"w(x)": wave},
    )


def resonant_string(draw):
    """A whole number of half waves fits between the ends, or does not."""
    L, A = draw.units()
    count, fraction = round(draw.severity(2, _MOST_WAVES)), draw.one_of(0, 0, 0.5)
    return Case(
        {"u": function_on(0, L)},
        [f"u''(x) + ({count + fraction}*pi/{L})^2*(u(x) - {A}) = 0", f"u(0) = {A}", f"u({L}) = {A}"],
        {f"u({draw.place(L)})": A} if fraction else {},
        draw.tolerance(growth=count**2),
    )


FAMILIES = {
    fast_eigenfunction: 6,
    narrow_eigenfunction: 3,
    narrow_well: 1,
    null_vector: 5,
    near_resonance: 3,
    resonant_string: 2,
}
