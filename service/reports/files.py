"""The two documents that take long to make. The API runs them in a process of its own, so they load their job here."""

from dataclasses import replace

from service.reports.notes import Note
from service.reports.outline import Document
from service.reports.record import Cover, Record, load_record


def report_file(job_id: str, note: Note, cautions: list[str], cover: Cover, background: Document) -> bytes:
    from service.reports.report import report

    return report(replace(_load(job_id, note, cautions), cover=cover, background=background)).encode()


def workbook_file(job_id: str, note: Note, cautions: list[str]) -> bytes:
    from service.reports.workbook import workbook

    return workbook(_load(job_id, note, cautions))


def _load(job_id: str, note: Note, cautions: list[str]) -> Record:
    """`cautions` are warnings that the release which ran the job could not give."""
    record = load_record(job_id, note)
    warnings = list(dict.fromkeys([*record.result["warnings"], *cautions]))
    return replace(record, result=record.result | {"warnings": warnings})
