"""The built-in integrators, which turn an integral on a frame into a node: `pairs`, `line` and `torus`."""
