"""The program's entry. It makes the settings that only the owner of a process may, before NumPy loads."""

import ctypes
import gc
import importlib.util
import os
import sys

_SPIN = 18
"""An idle thread of OpenBLAS spins for 2 to this power cycles. At its own 28 it takes a core from ours."""

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # the numbers of glibc's options
_ALLOCATOR = {_TRIM_THRESHOLD: 2**28, _TOP_PAD: 2**24, _MMAP_THRESHOLD: 2**25}
"""In bytes. Temporary arrays then reuse the heap, where each would else be paged in anew."""

_SELDOM_USED = ("numpy.f2py", "numpy.testing")
"""SciPy touches every attribute of NumPy, which would load these."""


def run() -> int:
    """Whatever the user has set for BLAS or the allocator stands."""
    # Imports make about 200,000 objects and no garbage. One look at them all takes a tenth of their time.
    gc.set_threshold(400_000)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", str(_SPIN))
    is_set = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if sys.platform == "linux" and not is_set and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _ALLOCATOR.items():
            mallopt(option, size)
    for name in _SELDOM_USED:
        _defer(name)

    from ieqframe.cli import main

    return main()


def _defer(name: str) -> None:
    """Import a submodule so that its code runs only once something in it is used."""
    spec = importlib.util.find_spec(name)
    if name not in sys.modules and spec is not None and spec.loader is not None:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        package, _, attribute = name.rpartition(".")
        setattr(sys.modules[package], attribute, module)


if __name__ == "__main__":
    sys.exit(run())
