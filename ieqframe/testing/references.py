"""Functions and integrals that a manifold is held to, found without its grids."""

import math
from typing import Any

import mpmath
import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.assembly.structure import Structure
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.equations.equation import Eq
from ieqframe.equations.reduction import in_unknowns
from ieqframe.equations.system import System
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.symmetric import SymmetricManifold
from ieqframe.manifolds.torus import Torus
from ieqframe.symbolic.domain import is_endless, span
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.integrals import integral
from ieqframe.symbolic.unknowns import Unknown
from ieqframe.symbolic.vectors import coordinates
from ieqframe.testing.smooth import SmoothFunction

_COEFFICIENTS = ((0, 0.5, 0.25), (0, -1, 0.5))
_WIDTH = 20
"""Of a smooth function on the whole numbers."""


def values_of(function: Expr, point: Any, points: Array) -> Array:
    return Compiled([as_expression(function)], coordinates(point))(*points.T)[0]


def smooth_functions(manifold: Manifold, point: Any) -> list[Expr]:
    """Smooth in the coordinates, and so on all but a manifold whose coordinates have a seam."""
    if isinstance(manifold, Interval) and manifold.antiperiodic:
        wave = sympy.cos(sympy.pi * (point - manifold.lower) / (manifold.upper - manifold.lower) + 1)
        return [wave * SmoothFunction(manifold, coefficients)(point) for coefficients in _COEFFICIENTS]
    if is_endless(manifold):
        falling = 1 / (1 + ((point - _origin(manifold)) / _WIDTH) ** 2)
        return [sympy.exp(b * falling + c * falling**2) for _, b, c in _COEFFICIENTS]
    return [SmoothFunction(manifold, coefficients)(point) for coefficients in _COEFFICIENTS]


def surely_smooth(manifold: Manifold, point: Any) -> Expr:
    if isinstance(manifold, Interval | Torus):
        return smooth_functions(manifold, point)[0]
    return [sympy.S.One, *known_integrals(manifold, point)][-1]


def decay(manifold: Manifold, point: Any) -> Expr:
    """A factor that makes a bounded function integrable."""
    if isinstance(manifold, SymmetricManifold):
        return sympy.exp(-(manifold.invariants(coordinates(point))[0] ** 2))
    if (isinstance(manifold, Interval) and not manifold.is_bounded) or is_endless(manifold):
        return 1 / (1 + (point - _origin(manifold)) ** 2) ** 2
    return sympy.S.One


def known_integrals(manifold: Manifold, point: Any) -> dict[Expr, Any]:
    if isinstance(manifold, Interval):
        function = smooth_functions(manifold, point)[0] * decay(manifold, point)
        return {function: _on_interval(manifold, function, point)}
    if isinstance(manifold, Torus):
        # The last is not even, so that it feels the sign of a twist.
        functions = [sympy.S.One, smooth_functions(manifold, point)[0], sympy.exp(point[0] / manifold.cutoff)]
        momenta = _momenta(manifold)
        return {f: values_of(f, point, momenta).sum() / math.prod(manifold.lengths) for f in functions}
    declared = manifold.known_integrals(point)
    numbers = {as_expression(function): complex(value) for function, value in declared.items()}
    return {function: value if value.imag else value.real for function, value in numbers.items()}


def integrated(function: Expr, point: Any, manifold: Manifold, resolution: Resolution) -> Any:
    """An integral as an equation would do it, which may be by a faster way than the grid's `quadrature`."""
    total, u = integral(function, point), Unknown("u", manifold)
    space = StateSpace(Structure(System(Eq(u(point), total))), {manifold.region: resolution})
    stored = space.structure.stored(in_unknowns(total, ()))
    return Lowering(space, np.zeros(space.size), 1e-11).value(stored, Frame())[0]


def _origin(line: Manifold) -> float:
    return next(filter(math.isfinite, span(line)), 0.0)


def _on_interval(line: Interval, function: Expr, x: Expr) -> float:
    """By mpmath's tanh-sinh rule."""
    code = Compiled([function], [x])
    if not line.is_bounded:
        edges = sorted({line.lower, _origin(line), line.upper})
    elif line.scale == "log" and line.lower > 0:
        edges = np.geomspace(line.lower, line.upper, 5).tolist()
    else:
        edges = np.linspace(line.lower, line.upper, 3).tolist()
    with mpmath.workdps(15):
        return float(mpmath.quad(lambda t: code(np.array([float(t)]))[0][0], edges, maxdegree=5))


def _momenta(torus: Torus) -> Array:
    """Each one, from the definition."""
    boundaries = torus.boundary if isinstance(torus.boundary, tuple) else (torus.boundary,) * torus.dimension
    momenta = np.zeros((1, 0))
    for length, boundary in zip(torus.lengths, boundaries, strict=True):
        twist = (
            {"periodic": 0.0, "antiperiodic": 0.5}[boundary] if isinstance(boundary, str) else boundary % 1
        )
        reach = math.ceil(max(torus.cutoff, torus.frequency_cutoff or 0) * length / (2 * math.pi)) + 1
        axis = 2 * math.pi * (np.arange(-reach, reach + 1) + twist) / length
        momenta = product_points([momenta, axis[:, None]])
        if torus.frequency_cutoff and momenta.shape[1] == 1:
            momenta = momenta[np.abs(axis) <= torus.frequency_cutoff * (1 + 1e-11)]
        across = momenta[:, 1:] if torus.frequency_cutoff else momenta
        momenta = momenta[(across**2).sum(axis=1) <= torus.cutoff**2 * (1 + 1e-11)]
    return momenta if torus.zero_mode else momenta[momenta.any(axis=1)]
