"""The operator graph. A `Frame` lists points, and a `Node` gives an array with an entry for each.

An `Evaluation` passes a state through the nodes, and a `Jacobian` differentiates that, forward or in reverse.
"""
