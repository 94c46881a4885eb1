"""Whole computations on a model or a result: `solve`, `trace`, `sweep`, `fit` and `compare`."""
