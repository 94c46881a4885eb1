"""The first eigenpair alone, from a good start, as a search that moves its operator a little needs it."""

import math

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.methods.eigen.arnoldi import factorised
from ieqframe.methods.eigen.eigenpairs import Eigenpairs
from ieqframe.methods.eigen.pencil import Form, Pencil
from ieqframe.threads import serial_scipy

_WHICH = {"largest": "LM", "rightmost": "LR", "leftmost": "SR"}
_LENGTH, _RESTARTS = 12, 50


def leading(pencil: Pencil, form: Form, start: Array | None, tolerance: float) -> Eigenpairs | None:
    """By Arnoldi's method with B⁻¹A. None where that does not apply, or fails."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    if (
        pencil.size <= limits.ALL_EIGENVALUES_SIZE
        or form.count > 1
        or form.is_inverted
        or not pencil.b.is_local
    ):
        return None
    # Without a share of the eigenfunctions of other symmetries, a start would never lead to those.
    noise = np.random.default_rng(0).standard_normal(pencil.size)
    kind = complex if pencil.a.is_complex else float
    start = noise if start is None else start / np.abs(start).max() + math.sqrt(tolerance) * noise
    try:
        inverse = factorised(pencil.b.local)
        matrix = LinearOperator((pencil.size,) * 2, lambda x: inverse(pencil.a.apply(x)), dtype=kind)
        options = {"which": _WHICH[form.order], "ncv": _LENGTH, "maxiter": _RESTARTS, "tol": tolerance}
        with serial_scipy():
            values, vectors = eigs(matrix, 1, v0=start if kind is complex else start.real, **options)
    except (ArpackError, np.linalg.LinAlgError):
        return None
    return Eigenpairs(values, vectors, tolerance * np.abs(values), "arnoldi")
