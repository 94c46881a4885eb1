"""A short-ranged kernel on a long interval: equal Gauss panels, each coupled to its neighbours."""

import numpy as np

from by_hand.common import legendre


def solve(L=2000, k=5, n=14, reach=6):
    t, w = legendre(n, 0, 1)
    x = np.arange(L)[:, None] + t

    def source(x):
        return np.cos(k * x) + np.sin(x**2 / 1000)

    blocks = [np.exp(-((t[:, None] - t - d) ** 2)) * w / 4 for d in range(-reach, reach + 1)]
    f = u = source(x)
    for _ in range(40):
        padded = np.pad(u, ((reach, reach), (0, 0)))
        u = f + sum(padded[i : i + L] @ block.T for i, block in enumerate(blocks))

    def at(z):
        return source(z) + (np.exp(-((z - x) ** 2)) * w * u).sum() / 4

    return {"edge": at(0), "inside": at(0.3 * L)}
