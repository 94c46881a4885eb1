"""The research examples as one would solve them in NumPy. Each module has a function `solve`."""
