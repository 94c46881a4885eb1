"""A solution beside a table: `matching` sets its `curves` against the table's `columns` as a `Comparison`."""

from ieqframe.studies.compare.comparison import Comparison
from ieqframe.studies.compare.matching import compare

__all__ = ["Comparison", "compare"]
