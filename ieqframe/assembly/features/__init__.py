"""Peaks, steps, layers and windows that lie between all nodes.

The `profile` of each of an expression's gauges is enclosed, and the `search` subdivides the `boxes`
that may hide something. The `zeros` of switches are found in the same way.
"""
