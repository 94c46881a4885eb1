"""Branches: a `walk` takes `strides` through a model's `family`, by `continuation`, and gives a `Branch`."""

from ieqframe.studies.trace.branch import Branch, Fold
from ieqframe.studies.trace.walk import trace

__all__ = ["Branch", "Fold", "trace"]
