"""Opening a file, telling its format from its first bytes, and unpacking archives."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from convexinf.data.reading.request import require_size
from convexinf.errors import InputError, received, suggestion
from convexinf.text import printable

_STREAMS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_SIGNATURES: dict[str, bytes | tuple[bytes, ...]] = {
    "zip": (b"PK\x03\x04", b"PK\x05\x06"),
    "gzip": b"\x1f\x8b",
    "bzip2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "xz": b"\xfd7zXZ",
    "xls": b"\xd0\xcf\x11\xe0",
    "parquet": b"PAR1\x15",
    "stata": (b"<stata_dta>", *(bytes([v, order, 1]) for v in range(104, 116) for order in (1, 2))),
    "spss": (b"$FL2", b"$FL3"),
    "sas7bdat": bytes(12) + b"\xc2\xea\x81\x60",
    "xport": b"HEADER RECORD*******LIB",
}
_FOREIGN: dict[str, bytes | tuple[bytes, ...]] = {
    "a Python pickle, which is never opened because it can run code": tuple(
        bytes([0x80, protocol]) for protocol in range(2, 6)
    ),
    "a PDF document": b"%PDF-",
    "an R data file": (b"RDX2", b"RDX3", b"X\n\0\0"),
    "a MATLAB file": b"MATLAB 5",
    "a SAS CPORT file, which only SAS opens": b"**COMPRESSED**",
    "a Feather file": b"ARROW1",
    "a web page or XML, as a failed download leaves": (b"<!DOC", b"<!doc", b"<html", b"<?xml"),
    "JSON": (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"),
    "a Git LFS pointer in place of the data": b"version https://git-lfs",
}
_DATA_SUFFIX = re.compile(r"\.(?:[ct]sv|xls[xm]?|parquet|dta|gz|z?sav|sas7bdat|xpt)$", re.I)
_MAX_DEPTH = 3


@dataclass
class Source:
    """The bytes of one file, its name for messages, and what was learnt on the way to it."""

    name: str
    data: bytes
    choices: list[str | int]  # what is left of the option `table`
    format: str = "text"
    facts: dict[str, Any] = field(default_factory=dict)

    def choose(self, kind: str, titles: Sequence[str], default: int = 0) -> int:
        """Pick a zip member or a sheet. With only one, `table` is left for the level below."""
        position = default
        if self.choices and (len(titles) > 1 or len(self.choices) > 1 or self._names(titles[0])):
            position = find_title(self.name, self.choices.pop(0), titles)
        self.facts[kind] = titles[position]
        self.facts[f"other_{kind}s"] = [t for i, t in enumerate(titles) if i != position][:100]
        return position

    @contextlib.contextmanager
    def opening(self) -> Iterator[None]:
        """Word a library's failure to open the file."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged file can make a library raise anything
            raise InputError(
                f"{self.name}: cannot be opened as {self.format} ({printable(error)[:200]}). It "
                "may be incomplete or protected by a password; download or save it again."
            ) from error

    def _names(self, title: str) -> bool:
        return _plain(self.choices[0]) in (_plain(title), _plain(PurePosixPath(title).stem))


def open_source(path: Any, choices: Sequence[str | int]) -> Source:
    """Read a file, and unpack it until it is no archive."""
    source = Source(*_read(path), list(choices))
    for _ in range(_MAX_DEPTH + 1):
        kinds = (kind for kind, start in _SIGNATURES.items() if source.data.startswith(start))
        source.format = next(kinds, "text")
        with source.opening():
            if source.format == "zip":
                _unzip(source)
            elif source.format in _STREAMS:
                _decompress(source)
        if source.format not in ("zip", *_STREAMS):
            _refuse_foreign(source)
            return source
        source.facts.setdefault("compression", source.format)
    raise InputError(f"{source.name}: archives must be nested at most {_MAX_DEPTH} deep.")


def foreign(file: str, kind: str) -> InputError:
    """Word the refusal of a kind of file that is not read."""
    formats = "CSV, TSV, Excel, Parquet, Stata, SPSS or SAS"
    return InputError(f"{file}: the file must be {formats}; found {kind}.")


def find_title(file: str, wanted: str | int, titles: Sequence[str]) -> int:
    """Find a table by its number from 1, its title, or a part that only one title has."""
    plain, key = [_plain(title) for title in titles], _plain(wanted)
    if isinstance(wanted, str) and plain.count(key) == 1:
        return plain.index(key)
    if key.isdecimal() and len(key) < 9 and 1 <= int(key) <= len(titles):
        return int(key) - 1
    close = [i for i, title in enumerate(plain) if isinstance(wanted, str) and key in title]
    if len(close) == 1:
        return close[0]
    shown = ", ".join(f"{i + 1} {received(titles[i])}" for i in (close or range(len(titles)))[:20])
    raise InputError(
        f"{file}: table must be the title or number of one table; received {received(wanted)}, "
        f"which matches {'several' if close else 'none'}. Choose from {shown}."
    )


def _plain(title: object) -> str:
    return " ".join(str(title).split()).casefold()


def _read(path: Any) -> tuple[str, bytes]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; received {received(path)}.")
    spelled = os.fsdecode(path)
    name = printable(spelled)[:500]
    if "://" in spelled:
        raise InputError(f"path must be a local file; received {name}. Download it first.")
    file = Path(os.path.expanduser(spelled))
    try:
        if not file.exists():
            near = suggestion(file.name, os.listdir(file.parent)) if file.parent.is_dir() else ""
            raise InputError(f"{name}: no such file." + f" {near}" * near.startswith("Did"))
        if not file.is_file():
            raise InputError(f"{name}: path must be a file, not a folder, pipe or device.")
        require_size(name, file.stat().st_size, "a file")
        return name, file.read_bytes()
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}).") from error


def _unzip(source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            unzipped = sum(member.file_size for member in archive.infolist())
            require_size(source.name, unzipped, "the unzipped workbook")
            source.format = "xlsx"
            return
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise InputError(f"{source.name}: this kind of document must be saved as CSV or XLSX.")
        names = [
            name
            for name in names
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        if not names:
            raise InputError(f"{source.name}: the archive holds no files.")
        ranks = [(is_about(name), not _DATA_SUFFIX.search(name)) for name in names]
        member = names[source.choose("member", names, ranks.index(min(ranks)))]
        source.name += f" ({printable(member)})"
        size = archive.getinfo(member).file_size
        require_size(source.name, size, "the unzipped file")
        with archive.open(member) as stream:
            source.data = stream.read(size + 1)  # bounded, should the size be false


def is_about(title: str) -> bool:
    """Tell whether a member or sheet is named like a description of the data."""
    name = PurePosixPath(title).name.casefold()
    return name.startswith(("readme", "read me", "notes", "about", "metadata", "licen", "disclaim"))


def _decompress(source: Source) -> None:
    # These formats declare no size that can be trusted, so count before keeping anything.
    size = 0
    with _STREAMS[source.format](io.BytesIO(source.data)) as stream:
        while block := stream.read(1 << 20):
            size += len(block)
            require_size(source.name, size, "the unzipped file")
        stream.seek(0)
        source.data = stream.read(size)


def _refuse_foreign(source: Source) -> None:
    start = source.data[:200].lstrip()
    for kind, signature in _FOREIGN.items():
        if start.startswith(signature):
            raise foreign(source.name, kind)
