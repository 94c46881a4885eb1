"""Ways to solve a system on one set of grids. A `Method` takes an `Attempt` and returns a `Level`.

`choice` picks one from the system's structure. None refines or retries: that is left to `adaptivity`.
"""
