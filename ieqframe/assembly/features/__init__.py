"""Peaks, steps, layers and windows that lie between all nodes.

The `profile` of each of an expression's gauges is enclosed over boxes, and the `search` subdivides those that
may hide something.
"""
