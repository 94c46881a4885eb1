"""Intervals: a `mesh` of panels, a `grid` of polynomials on it, and their `refinement` by a solution."""

from ieqframe.manifolds.interval.manifold import Interval

__all__ = ["Interval"]
