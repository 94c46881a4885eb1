"""Models written as TOML files.

A `document` is checked against the `schema` and parsed once into a `blueprint`. For each set of parameters
the `builder` turns that into the `System` that Python would have stated.
"""

from ieqframe.modelfile.loading import load

__all__ = ["load"]
