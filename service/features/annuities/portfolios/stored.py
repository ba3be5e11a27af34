"""A portfolio in storage: an array for each column, so that a valuation loads only what it needs."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from service.actuarial.products.contracts import COLUMNS
from service.actuarial.types import Floats, Ints
from service.errors import InputError
from service.readers.headings import key
from service.readers.portfolio import Portfolio
from service.storage.cache import Decoded
from service.storage.items import Item, load_arrays, store


def store_portfolio(session: Session, name: str | None, portfolio: Portfolio, **about: Any) -> Item:
    """`about` adds to the summary."""
    arrays = {column: _narrowed(values) for column, values in portfolio.columns.items()}
    arrays["policy_id"] = portfolio.ids.packed()
    for index, cells in enumerate(portfolio.groups.values()):
        codes, labels = cells.distinct
        arrays[f"group.{index}.codes"] = codes.astype(np.min_scalar_type(len(labels)))
        arrays[f"group.{index}.labels"] = labels.packed()
    fields = [column for column in COLUMNS if column in portfolio.columns]
    layout: dict[str, Any] = {"policies": len(portfolio.ids), "fields": fields, "groups": list(portfolio.groups)}
    # These give the arrays their meaning, so the hash covers them. A portfolio without them keeps its hash.
    if portfolio.as_at:
        layout["as_at"] = portfolio.as_at.isoformat()
    if portfolio.index_names:
        layout["index_names"] = list(portfolio.index_names)
    return store(session, "portfolio", name=name, summary=layout | about, document=layout, arrays=arrays)


def _narrowed(values: Floats) -> NDArray[Any]:
    """The smallest type that holds every value exactly. Most columns are small whole numbers."""
    with np.errstate(invalid="ignore", over="ignore"):
        if ((whole := values.astype(np.int8)) == values).all():
            return whole
        single = values.astype(np.float32)
    return single if ((single == values) | np.isnan(values)).all() else values


def _unpacked(array: NDArray[Any]) -> list[str]:
    return array.tobytes().decode().split("\0")


def as_at_of(item: Item) -> date | None:
    """The date of the extract, if the upload gave one."""
    as_at = item.summary.get("as_at")
    return date.fromisoformat(as_at) if as_at else None


def index_names_of(item: Item) -> tuple[str, ...]:
    """The inflation indices, in lower case. `escalation_index` and `revaluation_index` are positions among them."""
    return tuple(item.summary.get("index_names", ()))


def _decode(session: Session, item: Item) -> dict[str, NDArray[Any]]:
    return load_arrays(session, item, *item.summary["fields"])


# The terms that were given, each in its narrow type, with NaN for an empty cell. They are shared: do not alter them.
load_columns = Decoded("portfolio", _decode, size=2)


def load_policy_ids(session: Session, item: Item, rows: slice | None = None) -> list[str]:
    """Of a run of rows, or of all."""
    packed = load_arrays(session, item, "policy_id")["policy_id"]
    if rows is None:
        return _unpacked(packed)
    separators = np.r_[-1, np.flatnonzero(packed == 0), len(packed)]
    first, stop, _ = rows.indices(len(separators) - 1)
    return _unpacked(packed[separators[first] + 1 : separators[stop]])


def load_group(session: Session, item: Item, column: str, field: str | None = None) -> tuple[Ints, list[str]]:
    """For one of `item.summary["groups"]`: each contract's position in the labels, and the labels."""
    groups: list[str] = item.summary["groups"]
    alike = [name for name in groups if key(name) == key(column)]
    column = alike[0] if len(alike) == 1 else column
    if column not in groups:
        raise InputError(f"The portfolio has no column {column!r} to group by; it has {groups}.", field=field)
    names = [f"group.{groups.index(column)}.{part}" for part in ("codes", "labels")]
    codes, labels = load_arrays(session, item, *names).values()
    return codes.astype(np.int64), _unpacked(labels)
