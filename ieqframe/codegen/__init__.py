"""From SymPy expressions to functions of arrays: `printer` writes source for NumPy or for Numba."""
