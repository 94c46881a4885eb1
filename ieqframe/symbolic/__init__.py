"""The language of equations: variables, unknowns, integrals and vectors as SymPy nodes.

Users build expressions from these, or `parsing` does from text. `rewriting` restates them in the values that
grids hold, `landmarks` finds where they are not smooth, `derivatives` keeps the jumps of what is
differentiated, and `tree` and `latex` write them out.
"""

from ieqframe.symbolic.derivatives import keep_jumps

keep_jumps()
