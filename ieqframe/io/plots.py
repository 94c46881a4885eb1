"""A picture of any solution: one panel for each function, or its numbers if it has none."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import IeqframeError
from ieqframe.io.families import look, member_axes, shown_indices, shown_members
from ieqframe.io.style import drawing, heading, label, series
from ieqframe.io.views import View, around_constant, spans_decades, view, without_poles
from ieqframe.solution.axes import Axis
from ieqframe.solution.contents import Function, functions_of, numbers_of, sampled
from ieqframe.solution.solution import Solution
from ieqframe.symbolic.domain import is_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

_MOST_PANELS = 24
_MOST_LEGEND_ENTRIES = 12

_ROUNDING_NOISE = 1e-9
"""A part of a complex function that is so small gets no panel, whose own scale would make it look large."""


def plot_solution(solution: Solution, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw a solution, and write it to a .png, .svg or .pdf file if a path is given."""
    functions = functions_of(solution)
    panels = [panel for function in functions for panel in _panels(solution, function, functions)]
    remarks = [] if solution.status == "converged" else [solution.status.upper()]
    if len(panels) > _MOST_PANELS:
        remarks.append(f"the first {_MOST_PANELS} of {len(panels)} panels")
    panels = panels[:_MOST_PANELS] or [partial(_numbers, solution)]
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    size = (5.6, 3.8) if columns == 1 else (4.2 * columns, 3.0 * rows + 0.4)
    with drawing(None if path is None else Path(path), size) as figure:
        for place, panel in enumerate(panels):
            panel(figure.add_subplot(rows, columns, place + 1))
        title = heading(solution.system.title, figure)
        if title or remarks:
            figure.suptitle("\n".join(filter(None, [title, *remarks])))
    return figure


def _panels(solution: Solution, function: Function, functions: list[Function]) -> Iterator[Panel]:
    if places := member_axes(function):
        yield from _family_panels(solution, function, functions, places)
        return
    count = 600 if len(function.axes) == 1 else 160
    views = [_view(axis, function, functions, count) for axis in function.axes]
    # Beyond two variables, the others are held at a node in the middle.
    held = [slice(axis.grid.size // 2, axis.grid.size // 2 + 1) for axis in function.axes[2:]]
    section = ", ".join(
        f"{name} = {column[place][0]:.3g}"
        for axis, place in zip(function.axes[2:], held, strict=True)
        for name, column in axis.coordinates.items()
    )
    points = [a.nodes if v is None else v.points for a, v in zip(function.axes, views, strict=True)]
    points[2:] = [axis.nodes[place] for axis, place in zip(function.axes[2:], held, strict=True)]
    values = function.values[:, *[slice(None)] * len(points[:2]), *held]
    if any(views[:2]):
        values = _resampled(solution, function, points)
    values = values.reshape(values.shape[:3])
    if len(function.axes) == 1:
        yield partial(_curves, solution, function, views[0], dict(_strands(solution, values)))
    else:
        for strand, surface in _strands(solution, values, _ROUNDING_NOISE):
            yield partial(
                _surface, solution, function, views, ", ".join(filter(None, [strand, section])), surface
            )


def _view(axis: Axis, function: Function, functions: list[Function], count: int) -> View | None:
    if is_index(axis.manifold):
        return View(shown_indices(function, axis), is_discrete=True)
    return view(axis, functions, count) if axis.manifold.limits else None


def _family_panels(
    solution: Solution, function: Function, functions: list[Function], places: list[int]
) -> Iterator[Panel]:
    """A curve for each member, and a panel for each eigenpair and each part of a complex value."""
    (along,) = (axis for place, axis in enumerate(function.axes) if place not in places)
    shown, panels = _view(along, function, functions, 600), defaultdict[str, dict[str, Array]](dict)
    for member in shown_members(function, places):
        indices = dict(zip(places, member, strict=True))
        x = along.nodes if shown is None else shown.points
        points = [
            np.array([indices[place]]) if place in indices else x for place in range(len(function.axes))
        ]
        values = _resampled(solution, function, points, function.axes.index(along))
        name = ", ".join(f"{function.axes[place].label} = {index:.0f}" for place, index in indices.items())
        for strand, curve in _strands(solution, values.reshape(len(values), -1)):
            panels[strand][name] = curve
    for title, curves in panels.items():
        yield partial(_curves, solution, function, shown, curves, along=along, title=title)


def _resampled(solution: Solution, function: Function, points: list[Array], along: int = 0) -> Array:
    """An output may have no value at an end, or at some other point that is no node. That leaves a gap."""
    pieces, count = [], len(points[along])
    for piece in filter(len, np.array_split(points[along], sorted([1, count // 2, count - 1]))):
        own = [*points[:along], piece, *points[along + 1 :]]
        try:
            pieces.append(sampled(solution, function.name, own))
        except IeqframeError:
            pieces.append(np.full((len(solution.states), *map(len, own)), np.nan))
    return np.concatenate(pieces, axis=1 + along)


def _strands(solution: Solution, values: Array, faint: float = 0.0) -> Iterator[tuple[str, Array]]:
    """The real arrays to draw, one for each eigenpair and each part of a complex value, with their names."""
    eigenvalue = next((unknown for unknown in solution.system.unknowns if unknown.eigenvalues), None)
    pairs = [""]
    if eigenvalue is not None and solution.is_spectrum:
        pairs = [f"{n}: {eigenvalue.name} = {_number(v, 5)}" for n, v in enumerate(solution[eigenvalue])]
    for pair, each in zip(pairs, values, strict=True):
        is_complex = np.iscomplexobj(each)
        for part, real in (
            {"real part": each.real, "imaginary part": each.imag}.items() if is_complex else [("", each)]
        ):
            if not (np.isfinite(each).all() and np.abs(real).max() < faint * np.abs(each).max()):
                yield ", ".join(filter(None, [pair, part])), np.where(np.isfinite(real), real, np.nan)


def _curves(
    solution: Solution,
    function: Function,
    shown: View | None,
    strands: dict[str, Array],
    axes: "Axes",
    along: Axis | None = None,
    title: str = "",
) -> None:
    name, x = _abscissa(solution, along or function.axes[0], shown)
    as_points = shown is None or shown.is_discrete
    curves = np.array(list(strands.values()))
    many: dict[str, Any] = {"markersize": 1.5, "rasterized": True} if len(x) > 1000 and shown is None else {}
    for index, (strand, curve) in enumerate(strands.items()):
        axes.plot(
            x, curve, label=label(strand), **look(index, len(strands) if along else 0, as_points), **many
        )
    is_logarithmic = any(u.logarithmic for u in solution.system.unknowns if u.name == function.name)
    if shown is None and spans_decades(x, 1):
        axes.set_xscale("log")
    if shown is not None and shown.is_discrete:
        axes.locator_params("x", integer=True)
    elif shown is not None:
        axes.set_xscale(shown.scale)
        axes.set_xlim(x[0], x[-1])
    if spans_decades(curves, 2) and (shown is None or shown.scale == "log" or is_logarithmic):
        axes.set_yscale("log")
    elif limits := around_constant(curves) or (
        shown and not as_points and shown.scale == "linear" and without_poles(x, curves)
    ):
        axes.set_ylim(limits)
    axes.set(xlabel=name, title=label(title))
    axes.set_ylabel(_ordinate(solution, function))
    if 1 < len(strands) <= _MOST_LEGEND_ENTRIES or (solution.is_spectrum and len(strands) == 1):
        axes.legend(**({"loc": "center left", "bbox_to_anchor": (1, 0.5)} if len(strands) > 2 else {}))


def _surface(
    solution: Solution, function: Function, views: list[View | None], title: str, values: Array, axes: "Axes"
) -> None:
    (x_name, x), (y_name, y) = (_abscissa(solution, function.axes[place], views[place]) for place in range(2))
    discrete = [letter for letter, shown in zip("xy", views, strict=False) if shown and shown.is_discrete]
    if views[0] and views[1] and discrete:
        image: Any = axes.pcolormesh(x, y, values.T, shading="nearest", rasterized=True)
    elif views[0] and views[1]:
        image = axes.pcolormesh(x, y, values.T, shading="gouraud", rasterized=True)
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    else:
        image = axes.scatter(*np.meshgrid(x, y, indexing="ij"), c=values, s=12, marker="s", rasterized=True)
    for set_scale, shown in ((axes.set_xscale, views[0]), (axes.set_yscale, views[1])):
        if shown is not None:
            set_scale(shown.scale)
    for own in (axes.xaxis if letter == "x" else axes.yaxis for letter in discrete):
        own.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if limits := around_constant(values):
        image.set_clim(limits)
    axes.grid(visible=False)
    axes.set(xlabel=x_name, ylabel=y_name, title=label(title))
    axes.figure.colorbar(image, ax=axes, label=_ordinate(solution, function))


def _numbers(solution: Solution, axes: "Axes") -> None:
    entries = [
        (f"{name}[{place}]" if solution.is_spectrum else name, value)
        for name, values in numbers_of(solution).items()
        for place, value in enumerate(np.atleast_1d(values).tolist())
    ]
    values, places = np.array([value for _, value in entries]), np.arange(len(entries))
    axes.plot(values.real, places, label="real part", markersize=6, **series(0, points=True))
    if np.iscomplexobj(values):
        axes.plot(values.imag, places, label="imaginary part", markersize=6, **series(1, points=True))
        axes.legend()
    axes.axvline(0, color="black", linewidth=0.6, linestyle="-")
    axes.set_yticks(places, [label(f"{name:.30} = {_number(value, 8)}") for name, value in entries])
    axes.set(xlabel="value", ylim=(len(entries) - 0.5, -0.5))


def _abscissa(solution: Solution, axis: Axis, shown: View | None) -> tuple[str, Array]:
    name, values = next(iter(axis.coordinates.items())) if shown is None else (axis.label, shown.points)
    text = f"{axis.label}²" if name == f"{axis.label}2" else name
    return label(f"{text:.40}", solution.system.units.get(name, "")), values


def _ordinate(solution: Solution, function: Function) -> str:
    arguments = ", ".join(axis.label for axis in function.axes)
    return label(f"{function.name:.40}({arguments})", solution.system.units.get(function.name, ""))


def _number(value: complex, digits: int) -> str:
    return f"{value:.{digits}g}".replace("j", "i")
