"""HTML, for reports and for the console. Every value is escaped, unless it is a chart that we drew."""

import re
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from service.reports.csv_text import plain
from service.reports.notes import as_text, is_number, label, number
from service.reports.outline import Group, Table

# Longer tables are folded away and not printed, and only their start is in the page.
PRINTED_ROWS, FOLDED_ROWS = 24, 150


@cache
def templates(*packages: str) -> Environment:
    """Ours, and those of any other packages."""
    found = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (__package__, *packages)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    found.filters |= {"label": label, "as_text": as_text, "number": number, "shown": _shown, "prose": _prose}
    found.filters |= {"sentence": _sentence, "css_text": _css_text}
    found.tests |= {"group": lambda part: isinstance(part, Group)}
    return found


def _sentence(text: str) -> Markup:
    """A line could otherwise break between a minus sign and a currency's."""
    return Markup(re.sub("\N{MINUS SIGN}[^ &]{1,30}", r'<span class="whole">\g<0></span>', str(escape(text))))


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(f"\\{ord(character):06x}" if not character.isalnum() else character for character in text[:90])


def _prose(text: str) -> Markup:
    """A message, with the `names` in it set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _shown(table: Table, exact: bool = False, names: dict[str, str] | None = None) -> list[dict[str, Any]]:
    """The columns that have something in them, as text."""
    columns = []
    for name, column in table.columns.items():
        values, form = plain(column[:FOLDED_ROWS]), as_text if exact else table.formats[name]
        if any(value is not None for value in values):
            cells = [(names or {}).get(value) or form(value) for value in values]
            numeric = any(map(is_number, values))
            columns.append(
                {"label": label(name), "meaning": table.note[name].meaning, "cells": cells, "numeric": numeric}
            )
    return columns
