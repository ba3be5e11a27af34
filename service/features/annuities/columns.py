"""A book's columns by name, to group its policies or to sort them into a basis's segments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.products.terms import TERMS
from service.actuarial.types import Bools, Floats, Ints
from service.errors import InputError
from service.features.assumptions.bases.segments import Band, SegmentSpec
from service.readers.headings import key

MAX_GROUPS = 10_000
# The terms that can name a group, beside a life's whole `age` and its `birth_year`.
GROUPING_TERMS = tuple(
    name
    for name, term in TERMS.items()
    if term.unit not in ("date", "person") and name not in ("age", "premium", "spouse_age")
)


@dataclass(frozen=True)
class Labelled:
    codes: Ints  # each policy's position in `labels`
    labels: Sequence[str]


@dataclass(frozen=True)
class Columns:
    headings: Sequence[str]  # the file's other columns, or the policies' `groups`
    file_column: Callable[[str], Labelled]
    numbers: Callable[[str], Floats]  # a term, `age` or `birth_year`
    index_names: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.headings, "age", "birth_year", *GROUPING_TERMS]))

    def get(self, name: str) -> Labelled | Floats | None:
        found = heading_for(name, self.headings)
        if found is not None:
            return self.file_column(found)
        if name not in self.names:
            return None
        values, term = self.numbers(name), TERMS.get(name)
        choices = self.index_names if term and term.unit == "index" else term.choices if term else ()
        if term and term.unit == "flag":
            choices = ("false", "true")
        if not (choices or (term and term.unit == "index")):
            return values
        return Labelled(np.nan_to_num(values, nan=-1).astype(np.int64) + 1, ["none", *choices])

    def groups(self, name: str) -> Labelled:
        column = self.get(name)
        if column is None:
            message = f"The portfolio has no column {name!r} to group by; it has {', '.join(self.names)}."
            raise InputError(message, field="group_by")
        if not isinstance(column, Labelled):
            distinct, codes = np.unique(column, return_inverse=True)
            labels = ["none" if np.isnan(value) else f"{value:.12g}" for value in distinct[: MAX_GROUPS + 1]]
            column = Labelled(codes, labels)
        if len(column.labels) > MAX_GROUPS:
            raise InputError(
                f"{name!r} has more than {MAX_GROUPS:,} values; ask for `policy_values`.", field="group_by"
            )
        return column


def heading_for(name: str, headings: Sequence[str]) -> str | None:
    """The heading that a name means: itself, or else the one that is spelled alike, unless the name is a term's."""
    if name in headings:
        return name
    alike = [heading for heading in headings if key(heading) == key(name)]
    return alike[0] if len(alike) == 1 and name not in ("age", "birth_year", "sex", "amount") else None


def columns_of_groups(groups: Sequence[Mapping[str, str]]) -> tuple[list[str], Callable[[str], Labelled]]:
    """`Columns.headings` and `Columns.file_column` for policies in JSON."""

    def file_column(name: str) -> Labelled:
        labels: dict[str, int] = {}
        return Labelled(np.array([labels.setdefault(each.get(name, ""), len(labels)) for each in groups]), list(labels))

    return list(dict.fromkeys(name for each in groups for name in each)), file_column


def segments_of(specs: Sequence[SegmentSpec], columns: Columns, count: int) -> Ints:
    """For each policy, n if the nth segment is the first that it matches, and 0 if none is."""
    segments = np.zeros(count, np.int64)
    found = {name: columns.get(name) for spec in specs for name in spec.where}
    for number, spec in enumerate(specs, 1):
        matches = segments == 0
        for name, condition in spec.where.items():
            matches &= _meets(found[name], condition, name)
        segments[matches] = number
    return segments


def unknown_columns(specs: Sequence[SegmentSpec], headings: Sequence[str]) -> list[tuple[str, str]]:
    """(segment, column) for each column that a segment asks for and the policies lack."""
    known = ("age", "birth_year", *GROUPING_TERMS)
    asked = ((spec.name, name) for spec in specs for name in spec.where)
    return [(segment, name) for segment, name in asked if name not in known and heading_for(name, headings) is None]


def _meets(column: Labelled | Floats | None, condition: list[str] | Band, name: str) -> Bools | bool:
    if column is None:
        return False
    if isinstance(condition, Band):
        values = _as_numbers(column, name) if isinstance(column, Labelled) else column
        least = -np.inf if condition.least is None else condition.least
        return np.asarray((values >= least) & (values <= (np.inf if condition.most is None else condition.most)))
    wanted = {_normalised(label) for label in condition}
    if not isinstance(column, Labelled):
        return np.isin(column, [label for label in wanted if isinstance(label, float)])
    return np.asarray(np.array([_normalised(label) in wanted for label in column.labels], bool)[column.codes])


def _normalised(label: str) -> str | float:
    """Labels match whatever their case, and numbers however they are written."""
    try:
        number = float(label)
    except ValueError:
        return label.strip().casefold()
    return number if np.isfinite(number) else label.strip().casefold()


def _as_numbers(column: Labelled, name: str) -> Floats:
    numbers = [_normalised(label) if label.strip() else np.nan for label in column.labels]
    if any(isinstance(number, str) for number in numbers):
        raise InputError(f"A segment asks for a band of {name!r}, which holds more than plain numbers.", field="basis")
    return np.asarray(np.array(numbers, np.float64)[column.codes])
