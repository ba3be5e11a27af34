"""Python's values as the service takes them: JSON, form fields and files."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from urllib.parse import quote

from viager._answers import Answer
from viager._errors import ViagerError

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"


def plain(value: Any) -> Any:
    """As JSON's own types. What is stored stands for its id, and a DataFrame for its rows."""
    if isinstance(value, Answer):
        return value._reference()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, range):
        # The service's ranges are [first, last], and its lists of ages are lists: either reading could be wrong.
        raise TypeError("Write a range as [first, last], or give list(range(...)) where a list is wanted.")
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, datetime) and value.tzinfo is None and value == value and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if is_frame(value):
        return _records(value)
    if hasattr(value, "tolist"):  # NumPy's numbers, dates and arrays, and pandas's Series
        return plain((value.astype("datetime64[us]") if _holds_numpy_dates(value) else value).tolist())
    return value


def _holds_numpy_dates(value: Any) -> bool:
    return type(value).__module__ == "numpy" and value.dtype.kind == "M"


def json_body(value: Any) -> bytes:
    return json.dumps(plain(value)).encode()


def form_fields(options: Mapping[str, Any]) -> dict[str, str]:
    """A list or an object goes as JSON text."""
    given = {name: plain(value) for name, value in options.items() if value is not None}
    return {name: value if isinstance(value, str) else json.dumps(value) for name, value in given.items()}


def path_step(reference: "str | Answer") -> str:
    """A name may hold characters that mean something in a URL."""
    return quote(plain(reference), safe="@:")


def is_frame(value: Any) -> bool:
    """Without loading pandas: whoever has a DataFrame has loaded it."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def flattened(sources: Iterable[Any]) -> list[Any]:
    return [each for source in sources for each in (source if isinstance(source, list | tuple) else [source])]


def as_file(source: Any) -> tuple[str, bytes]:
    """A file's name and content."""
    if is_frame(source):
        return "dataframe.csv", _tidied(source).to_csv(index=False, lineterminator="\n").encode()
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"Upload a pandas DataFrame or a path, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        return path.name, path.read_bytes()
    except OSError as error:
        raise ViagerError(f"Cannot read {path}: {error.strerror}.") from None


def _tidied(frame: "pd.DataFrame") -> "pd.DataFrame":
    """With a named index as columns, dates without a time, and whole numbers without the .0 that a gap gives them."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=named) if named else frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        given = column.dropna()
        if column.dtype.kind == "f" and ((given % 1 == 0) & (given.abs() < 2**53)).all():
            frame.isetitem(position, column.astype("Int64").array)
        elif column.dtype.kind == "M":
            frame.isetitem(position, column.dt.strftime("%Y-%m-%d").array)
    return frame


def _records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """An empty cell is left out, and a column such as `spouse.age` goes inside `spouse`."""
    frame, records = _tidied(frame), []
    for cells, gaps in zip(frame.to_dict("records"), frame.isna().to_numpy(), strict=True):
        record: dict[str, Any] = {}
        for (heading, cell), is_gap in zip(cells.items(), gaps, strict=True):
            if not is_gap:
                outer, _, name = str(heading).rpartition(".")
                (record.setdefault(outer, {}) if outer else record)[name] = plain(cell)
        records.append(record)
    return records
