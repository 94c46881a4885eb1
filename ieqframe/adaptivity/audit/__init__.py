"""The audit of an answer. Two grids that miss the same thing agree perfectly, so it looks in other ways.

Along the `axes` of each equation it places `probes` where no node is. The `auditor` evaluates the `residual`
there, with a bound on its rounding. The `findings` enter the estimate, or call for other grids or for more
`precision`.
"""
