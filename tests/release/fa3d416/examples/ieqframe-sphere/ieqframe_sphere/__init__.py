"""A manifold, a kernel, an equation, a solver and a model, which ieqframe finds through entry points."""
