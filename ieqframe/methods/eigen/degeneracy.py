"""Where eigenvalues coincide, any basis of eigenfunctions is right. Two grids must pick the same one."""

from dataclasses import dataclass, field

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.errors import ConvergenceError
from ieqframe.methods.eigen.eigenpairs import Eigenpairs
from ieqframe.methods.eigen.normalising import Normaliser


@dataclass
class Eigenbasis:
    """vectors: one for each eigenvalue that is wanted.

    unmixed: as they came, if any was mixed with a neighbour as rounding errors might have done; else empty.
    multiplicity: of the last eigenvalue.
    """

    vectors: list[Array] = field(default_factory=list)
    unmixed: list[Array] = field(default_factory=list)
    multiplicity: int = 1
    notes: list[str] = field(default_factory=list)


def aligned(
    found: Eigenpairs, count: int, before: list[Array], normaliser: Normaliser, tie: float
) -> Eigenbasis:
    """The first `count` eigenvectors, as near to those `before` as they are free to be."""
    choice, metric = Eigenbasis(), normaliser.metric[:, None]
    values = found.values if np.iscomplexobj(found.vectors) else found.values.real
    vectors = found.vectors / np.linalg.norm(metric * found.vectors, axis=0).clip(1e-300)
    # Real vectors stand for a conjugate pair together, but not for others that have its real part.
    places = values if np.iscomplexobj(values) else values + 1j * np.abs(found.values.imag)
    slack = tie * np.abs(values) + 10 * found.noise
    is_free = np.ones(len(values), dtype=bool)
    for first in range(count):
        if not is_free[first]:
            continue
        group = np.flatnonzero(is_free & (np.abs(places - places[first]) <= slack[first]))
        is_free[group], choice.multiplicity = False, len(group)
        if len(group) > 1:
            wanted = group[group < count]
            guides = [before[index] for index in wanted] if before else []
            vectors[:, wanted] = _basis(vectors[:, group], guides, normaliser)[:, : len(wanted)]
            choice.notes.append(
                f"The eigenvalue {values[first]:.6g} is repeated, within the tolerance."
                " Its eigenfunctions are one orthonormal basis among many."
            )
    choice.vectors = list(vectors[:, :count].T)
    for index, guide in enumerate(before):
        gaps = np.abs(values - values[index])
        # Rounding turns an eigenvector toward a neighbour by noise/gap, which may exceed the tolerance.
        freedom = 30 * found.noise[index] / np.maximum(gaps, 1e-9 * found.noise[index] + 1e-300)
        is_near = (gaps > slack[index]) & (gaps < 1e-2 * abs(values[index]))
        close = np.flatnonzero(is_near & (freedom > tie / 10))
        if len(close):
            choice.vectors[index] = _turned(vectors, index, close, freedom[close], guide, metric)
            choice.unmixed = list(vectors[:, :count].T)
    if choice.unmixed:
        choice.notes.append(
            "Some eigenvalues lie so close that rounding errors mix their eigenfunctions."
            " The errors include that, but the tolerance does not."
        )
    return choice


def _basis(vectors: Array, guides: list[Array], normaliser: Normaliser) -> Array:
    """An orthonormal basis of their span that begins with the projections of the guides."""
    metric = normaliser.metric[:, None]
    strengths = np.linalg.svd(metric * vectors, compute_uv=False)
    if strengths[-1] < 1e-6 * strengths[0]:
        raise ConvergenceError(
            "A repeated eigenvalue has fewer eigenfunctions than its multiplicity.",
            "The operator is defective there, or has no eigenvalues at all, as one of Volterra's.",
            status="singular",
        )
    basis = normaliser.orthonormal(vectors)
    if not guides:
        return basis
    rotation = np.linalg.qr((metric * basis).conj().T @ (metric * np.column_stack(guides)), mode="complete")[
        0
    ]
    return np.asarray(basis @ rotation)


def _turned(vectors: Array, index: int, close: Indices, freedom: Array, guide: Array, metric: Array) -> Array:
    """One eigenvector with as much of each close one as the guide holds, if rounding could explain it."""
    own, *shares = np.linalg.lstsq(metric * vectors[:, [index, *close]], metric[:, 0] * guide)[0]
    mixture = np.array(shares) / (own or 1.0)
    return np.asarray(vectors[:, index] + vectors[:, close] @ np.where(np.abs(mixture) < freedom, mixture, 0))
