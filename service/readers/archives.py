"""The files inside a zip or a gzip, within the limits on size."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Sequence
from lzma import LZMAError
from pathlib import PureWindowsPath

from service.errors import InputError, LimitError
from service.readers import limits
from service.readers.questions import QuestionError
from service.readers.sheets import File, PlainFile, Reading

_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "xl/workbook.bin", "mimetype", "content.xml"}
_NOT_TABLES = (".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".png", ".jpg", ".rtf")
_DAMAGE = (OSError, EOFError, ValueError, NotImplementedError, zlib.error, LZMAError, zipfile.BadZipFile)


def unpack(files: Sequence[File], reading: Reading, member: str | None = None) -> list[File]:
    """Each archive replaced by the files in it, or by the one called `member`. A workbook is no archive."""
    unpacked: list[File] = []
    room = limits.MAX_UNPACKED_BYTES
    if member is not None and not any(map(_is_zip, files)):
        raise InputError("No file is a zip, so there is no `member` to choose.", field="member")
    for file in files:
        try:
            if file.content.startswith(b"\x1f\x8b"):
                inside = [_gunzip(file, room)]
            elif _is_zip(file):
                inside = _unzip(file, room, member, reading)
            else:
                unpacked.append(file)
                continue
        except _DAMAGE:
            raise InputError(f"{file.name} is a damaged archive.", field="file") from None
        if nested := [one.name for one in inside if one.content.startswith(b"\x1f\x8b") or _is_zip(one)]:
            raise InputError(f"{file.name} holds another archive, {nested[0]}. Send that one instead.", field="file")
        room -= sum(len(one.content) for one in inside)
        unpacked += inside
    return unpacked


def _is_zip(file: File) -> bool:
    if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            return _WORKBOOK_PARTS.isdisjoint(name.lower() for name in archive.namelist())
    except _DAMAGE:
        return False


def _too_large(file: File) -> LimitError:
    return LimitError(f"{file.name} is too large: the limit is {limits.MAX_UNPACKED_BYTES:,} bytes when unpacked.")


def _gunzip(file: File, room: int) -> File:
    # A gzip does not state its size reliably, so it is measured before it is held.
    with gzip.GzipFile(fileobj=io.BytesIO(file.content)) as stream:
        if stream.seek(room + 1) > room:
            raise _too_large(file)
    return PlainFile(file.name.removesuffix(".gz") or file.name, gzip.decompress(file.content))


def _unzip(file: File, room: int, member: str | None, reading: Reading) -> list[File]:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir() and not _is_litter(entry.filename)]
        if member is not None:
            chosen = [entry for entry in entries if member in (_path(entry), PureWindowsPath(_path(entry)).name)]
            if len(chosen) != 1:
                raise QuestionError(f"{file.name} has no single file {member!r}", "member", map(_path, entries))
        else:
            chosen = [entry for entry in entries if not _is_prose(entry.filename)]
            if skipped := [_path(entry) for entry in entries if _is_prose(entry.filename)]:
                reading.warn(f"{file.name}: these files were not read: {', '.join(skipped[:20])}.")
        if not chosen:
            raise InputError(f"{file.name} holds no table.", field="file")
        if len(chosen) > limits.MAX_FILES:
            raise QuestionError(f"{file.name} holds more than {limits.MAX_FILES} files", "member", map(_path, chosen))
        if any(entry.flag_bits & 1 for entry in chosen):
            raise InputError(f"{file.name} is protected by a password.", field="file")
        # Python unpacks the other methods without a bound on memory.
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in chosen):
            raise InputError(f"{file.name} is packed by an unusual method. Zip it again, with deflate.", field="file")
        if sum(entry.file_size for entry in chosen) > room:
            raise _too_large(file)
        return [PlainFile(_path(entry), archive.open(entry).read(entry.file_size)) for entry in chosen]


def _path(entry: zipfile.ZipInfo) -> str:
    return "".join(filter(str.isprintable, entry.filename))[-200:] or "file"


def _is_litter(path: str) -> bool:
    """What an operating system adds to a folder."""
    name = PureWindowsPath(path).name.lower()
    return path.startswith("__MACOSX/") or name.startswith((".", "~$")) or name in ("thumbs.db", "desktop.ini")


def _is_prose(path: str) -> bool:
    name = PureWindowsPath(path).name.lower()
    return name.endswith(_NOT_TABLES) or name.startswith(("readme", "licen", "lisez"))
