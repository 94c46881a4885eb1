import itertools

import numpy as np
import pytest

from ieqframe.integrators.torus.convolution import coverings
from ieqframe.integrators.torus.convolution.tiling import Tile, Tiling


def tiles(node, counts, box=()):
    """Each tile, with its positions on every axis."""
    if isinstance(node, Tile):
        yield node, box
        return
    places = np.arange(counts[len(box)])[node.places]
    for cut, child in node.parts:
        yield from tiles(child, counts, (*box, places[cut]))


@pytest.mark.parametrize(
    ("counts", "groups", "fields"),
    [
        *(([count] * 4, [(0, 1, 2, 3)], 27) for count in (7, 14, 15, 16, 31, 52, 64)),
        ([9, 35, 35, 35], [(0,), (1, 2, 3)], 145),
        ([31, 2, 31, 31, 31], [(0, 2, 3, 4), (1,)], 3),
        ([20, 30, 20, 30], [(0, 2), (1, 3)], 200),
        ([11] * 5, [(0, 1, 2, 3, 4)], 900),
    ],
)
def test_weighted_tiles_sum_a_symmetric_function_over_all_positions(counts, groups, fields):
    random = np.random.default_rng(0)
    factors = {}
    for group in groups:
        factors |= dict.fromkeys(group, random.uniform(0.1, 2, counts[group[0]]))
    tiling, total, size = Tiling(counts, groups, fields), 0.0, 0
    for tile, box in tiles(tiling.root(), counts):
        values = np.ones(())
        for axis, places in enumerate(box):
            values = np.multiply.outer(values, factors[axis][places])
        total += (values.reshape(-1, len(tile.weights)) @ tile.weights).sum()
        size += tile.size
    assert total == pytest.approx(np.prod([own.sum() for own in factors.values()]), rel=1e-12)
    assert size == pytest.approx(tiling.size, rel=0.3)


def test_thirds_count_every_set_of_positions_as_often_as_it_can_be_arranged(monkeypatch):
    monkeypatch.setattr(coverings, "_BIN", 1)
    counts = [16] * 4
    found, expected = np.zeros((2, *counts))
    for tile, box in tiles(Tiling(counts, [(0, 1, 2, 3)], 1).root(), counts):
        places = np.sort(list(itertools.product(*box)))
        np.add.at(found, tuple(places.T), np.resize(tile.weights, tile.size))
    np.add.at(expected, tuple(np.sort(np.indices(counts).reshape(4, -1), axis=0)), 1)
    np.testing.assert_allclose(found, expected)
