"""Solutions that break, touch or barely keep a bound, where no node lies."""

from ..case import Case, function_on
from ..draw import rounded
from ..reference import function
from ..shapes import bump_at_zero, plain_bump

_TOLERANCE = 1e-9
_SMALLEST_MARGIN = 100 * _TOLERANCE


def at_end(draw):
    L = draw.unit()
    distance = draw.one_of(f"x/{L}", f"(1 - x/{L})")
    shape = draw.one_of("{z}", "sin({z})", "{z}*exp({z})", "{z}*(2 - {z})").format(z=distance)
    return _bounded(draw, shape, L)


def between_nodes(draw):
    L = draw.unit()
    offset = f"((x - {draw.place(L)})/{L})"
    shape = draw.one_of("{z}^2", "{z}^4", "abs({z})", "sin(7*{z})^2", "(cosh({z}) - 1)").format(z=offset)
    return _bounded(draw, shape, L)


def in_narrow_dip(draw):
    L = draw.unit()
    p = draw.one_of(plain_bump(draw, L, narrowest=1e-4), bump_at_zero(draw, L))
    return _bounded(draw, f"(1 - {p.text}/{float(p(p.centre))})", L, smallest_margin=1e-3)


def on_half_line(draw):
    L = draw.unit()
    shape = f"(x/{L} - {draw.between(0.5, 5)})^2/(1 + (x/{L})^2)"
    return _bounded(draw, shape, L, upper="inf")


def _bounded(draw, shape, L, upper=None, smallest_margin=_SMALLEST_MARGIN):
    """An equation whose solution is a shape with a least value of 0, moved to lie near a bound."""
    A, margin = draw.unit(), draw.severity(0.1, smallest_margin)
    bound = draw.one_of(0, rounded(A * draw.between(-2, 2)))
    field, clearance = draw.one_of(
        ({"min": bound}, -margin),
        ({"min": bound}, 0),
        ({"min": bound}, margin),
        ({"positive": True, "start": A}, -margin),
        ({"positive": True, "start": A}, margin),
    )
    floor = field.get("min", 0)
    exact = f"{floor} + {A}*({shape} {clearance:+})"
    until = L if upper else "x"
    feedback = draw.one_of(
        "", f" + integral(u(y) - f(y), y, 0, {L})/(2*{L})", f" - integral(u(y) - f(y), y, 0, {until})/{L}"
    )
    point = draw.place(L)
    # Measured from below the bound, the output is never a small difference.
    truths = {f"u({point}) + {3 * A}": function(exact)(point) + 3 * A} if clearance >= 0 else {}
    unknowns = {"u": function_on(0, upper or L, **field)}
    return Case(unknowns, [f"u(x) = f(x){feedback}"], truths, _TOLERANCE, {"f(x)": exact})


FAMILIES = {at_end: 3, between_nodes: 4, in_narrow_dip: 3, on_half_line: 1}
