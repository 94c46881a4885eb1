"""Generated loops, compiled by Numba and kept on disk. Numba is imported only when one is compiled."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ieqframe.codegen import cache
from ieqframe.codegen.printer import Printer
from ieqframe.symbolic.expression import Expr

# Table look-ups vectorise only with both of the last two. Neither assumes that numbers are finite.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}

_SOURCE_TIME = 10**9
"""Numba discards its machine code if the source file's time has changed."""

_compiling = threading.Lock()


class ScalarPrinter(Printer):
    """Prints for one point at a time."""

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"({then} if {condition} else {otherwise})"

    def code(self, expression: Expr) -> str:
        # Numba's "/" raises on a complex zero, even in a branch that is then not taken.
        if expression not in self.names and expression.is_Mul:
            return f"({'*'.join(map(self.code, expression.args))})"
        is_quotient = expression.is_Pow and expression.exp.is_Number and expression.exp < 0
        if is_quotient and expression not in self.names:
            return f"np.divide(1.0, {self.code(expression.base**-expression.exp)})"
        return super().code(expression)


def run_checked(work: Callable[[], None]) -> None:
    """Raises FloatingPointError if compiled code overflows, even on its way to a finite result.

    Numba never reads the processor's flags, but NumPy does after each ufunc.
    """
    with np.errstate(all="ignore", over="raise"):
        np.frompyfunc(lambda _: work(), 1, 1)(None)


@lru_cache(maxsize=256)
def compiled(source: str, signature: str) -> Callable[..., Any]:
    """The function `kernel` that the source defines. It releases the interpreter's lock."""
    import numba

    archive = cache.entry(repr((source, signature, numba.__version__, sys.version, sorted(_OPTIONS))))
    with _compiling, tempfile.TemporaryDirectory(prefix="ieqframe-") as scratch:
        path, machine_code = Path(scratch, f"kernel_{archive.stem}.py"), Path(scratch, "__pycache__")
        path.write_text(source)
        os.utime(path, (_SOURCE_TIME, _SOURCE_TIME))
        machine_code.mkdir()
        cache.restore(archive, machine_code)
        module = sys.modules[path.stem] = ModuleType(path.stem)
        exec(compile(source, path, "exec"), module.__dict__)
        elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
        try:
            kernel = numba.njit(signature, cache=True, **_OPTIONS)(module.kernel)
        finally:
            numba.config.CACHE_DIR = elsewhere
        if not numba.config.DISABLE_JIT and kernel.stats.cache_misses:
            cache.store(archive, machine_code)
    return kernel  # type: ignore[no-any-return]
