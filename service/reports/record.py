"""Everything that is known of a job that succeeded."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.errors import NotFoundError
from service.reports.notes import Note, label
from service.reports.outline import Document, Figure, Group, Table, outline, without_long_lists
from service.reports.wording import Money, quoted
from service.storage.arrays import TableColumns
from service.storage.database import transaction
from service.storage.items import Item, load_document, lookup, referred_to
from service.storage.job_tables import load_table, table_names
from service.storage.tables import JobRecordRow, JobRow

FIGURES = "figures"
_FIGURES_NOTE = Note("Every single value in the result", {"name": Note("Its path in the result")})
# Of a stored item's summary: what is personal, is said elsewhere, or describes its file rather than its content.
_NOT_ASSUMPTIONS = {"birth_dates", "warnings", "cautions", "upload", "fields", "groups", "files", "columns"}


@dataclass(frozen=True)
class Assumptions:
    title: str
    parts: list[Group | Table]

    @property
    def figures(self) -> list[Figure]:
        return [figure for part in self.parts if isinstance(part, Group) for figure in part.figures]

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table) and part.rows]


@dataclass(frozen=True)
class Cover:
    """What the reader of a report adds to it."""

    title: str = ""
    preparer: str = ""
    currency: str = ""


@dataclass(frozen=True)
class Record:
    job: JobRow
    result: Document
    note: Note
    attachments: list[str]
    cover: Cover = field(default_factory=Cover)
    background: Document = field(default_factory=dict)  # from the features' `report_background`; only a report has it

    @property
    def request(self) -> Document:
        request: Document = self.result["request"]
        return request

    @property
    def money(self) -> Money:
        return Money(self.cover.currency)

    @property
    def bases(self) -> list[Document]:
        return list(self.background.get("bases", ()))

    @property
    def title(self) -> str:
        return label(self.job.kind)

    @cached_property
    def parts(self) -> list[Group | Table]:
        own = {key: value for key, value in self.result.items() if key not in ("request", "provenance", "warnings")}
        return list(outline(own, self.note))

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Those within the result."""
        figures = [figure for part in self.parts if isinstance(part, Group) for figure in part.figures]
        columns = {"name": [figure.path for figure in figures], "value": [figure.value for figure in figures]}
        singles = Table(FIGURES, _FIGURES_NOTE, columns | {"meaning": [figure.note.meaning for figure in figures]})
        return {FIGURES: singles} | {part.name: part for part in self.parts if isinstance(part, Table)}

    def attachment(self, name: str) -> TableColumns:
        """Fetched only when it is wanted, since it may have a million rows."""
        with transaction() as session:
            table = load_table(session, self.job.id, name)
        if table is None:
            raise NotFoundError(f"The job has no table '{name}'. It has: {', '.join(self.table_names)}.")
        return table

    @property
    def table_names(self) -> list[str]:
        return list(dict.fromkeys([*self.tables, *self.attachments]))

    def table(self, name: str) -> Table:
        if name in self.tables and name not in self.attachments:
            return self.tables[name]
        return Table(name, Note(), self.attachment(name))

    @property
    def inputs(self) -> list[Document]:
        return list(self.result["provenance"]["inputs"])

    @cached_property
    def _lineage(self) -> dict[str, tuple[Item, list[Item]]]:
        """By id, each input that still exists and what it was made from; then the same for those."""
        lineage = {}
        with transaction() as session:
            waiting = [found for given in self.inputs if (found := lookup(session, given["kind"], given["id"]))]
            while waiting:
                if (stored := waiting.pop(0)).id not in lineage:
                    sources = referred_to(session, stored)
                    lineage[stored.id] = stored, sources
                    waiting += sources
        return lineage

    @property
    def stored(self) -> dict[str, Item]:
        return {id: stored for id, (stored, _) in self._lineage.items()}

    def sources_of(self, id: str) -> list[Item]:
        return self._lineage[id][1] if id in self._lineage else []

    def summary_of(self, id: str) -> Document:
        """Empty for what has been erased."""
        return self._lineage[id][0].summary if id in self._lineage else {}

    def dynamics_of(self, model: Item) -> str | None:
        with transaction() as session:
            fitted = load_document(session, model).get("request") or {}
        return (fitted.get("dynamics") or {}).get("type")

    @cached_property
    def _versions(self) -> dict[str, tuple[str | None, int | None]]:
        versions = {given["id"]: (given["name"], given["version"]) for given in self.inputs}
        return versions | {id: (stored.name, stored.version) for id, stored in self.stored.items()}

    @cached_property
    def names(self) -> dict[str, str]:
        """For the id of each input, what a person calls it."""
        return {id: f"{name} (version {version})" if name else id for id, (name, version) in self._versions.items()}

    def is_named(self, id: str | None) -> bool:
        return id in self._versions and self._versions[id][0] is not None

    def called(self, reference: str) -> str:
        """For a sentence: its name in quotation marks, and any version after the first."""
        name, version = self._versions.get(reference, (None, None))
        if name is None:
            published = self.background.get("published_tables", {}).get(reference)
            return quoted(published) if published else "(unnamed)" if reference in self._versions else reference
        return quoted(name) + (f" (version {version})" if version != 1 else "")

    @cached_property
    def assumptions(self) -> list[Assumptions]:
        """The request, then what each stored item that it read holds."""
        found = [Assumptions("Request", self._named(self.result["request"], self.note["request"]))]
        with transaction() as session:
            for given in self.inputs:
                title = f"{label(given['kind'])}: {self.names[given['id']]}"
                found.append(Assumptions(title, self._named(_about(session, given), Note())))
        return found

    def _named(self, document: Document, note: Note) -> list[Group | Table]:
        def named(part: Group | Table) -> Group | Table:
            if isinstance(part, Group):
                return replace(part, figures=[replace(f, value=self.names.get(f.value, f.value)) for f in part.figures])
            return replace(part, columns={k: [self.names.get(v, v) for v in c] for k, c in part.columns.items()})

        return [named(part) for part in outline(document, note)]

    def provenance(self) -> Iterator[tuple[str, str]]:
        job, versions = self.job, self.result["provenance"]
        yield "Job", job.id
        yield "Submitted", f"{job.created_at:%Y-%m-%d %H:%M:%S} UTC" + (f" by {job.created_by}" * bool(job.created_by))
        yield "Finished", f"{job.finished_at:%Y-%m-%d %H:%M:%S} UTC"
        yield "Computed by", f"Viager {versions['viager_version']}, with NumPy {versions['numpy_version']}"


def load_record(job_id: str, note: Note) -> Record:
    with transaction() as session:
        job = session.scalar(select(JobRow).where(JobRow.id == job_id))
        result = session.scalar(select(JobRecordRow.result).where(JobRecordRow.job_id == job_id))
        if job is None or result is None:
            raise NotFoundError(f"{job_id} has just been deleted.")
        return Record(job, result, note, table_names(session, job_id))


def _about(session: Session, given: Document) -> Document:
    item = lookup(session, given["kind"], given["id"])
    if item is None:
        return {"erased": True}
    about: Document = without_long_lists({k: v for k, v in item.summary.items() if k not in _NOT_ASSUMPTIONS})
    if item.kind in ("portfolio", "dataset"):
        about.pop("request", None)
    elif item.kind == "model":
        fitted = load_document(session, item).get("request") or {}
        about |= {"estimator": fitted.get("model", {}).get("method"), "dynamics": fitted.get("dynamics")}
        for dataset in referred_to(session, item):
            about |= {"dataset": dataset.name or dataset.id, "credit": dataset.summary.get("credit")}
    return about | {"files": [file["name"] for file in item.summary.get("files", ())]}
