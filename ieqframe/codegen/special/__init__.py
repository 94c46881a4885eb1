"""Special functions of arrays.

A `SpecialFunction` asks SciPy first, wherever the `catalogue` trusts it. The other points go to mpmath,
through a `PiecewiseFit` that interpolates where they lie densely.
"""
