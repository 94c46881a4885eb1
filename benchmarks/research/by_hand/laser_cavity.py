"""The Fox-Li operator by Nystrom's method."""

import numpy as np

from by_hand.common import legendre


def solve(fresnel=64, n=700):
    x, w = legendre(n, -1, 1)
    values = np.linalg.eigvals(
        np.sqrt(1j * fresnel) * np.exp(-1j * np.pi * fresnel * (x[:, None] - x) ** 2) * w
    )
    values = values[np.argsort(-abs(values))[:10]]
    return {"size": abs(values).tolist()}
