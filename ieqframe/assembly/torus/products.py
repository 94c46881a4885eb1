"""Bilinear forms of fields, position by position."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.assembly.torus.splitting import Factor

Form = Mapping[tuple[Factor, Factor], complex]
"""The coefficient of each b(q) c(k − q)."""

Products = Callable[[Array, Array], Array]
"""From the fields of q and those of p, as [factor, position], to [form, position]."""

_FEW = 64


def products(forms: Sequence[Form], of_q: list[Factor], of_p: list[Factor]) -> Products:
    numbered = [{(of_q.index(b), of_p.index(c)): value for (b, c), value in form.items()} for form in forms]
    return _one_by_one(numbered) if sum(map(len, forms)) <= _FEW else _factored(numbered, len(of_p))


def _one_by_one(forms: list[dict[tuple[int, int], complex]]) -> Products:
    """Copies nothing, but takes a call for each term."""
    coefficients = [np.array(list(form.values())) for form in forms]

    def evaluate(of_q: Array, of_p: Array) -> Array:
        result = np.empty((len(forms), of_q.shape[1]), dtype=of_q.dtype)
        terms = np.empty((max(map(len, forms)), of_q.shape[1]), dtype=of_q.dtype)
        for row, form, shares in zip(result, forms, coefficients, strict=True):
            for term, (b, c) in zip(terms, form, strict=False):
                np.multiply(of_q[b], of_p[c], out=term)
            np.dot(shares, terms[: len(form)], out=row)
        return result

    return evaluate


def _factored(forms: list[dict[tuple[int, int], complex]], count: int) -> Products:
    """Each form as Σ_b b · (Σ_c coefficient · c)."""
    factored = []
    for form in forms:
        own, rows = np.unique([b for b, _ in form], return_inverse=True)
        mixing = sparse.csr_array(
            (list(form.values()), (rows, [c for _, c in form])), shape=(len(own), count)
        )
        factored.append((own, mixing))

    def evaluate(of_q: Array, of_p: Array) -> Array:
        result = np.empty((len(forms), of_q.shape[1]), dtype=of_q.dtype)
        for row, (own, mixing) in zip(result, factored, strict=True):
            np.einsum("bx,bx->x", of_q[own], mixing @ of_p, out=row)
        return result

    return evaluate
