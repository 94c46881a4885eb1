"""Coupled integral equations, written as on paper and solved with an error bar.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("algebra", "integrators", "registry", "testing")]
