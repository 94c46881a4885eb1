"""Whole computations: a solve with refinement and error estimates, a branch, a sweep."""
