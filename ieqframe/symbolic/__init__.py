"""The language of equations: variables, unknowns, integrals and vectors as SymPy nodes.

Users build expressions from these, or `parsing` does from text. `rewriting` restates them in the values that
grids hold, `landmarks` finds where they are not smooth, and `tree` and `latex` write them out.
"""
