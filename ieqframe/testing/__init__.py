"""Property-based tests for kernels, conformance suites for plugins, and the checks of `ieqframe check`.

`models` runs them all on a model: kernels through a `probe`, plugins through their suites, and its equations
on their grids in `discrete`.
"""

from ieqframe.testing.kernels import assert_kernel
from ieqframe.testing.manifold_suite import ManifoldSuite
from ieqframe.testing.models import assert_model
from ieqframe.testing.smooth import smooth_positive_functions
from ieqframe.testing.solver_suite import SolverSuite
from ieqframe.testing.strategies import arguments, intervals, manifolds, momenta, points, rotations, tori

__all__ = [
    "ManifoldSuite",
    "SolverSuite",
    "arguments",
    "assert_kernel",
    "assert_model",
    "intervals",
    "manifolds",
    "momenta",
    "points",
    "rotations",
    "smooth_positive_functions",
    "tori",
]
