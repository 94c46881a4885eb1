"""Sums Σ_q b(q) c(k − q) over shells in four dimensions, where c is a polynomial in (k − q)².

Such a c has a finite multipole expansion (Funk and Hecke), in which k and q stand apart. A function that is
smooth beyond the cutoff equals a polynomial there to rounding. What is left of it lies within the cutoff,
and a transform of that needs a third of the positions.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ieqframe.arrays import Array, Indices
from ieqframe.integrators.torus.convolution.harmonics import DIMENSION, shell_sums
from ieqframe.integrators.torus.convolution.layout import Layout, MomentumBall
from ieqframe.integrators.torus.convolution.products import Form
from ieqframe.manifolds.polynomials import lagrange
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.threads import serial_blas

_DEGREE = 40
"""In p². Between Λ² and 4Λ², each degree takes a factor of 3 off the error for a power or a logarithm."""

_CUT = 1e-15
"""Of the fit's singular values. It leaves the polynomial free to stay small within the cutoff."""

_CLOSE = 1e-13
"""At the worst shell, relative to the largest value. Most shells, and so the sums, are far closer."""

_MOST_GROWTH = 100
"""Within the cutoff a polynomial is added and taken off again, which must cost few digits."""

_WORTH_EXPANDING = 7e5
"""Momenta."""


class Polynomials(NamedTuple):
    """Their values `inside` the cutoff as [shell, factor], and [factor, degree, node of k², node of q²]."""

    inside: Array
    multipoles: Array


def has_multipoles(outer: MomentumBall, loop: MomentumBall) -> bool:
    """Whether both are the shells of one hypercubic lattice, and so large that the expansion pays."""
    lattice = loop.lattice
    is_hypercubic = lattice.spacing == lattice.spacing[:1] * DIMENSION and not any(lattice.twist)
    has_shells = all([block.kind for block in ball.symmetry] == ["shell"] for ball in (outer, loop))
    is_large = min(lattice.count(ball.radius) for ball in (outer, loop)) > _WORTH_EXPANDING
    return is_hypercubic and lattice.aspect is None and outer.lattice == lattice and has_shells and is_large


class Multipoles:
    """For a layout whose balls of k and q have them."""

    def __init__(self, layout: Layout) -> None:
        self._outer, self._loop, self._far, self._first = (
            layout.outer,
            layout.loop,
            layout.far,
            layout.near.size,
        )
        self._nodes = chebyshev.chebpts1(_DEGREE + 1)
        self._reach = (np.sqrt(layout.outer.squares[-1]) + np.sqrt(layout.loop.squares[-1])) ** 2

    def fitted(self, columns: Array, noise: float) -> Polynomials | None:
        """To [shell, factor] beyond the cutoff, known up to some noise. None unless every shell is met."""
        with serial_blas():
            basis, (left, right) = self._fitting
            series = right @ (left @ columns)
            series += right @ (left @ (columns - basis[self._first :] @ series))
            values, sizes = basis @ series, np.abs(columns).max(axis=0)
            is_close = np.all(np.abs(values[self._first :] - columns) <= max(noise, _CLOSE) * sizes)
            if not (is_close and np.all(np.abs(values) <= _MOST_GROWTH * sizes)):
                return None
            return Polynomials(values[: self._first], np.tensordot(series.T, self._expansions, 1))

    def sums(self, forms: Sequence[Form], of_q: Array, of_p: Mapping[int, Array]) -> Array:
        """As [shell of k, form], added up over each shell. `of_p` has the multipoles of some factors."""
        sums = np.zeros((self._outer.size, len(forms)))
        with serial_blas():
            (outer, _, at_k), (loop, degrees, at_q) = self._legs
            moments = [(loop.T @ (at_q * column[:, None]))[:, :, None] for column in of_q.T]
            kernels = {c: multipoles[degrees // 2] for c, multipoles in of_p.items()}
            for total, form in zip(sums.T, forms, strict=True):
                if terms := [v * (kernels[c] @ moments[b]) for (b, c), v in form.items() if c in kernels]:
                    total[:] = np.sum(at_k * (outer @ np.sum(terms, axis=0)[:, :, 0]), axis=1)
        return sums

    @cached_property
    def _fitting(self) -> tuple[Array, tuple[Array, Array]]:
        """The basis at all shells of p, and its pseudoinverse. Multiplied out, that would lose all digits."""
        basis = self._basis(self._far.squares)
        left, sizes, right = np.linalg.svd(basis[self._first :], full_matrices=False)
        kept = sizes > _CUT * sizes[0]
        return basis, (left.T[kept], right.T[:, kept] / sizes[kept])

    @cached_property
    def _legs(self) -> list[tuple[Array, Indices, Array]]:
        """For k and q: the harmonics' sums, their degrees, and the interpolation from the nodes."""

        def leg(shells: Partition) -> tuple[Array, Indices, Array]:
            at_shells = lagrange(self._nodes, 2 * shells.squares / shells.squares[-1] - 1)
            return *shell_sums(shells, _DEGREE), at_shells

        return [leg(self._outer), leg(self._loop)]

    @cached_property
    def _expansions(self) -> Array:
        """Of each c in the basis, for even l: the mean of c U_l(cos θ)/(l + 1) on the sphere."""
        k, q = (np.sqrt(own.squares[-1] * (1 + self._nodes) / 2) for own in (self._outer, self._loop))
        angles = (np.arange(_DEGREE + 2) + 0.5) * np.pi / (_DEGREE + 2)
        orders = np.arange(1, _DEGREE + 2, 2)[:, None]
        weights = 2 / len(angles) * np.sin(angles) * np.sin(orders * angles) / orders
        squares = (k[:, None] - q) ** 2 + 4 * np.sin(angles / 2)[:, None, None] ** 2 * np.outer(k, q)
        basis = np.moveaxis(self._basis(squares.reshape(len(angles), -1)), -1, 0)
        return np.reshape(weights @ basis, (-1, len(orders), len(k), len(q)))

    def _basis(self, squares: Array) -> Array:
        return chebyshev.chebvander(2 * squares / self._reach - 1, _DEGREE)
