"""`make validation`: write docs/validation.md from a running service."""

import inspect
import os
import re
import sys
import tempfile
from pathlib import Path

from tests.support.figures import call, sources
from tests.support.processes import Service

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
INTRODUCTION = """# Validation

Each figure of a paper, a publisher or a peer stands beside ours, which was obtained over HTTP from a running service.
The tests assert every row that has a tolerance, an absolute difference. A row marked "known" differs and is not
asserted; its section says what we know of the cause. The tolerances are our own judgement: narrow where we have the
source's data, and wide where we have only data like it.

`VIAGER_REFERENCE_DATA=FOLDER make validation` writes this page. The reference files belong to their publishers and are
not in the repository.
"""


def row(figure):
    tolerance = (
        "known" if figure.tolerance is None else f"{figure.tolerance:.2g}{'' if figure.holds else ' **missed**'}"
    )
    # Enough digits to see the difference, and no more.
    scale = abs(figure.published) / max(figure.tolerance or 0, abs(figure.ours - figure.published), 1e-300)
    digits = min(max(len(f"{scale:.0f}") + 1, len(f"{abs(figure.ours):.0f}"), 4), 12)
    difference = f"{figure.ours - figure.published:+.2g}" if figure.ours != figure.published else "0"
    cells = f"{figure.published:.{digits}g} | {figure.ours:.{digits}g} | {difference}"
    return "| " + figure.name.replace("|", r"\|") + f" | {cells} | {tolerance} |"


def main():
    if not (folder := os.environ.get("VIAGER_REFERENCE_DATA")):
        sys.exit("Set VIAGER_REFERENCE_DATA to the folder of reference files.")
    contents, sections, missed = ["| Source | Asserted | Missed | Known differences |", "|---|--:|--:|--:|"], [], 0
    with tempfile.TemporaryDirectory() as data, Service(data) as service:
        fixture = {"service": service, "reference_data": Path(folder).resolve()}.get
        for source in sorted(sources(), key=lambda source: not hasattr(source, "figures")):
            heading, _, notes = inspect.cleandoc(source.__doc__).partition("\n")
            heading = heading.removesuffix(".")
            link = "[{}](#{})".format(heading, re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-"))
            print(heading, file=sys.stderr)
            sections += [f"## {heading}", notes.strip()]
            if hasattr(source, "figures"):
                figures = call(source.figures, fixture)
                known, wrong = sum(f.tolerance is None for f in figures), sum(not f.holds for f in figures)
                missed += wrong
                contents.append(f"| {link} | {len(figures) - known} | {wrong} | {known} |")
                header = ["| Figure | Theirs | Ours | Difference | Tolerance |", "|---|--:|--:|--:|--:|"]
                sections.append("\n".join([*header, *map(row, figures)]))
            else:
                contents.append(f"| {link} | | | |")
            if hasattr(source, "table") and source.table.__module__ == source.__name__:
                sections.append(call(source.table, fixture).strip())
    PAGE.write_text("\n\n".join(filter(None, [INTRODUCTION.strip(), "\n".join(contents), *sections])) + "\n")
    sys.exit(f"{missed} figures missed their tolerance." if missed else 0)


main()
