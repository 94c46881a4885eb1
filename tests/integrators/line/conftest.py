import numpy as np
import pytest

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.functions import normalised


@pytest.fixture
def integrated():
    """A known integral at some values of a variable. It must not miss its tolerance."""

    def values(integral, variable, points, tolerance=1e-12):
        space = StateSpace(Structure(ie.System(ie.Eq(ie.Unknown("c"), 0))), {})
        lowering = Lowering(space, np.zeros(1), tolerance)
        result = lowering.value(
            normalised(integral), Frame.of([variable], np.asarray(points, float)[:, None])
        )
        assert not lowering.inexact
        return result

    return values
