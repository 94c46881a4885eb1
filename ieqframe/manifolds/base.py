"""The two classes behind a manifold plugin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.errors import InputError
from ieqframe.manifolds.grading import graded_edges
from ieqframe.settings import Settings
from ieqframe.symbolic.domain import Domain, ends, is_unbounded
from ieqframe.symbolic.expression import Expr

Resolution = Any
"""What picks one of a manifold's grids. It is stored in result files, so it must be plain JSON data.

The levels 0, 1, 2, … must be accepted, each clearly finer than the last; 0 is the first one tried.
"""


class Manifold(Settings, Domain):
    """A domain that can be discretised. Declare its geometry as pydantic fields.

    A part of the real line also gives its `limits`. Its points are then numbers, not vectors.
    """

    integrator: ClassVar[Any] = None
    """An `Integrator` class, or a registered one's name. By default "line" with limits, and else "pairs"."""

    @abstractmethod
    def discretise(self, resolution: Resolution) -> "Grid":
        """The grid at a resolution."""

    def first_resolution(self, tolerance: float, axes: int, parts: Sequence[Domain]) -> Resolution:
        """Where a solve begins, for unknowns of up to `axes` real variables and equations on `parts`."""
        return 0

    def sample_points(self, count: int) -> Array | None:
        """About so many points that are the same on every grid; None to use the nodes."""
        span = () if is_unbounded(self) else ends(self)
        return np.linspace(span[0], span[1], count + 1)[:, None] if span else None

    @property
    def region(self) -> "Manifold":
        """Manifolds with the same region share one resolution, so that their nodes line up."""
        return self

    def known_integrals(self, point: Any) -> Mapping[Expr, complex]:
        """Smooth integrands in a symbolic point, with their exact integrals over the manifold.

        `ieqframe check` holds the grid of level 2 to eight digits of each.
        """
        return {}


def as_manifold(domain: Domain | None) -> Manifold:
    if not isinstance(domain, Manifold):
        raise InputError(f"{domain} cannot be discretised. Use a manifold, such as an Interval or a Torus.")
    return domain


@dataclass(frozen=True)
class Knots:
    """How a grid on a line divides its functions into smooth panels.

    edges: rising, with both ends. order: the number of nodes that resolve a panel.
    powers: of the distance, that a function follows toward each end; −∞ where it has died away.
    logarithmic: whether panels are smooth in ln x.
    """

    edges: Array
    order: int
    powers: tuple[float, float] = (0, 0)
    logarithmic: bool = False

    @property
    def finite(self) -> Array:
        return self.edges[np.isfinite(self.edges)]

    @property
    def extent(self) -> float:
        """The length of the finite part."""
        return float(np.ptp(self.finite))

    def panel_of(self, x: Array) -> Indices:
        """An edge belongs to the panel that it closes."""
        return np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)

    def toward(self, places: Array, widths: Array) -> Array:
        """More edges, which close in on features of these widths at these places."""
        return np.asarray(graded_edges(self.edges[None], np.zeros(len(places), np.intp), places, widths)[0])

    def is_outer(self, x: Array) -> Mask:
        """Which of the numbers lie in an infinite panel."""
        return np.asarray(np.isinf(np.diff(self.edges))[self.panel_of(x)])


@dataclass(frozen=True)
class Powers:
    """A range of powers of the distance. A function that shows none of them is given the lowest."""

    lowest: float
    highest: float

    def chosen(self, shown: float) -> float:
        return shown if self.lowest <= shown <= self.highest else self.lowest


@dataclass(frozen=True)
class NodePath:
    """Some nodes in order, how far along each is, and names for the distances at which the path turns."""

    nodes: Indices
    distances: Array
    corners: Mapping[float, str]


class Grid(ABC):
    """A manifold's functions as values at nodes. It never changes once built.

    Points are arrays of shape (number of points, dimension).
    """

    is_adaptive: ClassVar[bool] = False
    """Whether `refined` sees every fault. A grid that is neither this nor exact is blind."""

    def __init__(self, resolution: Resolution, nodes: Array) -> None:
        self.resolution = resolution
        self.nodes = nodes

    @abstractmethod
    def interpolation(self, points: Array) -> Matrix:
        """The matrix that takes values at the nodes to values at the points."""

    @abstractmethod
    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights for an integral over the whole manifold."""

    @property
    def size(self) -> int:
        return len(self.nodes)

    def node_weights(self) -> Array:
        """The share of each node in an integral over the whole manifold."""
        points, weights = self.quadrature()
        return weights if points is self.nodes else np.abs(self.interpolation(points).T @ weights)

    def covers(self, points: Array) -> Mask:
        """Which of the points a function can be read at."""
        return np.ones(len(points), dtype=bool)

    def derivative(self, points: Array, orders: Sequence[int]) -> Matrix:
        """Like `interpolation`, for the derivative of the given order in each coordinate."""
        raise InputError(f"Functions on a {type(self).__name__} cannot be differentiated.")

    def between(self, points: Array) -> Matrix:
        """Like `interpolation`, but for any point within reach: for subtraction and warm starts."""
        return self.interpolation(points)

    def transfer(self, points: Array) -> Matrix:
        """Like `between`, but only a guess is wanted, so that it gives a value for any point at all."""
        return self.between(points)

    def transfer_logarithm(self, points: Array) -> Matrix | None:
        """Like `transfer`, for the logarithm of a positive function, if that makes a better guess."""
        return None

    def for_unknown(self, name: str | None, derivatives: int) -> "Grid":
        """The variant of this grid that holds an unknown which the equations differentiate so often.

        Given its name, the variant may use what `refined` has learnt about it.
        """
        return self

    def decaying(self, name: str, allowed: Sequence[Powers | None]) -> "Grid":
        """On a line, a variant whose functions keep to the powers that are allowed toward each end."""
        return self

    def to_series(self) -> Matrix | None:
        """The matrix from nodal values to the coefficients that `derivative` and `continuity` act on.

        None if they act on the values themselves, which loses more digits in high derivatives.
        """
        return None

    def continuity(self) -> Matrix:
        """Rows that must vanish; a differentiated unknown may need some."""
        return np.zeros((0, self.size))

    def typical(self, values: Array) -> float:
        """The size of a function, against which errors are judged where it is small. Nodes come first."""
        return float(np.abs(values).mean())

    def shares(self) -> Array:
        """How much the error at each node counts toward a function's error, from 0 to 1."""
        return np.ones(self.size)

    def coarser(self) -> Resolution | None:
        """A much cheaper resolution whose solution makes a good start, if that is worth a solve."""
        return None

    def finer(self) -> Resolution | None:
        """The resolution to compare with for an error estimate; None if this grid is exact."""
        return self.resolution + 1

    def refined(self, functions: Sequence[tuple[str, Array]], tolerance: float) -> Resolution | None:
        """A better resolution if the unknowns' values (nodes first) show that one is needed; else None.

        A grid that cannot tell is replaced by `finer` until the two agree.
        """
        return None

    def bisected(self) -> Resolution | None:
        """A resolution with about twice the nodes everywhere; None if this grid is exact."""
        return self.finer()

    def carried_to(self, manifold: Manifold) -> Resolution:
        """The same grid on a manifold that a parameter has deformed. `InputError` if there is none."""
        return self.resolution

    def collocation_points(self, side: int) -> Array:
        """Where equations are imposed. Volterra's first kind asks for points toward a `side`, 1 or −1."""
        return self.nodes

    def knots(self) -> Knots | None:
        """On a line, where its functions may break; None if they are smooth throughout."""
        return None

    def with_edges(self, edges: Array, order: int | None = None) -> Resolution | None:
        """A resolution like this one with other `knots`, if there is one. For marching they end early."""
        return None

    def with_features(self, places: Array, widths: Array) -> Resolution | None:
        """A resolution whose nodes see features of these widths at these places; None if nothing changes."""
        if (knots := self.knots()) is None:
            return None
        edges = knots.toward(places, widths)
        return self.with_edges(np.union1d(knots.edges, edges)) if len(edges) else None

    def with_power(self, name: str, end: int, power: float) -> Resolution | None:
        """One on which the unknown of that name follows a power at the lower (0) or upper (1) end."""
        return None

    def with_unit(self, length: float) -> Resolution | None:
        """For a first grid on an infinite range: one that suits this length scale, if that differs."""
        return None

    def first_unresolved(
        self, functions: Sequence[tuple[str, Array]], tolerance: float, first: int, end: float
    ) -> tuple[Array, list[float]]:
        """For a march toward `end`, look at the panels from `first` on. Without it, nothing is marched.

        Gives error over tolerance for the good ones before the first bad one, and where to cut that.
        """
        raise NotImplementedError

    def sobolev_basis(self, order: int) -> tuple[Array, Array] | None:
        """As columns: the functions whose derivative of this order is zero, and others orthonormal in it."""
        return None

    def radial_profile(self, values: Array, mode: int) -> tuple[Array, Array, list[str]] | None:
        """A function of a momentum as a curve to set beside data: k², its values, and notes on how."""
        return None

    def path(self) -> "NodePath | None":
        """A walk through its nodes along which a function is drawn, if no single coordinate will do."""
        return None

    def labels(self, name: str) -> dict[str, Array]:
        """Coordinates of the nodes for files and plots, given the variable's name. Plots use the first."""
        if self.nodes.shape[1] == 1:
            return {name: self.nodes[:, 0]}
        return {f"{name}_{axis}": column for axis, column in enumerate(self.nodes.T)}
