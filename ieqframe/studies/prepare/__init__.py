"""One model at many parameter values.

An ordinary solve, audit and all, makes an `Anchor`. Its equations are stated once more with `symbols` for the
parameters, and lowered on its last two grids to a `Replay` each. A re-solve iterates on both and compares
them, if its values lie within the anchor's `Reach`. Whatever fails a check is solved in the ordinary way, and
becomes an anchor in turn.
"""
