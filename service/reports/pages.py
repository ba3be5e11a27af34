"""HTML, for reports and for the console. Every value is escaped, unless it is a chart that we drew."""

import re
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from service.reports.notes import as_text, label, number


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
    found.filters |= {"label": label, "as_text": as_text, "number": number, "prose": _prose}
    found.filters |= {"sentence": _sentence, "css_text": _css_text}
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
