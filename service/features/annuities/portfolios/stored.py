"""A portfolio in storage: an array for each column, so that a valuation loads only what it needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from service.actuarial.products.contracts import COLUMNS, Contracts, from_columns
from service.actuarial.types import Floats, Ints
from service.errors import InputError
from service.readers.headings import key
from service.readers.portfolio import Portfolio
from service.storage.cache import Decoded
from service.storage.things import Thing, load_arrays, store


def store_portfolio(session: Session, name: str | None, portfolio: Portfolio, **about: Any) -> Thing:
    """`about` adds to the summary."""
    arrays = {column: _narrowed(values) for column, values in portfolio.columns.items()}
    arrays["policy_id"] = portfolio.ids.packed()
    for index, cells in enumerate(portfolio.groups.values()):
        codes, labels = cells.distinct
        arrays[f"group.{index}.codes"] = codes.astype(np.min_scalar_type(len(labels)))
        arrays[f"group.{index}.labels"] = labels.packed()
    fields = [column for column in COLUMNS if column in portfolio.columns]
    layout = {"policies": len(portfolio.ids), "fields": fields, "groups": list(portfolio.groups)}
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


def _decode(session: Session, thing: Thing) -> Contracts:
    return from_columns(load_arrays(session, thing, *thing.summary["fields"]), thing.summary["policies"])


# A million contracts take 160 MB, so few are kept.
load_contracts = Decoded("portfolio", _decode, size=2)


def load_policy_ids(session: Session, thing: Thing) -> list[str]:
    return _unpacked(load_arrays(session, thing, "policy_id")["policy_id"])


def load_group(session: Session, thing: Thing, column: str, field: str | None = None) -> tuple[Ints, list[str]]:
    """For one of `thing.summary["groups"]`: each contract's position in the labels, and the labels."""
    groups: list[str] = thing.summary["groups"]
    alike = [name for name in groups if key(name) == key(column)]
    column = alike[0] if len(alike) == 1 else column
    if column not in groups:
        raise InputError(f"The portfolio has no column {column!r} to group by; it has {groups}.", field=field)
    names = [f"group.{groups.index(column)}.{part}" for part in ("codes", "labels")]
    codes, labels = load_arrays(session, thing, *names).values()
    return codes.astype(np.int64), _unpacked(labels)
