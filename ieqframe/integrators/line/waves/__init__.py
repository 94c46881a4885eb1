"""Sines, cosines and Bessel functions with many swings.

Their `phases` are made linear, an `expansion` gives the integrand as a sum of waves, and `filon`
integrates those.
"""

from ieqframe.integrators.line.waves.expansion import first_swings

__all__ = ["first_swings"]
