"""Σ outer · (matrix @ (table · density)), which is linear in the matrices, outer factors and densities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.graph.base import Differential, Node
from ieqframe.graph.nodes import product

Groups = list[Sequence[Any]]
"""Arrays for the matrices, for the outer factors and for the densities."""


@dataclass(frozen=True)
class Share:
    """The terms of one matrix: which outer factors it has, and for each the weights of every density."""

    outers: list[int]
    table: Array


class SeparatedSum(Node):
    integrates, pulls = True, False

    def __init__(self, matrices: list[Node], outers: list[Node], densities: list[Node], shares: list[Share]):
        self.inputs, self.size = (*matrices, *outers, *densities), outers[0].size
        self._shares, self._edges = shares, (len(matrices), len(matrices) + len(outers))

    def value(self, *inputs: Array) -> Array:
        return _total(self._shares, self.groups(inputs))

    def differential(self, *inputs: Array) -> Differential:
        return _Multilinear(self, self._shares, self.groups(inputs))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        shares = [Share(share.outers, np.abs(share.table)) for share in self._shares]
        sizes = self.groups([np.abs(own) for own in inputs])
        return np.asarray(EPSILON * _total(shares, sizes) + _Multilinear(self, shares, sizes).push(errors))

    def groups(self, inputs: Sequence[Any]) -> Groups:
        first, second = self._edges
        return [inputs[:first], inputs[first:second], inputs[second:]]


class _Multilinear(Differential):
    def __init__(self, node: SeparatedSum, shares: list[Share], groups: Groups) -> None:
        self._node, self._shares, self._groups = node, shares, groups

    def push(self, tangents: Sequence[Array | None]) -> Array:
        total = np.zeros(self._node.size)
        for place, changes in enumerate(self._node.groups(tangents)):
            if any(change is not None and change.any() for change in changes):
                groups, pairs = list(self._groups), zip(changes, self._groups[place], strict=True)
                groups[place] = [np.zeros(len(own)) if change is None else change for change, own in pairs]
                total = total + _total(self._shares, groups)
        return total


def _total(shares: list[Share], groups: Groups) -> Array:
    matrices, outers, densities = groups[0], np.array(groups[1]), np.array(groups[2])
    total = np.zeros(outers.shape[1])
    for share, matrix in zip(shares, matrices, strict=True):
        columns = np.einsum("odc,dc->co", share.table, densities)
        images = product(matrix.reshape(len(total), -1), columns)
        total = total + np.einsum("ro,or->r", images, outers[share.outers])
    return total
