"""Models written as TOML files."""

from ieqframe.modelfile.model import load

__all__ = ["load"]
