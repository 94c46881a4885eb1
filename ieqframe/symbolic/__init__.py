"""Equations as SymPy expressions: variables, unknowns, integrals, and rewrites of them."""
