import gc

import pytest

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.graph.base import Node


@pytest.mark.parametrize("example", ["love", "epidemic", "deblur", "karhunen-loeve", "bubble-torus"])
def test_graphs_are_freed_without_the_cycle_collector(example):
    """The collector counts objects, not bytes, so it leaves a few large arrays for a long time."""
    model = ie.load(example)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        ie.solve(model)
        gc.collect()
        left = [type(each).__name__ for each in gc.garbage if issubclass(type(each), Lowering | Node)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left
