"""What each column of a table means. What the headings leave open is asked, all at once."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from ieqframe.errors import InputError
from ieqframe.io.tables import Column, Table
from ieqframe.studies.compare.curves import MOMENTA, Curve
from ieqframe.studies.compare.units import energy, unit_in

_ERROR = re.compile(r"err(or)?s?|sigma|σ|std(dev|err)?|stdev|sd|unc(ertainty)?|stat")
_ANY_VALUE = ("value", "values", "y", "data")
_SQUARED = {"p": False, "p2": True}


@dataclass(frozen=True)
class ColumnRoles:
    x: Column
    y: Column
    error: Column | None
    is_squared: bool


def roles(
    table: Table,
    curve: Curve,
    quantity: str,
    others: Collection[str],
    *,
    x: str | None,
    y: str | None,
    error: str | None,
    x_is: str | None,
) -> ColumnRoles:
    """`others` names the result's other functions, which a column of values must not be mistaken for."""
    named = {"x": x, "y": y, "error": None if error == "none" else error}
    chosen = {role: table.column(key) for role, key in named.items() if key is not None}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("--x, --y and --error must be three different columns.")
    free = [column for column in table.columns if column.is_numeric and column not in chosen.values()]

    def settle(role: str, candidates: list[Column]) -> None:
        if role not in chosen and len(candidates) == 1:
            chosen[role] = candidates[0]
            free.remove(candidates[0])

    settle("x", [column for column in free if _named_as_squared(column, curve) is not None])
    settle("y", [column for column in free if column.name == quantity])
    settle("y", [c for c in free if c.name.lower() == quantity.lower() and c.name not in others])
    settle("y", [column for column in free if column.name.lower() in _ANY_VALUE])
    if not any(_named_as_squared(column, curve) is not None for column in free):
        settle("x", [column for column in free[:1] if column is table.columns[0] or len(free) == 1])
    values = [column for column in free if not _is_error(column, table)]
    if "x" in chosen:
        settle("y", values[:1] if len(table.columns) <= 3 and not any(c.heading for c in free) else values)
    if len(chosen) + len(free) < 2:
        texts = (f" {c.place(0)} has {c.fault!r:.60}, which is no number." for c in table.columns if c.fault)
        raise InputError(
            f"{table.file} needs a column of numbers for x and one for '{quantity}'.{next(texts, '')}"
        )

    questions = []
    if "x" not in chosen:
        questions.append("Which column holds the variable? Give --x COLUMN.")
    if "y" not in chosen or (y is None and chosen["y"].name in others):
        questions.append(f"Which column holds '{quantity}'? Give --y COLUMN.")
    if error is None:
        settle("error", _errors_of(chosen.get("y"), free, table))
        doubtful = [c for c in free if _is_error(c, table) or c.name not in others]
        if "error" not in chosen and len(doubtful) > ("y" not in chosen) + ("x" not in chosen):
            questions.append("Which column holds the error? Give --error COLUMN, or --error none.")
    is_squared = _is_squared(chosen.get("x"), curve, x_is)
    if is_squared is None:
        questions.append("Is the variable the momentum or its square? Give --x-is p or --x-is p2.")
    if questions or is_squared is None:
        raise InputError("\n  ".join([f"{table.file} has the columns {table.listing()}.", *questions]))
    return ColumnRoles(chosen["x"], chosen["y"], chosen.get("error"), is_squared)


def _is_squared(column: Column | None, curve: Curve, x_is: str | None) -> bool | None:
    if x_is is not None:
        meaning = x_is.replace("^", "").replace("²", "2")
        meaning = re.sub(f"^([kq]|{re.escape(curve.variable)})(?=2?$)", "p", meaning)
        if meaning not in _SQUARED:
            raise InputError(f"--x-is takes p or p2, not '{x_is}'.")
        return _SQUARED[meaning]
    hints = {_named_as_squared(column, curve)} - {None} if column else set()
    # "x [GeV]" says enough, but "(ap)^2" or "log p [GeV]" is some other function of the momentum.
    unit = energy(unit_in(column.heading)) if column and curve.is_momentum else None
    if column and unit and (hints or column.name in ("x", "X")):
        hints.add({1: False, 2: True}.get(unit.power))
    if not hints and not curve.is_momentum:
        return False
    return hints.pop() if len(hints) == 1 else None


def _named_as_squared(column: Column, curve: Curve) -> bool | None:
    """None unless the heading names the variable or its square."""
    stems = [re.escape(curve.variable), *((*MOMENTA, "momentum", "mom") if curve.is_momentum else ())]
    pattern = rf"(?:{'|'.join(stems)})(2|_?sq(?:r|uared?)?)?(?:_[mkMGT]?eV\d?)?"
    match = re.fullmatch(pattern, column.name, re.IGNORECASE if curve.is_momentum else 0)
    return bool(match[1]) if match and column.heading else None


def _subject(column: Column, table: Table) -> str | None:
    """What a column is the error of: a column's name, "" if it does not say, None if it is no error."""
    names = {other.name for other in table.columns if other is not column}
    stem = re.sub("^(d|Δ|δ|[dD]elta|[eE]rr|sigma)_?|_?[eE]rr(or)?$", "", column.name, count=1)
    if stem != column.name and stem in names:
        return stem
    words = column.name.split("_")
    if column.heading.strip() in ("±", "+-", "+/-") or any(_ERROR.fullmatch(word.lower()) for word in words):
        return next((word for word in words if word in names), "")
    return None


def _is_error(column: Column, table: Table) -> bool:
    return _subject(column, table) is not None


def _errors_of(y: Column | None, free: list[Column], table: Table) -> list[Column]:
    """The columns that could be the absolute error of `y`."""
    absolute = [c for c in free if not re.search("%|rel|percent", c.heading, re.IGNORECASE)]
    own = [column for column in absolute if y and _subject(column, table) == y.name]
    is_alone = all(_is_error(column, table) for column in free)  # or it could belong to another value
    return own or [column for column in absolute if is_alone and _subject(column, table) == ""]
