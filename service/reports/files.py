"""The two documents that take long to make. The API runs them in a process of its own, so they load their job here."""

from service.reports.notes import Note
from service.reports.record import load_record


def report_file(job_id: str, note: Note) -> bytes:
    from service.reports.pages import report

    return report(load_record(job_id, note)).encode()


def workbook_file(job_id: str, note: Note) -> bytes:
    from service.reports.workbook import workbook

    return workbook(load_record(job_id, note))
