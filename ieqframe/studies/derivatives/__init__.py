"""Derivatives of a solution by its model's parameters.

At a root of F(x, p) = 0 the state changes by −J⁻¹·∂F/∂p. Where a parameter can be a symbol, the graph gives
∂F/∂p (`exact`). Where it cannot, differences of F on grids that stretch with their domain do (`implicit`).
Where it moves a break of the solution, or there is no such root, whole solves are differenced (`neighbours`).
Each way is taken on two sets of grids, and their difference is the estimate.
"""
