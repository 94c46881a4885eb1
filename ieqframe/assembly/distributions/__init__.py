"""Derivatives of jumps. Under an integral a delta becomes a term, and in an equation a matching condition.

`context` finds where an expression jumps, from its values on both `sides` of a switch. `calculus` splits it
into an ordinary function and deltas, and `matching` turns an equation's deltas into conditions.
`fronts` are the jumps that unknowns place, and `transport` differentiates integrals with singular limits.
See Kanwal, Generalized Functions: Theory and Applications (2004).
"""
