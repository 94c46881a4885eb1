"""How large an expression may be. Past these, a stranger's text could hang the process or fill its memory."""

LENGTH = 50_000
"""Characters in one expression."""

NESTING = 64
"""Brackets, signs and exponents within one another."""

SIZE = 50_000
"""Numbers, names and operations, once all definitions are written out."""

TOTAL_SIZE = 200_000
"""The same, in all the expressions of one file."""

DEPTH = 200
"""Operations and definitions within one another, once all definitions are written out."""

EXPONENT = 10_000
"""The size of a constant exponent, unless its base is constant too; and of a special function's constant
argument, unless that is positive."""

ORDER = 200
"""The order or degree of a special function."""

DERIVATIVE = 12
"""The order of a derivative."""

DIFFERENTIATED = 3_000
"""Numbers, names and operations in what is differentiated."""

TERMS = 1_000_000
"""Terms in a sum."""

DIGITS = 18
"""Whole numbers and fractions with more digits become floating-point numbers."""
