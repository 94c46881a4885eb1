"""The numbering of the cases. Each depends on its seed and its number alone."""

from .draw import Draw
from .kinds import bounds, growth, jumps, layers, modes, peaks, rounding, tails

SEED = 0
SIZE = 2000
LEAST_ANSWERED = 0.95

KINDS = {
    "peak": peaks.FAMILIES,
    "layer": layers.FAMILIES,
    "tail": tails.FAMILIES,
    "mode": modes.FAMILIES,
    "growth": growth.FAMILIES,
    "rounding": rounding.FAMILIES,
    "jump": jumps.FAMILIES,
    "bound": bounds.FAMILIES,
}
_ROTATION = (*KINDS, "peak", "peak")  # peaks have the most forms


def kind_of(number):
    return _ROTATION[number % len(_ROTATION)]


def generate(number, seed=SEED, mild=False):
    """The name of a case's family, and the case."""
    draw, kind = Draw(f"{seed}/{number}", mild), kind_of(number)
    family = draw.weighted(KINDS[kind])
    return f"{kind}/{family.__name__}", family(draw)
