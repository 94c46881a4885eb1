"""Thermal results under each subtraction of the quadratic divergence, which the paper leaves open."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import ieqframe as ie
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.parts import Figure, Section, Table
from yangmills_torus.report.plan import Plan
from yangmills_torus.thermal import YangMillsThermal

Subtraction = Literal["pointwise", "isotropic"]
_Part = TypeVar("_Part", Table, Figure)


@dataclass(frozen=True)
class ThermalCases:
    """The solutions under one subtraction. Temperatures are in MeV."""

    plan: Plan
    folder: Folder
    subtraction: Subtraction

    def solution(self, radius: int, T: int, start: ie.Solution | None, **choices: str) -> ie.Solution:
        model = YangMillsThermal(
            radius=radius, cutoff=self.plan.thermal_cutoff, temperature=T / 1000, subtraction=self.subtraction
        )
        name = "-".join([f"thermal-{radius}-{T}MeV", *choices.values()])
        return self.folder.solution(self.named(name), model.with_parameters(**choices), start)

    def ladder(self) -> dict[int, ie.Solution]:
        """Each temperature, started from the one below."""
        solutions: dict[int, ie.Solution] = {}
        latest = None
        is_isotropic = self.subtraction == "isotropic"
        for T in self.plan.isotropic_temperatures if is_isotropic else self.plan.temperatures:
            latest = solutions[T] = self.solution(self.plan.thermal_radii[0], T, latest)
        return solutions

    def labelled(self, part: _Part) -> _Part:
        caption = f"With the {self.subtraction} subtraction. {part.caption}"
        return replace(part, name=self.named(part.name), caption=caption)

    def named(self, name: str) -> str:
        return name if self.subtraction == "pointwise" else f"{name}-{self.subtraction}"


def both_subtractions(plan: Plan, folder: Folder) -> tuple[ThermalCases, ThermalCases]:
    return ThermalCases(plan, folder, "pointwise"), ThermalCases(plan, folder, "isotropic")


def under_both(section: Callable[[ThermalCases], Section]) -> Callable[[Plan, Folder], Section]:
    """One section, with the tables and figures of each subtraction, and claims that hold both values."""

    def joined(plan: Plan, folder: Folder) -> Section:
        both = both_subtractions(plan, folder)
        first, second = sections = [section(cases) for cases in both]
        pairs = list(zip(both, sections, strict=True))
        return replace(
            first,
            tables=[cases.labelled(table) for cases, own in pairs for table in own.tables],
            figures=[cases.labelled(figure) for cases, own in pairs for figure in own.figures],
            claims=[replace(a, isotropic=b.value) for a, b in zip(first.claims, second.claims, strict=True)],
        )

    return joined
