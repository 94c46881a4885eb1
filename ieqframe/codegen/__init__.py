"""From SymPy expressions to NumPy and Numba code."""
