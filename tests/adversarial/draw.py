"""The random choices of one case, and the tolerance that is fair to ask of it."""

import math
import random
import sys

FEATURE_COST = 100 * sys.float_info.epsilon
"""The accuracy to be had of a feature, per ratio of its distance from zero to its width."""

GROWTH_COST = 1000 * sys.float_info.epsilon
"""The accuracy to be had of a solution, per factor by which an error in it grows."""

_UNIT_DECADES = 30
_TOLERANCES = (1e-9, 1e-9, 1e-9, 1e-7, 1e-5)


def rounded(number):
    """Three digits keep a case readable."""
    return float(f"{float(number):.3g}")


class Draw:
    """A `mild` draw keeps units of 1 and features that any grid sees, which tests the references."""

    def __init__(self, seed, mild=False):
        self._random = random.Random(seed)
        self.mild = mild

    def one_of(self, *options):
        return self._random.choice(options)

    def weighted(self, weights):
        return self._random.choices(list(weights), list(weights.values()))[0]

    def chance(self, probability):
        return self._random.random() < probability

    def whole(self, least, most):
        return self._random.randint(least, most)

    def between(self, lower, upper):
        return rounded(self._random.uniform(lower, upper))

    def decades(self, first, last):
        """Uniform in the logarithm."""
        return rounded(10 ** self._random.uniform(math.log10(first), math.log10(last)))

    def severity(self, mildest, harshest):
        return self.decades(mildest, mildest if self.mild else harshest)

    def unit(self):
        """Half of all units are 1, so that a fault with units does not hide every other."""
        return 1.0 if self.chance(0.5) or self.mild else self.decades(10**-_UNIT_DECADES, 10**_UNIT_DECADES)

    def units(self):
        return self.unit(), self.unit()

    def place(self, length):
        """A point well inside [0, length]."""
        return rounded(self.between(0.1, 0.9) * length)

    def smooth(self, length):
        """A positive function of x that is of order 1 for |x| ≤ length."""
        rate = self.between(0.3, 1.5)
        shape = self.one_of("exp({z})", "exp(-{z})", "(2 + cos(3*{z}))", "(1 + ({z})^2)", "(1/(2 + {z}))")
        return shape.format(z=f"{rate}*x/{length}")

    def tolerance(self, *, sharpness=0, growth=0):
        """A power of ten that doubles permit. `sharpness` is the factor by which rounding is magnified."""
        floor = max(FEATURE_COST * sharpness, GROWTH_COST * growth, self.one_of(*_TOLERANCES))
        return float(f"1e{math.ceil(round(math.log10(floor), 6))}")
