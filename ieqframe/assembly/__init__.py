"""From a symbolic system to a function of a real vector.

System → `Structure` (its form) → `StateSpace` (its grids) → `Lowering` (its graph) → `DiscreteSystem`.
Lowering hands every integral to the `Integrator` of its manifold.
"""
