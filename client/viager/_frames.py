"""The service's tables as DataFrames. They arrive as JSON, so text is never taken for a number."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd


def from_columns(columns: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    # A column with nothing in it is one of figures that were not asked for.
    empty = {name: float for name in frame.columns if frame[name].isna().all()}
    return _with_dates(frame.astype(empty))


def from_rows(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """An object within a row adds columns, such as `distribution.mean`."""
    return _with_dates(pd.json_normalize([dict(row) for row in rows]))


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    for name in frame.columns:
        if name == "date" or name.endswith(("_date", "_at")):
            with suppress(ValueError, AttributeError):
                if frame[name].dropna().str.match(r"\d{4}-\d\d-\d\d").all():
                    frame[name] = pd.to_datetime(frame[name], format="ISO8601")
    return frame
