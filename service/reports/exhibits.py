"""What a kind of job declares for its report. These only describe; `charts` draws."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from service.reports.csv_text import Column
from service.reports.notes import Format, error_format, format_for
from service.reports.outline import Document
from service.reports.wording import Money

Rows = Sequence[Document]
YEARS_AHEAD = "Years from the valuation date"


@dataclass(frozen=True)
class Headline:
    label: str
    value: Any
    note: str = ""
    percent: bool = False
    money: bool = False
    decimals: int | None = None  # by default, enough for four or five digits

    @property
    def format(self) -> Format:
        if self.decimals is not None:
            return Format(self.decimals, self.percent)
        return format_for([self.value], "share" if self.percent else "")

    @property
    def text(self) -> str:
        return self.format(self.value)


@dataclass(frozen=True)
class Line:
    """`colour` counts along the palette, in which -1 is grey. A line with no label stays out of the legend."""

    label: str
    x: Column
    y: Column
    colour: int = 0
    style: Literal["solid", "dashed", "dots", "joined", "columns"] = "solid"


@dataclass(frozen=True)
class Band:
    label: str
    x: Column
    lower: Column
    upper: Column
    colour: int = 0
    opacity: float = 0.2


@dataclass(frozen=True)
class Mark:
    """A vertical rule."""

    label: str
    x: float
    colour: int = -1


@dataclass(frozen=True)
class Plot:
    """An axis whose label ends in (%) takes decimals. One with large numbers is scaled, and its label says so."""

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Line | Band | Mark]
    note: str = ""
    log: bool = False
    wide: bool = False


@dataclass(frozen=True)
class Bars:
    """A horizontal bar for each name. With `starts` they float, as the steps of a waterfall do."""

    title: str
    x_label: str
    names: Sequence[str]
    values: Sequence[float]
    note: str = ""
    starts: Sequence[float] | None = None
    colours: Sequence[int] | None = None
    wide: bool = False


@dataclass(frozen=True)
class HeatMap:
    """Values about zero, on whole-numbered axes."""

    title: str
    x_label: str
    y_label: str
    x: Column
    y: Column
    values: Column
    note: str = ""
    wide: bool = False


Chart = Plot | Bars | HeatMap


def amount(label: str, value: float | None, note: str = "") -> Headline:
    return Headline(label, value, note, money=True)


def with_error(label: str, value: float, error: float, money: Money | None = None) -> Headline:
    """An amount of `money`, or else a share, with its simulation error."""
    form = error_format([error], Headline(label, value, percent=True).format)
    note = f"Simulation error {money(error) if money else form(error)}" if error else ""
    return Headline(label, value, note, percent=money is None, money=money is not None)


def where(rows: Rows, **wanted: Any) -> list[Document]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def by(rows: Rows, key: str) -> dict[Any, list[Document]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return dict(groups)


def pick(rows: Rows, *keys: str) -> list[list[Any]]:
    return [[row.get(key) for row in rows] for key in keys]


def line(label: str, rows: Rows, x: str, y: str, colour: int = 0, style: Any = "solid") -> Line:
    xs, ys = pick(rows, x, y)
    return Line(label, xs, ys, colour, "dots" if len(rows) == 1 and style != "columns" else style)


def band(label: str, rows: Rows, x: str, colour: int = 0, lower: str = "lower", upper: str = "upper") -> Band:
    xs, low, high = pick(rows, x, lower, upper)
    return Band(label, xs, low, high, colour)


def fan(rows: Rows, x: str, colour: int = 0, *, median: bool = False) -> list[Band | Line]:
    """From rows with `level` and `value`: nested bands, pairing the levels from the outside in."""
    levels, layers = sorted(by(rows, "level").items()), list[Band | Line]()
    pairs = len(levels) // 2
    for n, ((low, below), (high, above)) in enumerate(zip(levels[:pairs], levels[::-1], strict=False)):
        (xs, lower), (upper,) = pick(below, x, "value"), pick(above, "value")
        layers.append(
            Band(f"{level_name(low)} to {level_name(high)}", xs, lower, upper, colour, 0.15 + 0.4 * n / pairs)
        )
    for level, middle in levels[pairs : len(levels) - pairs]:
        if level != 0.5:
            layers.append(line(f"{level_name(level)} quantile", middle, x, "value", colour, "dashed"))
        elif median:
            layers.insert(0, line("Median", middle, x, "value", colour))
    return layers


def level_name(level: float) -> str:
    return f"{level * 100:.6g}%"


def histogram(bins: Rows, label: str = "", colour: int = 0) -> Line:
    middles = [(each["lower"] + each["upper"]) / 2 for each in bins]
    return Line(label, middles, [each["probability"] for each in bins], colour, "columns")


def tail(distribution: Document) -> Document:
    """The quantile to put forward: the 99.5%, or else the highest."""
    return max(distribution["quantiles"], key=lambda quantile: (quantile["level"] == 0.995, quantile["level"]))  # type: ignore[no-any-return]


def sex_colour(sex: str) -> int:
    return int(sex == "female")
