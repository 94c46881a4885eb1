"""Generated NumPy code for an expression and its derivatives: the reference for other back ends."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array
from ieqframe.codegen import wide
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.codegen.multiprecision import Multiprecise
from ieqframe.codegen.partials import partial_derivative
from ieqframe.codegen.printer import Printer
from ieqframe.codegen.rounding import Rounded
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import normalised

_CHUNK = 1 << 14
"""Points at a time, so that the temporaries stay in cache."""

_MOST_UNDEFINED = 1000


class Compiled:
    """Expressions in some symbols, as a function of one array for each symbol."""

    def __init__(self, expressions: Sequence[Expr], symbols: Sequence[Expr]) -> None:
        names = {symbol: f"a{index}" for index, symbol in enumerate(symbols)}
        printer = Printer(names)
        self._expressions, self._symbols = [normalised(own) for own in expressions], list(symbols)
        lines, results = printer.block(self._expressions)
        body = "".join(f"    {line}\n" for line in [*lines, f"return [{', '.join(results)}]"])
        self.source = f"def generated({', '.join(names.values())}):\n{body}"
        namespace = {"np": np, "where": wide.where, **_special_functions(printer.special_functions)}
        exec(self.source, namespace)
        self._function: Any = namespace["generated"]
        self._has_special_functions = printer.needs_special_functions

    def __call__(self, *arrays: Array) -> list[Array]:
        """Flat arrays of length one stand for constants. Arrays of more axes broadcast, in one piece."""
        if any(array.ndim > 1 for array in arrays):
            return self._evaluate(arrays, np.broadcast_shapes(*(array.shape for array in arrays)))
        return _in_chunks(self._evaluate, arrays)

    def enclosures(self, *boxes: Enclosure) -> list[Enclosure]:
        """Bounds on the values, for inputs anywhere in their boxes."""
        with np.errstate(all="ignore"):
            return [Enclosure.of(result) for result in self._function(*boxes)]

    def rounding(self, arrays: Sequence[Array], errors: Sequence[Array] = ()) -> list[Array]:
        """Bounds on the absolute errors of the values, given those of the inputs if they have any."""

        def bounded(both: Sequence[Array], size: int) -> list[Array]:
            results = self._function(*map(Rounded, both[: len(arrays)], both[len(arrays) :]))
            return [_filled(Rounded.of(result).error, size) for result in results]

        with np.errstate(all="ignore"):
            bounds = _in_chunks(bounded, [*arrays, *(errors or [np.zeros(1)] * len(arrays))])
        # An overflow on the way is harmless, and a value that is not finite speaks for itself.
        return [np.where(np.isfinite(bound), bound, 0.0) for bound in bounds]

    def precisely(self, arrays: Sequence[Array], tolerance: float, jitter: float = 0.0) -> list[Array]:
        """The values, computed again with more digits wherever rounding may exceed the relative tolerance."""
        results = []
        for own, values, errors in zip(self._expressions, self(*arrays), self.rounding(arrays), strict=True):
            # A denominator may have cancelled. If so many have no value, more likely there is none.
            if np.count_nonzero(is_undefined := ~np.isfinite(values)) <= _MOST_UNDEFINED:
                errors = np.where(is_undefined, np.inf, errors)
            doubtful = np.flatnonzero((errors > tolerance * np.abs(values)) | np.isinf(errors))
            if len(doubtful) and values.dtype != bool:
                points = [_filled(array, len(values))[doubtful] for array in arrays]
                better = _multiprecise(own, tuple(self._symbols), jitter)(points, errors[doubtful])
                is_sound = ~np.isnan(better) & (np.iscomplexobj(values) | (better.imag == 0))
                values = values.copy()
                values[doubtful[is_sound]] = (better if np.iscomplexobj(values) else better.real)[is_sound]
            results.append(values)
        return results

    def _evaluate(self, arrays: Sequence[Array], size: int | tuple[int, ...]) -> list[Array]:
        overflows: list[Any] = []
        with np.errstate(all="ignore", over="call", call=lambda *flag: overflows.append(flag)):
            results = [_filled(result, size) for result in self._function(*arrays)]
        # A special function overflows without a signal.
        if overflows or (self._has_special_functions and not all(np.isfinite(r).all() for r in results)):
            doubtful = np.any([~np.isfinite(result) | (result == 0) for result in results], axis=0)
            if not doubtful.any():
                return results
            with np.errstate(all="ignore"):
                again = self._function(*(wide.Wide(_filled(array, size)[doubtful]) for array in arrays))
                results = [result.copy() for result in results]
                for result, better in zip(results, again, strict=True):
                    result[doubtful] = np.asarray(better)
        return results


class Formula:
    """One expression of numbered inputs, with the derivatives by each input generated on demand.

    A complex input is a pair of real ones, because `conj` and `abs` are not holomorphic.
    """

    def __init__(self, expression: Expr, complex_inputs: tuple[bool, ...]) -> None:
        self._parts = [
            (sympy.Symbol(f"re{index}", real=True), sympy.Symbol(f"im{index}", real=True))
            if is_complex
            else (placeholder(index),)
            for index, is_complex in enumerate(complex_inputs)
        ]
        pairs = {placeholder(i): p[0] + sympy.I * p[1] for i, p in enumerate(self._parts) if len(p) == 2}
        self._expression = normalised(expression.xreplace(pairs))
        self._symbols = [symbol for part in self._parts for symbol in part]
        self._value = Compiled([self._expression], self._symbols)
        self._partials: dict[tuple[int, ...], Compiled] = {}

    def value(self, inputs: Sequence[Array], tolerance: float | None = None) -> Array:
        """With a tolerance, it is computed `precisely`, and so are the `partials`."""
        return self._run(self._value, inputs, tolerance)[0]

    @property
    def expression(self) -> Expr:
        """In the `placeholder` of each real input."""
        return self._expression

    @property
    def unguarded(self) -> Callable[..., list[Any]] | None:
        """The bare code of `value`, if the inputs are real and every overflow gives a signal."""
        is_plain = len(self._symbols) == len(self._parts) and not self._value._has_special_functions
        return self._value._function if is_plain else None

    def rounding(self, inputs: Sequence[Array], errors: Sequence[Array], tolerance: float | None) -> Array:
        """A bound on the error of `value`, given those of the inputs."""
        arrays = self._real(inputs)
        each = [error for error, part in zip(errors, self._parts, strict=True) for _ in part]
        (bound,) = self._value.rounding(arrays, each)
        if tolerance is None:
            return bound
        (own,), (plain,) = self._value.rounding(arrays), self._value(*arrays)
        value, moved = (self._value.precisely(arrays, tolerance, jitter)[0] for jitter in (0.0, EPSILON))
        left = np.abs(moved - value) + EPSILON * np.abs(value)
        return np.where(own > tolerance * np.abs(plain), np.maximum(bound - own, 0) + left, bound)

    def partials(
        self, inputs: Sequence[Array], wanted: tuple[int, ...], tolerance: float | None = None
    ) -> list[list[Array]]:
        """For each wanted input, the derivative by it; or by its real and imaginary part if it is complex."""
        if wanted not in self._partials:
            symbols = (symbol for index in wanted for symbol in self._parts[index])
            derivatives = [partial_derivative(self._expression, symbol) for symbol in symbols]
            self._partials[wanted] = Compiled(derivatives, self._symbols)
        flat = iter(self._run(self._partials[wanted], inputs, tolerance))
        return [[next(flat) for _ in self._parts[index]] for index in wanted]

    def _run(self, code: Compiled, inputs: Sequence[Array], tolerance: float | None) -> list[Array]:
        arrays = self._real(inputs)
        return code(*arrays) if tolerance is None else code.precisely(arrays, tolerance)

    def _real(self, inputs: Sequence[Array]) -> list[Array]:
        pairs = zip(inputs, self._parts, strict=True)
        split = ((array.real, array.imag) if len(part) == 2 else (array,) for array, part in pairs)
        return [real for parts in split for real in parts]


def placeholder(index: int) -> Expr:
    """The symbol for a formula's input."""
    return sympy.Symbol(f"input{index}", real=True)


formula: Callable[[Expr, tuple[bool, ...]], Formula] = lru_cache(maxsize=4096)(Formula)
_multiprecise = lru_cache(maxsize=64)(Multiprecise)


def _in_chunks(work: Callable[[Sequence[Array], int], list[Array]], arrays: Sequence[Array]) -> list[Array]:
    size = 0 if any(len(array) == 0 for array in arrays) else max(map(len, arrays), default=1)
    if size <= 2 * _CHUNK:
        return work(arrays, size)
    chunks = [
        work([a if len(a) == 1 else a[i : i + _CHUNK] for a in arrays], min(_CHUNK, size - i))
        for i in range(0, size, _CHUNK)
    ]
    return [np.concatenate(parts) for parts in zip(*chunks, strict=True)]


def _filled(result: Any, size: int | tuple[int, ...]) -> Array:
    """For a shape, it may be a read-only view."""
    array = np.asarray(result)
    if isinstance(size, tuple):
        return array if array.shape == size else np.broadcast_to(array, size)
    return array if array.shape == (size,) else np.full(size, array)


def _special_functions(names: set[str]) -> dict[str, Any]:
    """Most solves need none, and are spared the import of SciPy's."""
    if not names:
        return {}
    from ieqframe.codegen.special.catalogue import special_function

    return {name: special_function(name) for name in names}
