"""What is known in closed form: the exponents at both ends, and the start guess that joins them."""

import math
from typing import NamedTuple

import sympy
from sympy import Expr

DELTA = sympy.Rational(-9, 44)
"""The ghost's anomalous dimension."""

GAMMA = -1 - 2 * DELTA
"""The gluon's anomalous dimension."""

KAPPA = (93 - math.sqrt(1201)) / 98
"""The scaling solution has G ~ (k²)^−κ and Z ~ (k²)^2κ in the infrared."""


def fixed_point_coupling(colours: int) -> float:
    """α(0) of the scaling solution."""
    above = math.gamma(3 - 2 * KAPPA) * math.gamma(3 + KAPPA) * math.gamma(1 + KAPPA)
    below = math.gamma(2 - KAPPA) ** 2 * math.gamma(2 * KAPPA)
    return 2 * math.pi / (3 * colours) * above / below


class Guess(NamedTuple):
    """F = C [p²/(p²/D + 1)]^β [ν ln(p²/D + 1) + 1]^η: a power in the infrared, a logarithm above."""

    C: float
    D: float
    beta: float
    nu: float
    eta: float

    def __call__(self, p2: Expr) -> Expr:
        scaled = p2 / self.D + 1
        return self.C * (p2 / scaled) ** self.beta * (self.nu * sympy.log(scaled) + 1) ** self.eta


GHOST_GUESS = Guess(C=0.35, D=0.02, beta=-0.3, nu=0.5, eta=-0.2)
GLUON_GUESS = Guess(C=550, D=0.01, beta=1.2, nu=2.0, eta=-0.6)
