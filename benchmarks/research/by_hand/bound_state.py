"""One Bethe-Salpeter amplitude with a smooth kernel, on a product of Gauss rules."""

import numpy as np
from scipy.sparse.linalg import eigs

from by_hand.common import chebyshev, legendre


def solve(a=4, b=0.02, nq=40, nz=20, ny=40):
    (q, wq), (z, wz) = legendre(nq, 0, 3), chebyshev(nz)
    weights = np.outer(wq * q**3, wz).ravel()
    along, across = np.outer(q, z).ravel(), np.outer(q, np.sqrt(1 - z**2)).ravel()
    q2, K = along**2 + across**2, 0
    for y, wy in zip(*legendre(ny, -1, 1), strict=True):
        k2 = q2[:, None] + q2 - 2 * np.outer(along, along) - 2 * y * np.outer(across, across)
        K = K + wy * k2 * np.exp(-a * k2)
    K *= 128 / np.pi * weights * (q2 + 0.2) / ((q2 + 0.19) ** 2 + b * along**2)
    return {"eigenvalue": [eigs(K, 1, v0=np.ones(len(K)))[0][0].real]}
