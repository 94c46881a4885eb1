"""The program's entry. It makes the settings that only the owner of a process may, before NumPy loads."""

import ctypes
import gc
import os
import sys

_SPIN = 18
"""An idle thread of OpenBLAS spins for 2 to this power cycles. At its own 28 it takes a core from ours."""

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # the numbers of glibc's options
_ALLOCATOR = {_TRIM_THRESHOLD: 2**28, _TOP_PAD: 2**24, _MMAP_THRESHOLD: 2**25}
"""In bytes. Temporary arrays then reuse the heap, where each would else be paged in anew."""


def run() -> int:
    """Whatever the user has set for BLAS or the allocator stands."""
    # Imports make about 200,000 objects and no garbage. One look at them all takes a tenth of their time.
    gc.set_threshold(400_000)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", str(_SPIN))
    is_set = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if sys.platform == "linux" and not is_set and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _ALLOCATOR.items():
            mallopt(option, size)

    from ieqframe.cli import main

    return main()


if __name__ == "__main__":
    sys.exit(run())
