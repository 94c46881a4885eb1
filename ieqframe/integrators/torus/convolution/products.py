"""Bilinear forms of fields, position by position."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array

Form = Mapping[tuple[int, int], complex]
"""The coefficient of each b(q) c(k − q), by the numbers of the two factors."""

Products = Callable[[Array, Array], Array]
"""From the fields of q and those of p, as [factor, position], to [form, position]."""

_FEW = 64


def products(forms: Sequence[Form]) -> Products:
    return _one_by_one(forms) if sum(map(len, forms)) <= _FEW else _factored(forms)


def _one_by_one(forms: Sequence[Form]) -> Products:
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


def _factored(forms: Sequence[Form]) -> Products:
    """Each form as Σ_b b · (Σ_c coefficient · c)."""
    factored = []
    for form in forms:
        (bs, rows), (cs, columns) = (np.unique(leg, return_inverse=True) for leg in zip(*form, strict=True))
        factored.append((bs, cs, sparse.coo_array((list(form.values()), (rows, columns))).toarray()))

    def evaluate(of_q: Array, of_p: Array) -> Array:
        result = np.empty((len(forms), of_q.shape[1]), dtype=of_q.dtype)
        for row, (bs, cs, mixing) in zip(result, factored, strict=True):
            np.einsum("bx,bx->x", of_q[bs], mixing @ of_p[cs], out=row)
        return result

    return evaluate
