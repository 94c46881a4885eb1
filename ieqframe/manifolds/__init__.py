"""Where functions live. A `Manifold` turns a resolution into a `Grid`, which holds values at nodes.

The grid reads it anywhere, and proposes the next resolution. Other packages see `base` alone.
"""
