"""A solution beside a table of data."""

from ieqframe.studies.compare.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
