"""The look that all figures share, and their way into a page or a file."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c6d31")
GREY = "#555555"
MARKERS = "osD^vPX*"
LINES: Any = (
    "-",
    "--",
    "-.",
    ":",
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (7, 3)),
    (0, (1, 3)),
    (0, (3, 3, 1, 3)),
)
K_LABEL = "Conductivity k (W/(m K))"

# Chosen, in inches. Every figure's text fits in this width.
_USUAL_WIDTH = 5.0
_FORMULA = re.compile(r"(?:^|(?<= in ))(?:N2|p?H2|CO2|SO2|SF6)(?=,|$)")
_STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.4,
    "legend.handlelength": 2.0,
    "text.parse_math": False,  # a sample named $x$ stays text
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@dataclass(frozen=True)
class Plot:
    """A figure, with a name for its file and a caption for the page."""

    name: str
    figure: Figure
    caption: str


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's own settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        backend_free = {
            k: v
            for k, v in matplotlib.rcParamsDefault.items()
            if k not in ("backend", "interactive")
        }
        matplotlib.rcParams.update(backend_free | _STYLE)
        # SVG text is drawn with the reader's fonts, which may have what matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_axes(title: str, x_label: str, y_label: str, simulated: bool) -> tuple[Figure, Axes]:
    """One panel, sized to be legible both at a phone's width and in a journal's column."""
    figure = Figure(figsize=(_USUAL_WIDTH, 3.9), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
    set_title(axes, title, simulated=simulated)
    return figure, axes


def set_title(axes: Axes, title: str, *, simulated: bool) -> None:
    axes.set_title(shortened(title, 32 if simulated else 42))
    if simulated:
        axes.set_title("simulated", loc="right", color="#8a5a00", fontsize=10, weight="normal")


def add_legend(figure: Figure, entries: list[tuple[Any, str]]) -> None:
    """Below the axes, where it can hide nothing."""
    labels = [_subscripted(shortened(label, 46)) for _, label in entries]
    if any(labels):
        lines = _place_legend(figure, [handle for handle, _ in entries], labels, 1.0)
        figure.set_figheight(figure.get_figheight() + 0.25 * (lines - 1))


def _place_legend(figure: Figure, handles: list[Any], labels: list[str], scale: float) -> int:
    """In as many columns as fit. Returns the number of lines."""
    room = int(12.4 * figure.get_figwidth() / scale)  # in characters
    columns = max(1, min(len(labels), room // (max(map(len, labels)) + 6)))
    size = scale * _STYLE["legend.fontsize"]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize=size)
    return -(-len(labels) // columns)


def resize(figure: Figure, inches: tuple[float, float]) -> None:
    """To exactly this size. Text and symbols shrink with a smaller figure, so that all fit."""
    scale = min(inches[0] / _USUAL_WIDTH, inches[1] / figure.get_figheight(), 1.0)
    figure.set_size_inches(inches)
    for axes in figure.axes:
        axes.tick_params(length=3.5 * scale, pad=3.5 * scale, labelsize=scale * _STYLE["font.size"])
        for text in (
            axes.xaxis.label,
            axes.yaxis.label,
            *(c for c in axes.get_children() if isinstance(c, Text)),
        ):
            text.set_fontsize(scale * float(text.get_fontsize()))
    for line in figure.findobj(Line2D):
        line.set(
            ms=scale * line.get_markersize(),
            lw=scale * line.get_linewidth(),
            mew=scale * line.get_markeredgewidth(),
        )
    for legend in list(figure.legends):
        labels = [text.get_text() for text in legend.get_texts()]
        legend.remove()
        _place_legend(figure, legend.legend_handles, labels, scale)


def label_decades(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, where matplotlib would use mathematical text."""
    low, high = axis.get_view_interval()
    between = (1.0,) if high > 100 * low else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=between, numticks=7))
    plain = low > 2e-4 and high < 5e3
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if plain else _power_of_ten(x)))
    axis.set_minor_formatter(NullFormatter())


def _subscripted(label: str) -> str:
    return _FORMULA.sub(lambda gas: gas[0].translate(str.maketrans("26", "₂₆")), label)


def _power_of_ten(value: float) -> str:
    digit, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digit == "1" else f"{digit}×{power}"


def shortened(text: str, length: int) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as a file, the same for the same data."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with matplotlib.rc_context({"svg.hashsalt": "hotbed"}):
        figure.savefig(buffer, format=file_format, metadata=undated)
    return buffer.getvalue()


def inline_svg(svg: bytes, prefix: str) -> str:
    """An SVG file as an element of a page, whose ids are its own."""
    text = svg.decode("utf-8")
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], flags=re.DOTALL)

    def own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}-", tag[0])

    return re.sub(r"<[^>]*>", own_ids, text)
