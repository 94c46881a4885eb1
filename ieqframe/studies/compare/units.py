"""Units in headings. Powers of the electronvolt are understood; others can only be equal or not."""

import re
import unicodedata
from typing import NamedTuple

from ieqframe.io.tables.header import UNIT

_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_ARGUMENT = re.compile(r"\(a?[pkqxQ](\^?2|²)?\)")


class Energy(NamedTuple):
    """(`size` eV) to the `power`."""

    size: float
    power: int


def unit_in(heading: str) -> str:
    """The GeV of "p [GeV]", "p (GeV)", "p/GeV" or "p_GeV". The brackets of "Z(p)" hold no unit."""
    if energy := re.search(r"(?:1/)?(?<![A-Za-z])[mkMGT]?eV[^\s\])]*(?:\)[\^²]\d?)?", heading):
        return energy[0].replace(")", "")
    found = (match[0] for match in UNIT.finditer(heading) if not _ARGUMENT.fullmatch(match[0]))
    return re.sub(r"^\s*(in\s|/)", "", next(found, "")).strip(" []()")


def plain(unit: str) -> str:
    return re.sub(r"[\s^{}]|\*\*", "", unicodedata.normalize("NFKC", unit)).replace("−", "-")


def energy(unit: str) -> Energy | None:
    match = re.fullmatch(r"(1/)?([mkMGT]?)eV(?:/c)?(-?\d)?(?:/c2)?", plain(unit))
    return Energy(_PREFIXES[match[2]], int(match[3] or 1) * (-1 if match[1] else 1)) if match else None
