"""A solution as `solve` and `show` print it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ieqframe.cli.report import table
from ieqframe.io.origin import name_of
from ieqframe.solution.contents import outputs_of
from ieqframe.solution.derivatives import derivatives_of
from ieqframe.solution.solution import Solution


def as_report(solution: Solution) -> dict[str, Any]:
    outputs = outputs_of(solution)
    return {
        "status": solution.status,
        **({"message": solution.message} if solution.message else {}),
        "outputs": outputs,
        "errors": {name: solution.errors.get(name, math.nan) for name in outputs},
        "scalars": {u.name: solution[u] for u in solution.system.unknowns if not u.domains},
        **_derivatives(solution),
        "iterations": solution.iterations,
        "error": solution.error,
        "residual": solution.residual,
        "tolerance": solution.tolerance,
        "size": solution.space.size,
        "model": name_of(solution.model),
        "title": solution.system.title,
        "parameters": solution.parameters,
        "units": solution.system.units,
        "functions": solution.functions,
        "notes": solution.notes,
        "history": [vars(step) for step in solution.history],
    }


def _derivatives(solution: Solution) -> dict[str, Any]:
    """By the name of the number, and then by parameter."""
    report: dict[str, Any] = {}
    for parameter, own in derivatives_of(solution).items():
        for key, part in (("derivatives", 0), ("derivative_errors", 1)):
            entries = report.setdefault(key, {})
            for name, pair in own.items():
                entries.setdefault(name, {})[parameter] = pair[part]
    return report


def as_text(report: Mapping[str, Any]) -> str:
    settings = ", ".join(
        f"{name} = {value}" for name, value in report["parameters"].items() if value is not None
    )
    steps, values = _counted(report["iterations"], "iteration"), _counted(report["size"], "value")
    verdict = f"{report['status'].capitalize()} after {steps} on {values}"
    if math.isfinite(report["error"]):
        verdict += f": relative error {report['error']:.1e}, tolerance {report['tolerance']:g}"
    heading = "\n".join(filter(None, [report["title"], settings]))
    paragraphs = [heading, _answer(report), _slopes(report), "\n".join([f"{verdict}.", *report["notes"]])]
    return "\n\n".join(filter(None, paragraphs))


def _answer(report: Mapping[str, Any]) -> str:
    if report["outputs"]:
        header = ("output", "value", "error", "unit")[: 3 + any(map(report["units"].get, report["outputs"]))]
        return table([row[: len(header)] for row in _rows(report)], header)
    if report["status"] not in ("converged", "tolerance not met"):
        return ""
    if report["scalars"]:
        return table(report["scalars"].items(), ("unknown", "value"))
    return f"There are no numerical outputs. Use --plot or --out to see {', '.join(report['functions'])}."


def _slopes(report: Mapping[str, Any]) -> str:
    values, errors = (
        {
            f"d {name} / d {by}": number
            for name, own in report.get(key, {}).items()
            for by, number in own.items()
        }
        for key in ("derivatives", "derivative_errors")
    )
    rows = [row[:3] for row in _rows({"outputs": values, "errors": errors, "units": {}})]
    return table(rows, ("derivative", "value", "error")) if rows else ""


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    for name, value in report["outputs"].items():
        error, unit = report["errors"][name], report["units"].get(name, "")
        if isinstance(value, list):
            errors = error if isinstance(error, list) else [error] * len(value)
            for place, pair in enumerate(zip(value, errors, strict=True)):
                yield f"{name}[{place}]", *with_error(*pair), unit
        else:
            yield name, *with_error(value, error), unit


def with_error(value: complex, error: float) -> tuple[str, str]:
    """The value down to the second digit of its error, and the error."""
    known = math.isfinite(error)

    def rounded(part: float) -> str:
        if not (known and error > 0 and part and math.isfinite(part)):
            return f"{part:.12g}"
        digits = math.floor(math.log10(abs(part))) - math.floor(math.log10(error)) + 2
        return f"{part:#.{min(max(digits, 2), 15)}g}".rstrip(".")

    text = rounded(value.real)
    if isinstance(value, complex):
        text += f" {'-' if value.imag < 0 else '+'} {rounded(abs(value.imag))}i"
    return text, f"{error:.1e}" if known else "unknown"
