"""Narrow features, composed of a profile and an inner map, with the knots that a reference needs."""

import re
from dataclasses import dataclass

from .draw import rounded
from .reference import function, integral, ladder, mp

_COMPACT, _EXPONENTIAL, _ALGEBRAIC = 1, 64, 1e13

PROFILES = {
    "exp(-{z}^2)": _EXPONENTIAL,
    "exp(-{z}^4)": _EXPONENTIAL,
    "2^(-{z}^2)": _EXPONENTIAL,
    "exp(-abs({z}))": _EXPONENTIAL,
    "sech({z})^2": _EXPONENTIAL,
    "1/cosh({z})": _EXPONENTIAL,
    "(1 - tanh({z})^2)": _EXPONENTIAL,
    "(1 + tanh({z} + 1))*(1 - tanh({z} - 1))/3": _EXPONENTIAL,
    "exp(1 - sqrt(1 + {z}^2))": _EXPONENTIAL,
    "1/(1 + {z}^2)": _ALGEBRAIC,
    "1/(1 + {z}^4)": _ALGEBRAIC,
    "(1 + {z}^2)^(-3/2)": _ALGEBRAIC,
    "where(abs({z}) < 1, 1, 0)": _COMPACT,
    "where({z}^2 < 1, cos(pi*{z}/2)^2, 0)": _COMPACT,
    "heaviside({z} + 1)*heaviside(1 - {z})": _COMPACT,
    "(sign({z} + 1) - sign({z} - 1))/2": _COMPACT,
    "max(0, 1 - abs({z}))": _COMPACT,
    "max(0, 1 - {z}^2)": _COMPACT,
}
"""Even bumps of about unit height and width, with kinks only at 0 and ±1; and the |z| where each ends."""

_MONOTONE_MAPS = {
    "log({s})": mp.exp,
    "sqrt({s})": lambda level: level * abs(level),
    "({s})^3": lambda level: mp.sign(level) * mp.cbrt(abs(level)),
    "exp({s})": lambda level: mp.log(max(level, 1)),
    "sinh(2*{s})": lambda level: mp.asinh(level) / 2,
    "asinh(3*{s})": lambda level: mp.sinh(level) / 3,
    "1/(1 + {s})": lambda level: 1 / max(level, 0.5) - 1,
    "({s} + ({s})^2)": lambda level: mp.sqrt(max(level, 0) + 0.25) - 0.5,
}
"""Functions on [0, 1], and their inverses."""

NARROWEST = 1e-12
NARROWEST_OFF_ZERO = 1e-10


@dataclass(frozen=True)
class Feature:
    """A function of x. `sharpness` is the factor by which it magnifies the rounding of x."""

    text: str
    knots: list
    centre: float
    width: float
    sharpness: float

    def __call__(self, x):
        return function(self.text)(x)

    def integral(self, lower, upper, times="1"):
        return integral(f"({self.text})*{times}", lower, upper, self.knots)


def substituted(text, argument):
    """A function of x, at another argument."""
    return re.sub(r"\bx\b", argument, text)


def bump(draw, centre, width):
    text, levels = profile(draw, f"((x - {centre})/{width})" if centre else f"(x/{width})")
    return Feature(text, [centre + width * z for z in levels], centre, width, centre / width)


def profile(draw, argument):
    """A profile of this argument, and the values of the argument at which to put knots."""
    text, reach = draw.one_of(*PROFILES.items())
    rungs = ladder(1, reach)
    return text.format(z=argument), [mp.zero, *rungs, *(-rung for rung in rungs)]


def plain_bump(draw, length, narrowest=NARROWEST_OFF_ZERO):
    return bump(draw, draw.place(length), rounded(length * draw.severity(0.1, narrowest)))


def bump_at_zero(draw, length, narrowest=NARROWEST):
    return bump(draw, 0, rounded(length * draw.severity(0.1, narrowest)))


def mapped_bump(draw, length, narrowest=NARROWEST_OFF_ZERO):
    """A bump in a monotone function of x, as a log-normal is."""
    template, inverse = draw.one_of(*_MONOTONE_MAPS.items())
    inner, centre = template.format(s=f"x/{length}"), draw.place(length)
    level, share = float(function(inner)(centre)), draw.severity(0.1, narrowest)
    slope = abs(mp.diff(function(template.format(s="x")), centre / length))
    spread = rounded(slope * share)
    text, levels = profile(draw, f"(({inner} {-level:+})/{spread})")
    knots = [length * inverse(level + spread * z) for z in levels if abs(spread * z) < 100]
    return Feature(text, knots, centre, share * length, 1 / share + max(abs(level), 1) / spread)


def periodic_bumps(draw, length, narrowest=NARROWEST_OFF_ZERO):
    """A bump wherever a sine crosses some level, or at each of its crests."""
    rate, spread = draw.between(3, 12), draw.severity(0.3, 10 * narrowest)
    level = draw.one_of(1, draw.between(0.1, 0.8))
    text, levels = profile(draw, f"((sin({rate}*x/{length}) - {level})/{spread})")
    angles = [mp.asin(level + spread * z) for z in levels if abs(level + spread * z) <= 1]
    turns = [2 * mp.pi * turn for turn in range(3)]
    phases = [turn + phase for angle in angles for phase in (angle, mp.pi - angle) for turn in turns]
    width = (spread**0.5 if level == 1 else spread) * length / rate
    centre = float(mp.asin(level) * length / rate)
    return Feature(text, [phase * length / rate for phase in phases], centre, width, rate / spread)


def any_bump(draw, length, narrowest=NARROWEST):
    """One feature of height 1 on [0, length]."""
    make = draw.weighted({plain_bump: 3, mapped_bump: 3, periodic_bumps: 2, bump_at_zero: 2})
    return make(draw, length, narrowest if make is bump_at_zero else max(narrowest, NARROWEST_OFF_ZERO))


def landscape(draw, length):
    """Features on [0, length], perhaps on a background, with a mean of order 1; and a fair tolerance."""
    is_faint = draw.chance(0.2)
    count = draw.one_of(1, 1, 1, 2, 3)
    bumps = [any_bump(draw, length, 1e-5 if is_faint else NARROWEST) for _ in range(count)]
    sharpness = max(each.sharpness for each in bumps)
    tolerance = draw.tolerance(sharpness=sharpness)
    terms = [draw.smooth(length)] if is_faint or draw.chance(0.4) else []
    for each in bumps:
        # However faint, a feature moves the answer by far more than the tolerance.
        share = (
            max(draw.decades(1e-6, 1e-3), min(1000 * tolerance, 1)) if is_faint else draw.between(0.1, 0.5)
        )
        terms.append(f"{rounded(share * length / each.width)}*{each.text}")
    knots = [knot for each in bumps for knot in each.knots]
    return Feature(" + ".join(terms), knots, bumps[0].centre, bumps[0].width, sharpness), tolerance
