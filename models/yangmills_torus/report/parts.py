"""What a report is made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

VERDICTS = ("reproduced", "not reproduced", "depends on the subtraction", "not tested")


@dataclass(frozen=True)
class Claim:
    """A statement of the paper. It is reproduced if `value` is at most, or at least, the margin.

    Without a value it is not tested, and `measure` says why.
    isotropic: for a thermal claim, the value under that subtraction. `value` is under the pointwise one.
    """

    name: str
    statement: str
    measure: str
    value: float = math.nan
    at_most: float | None = None
    at_least: float | None = None
    style: str = ".1%"
    isotropic: float | None = None

    @property
    def verdict(self) -> str:
        if any(map(math.isnan, self._values)):
            return "not tested"
        if len(outcomes := set(map(self._is_met, self._values))) > 1:
            return "depends on the subtraction"
        return "reproduced" if outcomes.pop() else "not reproduced"

    @property
    def found(self) -> str:
        texts = ["–" if math.isnan(value) else format(value, self.style) for value in self._values]
        return "" if set(texts) == {"–"} else " / ".join(texts)

    @property
    def _values(self) -> tuple[float, ...]:
        return (self.value,) if self.isotropic is None else (self.value, self.isotropic)

    def _is_met(self, value: float) -> bool:
        is_small = self.at_most is None or value <= self.at_most
        return bool(is_small and (self.at_least is None or value >= self.at_least))

    @property
    def margin(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        scale, unit = (100, "%") if self.style.endswith("%") else (1, "")
        return " and ".join(f"{sign} {scale * bound:g}{unit}" for sign, bound in bounds if bound is not None)

    def record(self) -> dict[str, Any]:
        names = ("name", "statement", "verdict", "measure", "value", "isotropic", "at_least", "at_most")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Table:
    """`styles` holds a format for each column."""

    name: str
    caption: str
    header: Sequence[str]
    styles: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Figure:
    """`draw` fills a Matplotlib figure of `size` inches."""

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[["Canvas"], None]


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    claims: Sequence[Claim] = ()
