"""One family of panels for all rows, so that a known kernel becomes a matrix.

`separation` writes an integrand as Σ kernel(x, y)·density(y). The `tree` holds the panels, and `obstacles`
say which of them a row cannot use. `quadrature` descends the tree for every row until the `integrand` is
resolved, `matrices` are made of what it sampled, and what is left over goes to the quadrature by rows.
"""
