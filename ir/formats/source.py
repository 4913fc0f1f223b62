"""Reading and writing files, for every format."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from qpipe.ir.errors import CompileError, Location, did_you_mean
from qpipe.ir.limits import FILE_BYTES, Limit
from qpipe.ir.progress import doing

STANDARD_STREAM = "-"

_MOST_NEIGHBOURS = 2000  # files among which a mistyped name is looked for
_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes
    format: str = ""  # if the user has said which it is

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Source":
        if path == STANDARD_STREAM:
            if sys.stdin is None:
                raise CompileError(Location("<stdin>"), "standard input is closed")
            with doing(None):
                return cls("<stdin>", _all_of(sys.stdin.buffer, "<stdin>"))
        if isinstance(path, str) and is_inline(path):
            format_, _, text = path.partition(":")
            return cls(f"<{format_}>", encode(text), format_)
        try:
            with Path(path).open("rb") as file:
                return cls(os.fspath(path), _all_of(file, os.fspath(path)))
        except ValueError:
            raise CompileError(Location(os.fspath(path)), "no file can have this name") from None
        except OSError as error:
            message = f"cannot read the file: {error.strerror}"
            meant_inline = re.fullmatch(r"0[xb]\w+|[^./]*([&|^~!]| and | or )[^./]*", str(path))
            hint = "to give the function itself, write 'expr:a & b' or tt:0xE8" * bool(meant_inline)
            if isinstance(error, FileNotFoundError):
                hint = hint or _similar_file(Path(path))
            raise CompileError(Location(os.fspath(path)), message, hint=hint) from None

    @property
    def stem(self) -> str:
        return Path(self.name).stem.strip("<>")

    @cached_property
    def text(self) -> str:
        """With Unix line ends. Bytes that are not UTF-8 survive a trip through `encode`."""
        encoding = next((name for mark, name in _MARKS if self.data.startswith(mark)), "utf-8")
        if encoding == "utf-8" and (wide := re.match(rb"(?:[\t-~]\0){4}|(\0[\t-~]){4}", self.data)):
            encoding = "utf-16-be" if wide[1] else "utf-16-le"
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        text = self.data.decode(encoding, errors).removesuffix("\x1a")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    @property
    def unicode(self) -> str:
        """For tools that take nothing else. Bytes that are not UTF-8 are read as Latin-1."""
        return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) & 255), self.text)

    def require(self, limit: Limit, amount: int, line: int, what: str) -> None:
        limit.require(amount, Location(self.name, line), what)

    def error(self, line: int, message: str, note: str = "", hint: str = "") -> CompileError:
        return CompileError(Location(self.name, line), message, note, hint)


def _all_of(file: BinaryIO, name: str) -> bytes:
    """A pipe or a device tells no size, and may never end."""
    here, too_large = Location(name), "the file has more than {} bytes"
    with suppress(OSError):
        FILE_BYTES.require(os.fstat(file.fileno()).st_size, here, too_large)
    data = io.BytesIO()
    while chunk := file.read(_CHUNK):
        FILE_BYTES.require(data.tell() + len(chunk), here, too_large)
        data.write(chunk)
    return data.getvalue()


def _similar_file(path: Path) -> str:
    try:
        names = [entry.name for entry in islice(path.parent.iterdir(), _MOST_NEIGHBOURS)]
    except OSError:
        return ""
    return did_you_mean(path.name, set(names) - {path.name}, 0.8)


def is_inline(source: str) -> bool:
    """Whether this is a function itself, as in `expr:a & b` or `tt:0xE8`, and not a file's name."""
    return source.startswith(("expr:", "tt:")) and not os.path.lexists(source)


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def edited(text: str, edits: Iterable[tuple[slice, str]]) -> str:
    """With each span replaced. One that starts inside an earlier one is gone with it."""
    pieces, position = [], 0
    for span, replacement in sorted(edits, key=lambda edit: (edit[0].start, edit[0].stop)):
        if span.start >= position:
            pieces += [text[position : span.start], replacement]
            position = span.stop
    return "".join([*pieces, text[position:]])


def write_files(contents: dict[Path, bytes]) -> None:
    """Writes every file whole, and replaces none until all are on the disk."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, data in contents.items():
            if path.exists() and not path.is_file():  # a device or pipe cannot be replaced
                path.write_bytes(data)
                continue
            final = path.resolve()
            if final.exists():
                final.open("ab").close()  # a rename would ignore write protection
            draft = drafts[final] = final.with_name(f".qpipe-{os.urandom(6).hex()}.tmp")
            draft.write_bytes(data)
            if final.exists():
                draft.chmod(final.stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise CompileError(
            Location(str(path)), f"cannot write the file: {error.strerror}"
        ) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()
