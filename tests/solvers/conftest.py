"""Small problems written by hand, with their exact solutions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytest
import scipy.sparse


@dataclass
class Dense:
    problem: Any
    x: np.ndarray

    def matrix(self):
        self.problem.calls["matrix"] += 1
        return self.problem.jacobian(self.x)

    def apply(self, direction):
        self.problem.calls["apply"] += 1
        return self.problem.jacobian(self.x) @ direction

    def local(self):
        return scipy.sparse.diags_array(self.problem.diagonal(self.x) * np.ones(len(self.x))).tocsr()


@dataclass
class Handwritten:
    """`error` measures the distance from the exact solution."""

    function: Any
    jacobian: Any
    start: np.ndarray
    error: Any = None
    diagonal: Any = np.ones_like
    is_positive: bool = False
    is_linear: bool = False
    matrix_cost: float = 3.0
    calls: dict = field(default_factory=lambda: {"residual": 0, "apply": 0, "matrix": 0})

    @property
    def size(self):
        return len(self.start)

    @property
    def positive(self):
        return np.full(self.size, self.is_positive)

    def residual(self, x):
        self.calls["residual"] += 1
        with np.errstate(all="ignore"):
            return self.function(x)

    def linearise(self, x):
        return Dense(self, x)

    def fixed_point_residual(self, x):
        return self.residual(x), self.linearise(x).local()

    def scale(self, x):
        return np.full(self.size, abs(x).max() or 1.0)


def gauss(size):
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


class Problems:
    handwritten = Handwritten
    gauss = staticmethod(gauss)

    @staticmethod
    def linear(matrix, right, exact=None):
        return Handwritten(
            lambda x: matrix @ x - right,
            lambda x: matrix,
            np.zeros(len(right)),
            lambda x: abs(x - exact).max(),
            is_linear=True,
        )

    @staticmethod
    def scalar(function, derivative, start, root=None, **more):
        return Handwritten(
            function, lambda x: derivative(x)[:, None], np.array([start]), lambda x: abs(x[0] - root), **more
        )

    def fredholm(self, strength=1.0, source=1.0):
        """u = source x + strength ∫ x y u(y) dy, which is singular at strength 3."""
        x, w = gauss(12)
        exact = None if strength == 3 else 3 * source * x / (3 - strength)
        return self.linear(np.eye(12) - strength * np.outer(x, x * w), source * x, exact)

    @staticmethod
    def chandrasekhar(c=0.9, size=40):
        """The physical branch has ∫H = 2(1 − √(1 − c))/c, on any Gauss rule."""
        x, w = gauss(size)
        kernel = c / 2 * x[:, None] * w / (x[:, None] + x)
        return Handwritten(
            lambda h: h - 1 - h * (kernel @ h),
            lambda h: np.diag(1 - kernel @ h) - h[:, None] * kernel,
            np.ones(size),
            lambda h: abs(w @ h - 2 * (1 - np.sqrt(1 - c)) / c),
            diagonal=lambda h: 1 - kernel @ h,
            is_positive=True,
        )

    @staticmethod
    def bratu(strength=1.0, height=0.0, size=99):
        x = np.arange(1, size + 1) / (size + 1)
        kernel = strength * np.minimum.outer(x, x) * (1 - np.maximum.outer(x, x)) / (size + 1)
        return Handwritten(
            lambda u: u - kernel @ np.exp(u),
            lambda u: np.eye(size) - kernel * np.exp(u),
            height * np.sin(np.pi * x),
        )

    @staticmethod
    def hammerstein():
        """u = f + ∫ sin(x − y) u(y)² dy / 2, with f such that u changes sign: u = x − 0.4."""
        x, w = gauss(15)
        kernel, exact = np.sin(x[:, None] - x) * w / 2, x - 0.4
        source = exact - kernel @ exact**2
        return Handwritten(
            lambda u: u - source - kernel @ u**2,
            lambda u: np.eye(15) - 2 * kernel * u,
            np.zeros(15),
            lambda u: abs(u - exact).max(),
        )

    def gap(self, coupling=2.0, start=3.0):
        """Δ = g Δ / √(1 + Δ²): zero always solves it, and √(g² − 1) does for g > 1."""
        return self.scalar(
            lambda x: x - coupling * x / np.sqrt(1 + x**2),
            lambda x: 1 - coupling / (1 + x**2) ** 1.5,
            start,
            np.sqrt(max(coupling**2 - 1, 0)),
            is_positive=True,
        )


@pytest.fixture
def problems():
    return Problems()
