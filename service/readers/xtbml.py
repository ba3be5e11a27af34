"""The Society of Actuaries' formats: XTbML, and the CSV that its table service exports."""

import re
from dataclasses import dataclass, replace
from typing import Literal
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from service.actuarial.mortality.table import Grid
from service.actuarial.types import Floats
from service.errors import InputError
from service.readers.headings import key
from service.readers.limits import MAX_XML_BYTES, check_limit
from service.readers.mortality import Series
from service.readers.mortality.labels import MAX_AGE, Stated, sex_named
from service.readers.notices import Notice
from service.readers.sheets import File, Reading, Sheet, to_utf8
from service.readers.values import parse_number, shown

_MORTALITY = re.compile("mortality|cso|life table|group life", re.IGNORECASE)
_PLAIN_DECIMAL = re.compile(r"-?(0\.[0-9]{1,20}|[0-9]{1,9})")
StatedAgeBasis = Literal["last_birthday", "nearest_birthday"]
# The CMI's 92 series lists select rates by attained age. AM92's file is the one that does not say so.
_BY_ATTAINED_AGE = re.compile(r"q\[x-t\]\+t|\(AM92\)")


@dataclass(frozen=True)
class Part:
    """One table of a document. A cell is its place on each axis, then its value, as text."""

    description: str
    axes: list[str]
    scaling: str
    cells: list[tuple[str, ...]]


@dataclass(frozen=True)
class Document:
    source: str
    title: str
    content_type: str
    parts: list[Part]


def kind_of(content_type: str) -> str | None:
    """What a document is, if it is of use here: the collection has lapse and disability tables too."""
    return (
        "improvement"
        if "projection" in content_type.lower()
        else "mortality"
        if _MORTALITY.search(content_type)
        else None
    )


def is_xml(file: File) -> bool:
    return file.content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_xtbml(file: File, reading: Reading) -> Document:
    check_limit(file.name, len(file.content), MAX_XML_BYTES, "bytes of XML")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", file.content)
    if declared and not reading.encoding and not declared[1].lower().startswith(b"utf"):
        reading = replace(reading, encoding=declared[1].decode())
    try:
        root = fromstring(to_utf8(file, reading).decode().strip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{file.name} declares a DTD or entities, which are not read.", field="file") from None
    except ParseError as error:
        raise InputError(f"{file.name} is not well-formed XML: {error}.", field="file") from None
    if root.find("{*}Table/{*}Values") is None:
        raise InputError(f"{file.name} is not XTbML: it has no Table with Values.", field="file")
    parts = [
        Part(
            _text(table, "TableDescription"),
            [_text(axis, "AxisName") for axis in table.iterfind(".//{*}AxisDef")],
            _text(table, "ScalingFactor"),
            [
                (*filter(None, [axis.get("t")]), value.get("t", ""), "".join(value.itertext()))
                for axis in table.iterfind("{*}Values/{*}Axis")
                for value in axis.iterfind(".//{*}Y")
            ],
        )
        for table in root.iterfind("{*}Table")
    ]
    return Document(file.name, _text(root, "TableName"), _text(root, "ContentType"), parts)


def _number(text: str) -> float:
    """A scale has thousands of cells, nearly all plain decimals, which need none of the general reader's care."""
    return float(text) if _PLAIN_DECIMAL.fullmatch(text) else parse_number(text, small=True)


def _text(element: Element, tag: str) -> str:
    return " ".join(element.findtext(".//{*}" + tag, "").split())


def read_export(sheet: Sheet) -> Document | None:
    """The CSV or workbook export: lines of `Label:,value`, then a matrix under `Row\\Column`, once for each table."""
    labels = list(map(key, sheet.columns[0][:100].texts()))
    if "rowcolumn" not in labels or len(sheet.columns) < 2:
        return None
    about: dict[str, list[str]] = {}
    parts: list[Part] = []
    heads: list[str] = []
    for label, *cells in map(sheet.row, range(sheet.height)):
        if heads and label[:1].isdigit():
            places = [(label, head) if len(parts[-1].axes) > 1 else (label,) for head in heads]
            parts[-1].cells.extend((*place, cell) for place, cell in zip(places, cells, strict=True) if cell)
        elif key(label) == "rowcolumn":
            heads = cells
            axes = [name for name in about.get("rowcolumnifapplicableaxisname", ["Age"]) if name]
            parts.append(Part(about.get("tabledescription", [""])[0], axes, about.get("scalingfactor", [""])[0], []))
        elif label:
            about[key(label)] = cells
    return Document(sheet.label, about.get("tablename", [""])[0], about.get("contenttype", [""])[0], parts)


def document_series(document: Document, reading: Reading, part: int | None) -> Series:
    """The table that serves: the one asked for, the only one, or the ultimate rates of a select table."""
    source = document.source
    kind = kind_of(document.content_type or "mortality")
    if kind is None:
        raise InputError(f"{source} is a table of {document.content_type}, not of mortality or improvement.")
    if kind == "mortality" and re.search(r"(adjustment|out) factors", document.title, re.IGNORECASE):
        raise InputError(f"{source} is a table of factors, not of mortality or improvement.")
    chosen = _choose(document, reading, part)
    axes = ["duration" if name.lower().startswith("du") else name.lower() for name in chosen.axes]
    try:
        if not chosen.cells or {len(cell) for cell in chosen.cells} - {len(axes) + 1, 2}:
            raise ValueError("its values do not match its axes")
        cells = np.array([list(map(_number, cell)) for cell in chosen.cells if cell[-1].strip()])
        if parse_number(chosen.scaling or "0") != 0:
            raise ValueError(f"its ScalingFactor is {shown(chosen.scaling)}; save the values unscaled, with 0")
        if not len(cells) or (cells[:, :-1] % 1).any() or (cells[:, :-1] < 0).any() or (cells[:, :-1] > 2300).any():
            raise ValueError("it needs values, at whole ages and years")
        if sorted(axes) not in (["age"], ["age", "year"], ["age", "duration"]):
            raise ValueError(f"it is by {' and '.join(chosen.axes) or 'nothing'}, not by age or by age and year")
        places = dict(zip(axes, cells[:, :-1].T.astype(np.int64), strict=False))
        if "year" in places and places["age"].min() > places["year"].max():  # some files swap their axes' names
            places = {"age": places["year"], "year": places["age"]}
        ages, values = places["age"], cells[:, -1]
        if "duration" in places:
            ultimate = places["duration"] == places["duration"].max()
            if not ultimate.all():
                ages = ages + places["duration"].max() - places["duration"].min()
                reading.warn(Notice.LAST_DURATION_USED.text(table=source))
            ages, values = ages[ultimate], values[ultimate]
        if chosen is document.parts[-1]:
            ages = ages + _years_before_ultimate(document)
        if ages.max() > MAX_AGE or ("year" in places and places["year"].min() < 1600):
            raise ValueError(f"it needs ages up to {MAX_AGE} and years from 1600")
    except (ValueError, KeyError) as error:
        raise InputError(f"{source} cannot be used: {error}.") from None
    measure: Stated = (
        "improvement" if kind == "improvement" else "lx" if values[ages == ages.min()].max() >= 1 else "qx"
    )
    if measure == "qx" and re.search(r"central (death|mortality) rate", chosen.description, re.IGNORECASE):
        measure = "mx"
    sex = sex_named(chosen.description) or sex_named(document.title)
    years = places.get("year")
    by_birth = kind == "mortality" and re.search(r"generation table|cohort|of birth", document.title, re.IGNORECASE)
    return Series(
        source, sex, measure, None, ages, np.ones_like(ages), years, "birth" if by_birth else "calendar", values
    )


def _is_select(part: Part) -> bool:
    return len(part.axes) == 2 or "select" in part.description.lower()


def _is_ultimate(part: Part) -> bool:
    return "ultimate" in part.description.lower() or all(len(cell) == 2 for cell in part.cells)


def is_select_and_ultimate(document: Document) -> bool:
    *select, last = document.parts
    return bool(select) and all(map(_is_select, select)) and _is_ultimate(last)


def _years_before_ultimate(document: Document) -> int:
    """The select period, if the ultimate rates are listed by age at selection, as a further column; otherwise 0.

    They then have the select rates' ages, and carry on upwards from a last select rate that is many years older.
    """
    if len(document.parts) != 2 or not is_select_and_ultimate(document):
        return 0
    select, ultimate = ([cell for cell in part.cells if cell[-1].strip()] for part in document.parts)
    period = len({cell[1] for cell in select if len(cell) == 3})
    last_select = {cell[0]: _number(cell[-1]) for cell in select}
    if period < 10 or last_select.keys() != {cell[0] for cell in ultimate}:
        return 0
    higher = [_number(cell[-1]) > last_select[cell[0]] for cell in ultimate]
    return period if np.mean(higher) > 0.75 else 0


def _choose(document: Document, reading: Reading, part: int | None) -> Part:
    parts = document.parts
    if part is not None and part <= len(parts):
        return parts[part - 1]
    if part is None and len(parts) == 1:
        return parts[0]
    if part is None and parts and is_select_and_ultimate(document):
        reading.warn(Notice.ULTIMATE_RATES_USED.text(table=document.source))
        return parts[-1]
    listed = "; ".join(f"{number}: {one.description[:200]}" for number, one in enumerate(parts[:10], 1))
    raise InputError(
        f"{document.source} holds {len(parts)} tables. Choose one with `part`, or as soa:ID.PART. {listed}",
        field="part",
    )


def stated_age_basis(text: str) -> StatedAgeBasis | None:
    """What a table's title or description says of its ages."""
    if re.search(r"(?i:last birthday|\bage last\b)|\bALB\b", text):
        return "last_birthday"
    return "nearest_birthday" if re.search(r"(?i:nearest birthday|\bage nearest\b)|\bANB\b", text) else None


def document_age_basis(document: Document, part: int | None) -> StatedAgeBasis | None:
    return stated_age_basis(document.parts[(part or 0) - 1].description) or stated_age_basis(document.title)


def select_rates(document: Document, part: int | None) -> Grid | None:
    """q with a row for each attained age and a column for each year since selection, if there is one for every age."""
    if part is not None or not is_select_and_ultimate(document):
        return None
    try:
        ages, durations, q = np.concatenate([_select_cells(each) for each in document.parts[:-1]]).T
    except ValueError:
        return None
    ages, durations = ages.astype(np.int64), durations.astype(np.int64)
    in_age_groups = (np.diff(np.unique(ages[durations == 0])) > 1).any()
    if in_age_groups or ages.min() < 0 or ages.max() > 2 * MAX_AGE or durations.max() > MAX_AGE:
        return None
    values = np.full((np.ptp(ages) + 1, durations.max() + 1), np.nan)
    values[ages - ages.min(), durations] = q
    return Grid(int(ages.min()), values)


def _select_cells(part: Part) -> Floats:
    """(cells, 3): the attained age, the whole years since selection, and q."""
    by_age_and_duration = [name.lower()[:2] for name in part.axes] in (["ag"], ["ag", "du"])
    if not by_age_and_duration or parse_number(part.scaling or "0") != 0:
        raise ValueError("not select rates")
    given = [cell if len(cell) == 3 else (cell[0], "0", cell[1]) for cell in part.cells if cell[-1].strip()]
    ages, durations, q = np.array([list(map(_number, cell)) for cell in given]).T
    if not ((q >= 0) & (q <= 1) & (ages <= MAX_AGE) & (durations - durations.min() <= MAX_AGE)).all():
        raise ValueError("not probabilities by age and duration")
    durations -= durations.min()  # some files count from 0, and some from 1
    attained = ages if _BY_ATTAINED_AGE.search(part.description) else ages + durations
    return np.column_stack([attained, durations, q])
