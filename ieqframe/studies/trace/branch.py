"""A branch of solutions, as a table, a file and a diagram."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ieqframe.arrays import Array
from ieqframe.io.atomic import RESULTS, check_destination
from ieqframe.io.netcdf import Group, write_netcdf
from ieqframe.io.origin import name_of, source_of
from ieqframe.io.plain import strict_json, write_csv
from ieqframe.io.style import drawing, heading, label, series
from ieqframe.solution.contents import Names, numbers_of, parts
from ieqframe.solution.solution import Solution
from ieqframe.version import __version__

Ending = Literal["range", "steps", "asymptote", "target", "failure"]


@dataclass(frozen=True)
class Fold:
    """Where a branch turns back: the parameter's value, its absolute error, and the solution there."""

    parameter: float
    error: float
    solution: Solution
    _carried: float = 0.0
    """The part of the error that is owed to tables and earlier results. No tolerance applies to it."""


@dataclass(frozen=True)
class Target:
    """Where a number reaches the value that was asked for, in the same terms."""

    parameter: float
    error: float
    solution: Solution


@dataclass(frozen=True, repr=False)
class Branch:
    """The solutions met along a branch, in order, with its folds among them.

    parameter: the name of the parameter that varies.
    ending: why it ends, which `message` puts in words.
    target: its last point, if it ends because `until` was reached.
    """

    parameter: str
    solutions: tuple[Solution, ...]
    folds: tuple[Fold, ...]
    ending: Ending
    message: str
    status: str = "converged"
    target: Target | None = None

    @cached_property
    def values(self) -> Array:
        """The parameter at each point."""
        return np.array([solution.parameters[self.parameter] for solution in self.solutions], dtype=float)

    @cached_property
    def outputs(self) -> dict[str, Array]:
        """Each number at each point: outputs and scalar unknowns or, failing those, the unknowns' sizes."""
        rows = [measures(solution) for solution in self.solutions]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def save(self, path: str | Path) -> None:
        """Write a row for each point, as CSV (.csv) or NetCDF (.nc)."""
        check_destination(path, RESULTS)
        first, names = self.solutions[0], Names()
        given = [(self.parameter, self.values), *self._curves().items(), ("fold", self._is_fold.astype(int))]
        if Path(path).suffix.lower() == ".csv":
            rows = zip(*(column.tolist() for _, column in given), strict=True)
            write_csv(Path(path), [name for name, _ in given], rows)
            return
        point, units = names.claim("point"), first.system.units
        variables: Any = {names.claim(n): ((point,), column, {"units": units.get(n)}) for n, column in given}
        errors = [fold.error for fold in self.folds]
        variables[names.claim("fold_error")] = ((point,), self._at_folds(errors), {})
        attributes = {
            "title": first.system.title,
            "model": name_of(first.model),
            "source": source_of(first.model),
            "parameters": json.dumps(strict_json(first.parameters)),
            "varied": self.parameter,
            "tolerance": first.tolerance,
            "status": self.status,
            "message": self.message,
            "ieqframe_version": __version__,
        }
        write_netcdf(path, Group(variables, attributes))

    def plot(self, path: str | Path | None = None) -> Any:
        """The diagram as a Matplotlib figure; also written as PNG, SVG or PDF if a path is given."""
        curves, system = self._curves(), self.solutions[0].system
        across = int(np.ceil(np.sqrt(len(curves))))
        down = -(-len(curves) // across)
        with drawing(path, size=(1.6 + 4.0 * across, 0.6 + 3.2 * down)) as figure:
            for place, (name, curve) in enumerate(curves.items()):
                axes = figure.add_subplot(down, across, place + 1)
                axes.plot(self.values, curve, marker=".", **series(0))
                for index, fold in enumerate(self.folds):
                    text = label(f"fold at {self.parameter} = {fold.parameter:.8g}")
                    look = {**series(index + 1, points=True), "markersize": 7, "label": text}
                    axes.plot(fold.parameter, curve[self._is_fold][index], **look)
                if curve.min() > 0 and curve.max() > 100 * np.quantile(curve, 0.25):
                    axes.set_yscale("log")
                axes.set_xlabel(label(self.parameter, system.units.get(self.parameter, "")))
                axes.set_ylabel(label(name, system.units.get(name, "")))
                if place == 0 and 0 < len(self.folds) <= 6:
                    axes.legend()
            figure.suptitle(heading(system.title, figure))
        return figure

    @cached_property
    def _is_fold(self) -> Array:
        return np.array([any(fold.solution is point for fold in self.folds) for point in self.solutions])

    def _at_folds(self, values: list[float]) -> Array:
        column = np.full(len(self.solutions), np.nan)
        column[self._is_fold] = values
        return column

    def _curves(self) -> dict[str, Array]:
        return {key: part for name, curve in self.outputs.items() for key, part in parts(name, curve).items()}

    def __repr__(self) -> str:
        folds = [fold.parameter for fold in self.folds]
        return f"Branch({self.parameter!r}, {len(self.solutions)} points, {folds=}, ending={self.ending!r})"


def measures(solution: Solution) -> dict[str, Any]:
    """The numbers that stand for a solution in a diagram."""
    return _by_eigenpair(solution, numbers_of(solution)) or {
        f"max|{name}|": float(abs(solution.tabulate(name).values).max()) for name in solution.functions
    }


def measure_errors(solution: Solution) -> dict[str, float]:
    """Their absolute errors."""
    stated = _by_eigenpair(solution, solution.errors)
    return {name: stated.get(name, solution.error * abs(value)) for name, value in measures(solution).items()}


def _by_eigenpair(solution: Solution, numbers: Mapping[str, Any]) -> dict[str, Any]:
    """Those of several eigenpairs are called name[0], name[1] and so on."""
    if not solution.is_spectrum:
        return dict(numbers)
    count = len(solution.states)
    each = ((name, enumerate(np.broadcast_to(own, count).tolist())) for name, own in numbers.items())
    return {f"{name}[{index}]" if count > 1 else name: value for name, own in each for index, value in own}
