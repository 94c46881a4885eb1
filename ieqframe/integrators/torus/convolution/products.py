"""Bilinear forms of fields, position by position."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array

Form = Mapping[tuple[int, int], complex]
"""The coefficient of each b(q) c(k − q), by the numbers of the two factors."""

_NUMBERS_AT_ONCE = 200_000
"""So many products are still in the processor's cache when the forms add them up."""

_FEWEST_POSITIONS = 64


class Products:
    """From the fields of q and those of p, as [factor, position], to [form, position]."""

    def __init__(self, forms: Sequence[Form]) -> None:
        pairs = [pair for form in forms for pair in form]
        distinct, columns = np.unique(pairs, axis=0, return_inverse=True)
        self._of_q, self._of_p = distinct.T.copy()
        coefficients = [value for form in forms for value in form.values()]
        entries = (coefficients, columns, np.cumsum([0, *map(len, forms)]))
        self._adding = sparse.csr_array(entries, shape=(len(forms), len(distinct)))
        self._step = max(_NUMBERS_AT_ONCE // len(distinct), _FEWEST_POSITIONS)

    def __call__(self, of_q: Array, of_p: Array) -> Array:
        starts = range(0, of_q.shape[1], self._step)
        parts = [self._forms(of_q[:, s : s + self._step], of_p[:, s : s + self._step]) for s in starts]
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def _forms(self, of_q: Array, of_p: Array) -> Array:
        products = of_q[self._of_q]
        products *= of_p[self._of_p]
        return np.asarray(self._adding @ products)
