"""Where functions live, and the grids that stand for them."""
