"""Published and peer figures beside ours, through HTTP.

Each module here covers one source. Its docstring's first line is its heading in docs/validation.md, and the rest gives
the set-up, differences and misprints. It defines `figures(service)`. One that reads the reference files takes their
folder too: `figures(service, reference_data)`. A module may add `table(service, reference_data)`, Markdown for evidence
that has no published counterpart; only `make validation` runs that.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    published: float
    ours: float
    # The absolute difference allowed. None marks a known difference, which is shown and explained but not asserted.
    tolerance: float | None

    @property
    def holds(self):
        return self.tolerance is None or abs(self.ours - self.published) <= self.tolerance
