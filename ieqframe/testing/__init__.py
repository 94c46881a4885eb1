"""Property-based tests for kernels, conformance suites for plugins, and the checks behind `ieqframe check`."""

from ieqframe.testing.kernels import assert_kernel
from ieqframe.testing.smooth import smooth_positive_functions
from ieqframe.testing.strategies import arguments, intervals, manifolds, momenta, points, rotations, tori

__all__ = [
    "arguments",
    "assert_kernel",
    "intervals",
    "manifolds",
    "momenta",
    "points",
    "rotations",
    "smooth_positive_functions",
    "tori",
]
