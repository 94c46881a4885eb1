"""Coupled integral equations, written as on paper and solved with an error bar.

The names here, `ieqframe.registry` and `ieqframe.testing` are the public interface. Each is imported on
first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ieqframe.version import __version__

if TYPE_CHECKING:
    from ieqframe.equations.equation import Eq, Equation
    from ieqframe.equations.kernel import Kernel
    from ieqframe.equations.model import Model
    from ieqframe.equations.renormalisation import subtracted
    from ieqframe.equations.system import Regularisation, System
    from ieqframe.errors import ConvergenceError, IeqframeError, InputError
    from ieqframe.io.checkpoint import Checkpoint
    from ieqframe.io.files import open_result
    from ieqframe.manifolds.base import Grid, Manifold
    from ieqframe.manifolds.interval import Interval
    from ieqframe.manifolds.torus import Torus
    from ieqframe.modelfile import load
    from ieqframe.solution.solution import Solution
    from ieqframe.solvers.base import LinearSolver, Solver, State, Task
    from ieqframe.studies.compare import Comparison, compare
    from ieqframe.studies.fit import Fit, fit
    from ieqframe.studies.solve import solve
    from ieqframe.studies.sweep import sweep
    from ieqframe.studies.trace import trace
    from ieqframe.studies.trace.branch import Branch, Fold
    from ieqframe.symbolic.domain import Euclidean
    from ieqframe.symbolic.functions import where
    from ieqframe.symbolic.integrals import at, integral, principal_value, summation
    from ieqframe.symbolic.interpolant import Interpolant
    from ieqframe.symbolic.unknowns import Unknown
    from ieqframe.symbolic.vectors import Vector, dot

_HOMES = {
    "equations.equation": "Eq Equation",
    "equations.kernel": "Kernel",
    "equations.model": "Model",
    "equations.renormalisation": "subtracted",
    "equations.system": "Regularisation System",
    "errors": "ConvergenceError IeqframeError InputError",
    "manifolds.base": "Grid Manifold",
    "manifolds.interval": "Interval",
    "manifolds.torus": "Torus",
    "modelfile": "load",
    "io.checkpoint": "Checkpoint",
    "io.files": "open_result",
    "solution.solution": "Solution",
    "solvers.base": "LinearSolver Solver State Task",
    "studies.compare": "Comparison compare",
    "studies.fit": "Fit fit",
    "studies.solve": "solve",
    "studies.sweep": "sweep",
    "studies.trace": "trace",
    "studies.trace.branch": "Branch Fold",
    "symbolic.domain": "Euclidean",
    "symbolic.functions": "where",
    "symbolic.integrals": "at integral principal_value summation",
    "symbolic.interpolant": "Interpolant",
    "symbolic.unknowns": "Unknown",
    "symbolic.vectors": "Vector dot",
}

__all__ = [
    "Branch",
    "Checkpoint",
    "Comparison",
    "ConvergenceError",
    "Eq",
    "Equation",
    "Euclidean",
    "Fit",
    "Fold",
    "Grid",
    "IeqframeError",
    "InputError",
    "Interpolant",
    "Interval",
    "Kernel",
    "LinearSolver",
    "Manifold",
    "Model",
    "Regularisation",
    "Solution",
    "Solver",
    "State",
    "System",
    "Task",
    "Torus",
    "Unknown",
    "Vector",
    "__version__",
    "at",
    "compare",
    "dot",
    "fit",
    "integral",
    "load",
    "open_result",
    "principal_value",
    "solve",
    "subtracted",
    "summation",
    "sweep",
    "trace",
    "where",
]


def __getattr__(name: str) -> Any:
    if name in ("registry", "testing"):
        return import_module(f"ieqframe.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"ieqframe.{home}"), name)
    raise AttributeError(f"module 'ieqframe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
