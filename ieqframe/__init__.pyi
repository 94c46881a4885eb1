from . import algebra as algebra, integrators as integrators, registry as registry, testing as testing
from .assembly.integrator import Integrator as Integrator
from .equations.equation import Eq as Eq, Equation as Equation
from .equations.kernel import Kernel as Kernel, NumericalKernel as NumericalKernel
from .equations.model import Model as Model
from .equations.renormalisation import subtracted as subtracted
from .equations.system import Regularisation as Regularisation, System as System
from .errors import (
    ConvergenceError as ConvergenceError,
    IeqframeError as IeqframeError,
    InputError as InputError,
)
from .io.checkpoint import Checkpoint as Checkpoint
from .io.files import open_result as open_result
from .manifolds.base import Grid as Grid, Knots as Knots, Manifold as Manifold
from .manifolds.gauss import GaussInterval as GaussInterval
from .manifolds.integers import Integers as Integers
from .manifolds.interval import Interval as Interval
from .manifolds.lattice import Lattice as Lattice
from .manifolds.space import Space as Space
from .manifolds.torus import Torus as Torus
from .modelfile import load as load
from .solution.solution import Solution as Solution
from .solvers.base import LinearSolver as LinearSolver, Solver as Solver, State as State, Task as Task
from .studies.compare import Comparison as Comparison, compare as compare
from .studies.fit import Fit as Fit, fit as fit
from .studies.prepare.prepared import Prepared as Prepared, prepare as prepare
from .studies.solve import solve as solve
from .studies.sweep import sweep as sweep
from .studies.trace import Branch as Branch, Fold as Fold, trace as trace
from .symbolic.domain import Euclidean as Euclidean
from .symbolic.external import external as external
from .symbolic.functions import where as where
from .symbolic.indexed import IndexedArray as IndexedArray
from .symbolic.integrals import (
    at as at,
    finite_part as finite_part,
    integral as integral,
    principal_value as principal_value,
    summation as summation,
)
from .symbolic.interpolant import Interpolant as Interpolant
from .symbolic.special import (
    hyperu as hyperu,
    mittag_leffler as mittag_leffler,
    struveh as struveh,
    struvel as struvel,
)
from .symbolic.unknowns import Unknown as Unknown
from .symbolic.vectors import Vector as Vector, dot as dot
from .version import __version__ as __version__
