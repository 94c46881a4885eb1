"""Hypothesis strategies. Each shrinks towards small whole numbers, so that a counterexample can be read."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy

from ieqframe.arrays import Array
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.torus import Torus
from ieqframe.symbolic.domain import Domain, Euclidean

_numbers = st.one_of(st.integers(-4, 4).map(float), st.integers(-4000, 4000).map(lambda n: n / 1000))
_scales = st.sampled_from([1.0] * 7 + [2.0, 1e-2, 1e2, 1e-5, 1e5, 1e-9, 1e9])
_fractions = st.one_of(
    st.sampled_from([0.5, 0.25, 0.75, 0.0, 1.0, 1e-3, 1e-9, 1 - 1e-9]),
    st.integers(0, 1000).map(lambda n: n / 1000),
    st.integers(0, 997).map(lambda n: 1 - n / 997),
)


@st.composite
def momenta(draw: DrawFn, dimension: int = 4) -> Array:
    """Vectors other than zero: general, on an axis, tiny (10⁻⁹) and huge (10⁹)."""
    vector = np.array([draw(_numbers) for _ in range(dimension)])
    if draw(st.integers(0, 4)) == 4 or not vector.any():
        axis = draw(st.integers(0, dimension - 1))
        vector = np.where(np.arange(dimension) == axis, vector[axis] or 1.0, 0.0)
    return np.asarray(vector * draw(_scales))


def points(domain: Domain) -> SearchStrategy[Any]:
    """Points of a domain: floats on an interval, its finite ends included, and otherwise arrays."""
    if isinstance(domain, Interval):
        return _on_interval(domain)
    if isinstance(domain, Euclidean):
        return momenta(domain.dimension)
    if isinstance(domain, Torus):
        return _on_torus(domain)
    if not isinstance(domain, Manifold):
        raise InputError(f"No points can be drawn from {domain!r}. Use a manifold, or Euclidean(n).")
    nodes = _nodes(domain)
    indices = st.integers(0, len(nodes) - 1)
    return indices.map(lambda i: nodes[i].copy() if domain.has_vector_points else float(nodes[i, 0]))


@st.composite
def arguments(draw: DrawFn, domains: Sequence[Domain]) -> tuple[Any, ...]:
    """One point of each domain. A Euclidean vector is at times collinear with the first, equal or nearly
    equal to it, or shares all its components but one.
    """
    drawn: list[Any] = []
    for domain in domains:
        point = draw(points(domain))
        if drawn and isinstance(domain, Euclidean) and domain == domains[0]:
            first, relation = drawn[0], draw(st.integers(0, 9))
            if relation in (6, 7):
                point = first * (draw(_numbers) or 2.0)
            elif relation == 8:
                point = np.where(np.arange(len(first)) == draw(st.integers(0, len(first) - 1)), point, first)
            elif relation == 9:
                point = first + 1e-3 * point * np.abs(first).max() / np.abs(point).max()
            if relation != 5 and np.array_equal(point, first):
                # Hypothesis likes to repeat itself, and most kernels are singular there.
                point = np.roll(point, 1) * (1 + (np.ptp(point) == 0))
        drawn.append(point)
    return tuple(drawn)


@st.composite
def rotations(draw: DrawFn, dimension: int = 4, axes: Sequence[int] | None = None) -> Array:
    """Orthogonal matrices of determinant 1. With `axes`, they move only those."""
    rotation = np.eye(dimension)
    degrees = st.one_of(st.sampled_from([0, 90, 45]), st.integers(1, 359))
    for plane in itertools.combinations(range(dimension) if axes is None else axes, 2):
        angle = math.radians(draw(degrees))
        cosine, sine = (value if abs(value) > 1e-9 else 0.0 for value in (math.cos(angle), math.sin(angle)))
        rotation[plane, :] = np.array([[cosine, -sine], [sine, cosine]]) @ rotation[plane, :]
    return rotation + 0.0


@st.composite
def intervals(draw: DrawFn) -> Interval:
    """Finite, periodic, antiperiodic, logarithmic and infinite ones."""
    lower, width = draw(_numbers), abs(draw(_numbers)) or 1.0
    kinds = [
        Interval(lower, lower + width),
        Interval(lower, lower + width, breaks=(lower + width / 3,)),
        Interval(lower, lower + width, periodic=True),
        Interval(lower, lower + width, antiperiodic=True),
        Interval(1e-3 * width, 1e3 * width, scale="log"),
        Interval(lower, math.inf),
        Interval(-math.inf, lower),
        Interval(-math.inf, math.inf),
    ]
    return draw(st.sampled_from(kinds))


@st.composite
def tori(draw: DrawFn) -> Torus:
    """Of one to four dimensions and at most about a thousand momenta, with any boundary and symmetry."""
    dimension = draw(st.integers(1, 4))
    lengths = [draw(st.sampled_from([6.0, 6.0, 5.0, 7.5])) for _ in range(dimension)]
    return Torus(
        lengths,
        draw(st.sampled_from([1.6, 2.3, 3.1])),
        boundary=[draw(st.sampled_from(["periodic", "antiperiodic", 0.25])) for _ in lengths],
        symmetry=draw(st.sampled_from(["none", "cubic", "shells"])),
        zero_mode=not draw(st.booleans()),
    )


def manifolds() -> SearchStrategy[Manifold]:
    """Any built-in manifold."""
    return st.one_of(intervals(), tori())


@st.composite
def _on_interval(draw: DrawFn, line: Interval) -> float:
    lower, upper = line.lower, line.upper
    if not line.is_bounded:
        offset = draw(_numbers) * draw(_scales)
        if math.isinf(lower) and math.isinf(upper):
            return offset
        return lower + abs(offset) if math.isfinite(lower) else upper - abs(offset)
    fraction = draw(_fractions)
    if line.scale == "log" and lower > 0 and draw(st.booleans()):
        return min(float(lower * (upper / lower) ** fraction), upper)
    return min(max(lower * (1 - fraction) + upper * fraction, lower), upper)


def _on_torus(torus: Torus) -> SearchStrategy[Array]:
    spacing, twist = np.array(torus.lattice.spacing), np.array(torus.lattice.twist)
    twist = np.where(twist > 0.5, twist - 1, twist)

    def within_cutoff(integers: tuple[int, ...]) -> Array:
        n = np.array(integers, dtype=float)
        while n.any() and torus.lattice.radii((n + twist)[None] * spacing)[0] > torus.cutoff * (1 + 1e-12):
            largest = np.argmax(np.abs(n) * spacing)
            n[largest] = np.trunc(0.75 * n[largest])
        return np.asarray((n + twist) * spacing + 0.0)

    steps = (math.ceil(torus.lattice.reach(axis, torus.cutoff)) for axis in range(len(spacing)))
    reaches = (st.integers(-reach, reach) for reach in steps)
    return st.tuples(*reaches).map(within_cutoff).filter(lambda k: k.any() or not torus.omits_zero)


@lru_cache(maxsize=32)
def _nodes(manifold: Manifold) -> Array:
    """The only points that a manifold is sure to know are those of its grids."""
    return np.concatenate([manifold.discretise(level).nodes for level in (0, 1)])
