import pytest
import sympy

import ieqframe as ie


@pytest.mark.parametrize("function", [sympy.cos, sympy.exp, sympy.sqrt, sympy.Abs])
def test_a_function_of_a_vector_is_refused_in_words(function):
    with pytest.raises(ie.InputError, match=r"\[k.*\] is a vector, where a number is needed"):
        function(ie.Lattice([8]).variable("k"))


def test_an_expression_still_scales_a_vector():
    k = ie.Lattice([8, 8]).variable("k")
    assert list(sympy.cos(k[0]) * k) == [sympy.cos(k[0]) * own for own in k]
