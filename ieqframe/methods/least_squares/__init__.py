"""Equations of the first kind, and rows of data.

`roles` sorts the equations and `residuals` puts them on the grids. `gauss_newton` then solves a `tikhonov`
problem at each step, in the coordinates of the `prior`, and `uncertainty` gives the error.
"""
