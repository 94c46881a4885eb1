"""The distinct values that some variables take in a frame."""

from collections.abc import Iterable

import numpy as np

from ieqframe.arrays import Indices
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable


def distinct(frame: Frame, variables: Iterable[Variable]) -> tuple[Frame, Indices]:
    """A frame of these variables alone in which no point repeats, and each point's place in it."""
    wanted = sorted(variables, key=Variable.sort_key)
    if not wanted:
        return Frame(), np.zeros(frame.size, dtype=np.intp)
    fewer, codes = frame.projected(wanted) or (frame, None)
    points = fewer.points(wanted)
    order = np.lexsort(points.T[::-1])
    rising = points[order]
    is_new = np.concatenate([[True], np.any(rising[1:] != rising[:-1], axis=1)])
    places = np.empty(fewer.size, dtype=np.intp)
    places[order] = np.cumsum(is_new) - 1
    return Frame.of(wanted, rising[is_new]), places if codes is None else places[codes]
