"""Whole numbers. A finite run of them is held exactly; an endless one on `panels`, with `tails` beyond."""

from ieqframe.manifolds.integers.manifold import Integers

__all__ = ["Integers"]
