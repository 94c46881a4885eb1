"""A report as one HTML file that needs no other."""

import math
import re
from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import ieqframe as ie
from yangmills_torus.report.parts import VERDICTS, Claim, Figure, Section, Table

_TITLE = "Yang–Mills on a four-torus, reproduced"
_SOURCE = (
    "C. S. Fischer, B. Grüter and R. Alkofer, “Solving coupled Dyson–Schwinger equations on a compact "
    "manifold”, hep-ph/0506053, solved again with four misprints in its kernels corrected. The paper "
    "states neither the fit windows of its tables nor how it removes the quadratic divergence; nothing "
    "here is tuned to meet it. Where it gives no margin for a claim, the margin is our reading of its "
    "words."
)
_THERMAL = (
    "The paper does not give its thermal equations in full. So a thermal verdict, a failed one above all, "
    "tests our completion of them. Each is found under two subtractions of the quadratic divergence, given "
    "as pointwise / isotropic. The first is our default, chosen because it shows the paper's trends best."
)


def page(scope: str, sections: Sequence[Section], images: Mapping[str, bytes]) -> str:
    counts = Counter(claim.verdict for section in sections for claim in section.claims)
    tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS)
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_TITLE}</title><style>{style}</style></head><body><h1>{_TITLE}</h1>",
            f"<p>{_SOURCE}</p><p><strong>{_text(scope)}</strong></p>",
            f"<h2>Verdicts</h2><p>{tally.capitalize()}.</p><p>{_THERMAL}</p>",
            _verdicts(sections),
            *(_section(number, section, images) for number, section in enumerate(sections, 1)),
            f"<footer>ieqframe {ie.__version__}. The numbers are in report.json, and the solutions in "
            "results/.",
            "</footer></body></html>",
        ]
    )


def _verdicts(sections: Sequence[Section]) -> str:
    rows = []
    for number, section in enumerate(sections, 1):
        rows.append(
            f'<tr><th colspan="5"><a href="#section-{number}">{number}. {_text(section.title)}</a></th></tr>'
        )
        rows += map(_claim, section.claims)
    return _grid("verdicts", ("The paper's claim", "Measure", "Found", "Margin", "Verdict"), rows)


def _claim(claim: Claim) -> str:
    cells = "".join(
        f"<td>{_text(cell)}</td>" for cell in (claim.statement, claim.measure, claim.found, claim.margin)
    )
    return f'<tr>{cells}<td class="{claim.verdict.replace(" ", "-")}">{claim.verdict}</td></tr>'


def _section(number: int, section: Section, images: Mapping[str, bytes]) -> str:
    return "\n".join(
        [
            f'<h2 id="section-{number}">{number}. {_text(section.title)}</h2><p>{_text(section.text)}</p>',
            *(_figure(figure, images[figure.name]) for figure in section.figures),
            *map(_table, section.tables),
        ]
    )


def _figure(figure: Figure, image: bytes) -> str:
    source = f"data:image/png;base64,{b64encode(image).decode()}"
    return (
        f'<figure><img src="{source}" width="{96 * figure.size[0]:.0f}" '
        f'alt="{escape(figure.caption)}"><figcaption>{_text(figure.caption)}</figcaption></figure>'
    )


def _table(table: Table) -> str:
    rows = (
        "".join(f"<td>{_cell(value, style)}</td>" for value, style in zip(row, table.styles, strict=True))
        for row in table.rows
    )
    return _grid("numbers", table.header, (f"<tr>{row}</tr>" for row in rows), table.caption)


def _grid(kind: str, header: Sequence[str], rows: Iterable[str], caption: str = "") -> str:
    titles = "".join(f"<th>{_text(title)}</th>" for title in header)
    above = f'<p class="caption">{_text(caption)}</p>' if caption else ""
    content = f"<thead><tr>{titles}</tr></thead><tbody>{''.join(rows)}</tbody>"
    return f'{above}<div><table class="{kind}">{content}</table></div>'


def _cell(value: Any, style: str) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return _text(value) if isinstance(value, str) else format(value, style).replace("-", "−")


def _text(text: str) -> str:
    """Z_T is set with a subscript."""
    return re.sub(r"(?<=[A-Z])_(\w+)", r"<sub>\1</sub>", escape(text))
