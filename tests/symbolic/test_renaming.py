"""Renaming without evaluation gives the very expression that SymPy would."""

import random

import pytest
import sympy

import ieqframe as ie
from ieqframe.symbolic.renaming import with_names

line = ie.Interval(0, 1)
a, b, c, x, y, z = line.variables("a b c x y z")
u = ie.Unknown("u", line)


def expression(draw, depth):
    if not depth:
        return draw.choice([a, b, c, a, b, c, sympy.I, sympy.Rational(-2, 3), sympy.pi])
    s, t = expression(draw, depth - 1), expression(draw, depth - 1)
    function = draw.choice([sympy.exp, sympy.sin, sympy.cos, sympy.atanh, sympy.log])
    return draw.choice([s + t, s * t, s / (2 + t**2), function(s - t) * t, u(s), ie.dot([s, a], [b, t])])


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_a_substitution(seed):
    whole, names = expression(random.Random(seed), 3), {a: z, b: x}
    assert with_names(whole, names) == whole.xreplace(names)


def test_a_whole_part_may_get_a_name():
    assert with_names(sympy.sin(u(a) - b) / u(a), {u(a): x}) == sympy.sin(x - b) / x
