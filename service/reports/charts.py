"""Charts as inline SVG. Their text is text, in the page's own font, and is never read as mathematics."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from io import StringIO
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from service.actuarial.types import Floats
from service.reports.csv_text import Column
from service.reports.exhibits import Band, Bars, Chart, HeatMap, Line, Mark, Plot
from service.reports.notes import Format

# Apart in lightness as well as in hue, for grey print and for colour-blind readers.
PALETTE = ("#1f4e85", "#d9822b", "#2a9d8f", "#9b2d4f", "#7fa8d4", "#6b4c9a", "#8a8f29", "#4a4038")
GREY = "#5b6673"
MOST_BARS = 20
_MOST_DATE_GAPS = 4
_SCALES = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
_STYLE: Any = {
    "text.parse_math": False, "svg.fonttype": "none", "font.size": 8, "font.family": "sans-serif",
    "text.color": "#1d2733", "axes.labelcolor": GREY, "xtick.color": GREY, "ytick.color": GREY,
    "axes.edgecolor": "#aab2bc", "axes.linewidth": 0.6, "axes.spines.top": False, "axes.spines.right": False,
    "axes.spines.left": False, "axes.axisbelow": True, "axes.xmargin": 0.02, "grid.color": "#1d27331f",
    "grid.linewidth": 0.6, "ytick.major.size": 0, "xtick.major.width": 0.6, "lines.linewidth": 1.4,
}  # fmt: skip


@dataclass(frozen=True)
class Key:
    """An entry of a legend. The page lays it out, so that long names wrap."""

    label: str
    colour: str
    shape: str


def draw(chart: Chart) -> tuple[Markup, list[Key]]:
    with mpl.rc_context(_STYLE | {"svg.hashsalt": chart.title}), warnings.catch_warnings():
        # The browser has the glyphs that the font used for layout lacks.
        warnings.filterwarnings("ignore", "Glyph")
        height = 0.6 + 0.26 * min(len(chart.names), MOST_BARS) if isinstance(chart, Bars) else 2.6
        figure = Figure(figsize=(8.6 if chart.wide else 4.2, height), layout="constrained")
        axes, keys = figure.add_subplot(), []
        if isinstance(chart, Plot):
            keys = _plot(axes, chart)
        elif isinstance(chart, Bars):
            _bars(axes, chart)
        else:
            _heat_map(axes, chart)
        figure.savefig(text := StringIO(), format="svg", dpi=150, transparent=True)
    return _inline(text.getvalue(), chart.title), list({key.label: key for key in keys if key.label}.values())


def _inline(svg: str, title: str) -> Markup:
    box = re.findall(r'viewBox="([^"]+)"', svg)[0]
    body = re.sub(r'(?<=<g) id="\w+"', "", svg.partition("</metadata>")[2])
    body = re.sub(r"(<text style=\"[^\"]*?)font-family: [^;\"]+;? ?", r"\1", re.sub(r"\n *", " ", body))
    return Markup('<svg viewBox="{}" role="img" aria-label="{}">').format(box, title) + Markup(body)


def _floats(column: Column) -> Floats:
    """Dates count in days."""
    return np.array([each.toordinal() if isinstance(each, date) else each for each in column], dtype=float)


def _plot(axes: Axes, plot: Plot) -> list[Key]:
    layers = [each for each in plot.layers if not isinstance(each, Line) or any(y is not None for y in each.y)]
    keys = [_layer(axes, layer) for layer in layers]
    axes.grid(axis="y")
    lines = [layer for layer in layers if isinstance(layer, Line)]
    xs = [x for each in layers if not isinstance(each, Mark) for x in each.x]
    if xs and isinstance(xs[0], date):
        _date_axis(axes.xaxis, plot.x_label, sorted(set(xs)))
    else:
        _axis(axes.xaxis, plot.x_label, axes.get_xlim(), whole=all(float(x).is_integer() for x in xs))
    if plot.log and any(y and y > 0 for each in lines for y in each.y):
        axes.set_yscale("log", nonpositive="mask")
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
        if high < 5 * low:
            axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: np.format_float_positional(y, 10, trim="-")))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_ylabel(f"{plot.y_label} (log scale)")
    else:
        if axes.get_ylim()[0] < 0 <= axes.dataLim.y0:
            axes.set_ylim(bottom=0)
        elif axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
            axes.axhline(0, color="#aab2bc", linewidth=0.6, zorder=1)
        _axis(axes.yaxis, plot.y_label, axes.get_ylim())
    return keys


def _layer(axes: Axes, layer: Line | Band | Mark) -> Key:
    colour = _colour(layer.colour)
    if isinstance(layer, Mark):
        axes.axvline(layer.x, color=colour, linewidth=1.1, linestyle="--", zorder=3)
        return Key(layer.label, colour, "dashed")
    x = _floats(layer.x)
    if isinstance(layer, Band):
        # Opaque, so that the legend's patch is the colour seen, however many bands lie beneath.
        tint = _tint(colour, layer.opacity)
        axes.fill_between(x, _floats(layer.lower), _floats(layer.upper), color=tint, linewidth=0, zorder=0.4)
        return Key(layer.label, tint, "patch")
    y = _floats(layer.y)
    if layer.style == "columns":
        width, tint = np.diff(np.unique(x)).min(initial=np.inf) if len(set(x)) > 1 else 1, _tint(colour, 0.55)
        # One outline for all the columns: a patch for each is slow with hundreds.
        edges = (x[:, None] + np.array([-0.44, -0.44, 0.44, 0.44]) * width).ravel()
        shape = axes.fill_between(edges, np.outer(np.nan_to_num(y), [0, 1, 1, 0]).ravel(), color=tint, linewidth=0)
        shape.sticky_edges.y.append(0)
        return Key(layer.label, tint, "patch")
    strokes = {"solid": "-", "dashed": "--", "dots": "o", "joined": "o-" if len(x) <= 25 else "-"}
    axes.plot(x, y, strokes[layer.style], color=colour, markersize=3.2, markeredgewidth=0, clip_on=False)
    return Key(layer.label, colour, layer.style)


def _colour(position: int) -> str:
    return GREY if position < 0 else PALETTE[position % len(PALETTE)]


def _tint(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _scale(ends: Iterable[float]) -> tuple[float, str]:
    return next((pair for pair in _SCALES if max(map(abs, ends)) >= max(2 * pair[0], 20_000)), (1, ""))


def _axis(axis: Axis, label: str, ends: Sequence[float], *, whole: bool = False) -> None:
    (low, high), (scale, word) = sorted(ends), _scale(ends)
    scale = 0.01 if label.endswith("(%)") else scale
    locator = MaxNLocator(7 if isinstance(axis, XAxis) else 8, integer=whole, steps=[1, 2, 5, 10])
    step = np.diff(locator.tick_values(low, high))[0] / scale
    decimals = int(np.clip(np.ceil(-np.log10(step) - 1e-6), 0, 12))
    separator = "" if "year" in label.lower() and high < 3000 else ","
    axis.set_major_locator(locator)
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value / scale:z{separator}.{decimals}f}".replace("-", "\N{MINUS SIGN}"))
    )
    axis.set_label_text(f"{label} ({word})" if word else label)


def _date_axis(axis: Axis, label: str, days: Sequence[date]) -> None:
    """Marks some of the dates themselves, far enough apart to be read."""
    marked = [days[0]]
    for day in days[1:]:
        if (day - marked[-1]) * _MOST_DATE_GAPS >= days[-1] - days[0]:
            marked.append(day)
    axis.set_ticks([day.toordinal() for day in marked], [f"{day.day} {day:%b %Y}" for day in marked])
    axis.set_label_text(label)


def _bars(axes: Axes, bars: Bars) -> None:
    values = np.nan_to_num(_floats(bars.values))
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:MOST_BARS])
    starts = _floats(bars.starts)[shown] if bars.starts else 0
    colours = [_colour(bars.colours[n] if bars.colours else int(values[n] < 0)) for n in shown]
    drawn = axes.barh(range(len(shown)), values[shown], 0.62, starts, color=colours)
    axes.set_yticks(range(len(shown)), [_short(bars.names[n], 48 if bars.wide else 24) for n in shown])
    axes.tick_params(axis="y", labelcolor="#1d2733")
    axes.invert_yaxis()
    axes.grid(axis="x")
    # Room for the figures at the ends of the bars.
    ends = np.concatenate([starts + values[shown], starts + 0 * values[shown]])
    room = (np.ptp(ends) or 1) * (0.08 if bars.wide else 0.28)
    axes.set_xlim(ends.min() - room * (values.min() < 0), ends.max() + room * (values.max() >= 0))
    if ends.min() <= 0 <= ends.max():
        axes.axvline(0, color="#aab2bc", linewidth=0.6)
    # In the unit of the axis.
    scaled = (values[shown] / _scale(axes.get_xlim())[0]).tolist()
    is_share, top = bars.x_label.endswith("(%)"), max(map(abs, scaled)) or 1
    form = Format(int(np.clip(2 - np.floor(np.log10(top * 100**is_share)), is_share, 8)), is_share)
    # A share that is merely small must not read as nil.
    least = 10.0**-form.decimals / 100
    labels = [f"under {form(least)}" if is_share and 0 < value < least / 2 else form(value) for value in scaled]
    axes.bar_label(drawn, labels, padding=3)
    left_out = f"; the largest {MOST_BARS} of {len(values):,}" * (len(values) > MOST_BARS)
    _axis(axes.xaxis, bars.x_label, axes.get_xlim())
    axes.set_xlabel(axes.get_xlabel() + left_out)
    axes.set_xticks(
        [
            tick
            for tick in axes.get_xticks()
            if axes.get_xlim()[0] <= tick <= ends.max() + room / 3 * (values.max() >= 0)
        ]
    )


def _short(name: str, width: int) -> str:
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= width else name[: width - 1] + "\N{HORIZONTAL ELLIPSIS}"


def _heat_map(axes: Axes, chart: HeatMap) -> None:
    x, y = np.asarray(chart.x, dtype=int), np.asarray(chart.y, dtype=int)
    grid = np.full((np.ptp(y) + 1, np.ptp(x) + 1), np.nan)
    grid[y - y.min(), x - x.min()] = chart.values
    extent = (x.min() - 0.5, x.max() + 0.5, y.min() - 0.5, y.max() + 0.5)
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="#d5d9de")
    options: Any = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "vmin": -3, "vmax": 3}
    image = axes.imshow(grid, colours, extent=extent, **options)
    axes.figure.colorbar(image, ax=axes, extend="both", pad=0.03).ax.spines["outline"].set_visible(False)
    _axis(axes.xaxis, chart.x_label, extent[:2], whole=True)
    _axis(axes.yaxis, chart.y_label, extent[2:], whole=True)
