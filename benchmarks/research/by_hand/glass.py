"""The F12 model, by a march whose step doubles block by block."""

import numpy as np
from scipy.interpolate import CubicSpline


def march(v1, v2, times, N=512):
    def memory(p):
        return (v1 + v2 * p) * p

    h, half = 2.0**-12 / N, N // 2
    p = 1 - h * np.arange(N + 1) + (1 + v1 + v2) / 2 * (h * np.arange(N + 1)) ** 2
    m = memory(p)
    P, M = np.r_[0, p[1:] + p[:-1]] / 2, np.r_[0, m[1:] + m[:-1]] / 2  # means over the steps
    out, times = [], list(times)
    while times:
        for a in (p, m):
            a[: half + 1] = a[::2].copy()
        for a in (P, M):
            a[1 : half + 1] = (a[1::2] + a[2::2]) / 2
        h *= 2
        for i in range(half + 1, N + 1):
            j = i // 2
            k = i - j
            rest = m[k] * p[j] - M[1] * p[i - 1] - P[1] * m[i - 1] + (0.5 * p[i - 2] - 2 * p[i - 1]) / h
            rest += P[2 : j + 1] @ (m[i - 1 : i - j : -1] - m[i - 2 : i - j - 1 : -1])
            rest += M[2 : k + 1] @ (p[i - 1 : i - k : -1] - p[i - 2 : i - k - 1 : -1])
            a, b = (1 - P[1]) * v2, 1.5 / h + 1 + M[1] - (1 - P[1]) * v1
            p[i] = -2 * rest / (b + np.sqrt(b * b + 4 * a * rest))  # b p - a p^2 + rest = 0
            m[i] = memory(p[i])
            P[i], M[i] = (p[i] + p[i - 1]) / 2, (m[i] + m[i - 1]) / 2
        while times and times[0] <= N * h:
            out.append(float(CubicSpline(h * np.arange(N + 1), p)(times.pop(0))))
    return np.array(out)


def solve(lam=0.7, distance=2e-4, N=4096):
    values = march(2 / lam - lam**-2, lam**-2 - distance, [1, 1e6, 1e8], N)
    return dict(zip(("early", "plateau", "late"), values, strict=True))
