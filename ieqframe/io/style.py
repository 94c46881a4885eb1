"""The look of every figure: fit for a paper, readable in grey, and with users' text left as text."""

import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ieqframe.io.atomic import PLOTS, check_destination, writing
from ieqframe.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Neighbours differ in lightness, dashes and marker, and not by hue alone.
COLOURS = ("#12355b", "#d9730d", "#2a8c6a", "#8c2155", "#6aa9d8", "#555555")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (9, 3)))
MARKERS = ("o", "s", "^", "D", "v", "x")

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.6,
    "lines.markersize": 3.5,
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "image.cmap": "cividis",
    "savefig.dpi": 160,
    "pdf.fonttype": 42,
    "svg.hashsalt": "ieqframe",
}
_LETTERS_PER_INCH = 11
_lock = threading.RLock()  # Matplotlib's settings are global


@contextmanager
def drawing(path: str | Path | None = None, size: tuple[float, float] = (5.6, 3.8)) -> Iterator["Figure"]:
    """A figure to draw on within the block, then written to `path` if there is one. `size` is in inches.

    No text is read as mathematics, unless it is given `parse_math=True`.
    """
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    check_destination(path, PLOTS)
    cycle = cycler(color=COLOURS, linestyle=DASHES)
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with mpl.rc_context({**_STYLE, "axes.prop_cycle": cycle}):
            figure = Figure(figsize=size, layout="constrained")
            yield figure
            _typeset_ticks(figure)
        if path is not None:
            with mpl.rc_context({**_STYLE, "text.parse_math": True}), writing(path) as temporary:
                figure.savefig(temporary, format=Path(path).suffix[1:].lower())


def _typeset_ticks(figure: "Figure") -> None:
    """The powers of ten on a logarithmic axis are Matplotlib's own mathematics."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() != "linear":
                for tick in (*axis.majorTicks, *axis.minorTicks):
                    tick.label1.set_parse_math(True)
                    tick.label2.set_parse_math(True)


def series(index: int, points: bool = False) -> dict[str, Any]:
    """Matplotlib's keywords for the curve with this index, or for its points alone."""
    turn, place = divmod(index, len(COLOURS))
    other = (place + turn) % len(COLOURS)
    look = {"marker": MARKERS[other], "linestyle": "none"} if points else {"linestyle": DASHES[other]}
    return {"color": COLOURS[place], **look}


def label(text: str, unit: str = "") -> str:
    """A name, with its unit if it has one. Matplotlib drops a legend's entry that starts with "_"."""
    text = printable(f"{text} [{unit}]" if unit else text)
    return f" {text}" if text.startswith("_") else text


def heading(title: str, figure: "Figure") -> str:
    """At most three lines of about equal length. Matplotlib's own `wrap` reads any text as mathematics."""
    title, width = label(title), int(_LETTERS_PER_INCH * figure.get_figwidth())
    lines = textwrap.wrap(title, width, max_lines=3)
    narrower = (textwrap.wrap(title, less) for less in range(len(title) // max(len(lines), 1) + 1, width))
    return "\n".join(next((wrapped for wrapped in narrower if len(wrapped) == len(lines)), lines))
