"""Solvers on plain vectors. `driver` steps a `Solver` through a `Problem` until `stopping` is satisfied."""
