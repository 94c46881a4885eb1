"""Models solved in closed form. `exact` gives the output `value` in mpmath, which differentiates it."""

from typing import ClassVar

import mpmath as mp
import pytest
import sympy

import ieqframe as ie

LINE = ie.Interval(0, 1)
X, Y = LINE.variables("x y")


class Known(ie.Model):
    ranges: ClassVar[dict]
    is_replayed: ClassVar[bool] = True

    def slope(self, name):
        with mp.workdps(30):
            values = {key: mp.mpf(value) for key, value in self.parameters.items()}
            return complex(mp.diff(lambda v: self.exact(**{**values, name: v}), values[name], h=1e-10))


class Resonant(Known):
    """It has a pole at a = 3."""

    a: float = 1.0
    b: float = 2.0
    ranges: ClassVar = {"a": (-8, 8), "b": (-5, 5)}

    def system(self):
        u = ie.Unknown("u", LINE)
        return ie.System(ie.Eq(u(X), self.b * X + self.a * ie.integral(X * Y * u(Y), Y)), {"value": u(0.5)})

    @staticmethod
    def exact(a, b):
        return b / 2 / (1 - a / 3)


class Scattering(Known):
    """Chandrasekhar's. A second branch lies close by as c nears 1."""

    c: float = 0.9
    ranges: ClassVar = {"c": (0.05, 0.9999)}

    def system(self):
        h = ie.Unknown("u", LINE, positive=True)
        equation = ie.Eq(h(X), 1 + self.c / 2 * X * h(X) * ie.integral(h(Y) / (X + Y), Y))
        return ie.System(equation, {"value": ie.integral(h(Y), Y)})

    @staticmethod
    def exact(c):
        return 2 / c * (1 - mp.sqrt(1 - c))


class Memory(Known):
    """A parameter stands in the kernel."""

    k: float = 2.0
    g: float = 1.0
    ranges: ClassVar = {"k": (0.1, 60), "g": (-3, 3)}

    def system(self):
        u = ie.Unknown("u", LINE)
        memory = ie.integral(sympy.exp(-self.k * (X - Y)) * u(Y), Y, 0, X)
        return ie.System(ie.Eq(u(X), 1 + self.g * memory), {"value": u(1)})

    @staticmethod
    def exact(k, g):
        return 1 + g * mp.expm1(g - k) / (g - k)


class Wave(Known):
    k: float = 2.0
    ranges: ClassVar = {"k": (0.5, 40)}

    def system(self):
        u = ie.Unknown("u", LINE, complex=True)
        equations = [ie.Eq(u(X).diff(X), sympy.I * self.k * u(X)), ie.Eq(u(0), 1)]
        return ie.System(equations, {"value": u(1)})

    @staticmethod
    def exact(k):
        return mp.expj(k)


class Peak(Known):
    """Far narrower than any grid, so that rules for one place see nothing at another."""

    place: float = 0.3
    width: float = 1e-5
    ranges: ClassVar = {"place": (0.1, 0.9), "width": (1e-7, 1e-3)}
    is_replayed = False

    def system(self):
        u = ie.Unknown("u", LINE)
        peak = sympy.exp(-(((Y - self.place) / self.width) ** 2)) / (self.width * sympy.sqrt(sympy.pi))
        return ie.System(ie.Eq(u(X), X + ie.integral(peak * u(Y), Y) / 50), {"value": u(0)})

    @staticmethod
    def exact(place, width):
        return place / 49


class Step(Known):
    """The solution jumps where the parameter says."""

    place: float = 0.4
    ranges: ClassVar = {"place": (0.1, 0.9)}
    is_replayed = False

    def system(self):
        u = ie.Unknown("u", LINE)
        equation = ie.Eq(u(X), ie.where(self.place > X, 1, 0) + ie.integral(Y * u(Y), Y))
        return ie.System(equation, {"value": u(1)})

    @staticmethod
    def exact(place):
        return place**2


class Limit(Known):
    upper: float = 0.6
    ranges: ClassVar = {"upper": (0.1, 0.95)}
    is_replayed = False

    def system(self):
        u = ie.Unknown("u", LINE)
        return ie.System(ie.Eq(u(X), 1 + ie.integral(X * u(Y), Y, 0, self.upper)), {"value": u(1)})

    @staticmethod
    def exact(upper):
        return 1 + upper / (1 - upper**2 / 2)


class Length(Known):
    """The parameter is the end of the domain."""

    end: float = 1.0
    ranges: ClassVar = {"end": (0.2, 6)}
    is_replayed = False

    def system(self):
        line = ie.Interval(0, self.end)
        (x, y), u = line.variables("x y"), ie.Unknown("u", line)
        equation = ie.Eq(u(x), sympy.exp(x) - ie.integral(u(y), y))
        return ie.System(equation, {"value": u(self.end)})

    @staticmethod
    def exact(end):
        return mp.exp(end) - mp.expm1(end) / (1 + end)


class Exponent(Known):
    """The parameter is the order of a singularity."""

    order: float = 0.5
    ranges: ClassVar = {"order": (0.1, 0.8)}
    is_replayed = False

    def system(self):
        u = ie.Unknown("u", LINE)
        return ie.System(ie.Eq(u(X), 1 - ie.integral(Y**-self.order * u(Y), Y) * X), {"value": u(1)})

    @staticmethod
    def exact(order):
        return 1 - 1 / (1 - order) / (1 + 1 / (2 - order))


class Nested(Known):
    """The parameter stands in an inner integral."""

    k: float = 1.0
    ranges: ClassVar = {"k": (0.3, 3)}

    def system(self):
        u, z = ie.Unknown("u", LINE), LINE.variable("z")
        kernel = ie.integral(Y * sympy.exp(-self.k * Y * z), z)
        return ie.System(ie.Eq(u(X), 1 - ie.integral(kernel * u(Y), Y)), {"value": u(0.5)})

    @staticmethod
    def exact(k):
        return 1 / (1 + (1 + mp.expm1(-k) / k) / k)


class Tail(Known):
    rate: float = 1.0
    ranges: ClassVar = {"rate": (0.05, 20)}

    def system(self):
        line = ie.Interval(0, sympy.oo)
        (x, y), u = line.variables("x y"), ie.Unknown("u", line)
        decay = sympy.exp(-self.rate * x)
        return ie.System(ie.Eq(u(x), decay * (1 - ie.integral(u(y), y))), {"value": u(0)})

    @staticmethod
    def exact(rate):
        return rate / (rate + 1)


class Ringing(Known):
    """The parameter is a frequency on an infinite range."""

    k: float = 3.0
    ranges: ClassVar = {"k": (0.5, 6)}
    is_replayed = False

    def system(self):
        u, y = ie.Unknown("u", LINE), ie.Interval(0, sympy.oo).variable("y")
        wave = ie.integral(sympy.cos(self.k * y) / (1 + y**2), y)
        return ie.System(ie.Eq(u(X), 1 + wave * ie.integral(u(Y), Y) / sympy.pi), {"value": u(0)})

    @staticmethod
    def exact(k):
        return 1 / (1 - mp.exp(-k) / 2)


class Mode(Known):
    """Brownian motion's first."""

    end: float = 1.0
    strength: float = 2.0
    ranges: ClassVar = {"end": (0.3, 3), "strength": (0.1, 10)}
    is_replayed = False

    def system(self):
        line = ie.Interval(0, self.end)
        (x, y), u, value = line.variables("x y"), ie.Unknown("u", line), ie.Unknown("lam", eigenvalues=1)
        equation = ie.Eq(value * u(x), self.strength * ie.integral(sympy.Min(x, y) * u(y), y))
        return ie.System(equation, {"value": value})

    @staticmethod
    def exact(end, strength):
        return strength * (2 * end / mp.pi) ** 2


MODELS = {model.__name__: model for model in Known.__subclasses__()}
QUICK = ("Resonant", "Scattering", "Memory", "Wave", "Peak", "Length")


@pytest.fixture(
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in MODELS]
)
def known(request):
    return MODELS[request.param]


@pytest.fixture
def models():
    return MODELS
