"""Sound-soft kite, combined-field equation (eta = k), Nystrom with a trigonometric rule for the logarithm."""

import numpy as np
from scipy.special import j0, j1, y0, y1


def forward_far_field(k, N, bend, height):
    t = 2 * np.pi * np.arange(N) / N
    z = np.cos(t) + bend * (np.cos(2 * t) - 1) + 1j * height * np.sin(t)
    dz = -np.sin(t) - 2 * bend * np.sin(2 * t) + 1j * height * np.cos(t)
    ddz = -np.cos(t) - 4 * bend * np.cos(2 * t) - 1j * height * np.sin(t)
    normal, speed, eye = -1j * dz, abs(dz), np.eye(N)
    d = z[:, None] - z
    r = abs(d) + eye
    slope, J0, J1 = (d * normal.conj()).real / r, j0(k * r), j1(k * r)
    K = k / 2 * (1j * (J1 + 1j * y1(k * r)) * slope + (J0 + 1j * y0(k * r)) * speed)
    A = k / (2 * np.pi) * (1j * J0 * speed - J1 * slope)  # K = A ln(4 sin^2((t-s)/2)) + B
    B = K - A * np.log(4 * np.sin((t[:, None] - t) / 2) ** 2 + eye)
    np.fill_diagonal(A, 1j * k / (2 * np.pi) * speed)
    np.fill_diagonal(
        B,
        (ddz * normal.conj()).real / (2 * np.pi * speed**2)
        + k / 2 * speed * (1 + 2j / np.pi * (np.euler_gamma + np.log(k * speed / 2))),
    )
    m = abs(np.fft.fftfreq(N, 1 / N))
    rule = np.fft.ifft(np.where(m > 0, -2 * np.pi / np.maximum(m, 1), 0)).real
    W = rule[(np.arange(N)[:, None] - np.arange(N)) % N]
    p = np.linalg.solve(eye + W * A + 2 * np.pi / N * B, -2 * np.exp(1j * k * z.real))
    total = (k * (normal.real + speed) * np.exp(-1j * k * z.real) * p).sum() * 2 * np.pi / N
    return np.exp(-0.25j * np.pi) / np.sqrt(8 * np.pi * k) * total


def solve(k=10, bend=0.65, height=1.5, finer=1):
    far = forward_far_field(k, finer * 2 * int(16 + 5 * k), bend, height)
    return {"far_re": far.real, "far_im": far.imag}
