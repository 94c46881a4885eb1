"""What a report is made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


@dataclass(frozen=True)
class Claim:
    """A statement of the paper. It is reproduced if `value` is at most, or at least, the margin.

    Without a value it is not tested, and `measure` says why.
    """

    name: str
    statement: str
    measure: str
    value: float = math.nan
    at_most: float | None = None
    at_least: float | None = None
    style: str = ".1%"

    @property
    def verdict(self) -> str:
        if math.isnan(self.value):
            return "not tested"
        is_small = self.at_most is None or self.value <= self.at_most
        is_large = self.at_least is None or self.value >= self.at_least
        return "reproduced" if is_small and is_large else "not reproduced"

    @property
    def found(self) -> str:
        return "" if math.isnan(self.value) else format(self.value, self.style)

    @property
    def margin(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        scale, unit = (100, "%") if self.style.endswith("%") else (1, "")
        return " and ".join(f"{sign} {scale * bound:g}{unit}" for sign, bound in bounds if bound is not None)

    def record(self) -> dict[str, Any]:
        names = ("name", "statement", "verdict", "measure", "value", "at_least", "at_most")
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
