"""One family of panels for all rows, so that a known kernel becomes a matrix.

`separation` writes an integrand as Σ kernel(x, y)·density(y). The `tree` holds the panels, and a `survey`
finds the `obstacles` that keep a row from using some. `quadrature` descends the tree for every row until the
`integrand` is resolved, and `matrices` are made of what it sampled. The rest is done by rows.
"""
