"""Scalar ladder Bethe-Salpeter equation (m = 1), by O(4) partial waves."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import eval_chebyu

from by_hand.common import chebyshev, legendre


def alpha(mu, B, nq=200, waves=12, nz=200):
    """The lowest coupling g^2/(16 pi m^2) that binds with energy B, for the exchanged mass mu > 0."""
    M = 2 - B
    u, w = legendre(nq, 0, 1)
    q, wq = u / (1 - u), w / (1 - u) ** 2
    z, wz = chebyshev(nz)
    n = 2 * np.arange(waves)
    U = eval_chebyu(n[:, None], z)
    pair = 1 / ((q[:, None] ** 2 + 1 - M**2 / 4) ** 2 + (M * q[:, None] * z) ** 2)
    mix = 2 / np.pi * np.einsum("az,bz,qz->qab", U * wz, U, pair, optimize=True)
    p = q[:, None]
    R = p**2 + q**2 + mu**2 + np.sqrt(((p - q) ** 2 + mu**2) * ((p + q) ** 2 + mu**2))
    K = np.array([2 / np.pi / (k + 1) * (2 * p * q / R) ** k * 2 / R * wq * q**3 for k in n])

    def apply(f):
        return (K @ np.einsum("qab,bq->aq", mix, f.reshape(waves, nq))[..., None]).ravel()

    size = nq * waves
    return (
        1 / eigs(LinearOperator((size, size), apply, dtype=float), 1, v0=np.ones(size), tol=1e-14)[0][0].real
    )


def solve(mu=0.5, B=1):
    return {"coupling": alpha(mu, B)}
