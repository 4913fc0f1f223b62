"""Reading and writing files, for every format."""

import codecs
import errno
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from qpipe.ir.support.errors import CompileError, Location, did_you_mean
from qpipe.ir.support.limits import FILE_BYTES, Limit
from qpipe.ir.support.progress import doing

STANDARD_STREAM = "-"
# By format, for the languages in which several files make one program.
NATIVE_EXTENSIONS = {"c": (".c",), "cpp": (".cpp", ".cc", ".cxx"), "rs": (".rs",)}

_MOST_NEIGHBOURS = 2000  # files among which a mistyped name is looked for
_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass
class Files:
    """Those that were opened, by the names that the user gave."""

    read: set[str] = field(default_factory=set)
    streams: dict[str, bytes] = field(default_factory=dict)  # which cannot be read a second time
    written: set[str] = field(default_factory=set)
    listener: "Callable[[Files], None] | None" = None

    def add(self, more: "Files") -> None:
        self.read |= more.read
        self.streams |= more.streams
        self.written |= more.written
        if self.listener:
            self.listener(more)


_recorded: ContextVar[Files | None] = ContextVar("recorded", default=None)


@contextmanager
def recording(files: Files) -> Iterator[None]:
    token = _recorded.set(files)
    try:
        yield
    finally:
        _recorded.reset(token)


def record_reading(name: str, data: bytes | None = None) -> None:
    if (files := _recorded.get()) is None:
        return
    if data is not None and (name in (STANDARD_STREAM, "/dev/stdin") or is_stream(name)):
        files.add(Files(streams={STANDARD_STREAM if name == "/dev/stdin" else name: data}))
    else:
        files.add(Files(read={name}))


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
                return cls("<stdin>", _all_of(sys.stdin.buffer, STANDARD_STREAM))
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
    here = Location("<stdin>" if name == STANDARD_STREAM else name)
    too_large = "the file has more than {} bytes"
    with suppress(OSError):
        FILE_BYTES.require(os.fstat(file.fileno()).st_size, here, too_large)
    data = io.BytesIO()
    while chunk := file.read(_CHUNK):
        FILE_BYTES.require(data.tell() + len(chunk), here, too_large)
        data.write(chunk)
    record_reading(name, whole := data.getvalue())
    return whole


def _similar_file(path: Path) -> str:
    try:
        names = [entry.name for entry in islice(path.parent.iterdir(), _MOST_NEIGHBOURS)]
    except OSError:
        return ""
    return did_you_mean(path.name, set(names) - {path.name}, 0.8)


def is_inline(source: str) -> bool:
    """Whether this is a function itself, as in `expr:a & b` or `tt:0xE8`, and not a file's name."""
    return source.startswith(("expr:", "tt:")) and not os.path.lexists(source)


def is_native(source: object) -> bool:
    """Whether this is a file of C, C++ or Rust, or the name of one."""
    name = source.name if isinstance(source, Source) else source
    suffix = Path(name).suffix.lower() if isinstance(name, str | os.PathLike) else ""
    return any(suffix in extensions for extensions in NATIVE_EXTENSIONS.values())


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


@contextmanager
def _writing(name: str | Path) -> Iterator[None]:
    if (files := _recorded.get()) is not None:
        files.add(Files(written={os.fspath(name)}))
    try:
        yield
    except ValueError:
        raise CompileError(Location(os.fspath(name)), "no file can have this name") from None
    except OSError as error:
        message = f"cannot write the file: {error.strerror}"
        raise CompileError(Location(os.fspath(name)), message) from None


def is_stream(path: str | Path) -> bool:
    """Whether it is written to, and not replaced. /dev/stdout may well lead to a plain file."""
    if re.match(r"/dev/(std(out|err)$|fd/)|/proc/self/fd/", os.path.normpath(path)):
        return True
    with suppress(OSError):
        return (found := Path(path)).exists() and not (found.is_file() or found.is_dir())
    return False


def _draft_of(path: Path, data: Iterable[bytes], cleanup: ExitStack) -> tuple[Path, Path]:
    """A new file beside the one that it is to replace, and that one."""
    final, mode = Path(os.path.realpath(path)), None
    with suppress(FileNotFoundError):
        mode = final.stat().st_mode
        final.open("ab").close()  # a rename would ignore write protection
    draft = final.with_name(f".qpipe-{os.urandom(6).hex()}.tmp")
    cleanup.callback(_remove, draft)
    with draft.open("xb") as file:
        if mode is not None:
            with suppress(PermissionError):  # some file systems have no modes
                draft.chmod(mode)
        if data:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave an empty file under the old name
    return draft, final


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def require_writable(name: str) -> None:
    """Raises what `write_files` would, short of a full disk."""
    with _writing(name), ExitStack() as cleanup:
        if name.endswith(("/", os.sep)):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if not is_stream(name):
            _draft_of(Path(name), (), cleanup)


def write_files(contents: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Writes every file whole, and replaces none until all are on the disk."""
    drafts: dict[Path, tuple[Path, Path]] = {}
    pieces = {path: [data] if isinstance(data, bytes) else data for path, data in contents.items()}
    with ExitStack() as cleanup:
        for path, data in pieces.items():
            with _writing(path):
                if not is_stream(path):
                    drafts[path] = _draft_of(path, data, cleanup)
        for path, data in pieces.items():
            if path not in drafts:
                with _writing(path), path.open("ab") as stream:
                    stream.writelines(data)
        for path, (draft, final) in drafts.items():
            with _writing(path):
                draft.replace(final)
