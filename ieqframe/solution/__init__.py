"""The `Solution`: states on their grids, from which any expression is read by lowering it."""
