"""Kernels: named expressions with properties that can be tested."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal
from weakref import WeakValueDictionary

from ieqframe.symbolic import kernel_calls
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.external import External, external
from ieqframe.symbolic.not_numbers import explaining_symbols

_called: ContextVar[list["Kernel"] | None] = ContextVar("called", default=None)

_externals: WeakValueDictionary[int, External] = WeakValueDictionary()
"""By the id of a kernel, which may be frozen, unhashable or copied. All its calls must be one function."""


class Kernel(ABC):
    """A known function of some points. Write `expression`, and call the kernel inside an equation.

    The attributes declare what `ieqframe check` should hold it to.
    """

    domains: Sequence[Domain] = ()
    """Where each argument ranges, such as `(Euclidean(4), Euclidean(4))`. Needed for any check."""

    symmetric: bool = False
    """Unchanged when its first two arguments are exchanged."""

    rotation_invariant: bool | Sequence[int] = False
    """Unchanged when all its vectors are rotated together; or only in the axes listed."""

    mass_dimension: float | None = None
    """Scaling all arguments by s scales it by this power of s."""

    sign: Literal["positive", "negative"] | None = None
    """It never has the other sign. Zero is allowed."""

    reference: Callable[..., Any] | None = None
    """An independent formula that it must equal: a method that takes what `expression` takes."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def expression(self, *points: Any, **_: Any) -> Expr:
        """The kernel's value at symbolic points."""

    def __call__(self, *points: Any) -> Expr:
        called = _called.get()
        if called is not None and not any(kernel is self for kernel in called):
            called.append(self)
        with explaining_symbols():
            value = as_expression(self.expression(*points))
        kernel_calls.latest.append(kernel_calls.KernelCall(self, value))
        return value


class NumericalKernel(Kernel):
    """A kernel that has no formula. Write `function` for NumPy arrays, in place of `expression`.

    The attributes here are the options of `external`. Those that are functions are written as methods.
    """

    derivatives: Any = ()
    singular: Any = ()
    kinks: Any = ()
    jumps: Any = ()
    complex: bool = False

    @abstractmethod
    def function(self, *arrays: Any, **_: Any) -> Any:
        """The kernel's value for each entry of its arguments."""

    def expression(self, *points: Any, **_: Any) -> Expr:
        if (known := _externals.get(id(self))) is None:
            options = {
                key: getattr(self, key) for key in ("derivatives", "singular", "kinks", "jumps", "complex")
            }
            # The closure keeps this kernel, and so its id, for as long as the entry lasts.
            known = _externals[id(self)] = external(
                lambda *arrays: self.function(*arrays), name=self.name, **options
            )
        return known(*points)


@contextmanager
def recording_kernels() -> Iterator[list[Kernel]]:
    """Collect the kernels called within the block, so that a model need not list its own."""
    called: list[Kernel] = []
    token = _called.set(called)
    try:
        yield called
    finally:
        _called.reset(token)
